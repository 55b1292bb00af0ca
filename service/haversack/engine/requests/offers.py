"""From a batch of requests to what the core decides on. An error's place is right for a lone request."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from msgspec import UNSET, Struct

from haversack.arrays import Floats
from haversack.core.roster import Naming, with_common
from haversack.core.rounds import Batch
from haversack.engine.campaign.setup import Setup
from haversack.engine.requests.arms import ARM, ArmReader, Arms, account_texts, text_of
from haversack.engine.requests.features import spread
from haversack.engine.requests.shelf import recall
from haversack.errors import InvalidError
from haversack.features.encoder import Note
from haversack.policy.draw import NO_OP
from haversack.policy.interface import Offers
from haversack.schema.catalogue import Recalled
from haversack.schema.decisions import DecideRequest
from haversack.schema.limits import MAX_ACCOUNTS_PER_PLAY

_accounts_of = attrgetter("accounts")


class Asked(Struct):
    batch: Batch
    ids: list[list[str]]  # of each round's arms
    notes: list[Note]


class OfferReader:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._arms = ArmReader(setup)
        self._usual_caps = np.empty((0, 0, len(setup.cap)))
        self._is_removed = np.array([arm in setup.removed for arm in setup.blocks]) if setup.removed else None

    def read(self, requests: Sequence[DecideRequest]) -> Asked:
        setup, rounds = self.setup, len(requests)
        counts = [request.count or 1 for request in requests]
        if setup.is_paper and max(counts) > 1:
            raise InvalidError(
                "invalid_request", "count must be 1 under the 'paper' policy, which plays one arm a round"
            )
        arms = self._read_arms(requests)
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
        if any(map(_accounts_of, requests)):
            naming = self._with_common_accounts(requests, arms, width)
        offers = Offers(arms.features, caps, arms.blocks, present, np.array(counts) if max(counts) > 1 else None)
        common_hold = setup.hold if arms.caps is None else None
        return Asked(
            Batch(offers, common_hold, naming, removed, self._baselines(requests, arms.ids)), arms.ids, arms.notes
        )

    def _read_arms(self, requests: Sequence[DecideRequest]) -> Arms:
        lineups: list[Any] = [request.arms for request in requests]
        contexts = [request.context for request in requests]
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

    def _with_common_accounts(self, requests: Sequence[DecideRequest], arms: Arms, width: int) -> Naming:
        self.setup.refuse_under_paper("accounts")
        present = np.ones((len(requests), width), bool) if arms.present is None else arms.present
        naming = with_common(arms.accounts, account_texts(list(map(_accounts_of, requests))), present)
        if naming.places.shape[2] > MAX_ACCOUNTS_PER_PLAY:
            counts = np.count_nonzero(naming.places, axis=2).max(axis=0)
            if counts.max() > MAX_ACCOUNTS_PER_PLAY:
                message = f"{ARM.format(counts.argmax())}.accounts and accounts name {counts.max()} between them"
                raise InvalidError("invalid_request", f"{message}; a play takes {MAX_ACCOUNTS_PER_PLAY}")
        return naming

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
