"""From a batch of requests to what the core decides on. An error's place is right for a lone request."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from msgspec import UNSET, Struct

from haversack.arrays import Floats, Indices
from haversack.bandit import Offers
from haversack.core.choice import Baseline
from haversack.core.roster import Naming, with_common
from haversack.core.rounds import Batch
from haversack.engine.campaign.setup import Setup
from haversack.engine.requests.arms import ARM, ArmReader, Arms, account_texts, text_of
from haversack.engine.requests.audience import Audience
from haversack.engine.requests.features import Context, check_lengths, spread
from haversack.engine.requests.shelf import recall
from haversack.errors import InvalidError
from haversack.explore.draw import NO_OP
from haversack.features.encoder import Note
from haversack.schema.catalogue import Recalled
from haversack.schema.decisions import DecideRequest
from haversack.schema.limits import MAX_ACCOUNTS_PER_PLAY

_columns_of = attrgetter("arms", "context", "count", "accounts", "baseline", "user", "session")


class Asked(Struct):
    batch: Batch
    ids: list[list[str]]  # of each round's arms
    notes: list[Note]
    audience: Audience | None  # None when no round has a user or a session


def _numbered(groups: list[Any]) -> Indices:
    """A number for each arm's group. An arm with none is a group of its own."""
    names = [place if group is UNSET else text_of(group, "an arm's group") for place, group in enumerate(groups)]
    numbers = {name: number for number, name in enumerate(names)}
    return np.array(list(map(numbers.__getitem__, names)), np.intp)


class OfferReader:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._arms = ArmReader(setup)
        self._usual_caps = np.empty((0, 0, len(setup.cap)))
        self._is_removed = np.array([arm in setup.removed for arm in setup.blocks]) if setup.removed else None

    def read(self, requests: Sequence[DecideRequest]) -> Asked:
        setup, rounds = self.setup, len(requests)
        lineups, contexts, slates, accounts, baselines, users, sessions = zip(*map(_columns_of, requests), strict=True)
        counts = None
        if any(slates) and max(filter(None, slates)) > 1:
            counts = np.array([count or 1 for count in slates])
        if setup.is_paper and counts is not None:
            raise InvalidError(
                "invalid_request", "count must be 1 under the 'paper' policy, which plays one arm a round"
            )
        audience = None
        if users.count(None) < rounds or sessions.count(None) < rounds:
            self._check_sessions(sessions, slates)
            audience = Audience(setup, users, sessions)
        if setup.encoder:
            check_lengths(setup.encoder, "context", [contexts], "context")
        arms = self._read_arms(lineups, contexts)
        present, width = arms.present, max(map(len, arms.ids))
        if arms.caps is None:
            caps = self._caps_for(rounds, width)
        else:
            caps = spread(arms.caps, rounds, present)
            if present is not None:
                caps[~present] = setup.cap
        removed = None
        if self._is_removed is not None and (is_removed := self._is_removed[arms.blocks]).any():
            removed = is_removed
        naming = arms.accounts
        if any(accounts):
            naming = self._with_common_accounts(accounts, arms, width)
        values = groups = None
        if arms.values is not None:
            setup.refuse_under_paper("an arm's value")
            values = spread(arms.values, rounds, present)
        if arms.groups is not None:
            setup.refuse_under_paper("an arm's group")
            groups = None if counts is None else spread(_numbered(arms.groups), rounds, present)
        offers = Offers(arms.features, caps, arms.blocks, present, counts, values=values, groups=groups)
        common_hold = setup.hold if arms.caps is None else None
        places = None if baselines.count(UNSET) == rounds else self._baselines(baselines, slates, arms.ids)
        return Asked(Batch(offers, common_hold, naming, removed, places), arms.ids, arms.notes, audience)

    def _read_arms(self, lineups: Sequence[Any], contexts: Sequence[Context]) -> Arms:
        if Recalled in map(type, lineups):
            if arms := recall(self.setup, lineups, contexts):
                return arms
            lineups = [lineup.spelled_out() if type(lineup) is Recalled else lineup for lineup in lineups]
        return self._arms.read(lineups, contexts)

    def _caps_for(self, rounds: int, width: int) -> Floats:
        """The campaign's, for every arm. Those of a lone round are kept, since the next is likely to be as wide."""
        if self._usual_caps.shape[:2] == (rounds, width):
            return self._usual_caps
        caps = np.empty((rounds, width, len(self.setup.cap)))
        caps[:] = self.setup.cap
        if rounds == 1:
            self._usual_caps = caps
        return caps

    def _with_common_accounts(self, accounts: Sequence[Any], arms: Arms, width: int) -> Naming:
        self.setup.refuse_under_paper("accounts")
        present = np.ones((len(accounts), width), bool) if arms.present is None else arms.present
        naming = with_common(arms.accounts, account_texts(list(accounts)), present)
        if naming.places.shape[2] > MAX_ACCOUNTS_PER_PLAY:
            counts = np.count_nonzero(naming.places, axis=2).max(axis=0)
            if counts.max() > MAX_ACCOUNTS_PER_PLAY:
                message = f"{ARM.format(counts.argmax())}.accounts and accounts name {counts.max()} between them"
                raise InvalidError("invalid_request", f"{message}; a play takes {MAX_ACCOUNTS_PER_PLAY}")
        return naming

    def _check_sessions(self, sessions: Sequence[Any], slates: Sequence[int | None]) -> None:
        for session, count in zip(sessions, slates, strict=True):
            if session is not None:
                self.setup.refuse_under_paper("a session")
                if count:
                    raise InvalidError("invalid_request", "session does not go with count: a session keeps one arm")

    def _baselines(
        self, baselines: Sequence[Any], slates: Sequence[int | None], ids: list[list[str]]
    ) -> list[Baseline | None]:
        self.setup.refuse_under_paper("a baseline")
        places: list[Baseline | None] = []
        for baseline, count, offered in zip(baselines, slates, ids, strict=True):
            if baseline is UNSET or baseline is None:
                places.append(None if baseline is UNSET else NO_OP)
            elif type(baseline) is not tuple:
                places.append(_place_of(baseline, offered, "baseline"))
            elif len(baseline) > (count or 1):
                raise InvalidError("invalid_request", f"baseline lists {len(baseline)} arms, and count is {count or 1}")
            elif len(set(map(str, baseline))) < len(baseline):
                raise InvalidError("duplicate_arm", "baseline lists an arm twice")
            else:
                places.append(tuple(_place_of(arm, offered, f"baseline[{n}]") for n, arm in enumerate(baseline)))
        return places


def _place_of(arm: str | int, offered: list[str], field: str) -> int:
    if (name := text_of(arm, field)) not in offered:
        raise InvalidError("unknown_arm", f"{field} is {name!r}, which is not among the arms on offer")
    return offered.index(name)
