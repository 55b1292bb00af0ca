"""From a batch of requests to checked arrays. All are read at once; an error's place is right for a lone request."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from operator import attrgetter
from typing import Any

import numpy as np
from msgspec import UNSET, Struct

from haversack.arrays import Floats
from haversack.budgets.amounts import ONE, exact
from haversack.core.roster import name_accounts
from haversack.core.rounds import Batch
from haversack.engine.campaign.setup import Setup
from haversack.engine.requests.features import read_features, spread
from haversack.errors import InvalidError
from haversack.features import compact
from haversack.features.compact import Compact
from haversack.features.encoder import Note
from haversack.policy.draw import NO_OP
from haversack.policy.interface import Offers
from haversack.schema.decisions import DecideRequest, Lineup
from haversack.schema.limits import MAX_ACCOUNTS_PER_PLAY, MAX_AMOUNT, MAX_NAME

ARM = "arms[{}]"
_accounts_of, _caps_of = attrgetter("accounts"), attrgetter("caps")


class Asked(Struct):
    batch: Batch
    ids: list[list[str]]  # of each round's arms
    notes: list[Note]


def text_of(identifier: str | int, field: str) -> str:
    """Integer ids mean the same as their digits."""
    if isinstance(identifier, str):
        return identifier
    if identifier >= 10**MAX_NAME:
        raise InvalidError("invalid_request", f"{field} has more than {MAX_NAME} digits")
    return str(identifier)


class OfferReader:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._listed = setup.settings.arms or []
        self._checked_ids: list[str] = []
        self._usual_caps = np.empty((0, 0, len(setup.cap)))
        self._listed_lineup = Lineup(self._listed, [None] * len(self._listed))
        self._listed_blocks = np.array([[setup.blocks[arm] for arm in self._listed]], np.intp)

    def read(self, requests: Sequence[DecideRequest]) -> Asked:
        setup, rounds = self.setup, len(requests)
        counts = [request.count or 1 for request in requests]
        if setup.is_paper and max(counts) > 1:
            raise InvalidError(
                "invalid_request", "count must be 1 under the 'paper' policy, which plays one arm a round"
            )
        own = [request.lineup for request in requests]
        given, lineups = any(own), [lineup or self._listed_lineup for lineup in own]
        if not self._listed and not all(own):
            raise InvalidError("invalid_request", f"arms is required, since campaign {setup.id!r} lists none")
        ids = [self._ids(lineup.ids) if lineup else self._listed for lineup in own]
        widths = list(map(len, ids))
        width = max(widths)
        present = np.arange(width) < np.array(widths)[:, None] if min(widths) < width else None

        # What callers say of arms costs nothing where they leave them all out.
        is_featured = given or (setup.encoder and len(setup.encoder.layout.arm) > 1)
        featured = [lineup.features if is_featured else [] for lineup in lineups]
        features, notes = read_features(setup, [request.context for request in requests], featured, present, ARM)
        own_caps = None
        if any(map(_caps_of, lineups)):
            own_caps = read_caps(setup, [lineup.caps or [None] * len(lineup.ids) for lineup in lineups], ARM)
        if own_caps is None:
            caps = self._caps_for(rounds, width)
        else:
            caps = spread(own_caps, rounds, present)
            if present is not None:
                caps[~present] = setup.cap

        blocks = removed = None
        if setup.blocks and not given:
            blocks = self._listed_blocks.repeat(rounds, axis=0)
        elif setup.blocks:
            every_id = list(chain.from_iterable(ids))
            blocks = spread(np.array(read_blocks(setup, every_id, ARM)), rounds, present)
            if not setup.removed.isdisjoint(every_id):
                removed = spread(np.array([arm in setup.removed for arm in every_id]), rounds, present)
        offers = Offers(features, caps, blocks, present, np.array(counts) if max(counts) > 1 else None)
        common_hold = setup.hold if own_caps is None else None
        naming = None
        if by_arm := self._accounts(requests, lineups):
            naming = name_accounts(by_arm, np.ones((rounds, width), bool) if present is None else present)
        batch = Batch(offers, common_hold, naming, removed, self._baselines(requests, ids))
        return Asked(batch, ids, notes)

    def _caps_for(self, rounds: int, width: int) -> Floats:
        """The campaign's, for every arm. Those of a lone round are kept, since the next is likely to be as wide."""
        if self._usual_caps.shape[:2] == (rounds, width):
            return self._usual_caps
        caps = np.empty((rounds, width, len(self.setup.cap)))
        caps[:] = self.setup.cap
        if rounds == 1:
            self._usual_caps = caps
        return caps

    def _ids(self, ids: list[Any]) -> list[str]:
        if ids is not self._checked_ids and ids != self._checked_ids:  # many callers offer the same arms each time
            self._checked_ids = _checked(ids)
        return self._checked_ids

    def _accounts(self, requests: Sequence[DecideRequest], lineups: list[Lineup]) -> list[Any] | None:
        if not any(map(_accounts_of, requests)) and not any(map(_accounts_of, lineups)):
            return None
        own: list[Any] = []
        for request, lineup in zip(requests, lineups, strict=True):
            common, some = request.accounts, lineup.accounts or [()] * len(lineup.ids)
            own += [common + (accounts or ()) for accounts in some] if common or not all(some) else some
        if not any(own):
            return None
        self.setup.refuse_under_paper("accounts")
        try:
            "".join(chain.from_iterable(own))  # the quickest test that all are text
        except TypeError:
            own = [[text_of(account, "an account's id") for account in accounts] for accounts in own]
        if max(map(len, own)) > MAX_ACCOUNTS_PER_PLAY:
            own = [tuple(dict.fromkeys(accounts)) for accounts in own]
            if len(most := max(own, key=len)) > MAX_ACCOUNTS_PER_PLAY:
                message = f"{ARM.format(own.index(most))}.accounts and accounts name {len(most)} between them"
                raise InvalidError("invalid_request", f"{message}; a play takes {MAX_ACCOUNTS_PER_PLAY}")
        return own

    def _baselines(self, requests: Sequence[DecideRequest], ids: list[list[str]]) -> list[int | None] | None:
        if all(request.baseline is UNSET for request in requests):
            return None
        self.setup.refuse_under_paper("a baseline")
        baselines: list[int | None] = []
        for request, offered in zip(requests, ids, strict=True):
            if request.baseline is UNSET or request.baseline is None:
                baselines.append(None if request.baseline is UNSET else NO_OP)
            elif (arm := text_of(request.baseline, "baseline")) in offered:
                baselines.append(offered.index(arm))
            else:
                raise InvalidError("unknown_arm", f"baseline is {arm!r}, which is not among the arms on offer")
        return baselines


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
