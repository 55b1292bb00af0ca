"""From the arms of a batch to checked arrays. All are read at once; an error's place is right for a lone request."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from operator import attrgetter
from typing import Any

import numpy as np
from msgspec import UNSET, Struct

from haversack.arrays import Floats, Indices, Mask
from haversack.budgets.amounts import ONE, exact
from haversack.core.roster import Naming, name_accounts
from haversack.engine.campaign.setup import Setup
from haversack.engine.requests.features import Context, present_of, read_features, spread
from haversack.errors import InvalidError
from haversack.features import compact
from haversack.features.compact import Compact
from haversack.features.encoder import Note
from haversack.schema.decisions import Lineup
from haversack.schema.limits import MAX_AMOUNT, MAX_NAME

ARM = "arms[{}]"
_accounts_of, _caps_of, _features_of = map(attrgetter, ("accounts", "caps", "features"))


class Arms(Struct):
    """Those of n rounds."""

    ids: list[list[str]]  # each round's
    present: Mask | None  # (n, K) None when all rounds are as wide
    features: Floats  # with the context's
    notes: list[Note]
    caps: Floats | None  # (arms, d) None when every arm holds the campaign's cap
    blocks: Indices | None  # (n, K)
    accounts: Naming | None  # the arms' own
    values: Floats | None  # (arms,) None when no arm has one
    groups: list[Any] | None  # of each arm, UNSET for none; None when no arm has one


def text_of(identifier: str | int, field: str) -> str:
    """Integer ids mean the same as their digits."""
    if isinstance(identifier, str):
        return identifier
    if identifier >= 10**MAX_NAME:
        raise InvalidError("invalid_request", f"{field} has more than {MAX_NAME} digits")
    return str(identifier)


class ArmReader:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._listed = setup, setup.settings.arms or []
        self._checked_ids: list[str] = []
        self._listed_lineup = Lineup(self._listed, [None] * len(self._listed))
        self._listed_blocks = np.array([[setup.blocks[arm] for arm in self._listed]], np.intp)

    def read(self, own: Sequence[Any], contexts: Sequence[Context]) -> Arms:
        """A request with no lineup offers the listed arms."""
        setup, rounds = self._setup, len(own)
        given, lineups = any(own), own
        if not all(own):
            if not self._listed:
                raise InvalidError("invalid_request", f"arms is required, since campaign {setup.id!r} lists none")
            lineups = [lineup or self._listed_lineup for lineup in own]
        ids = list(map(self.ids_of, lineups)) if given else [self._listed] * rounds
        present = present_of(list(map(len, ids)))

        # What callers say of arms costs nothing where they leave them all out.
        is_featured = given or (setup.encoder and setup.encoder.layout.arm_columns)
        featured = list(map(_features_of, lineups)) if is_featured else [()] * rounds
        features, notes = read_features(setup, contexts, featured, present, ARM)
        caps = blocks = None
        if any(map(_caps_of, lineups)):
            caps = read_caps(setup, [lineup.caps or [None] * len(lineup.ids) for lineup in lineups], ARM)
        if setup.blocks and not given:
            blocks = self._listed_blocks.repeat(rounds, axis=0)
        elif setup.blocks:
            blocks = spread(np.array(read_blocks(setup, list(chain.from_iterable(ids)), ARM)), rounds, present)
        naming = None
        if any(map(_accounts_of, lineups)) and any(by_arm := _accounts_by_arm(lineups)):
            setup.refuse_under_paper("accounts")
            naming = name_accounts(
                account_texts(by_arm), np.ones((rounds, len(ids[0])), bool) if present is None else present
            )
        values, groups = (_by_arm(lineups, name) for name in ("values", "groups"))
        worths = np.array([1.0 if value is UNSET else value for value in values]) if values else None
        return Arms(ids, present, features, notes, caps, blocks, naming, worths, groups)

    def ids_of(self, lineup: Lineup) -> list[str]:
        if (ids := lineup.ids) is self._listed:
            return ids
        if ids is not self._checked_ids and ids != self._checked_ids:  # many callers offer the same arms each time
            self._checked_ids = _checked(ids)
        return self._checked_ids


def account_texts(accounts: list[Any]) -> list[Any]:
    """Of each arm or request."""
    try:
        "".join(chain.from_iterable(accounts))  # the quickest test that all are text
    except TypeError:
        return [[text_of(account, "an account's id") for account in some] for some in accounts]
    return accounts


def _by_arm(lineups: Sequence[Lineup], name: str) -> list[Any] | None:
    if not any(columns := list(map(attrgetter(name), lineups))):
        return None
    return [one for lineup, some in zip(lineups, columns, strict=True) for one in some or [UNSET] * lineup.width]


def _accounts_by_arm(lineups: Sequence[Lineup]) -> list[Any]:
    by_arm: list[Any] = []
    for lineup in lineups:
        some = lineup.accounts or [()] * len(lineup.ids)
        by_arm += some if all(some) else [accounts or () for accounts in some]
    return by_arm


def read_caps(setup: Setup, rounds: Sequence[Compact], field: str) -> Floats | None:
    """(arms, d), or None when every arm holds the campaign's cap."""
    if not (named := compact.names(rounds)):
        return None
    caps, is_right = np.empty((sum(map(len, rounds)), len(setup.cap))), named <= setup.resources.keys()
    try:
        for (name, column), usual in zip(setup.resources.items(), setup.cap.tolist(), strict=True):
            caps[:, column] = _all_as_held(compact.column(rounds, name, usual)) if name in named else usual
    except (OverflowError, TypeError, ValueError):
        is_right = False
    if not is_right:
        for place, given in enumerate(chain.from_iterable(rounds)):
            setup.amounts(given or {}, setup.hold, f"{field.format(place)}.max_consumption")
    if setup.is_paper and len(above := np.flatnonzero((caps > setup.cap).any(axis=1))):
        message = (
            f"{field.format(above[0])}.max_consumption is above the campaign's, which the 'paper' policy scales by"
        )
        raise InvalidError("out_of_range", message)
    return caps


def read_blocks(setup: Setup, ids: list[str], field: str) -> list[int]:
    try:
        return list(map(setup.blocks.__getitem__, ids))
    except KeyError as unlisted:
        arm = unlisted.args[0]
        raise InvalidError(
            "unknown_arm",
            f"{field.format(ids.index(arm))}.id is {arm!r}, which campaign {setup.id!r} does not list; "
            "PATCH the campaign's arms to add it",
        ) from None


def _all_as_held(amounts: list[float]) -> Floats | list[float]:
    """Most amounts are short decimals, which the books take as they are."""
    if len(amounts) > 64 and {float, int}.issuperset(map(type, amounts)):
        array = np.array(amounts, float)
        if array.min() >= 0 and array.max() < 1e6 and (array.round(9) == array).all():
            return array
    return list(map(_as_held, amounts))


@lru_cache(maxsize=8192, typed=True)
def _as_held(amount: float) -> float:
    """Rounded as the books will round it."""
    if type(amount) not in (int, float) or not 0 <= amount <= MAX_AMOUNT:
        raise ValueError
    return exact(amount) / ONE


def _checked(ids: list[Any]) -> list[str]:
    try:
        "".join(ids)  # the quickest test that all are text
    except TypeError:
        ids = [text_of(arm, "an arm's id") for arm in ids]
    if len(set(ids)) < len(ids):
        raise InvalidError("duplicate_arm", f"arms lists {Counter(ids).most_common(1)[0][0]!r} twice")
    return ids
