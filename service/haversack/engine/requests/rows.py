"""Stored arms as rows of numbers. Each is read as a request's own arms are, once, when it is first offered."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from msgspec import UNSET

from haversack.arrays import Floats, Indices
from haversack.core.roster import Naming
from haversack.engine.campaign.catalogue import Catalogue
from haversack.engine.campaign.setup import Setup
from haversack.engine.requests.arms import Arms, read_blocks, read_caps
from haversack.engine.requests.features import Context, beside_contexts, present_of, read_arm_features, spread
from haversack.features.encoder import Note
from haversack.schema.limits import MAX_ACCOUNTS_PER_PLAY

# When the rows would pass this, all are dropped, and those still on offer are read again.
MAX_BYTES = 64 << 20
NAME_BYTES = 150  # of an account, a group or a set of notes that has been given a number

# A row's whole numbers. Its accounts follow them. In the other table it has its value or 0, its caps and its features.
_BLOCK, _GROUP, _NOTES, _IS_CAPPED, _ACCOUNTS, _FIRST_ACCOUNT = range(6)


class _Numbering:
    """Small numbers for names, from 1. The name that stands for none has 0."""

    def __init__(self, none: Any) -> None:
        self.names, self._numbers = [none], {none: 0}

    def of(self, name: Any) -> int:
        if (number := self._numbers.setdefault(name, len(self.names))) == len(self.names):
            self.names.append(name)
        return number


class ArmRows:
    def __init__(self, setup: Setup, catalogue: Catalogue) -> None:
        self._setup, self._catalogue = setup, catalogue
        self._first_feature = 1 + len(setup.cap)
        self._columns = self._first_feature + (len(setup.encoder.layout.arm_columns) if setup.encoder else setup.width)
        self._clear()

    def _clear(self) -> None:
        self._rows: Indices = np.zeros(0, np.intp)  # by number
        self._versions: Indices = np.zeros(0, np.intp)  # by number: that of the arm when it was read, or 0
        self._wholes: Indices = np.zeros((0, _FIRST_ACCOUNT + MAX_ACCOUNTS_PER_PLAY), np.intp)
        self._reals: Floats = np.zeros((0, self._columns))
        self._used, self._has_caps, self._has_values = 0, False, False
        self._accounts, self._groups, self._notes = _Numbering(""), _Numbering(UNSET), _Numbering(frozenset())

    @property
    def size(self) -> int:
        """Roughly, in bytes."""
        names = len(self._accounts.names) + len(self._groups.names) + len(self._notes.names)
        return self._wholes.nbytes + self._reals.nbytes + 2 * self._rows.nbytes + NAME_BYTES * names

    def read(self, ids: list[list[str]], by_round: Sequence[Any], contexts: Sequence[Context]) -> Arms:
        """`by_round` has each round's arms by their numbers in the catalogue."""
        setup, rounds, widths = self._setup, len(ids), list(map(len, ids))
        if all(type(some) is list for some in by_round):
            numbers = np.fromiter(chain.from_iterable(by_round), np.intp, sum(widths))
        else:
            numbers = np.concatenate([np.asarray(some, np.intp) for some in by_round])
        rows, present = self._rows_of(numbers), present_of(widths)
        wholes, reals = self._wholes.take(rows, axis=0), self._reals.take(rows, axis=0)
        features, notes = beside_contexts(setup, contexts, spread(reals[:, self._first_feature :], rounds, present))
        arms = Arms(ids, present, features, notes)
        if setup.blocks:
            arms.blocks = spread(wholes[:, _BLOCK].copy(), rounds, present)
        if self._has_caps and wholes[:, _IS_CAPPED].any():
            arms.caps = reals[:, 1 : self._first_feature].copy()
        if self._has_values and reals[:, 0].any():
            arms.values = np.where(reals[:, 0], reals[:, 0], 1)
        if len(self._groups.names) > 1:
            arms.groups = np.where(wholes[:, _GROUP], wholes[:, _GROUP], -1 - numbers)
        if len(self._accounts.names) > 1 and (most := int(wholes[:, _ACCOUNTS].max(initial=0))):
            arms.accounts = self._naming(spread(wholes[:, _FIRST_ACCOUNT : _FIRST_ACCOUNT + most], rounds, present))
        if len(self._notes.names) > 1:
            for place, noted in enumerate(spread(wholes[:, _NOTES], rounds, present).tolist()):
                notes += {Note(place, *note) for number in set(noted) for note in self._notes.names[number]}
        return arms

    def _naming(self, numbers: Indices) -> Naming:
        """In time that follows the batch, since only the places that it names are written and read."""
        flat, places = numbers.ravel(), np.empty(len(self._accounts.names), np.intp)
        places[flat] = order = np.arange(len(flat))
        places[0] = -1
        distinct = flat[places.take(flat) == order]
        places[0], places[distinct] = 0, np.arange(1, len(distinct) + 1)
        return Naming(["", *map(self._accounts.names.__getitem__, distinct.tolist())], places.take(numbers))

    def _rows_of(self, numbers: Indices) -> Indices:
        versions = self._catalogue.versions
        if more := len(versions) - len(self._rows):
            self._rows, self._versions = np.pad(self._rows, (0, more)), np.pad(self._versions, (0, more))
        if (is_stale := self._versions.take(numbers) != versions.take(numbers)).any():
            if self.size > MAX_BYTES:
                self._clear()
                return self._rows_of(numbers)
            self._read(np.unique(numbers[is_stale]))
        return self._rows.take(numbers)

    def _read(self, numbers: Indices) -> None:
        setup, ids = self._setup, self._catalogue.ids.take(numbers).tolist()
        arms = list(map(self._catalogue.arm, ids))
        wholes = np.zeros((len(arms), self._wholes.shape[1]), np.intp)
        reals = np.empty((len(arms), self._columns))
        reals[:, self._first_feature :], notes = read_arm_features(setup, [arm.features for arm in arms], "")
        caps = read_caps(setup, [[arm.max_consumption for arm in arms]], "")
        reals[:, 0], reals[:, 1 : self._first_feature] = (
            [arm.value or 0 for arm in arms],
            setup.cap if caps is None else caps,
        )
        self._has_caps, self._has_values = (
            self._has_caps or caps is not None,
            self._has_values or any(arm.value for arm in arms),
        )
        wholes[:, _BLOCK] = read_blocks(setup, ids, "") if setup.blocks else 0
        wholes[:, _GROUP] = [self._groups.of(arm.group) for arm in arms]
        wholes[:, _IS_CAPPED] = [bool(arm.max_consumption) for arm in arms]
        for row, arm in zip(wholes, arms, strict=True):
            if arm.accounts:
                row[_ACCOUNTS : _FIRST_ACCOUNT + len(arm.accounts)] = (
                    len(arm.accounts),
                    *map(self._accounts.of, arm.accounts),
                )
        noted: dict[int, set[tuple[str, str]]] = {}
        for note in notes:
            noted.setdefault(note.round, set()).add((note.trouble, note.label))
        wholes[list(noted), _NOTES] = [self._notes.of(frozenset(own)) for own in noted.values()]
        self._keep(numbers, wholes, reals)

    def _keep(self, numbers: Indices, wholes: Indices, reals: Floats) -> None:
        """An arm that has changed keeps its row."""
        new = numbers[self._versions[numbers] == 0]
        self._rows[new], self._used = np.arange(self._used, self._used + len(new)), self._used + len(new)
        if self._used > len(self._wholes):
            more = (0, self._used * 5 // 4 - len(self._wholes)), (0, 0)
            self._wholes, self._reals = np.pad(self._wholes, more), np.pad(self._reals, more)
        self._wholes[self._rows[numbers]], self._reals[self._rows[numbers]] = wholes, reals
        self._versions[numbers] = self._catalogue.versions[numbers]
