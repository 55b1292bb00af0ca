"""From the arms of a batch to checked arrays. All are read at once; an error's place is right for a lone request."""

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
from haversack.engine.requests.features import ARM, Context, present_of, read_features, spread
from haversack.errors import InvalidError
from haversack.features import compact
from haversack.features.compact import Compact
from haversack.features.encoder import Note
from haversack.schema.decisions import Lineup
from haversack.schema.limits import MAX_AMOUNT, MAX_NAME

_accounts_of, _caps_of, _features_of = map(attrgetter, ("accounts", "caps", "features"))


class Arms(Struct):
    """Those of n rounds."""

    ids: list[list[str]]  # each round's
    present: Mask | None  # (n, K) None when all rounds are as wide
    features: Floats  # with the context's
    notes: list[Note]
    caps: Floats | None = None  # (arms, d) None when every arm holds the campaign's cap
    blocks: Indices | None = None  # (n, K)
    accounts: Naming | None = None  # the arms' own
    values: Floats | None = None  # (arms,) None when no arm has one
    groups: Indices | None = None  # (arms,) a number for each group, and for each arm that has none


def text_of(identifier: str | int, field: str) -> str:
    """Integer ids mean the same as their digits."""
    if isinstance(identifier, str):
        return identifier
    if identifier >= 10**MAX_NAME:
        raise InvalidError("invalid_request", f"{field} has more than {MAX_NAME} digits")
    return str(identifier)


def read_arms(setup: Setup, ids: list[list[str]], lineups: Sequence[Lineup], contexts: Sequence[Context]) -> Arms:
    """Arms that are spelled out. Stored ones go through the same functions once, in rows.py."""
    rounds, present = len(ids), present_of(list(map(len, ids)))
    arms = Arms(ids, present, *read_features(setup, contexts, list(map(_features_of, lineups)), present, ARM))
    if any(map(_caps_of, lineups)):
        arms.caps = read_caps(setup, [lineup.caps or [None] * len(lineup) for lineup in lineups], ARM)
    if setup.blocks:
        arms.blocks = spread(np.array(read_blocks(setup, list(chain.from_iterable(ids)), ARM)), rounds, present)
    if any(map(_accounts_of, lineups)) and any(by_arm := _accounts_by_arm(lineups)):
        setup.refuse_under_paper("accounts")
        everywhere = np.ones((rounds, len(ids[0])), bool) if present is None else present
        arms.accounts = name_accounts(account_texts(by_arm), everywhere)
    if values := _by_arm(lineups, "values"):
        setup.refuse_under_paper("an arm's value")
        arms.values = np.array([1.0 if value is UNSET else value for value in values])
    if groups := _by_arm(lineups, "groups"):
        setup.refuse_under_paper("an arm's group")
        names = [place if group is UNSET else text_of(group, "an arm's group") for place, group in enumerate(groups)]
        numbers = {name: number for number, name in enumerate(names)}
        arms.groups = np.fromiter(map(numbers.__getitem__, names), np.intp, len(names))
    return arms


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
    return [one for lineup, some in zip(lineups, columns, strict=True) for one in some or [UNSET] * len(lineup)]


def _accounts_by_arm(lineups: Sequence[Lineup]) -> list[Any]:
    by_arm: list[Any] = []
    for lineup in lineups:
        some = lineup.accounts or [()] * len(lineup)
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
