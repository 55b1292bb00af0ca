"""From a batch of requests to what the core decides on. An error's place is right for a lone request."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from msgspec import UNSET, Struct

from haversack.arrays import Floats
from haversack.bandit import Offers
from haversack.core.choice import LEFT_OUT, Baseline
from haversack.core.roster import Naming, with_common
from haversack.core.rounds import Batch
from haversack.engine.campaign.catalogue import Catalogue
from haversack.engine.campaign.setup import Setup
from haversack.engine.requests.arms import Arms, account_texts, read_arms, text_of
from haversack.engine.requests.audience import Audience
from haversack.engine.requests.candidates import CandidateFinder, Candidates
from haversack.engine.requests.features import ARM, Context, check_lengths, spread
from haversack.engine.requests.rows import ArmRows
from haversack.errors import InvalidError
from haversack.explore.draw import NO_OP
from haversack.features.encoder import Note
from haversack.schema.decisions import DecideRequest
from haversack.schema.limits import MAX_ACCOUNTS_PER_PLAY

_columns_of = attrgetter("context", "count", "accounts", "baseline", "user", "session")
_arms_of = attrgetter("ids", "numbers", "lineup")


class Asked(Struct):
    batch: Batch
    candidates: list[Candidates]
    ids: list[list[str]]  # of each round's candidates
    notes: list[Note]
    audience: Audience | None  # None when no round has a user or a session


class OfferReader:
    def __init__(self, setup: Setup, catalogue: Catalogue) -> None:
        self.setup, self.catalogue = setup, catalogue
        self.find = CandidateFinder(setup, catalogue).find
        self.rows = ArmRows(setup, catalogue)
        self._usual_caps = np.empty((0, 0, len(setup.cap)))
        self._is_removed = np.array([arm in setup.removed for arm in setup.blocks]) if setup.removed else None

    def read(self, requests: Sequence[DecideRequest], candidates: list[Candidates]) -> Asked:
        setup, rounds = self.setup, len(requests)
        contexts, slates, accounts, baselines, users, sessions = zip(*map(_columns_of, requests), strict=True)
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
        arms = self._read_arms(candidates, contexts)
        present, width = arms.present, max(1, *map(len, arms.ids))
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
        values = None if arms.values is None else spread(arms.values, rounds, present)
        groups = None if arms.groups is None or counts is None else spread(arms.groups, rounds, present)
        offers = Offers(arms.features, caps, arms.blocks, present, counts, values=values, groups=groups)
        common_hold = setup.hold if arms.caps is None else None
        places = None if baselines.count(UNSET) == rounds else self._baselines(baselines, slates, candidates)
        return Asked(Batch(offers, common_hold, naming, removed, places), candidates, arms.ids, arms.notes, audience)

    def _read_arms(self, candidates: list[Candidates], contexts: Sequence[Context]) -> Arms:
        ids, numbers, lineups = map(list, zip(*map(_arms_of, candidates), strict=True))
        if not any(lineups):
            return self.rows.read(ids, numbers, contexts)
        if not all(lineups):
            lineups = [some.spelled_out(self.catalogue) for some in candidates]
        return read_arms(self.setup, ids, lineups, contexts)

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
        self, baselines: Sequence[Any], slates: Sequence[int | None], candidates: list[Candidates]
    ) -> list[Baseline | None]:
        self.setup.refuse_under_paper("a baseline")
        places: list[Baseline | None] = []
        for baseline, count, offered in zip(baselines, slates, candidates, strict=True):
            if baseline is UNSET or baseline is None:
                places.append(None if baseline is UNSET else NO_OP)
            elif type(baseline) is not tuple:
                places.append(self._place_of(baseline, offered, "baseline"))
            elif len(baseline) > (count or 1):
                raise InvalidError("invalid_request", f"baseline lists {len(baseline)} arms, and count is {count or 1}")
            elif len(set(map(str, baseline))) < len(baseline):
                raise InvalidError("duplicate_arm", "baseline lists an arm twice")
            else:
                places.append(tuple(self._place_of(arm, offered, f"baseline[{n}]") for n, arm in enumerate(baseline)))
        return places

    def _place_of(self, arm: str | int, offered: Candidates, field: str) -> int:
        if (name := text_of(arm, field)) in offered.ids:
            return offered.ids.index(name)
        if name in (self.catalogue.numbers if offered.named is None else offered.named):
            return LEFT_OUT
        raise InvalidError("unknown_arm", f"{field} is {name!r}, which is not among the arms on offer")
