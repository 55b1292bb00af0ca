"""A catalogue's arms as rows of numbers under a campaign's settings, each read when it is first offered."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from msgspec import UNSET

from haversack.arrays import Floats, Indices
from haversack.core.roster import Naming
from haversack.engine.campaign.setup import Setup
from haversack.engine.requests.arms import Arms, read_blocks, read_caps, text_of
from haversack.engine.requests.features import Context, present_of, read_features, spread
from haversack.errors import InvalidError
from haversack.features.encoder import FeatureError, Note
from haversack.schema.catalogue import Catalogue, Recalled
from haversack.schema.decisions import Arm, Lineup
from haversack.schema.limits import MAX_ACCOUNTS_PER_PLAY, MAX_OFFER_CELLS

# Wider arms would outgrow what a catalogue counts for them, and take longer to copy than to read.
MAX_COLUMNS = 64
# A row has its state, whether it has caps of its own, its block, its value or 0, and how many accounts.
# Then come those accounts, its caps and its features.
_STATE, _IS_CAPPED, _BLOCK, _VALUE, _ACCOUNTS, _FIRST_ACCOUNT = range(6)
_FIRST_CAP = _FIRST_ACCOUNT + MAX_ACCOUNTS_PER_PLAY
_UNREAD, _NOTED, _PLAIN = range(3)


def recall(setup: Setup, lineups: Sequence[Any], contexts: Sequence[Context]) -> Arms | None:
    """None if the batch must be read in full, which is also how any fault in it is found and worded."""
    if not all(type(lineup) is Recalled and lineup.catalogue is lineups[0].catalogue for lineup in lineups):
        return None
    catalogue = lineups[0].catalogue
    if not catalogue.shelf or catalogue.shelf.revision != setup.definition.revision:
        if not setup.encoder or setup.is_paper or len(setup.encoder.layout.arm_columns) + len(setup.cap) > MAX_COLUMNS:
            catalogue.is_wanted = False
            return None
        catalogue.shelf = Shelf(
            setup.definition.revision, np.array(setup.encoder.layout.arm_columns, np.intp), len(setup.cap)
        )
    shelf: Shelf = catalogue.shelf
    return shelf.arms(setup, catalogue, [lineup.places for lineup in lineups], contexts)


class Shelf:
    """It refers to neither its catalogue nor the campaign, so that each is freed the moment that it is dropped."""

    def __init__(self, revision: str, columns: Indices, resources: int) -> None:
        self.revision, self._columns, self._first_feature = revision, columns, _FIRST_CAP + resources
        self._rows = np.zeros((0, self._first_feature + len(columns)))
        self._ids = np.zeros(0, object)
        self._groups: dict[int, str | int] = {}
        self._notes: dict[int, list[Note]] = {}
        self._account_numbers = {"": 0}
        self._account_ids = [""]

    def arms(
        self, setup: Setup, catalogue: Catalogue, rounds: list[list[int]], contexts: Sequence[Context]
    ) -> Arms | None:
        assert setup.encoder
        widths = list(map(len, rounds))
        if (width := max(widths)) * setup.encoder.layout.dimension > MAX_OFFER_CELLS:
            return None
        places = np.fromiter(chain.from_iterable(rounds), np.intp, sum(widths))
        try:
            rows = self._rows_at(setup, catalogue, places)
            features, notes = setup.encoder.encode_contexts(contexts)
        except (FeatureError, InvalidError):
            return None
        if rows[:, _STATE].min() == _NOTED:
            by_round = ((number, place) for number, some in enumerate(rounds) for place in some)
            notes += dict.fromkeys(n._replace(round=at) for at, place in by_round for n in self._notes.get(place, ()))

        present = present_of(widths)
        table, ids = spread(rows, len(rounds), present), spread(self._ids.take(places), len(rounds), present).tolist()
        ids = ids if present is None else [some[:count] for some, count in zip(ids, widths, strict=True)]
        if list(map(len, map(set, ids))) != widths:
            return None
        if len(self._columns):
            features = features.repeat(width, axis=1)
            features[..., self._columns] = table[..., self._first_feature :]
        return Arms(
            ids,
            present,
            features,
            notes,
            rows[:, _FIRST_CAP : self._first_feature].copy() if rows[:, _IS_CAPPED].any() else None,
            table[..., _BLOCK].astype(np.intp) if setup.blocks else None,
            self._naming(table) if len(self._account_ids) > 1 else None,
            np.where(rows[:, _VALUE], rows[:, _VALUE], 1) if rows[:, _VALUE].any() else None,
            [self._groups.get(place, UNSET) for place in places.tolist()] if self._groups else None,
        )

    def _naming(self, table: Floats) -> Naming | None:
        if not (most := int(table[..., _ACCOUNTS].max())):
            return None
        numbers = table[..., _FIRST_ACCOUNT : _FIRST_ACCOUNT + most].astype(np.intp)
        ordered = np.sort(np.append(numbers, 0))
        distinct = ordered[np.append(True, ordered[1:] != ordered[:-1])]
        return Naming(list(map(self._account_ids.__getitem__, distinct.tolist())), distinct.searchsorted(numbers))

    def _rows_at(self, setup: Setup, catalogue: Catalogue, places: Indices) -> Floats:
        if len(self._rows) < len(catalogue.texts):
            more = len(catalogue.texts) * 5 // 4 - len(self._rows)
            self._rows, self._ids = np.pad(self._rows, ((0, more), (0, 0))), np.pad(self._ids, (0, more))
        rows: Floats = self._rows.take(places, axis=0)
        if rows[:, _STATE].all():
            return rows
        unread = np.unique(places[rows[:, _STATE] == _UNREAD]).tolist()
        self._read(setup, unread, list(map(catalogue.arm, unread)))
        return self._rows.take(places, axis=0)

    def _read(self, setup: Setup, places: list[int], arms: list[Arm]) -> None:
        """Each arm as a round of its own, so that notes tell them apart."""
        ids, lineup = [text_of(arm.id, "") for arm in arms], Lineup.of(arms)
        features, notes = read_features(setup, [None] * len(arms), [[arm.features] for arm in arms], None, "")
        caps = read_caps(setup, [lineup.caps or [None] * len(arms)], "")
        accounts = [dict.fromkeys(text_of(account, "") for account in arm.accounts or ()) for arm in arms]
        rows = np.zeros((len(arms), self._rows.shape[1]))
        rows[:, _STATE], rows[:, _IS_CAPPED] = _PLAIN, [bool(arm.max_consumption) for arm in arms]
        rows[:, _BLOCK] = read_blocks(setup, ids, "") if setup.blocks else 0
        rows[:, _VALUE] = [arm.value or 0 for arm in arms]
        self._groups |= {place: arm.group for place, arm in zip(places, arms, strict=True) if arm.group is not UNSET}
        rows[:, _FIRST_CAP : self._first_feature] = setup.cap if caps is None else caps
        rows[:, self._first_feature :] = features[:, 0, self._columns]
        for row, named in zip(rows, accounts, strict=True):
            row[_ACCOUNTS : _FIRST_ACCOUNT + len(named)] = len(named), *map(self._account_number, named)
        for note in notes:
            if note.label.startswith("arm."):
                rows[note.round, _STATE] = _NOTED
                self._notes.setdefault(places[note.round], []).append(note)
        self._rows[places], self._ids[places] = rows, np.array(ids, object)

    def _account_number(self, account_id: str) -> int:
        if account_id not in self._account_numbers:
            self._account_numbers[account_id] = len(self._account_ids)
            self._account_ids.append(account_id)
        return self._account_numbers[account_id]
