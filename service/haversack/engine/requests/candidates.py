"""Which arms one request offers: those that it names, or else all that are stored, less the paused and untargeted."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import UNSET, Raw, Struct

from haversack.arrays import Indices
from haversack.engine.campaign.catalogue import Catalogue
from haversack.engine.campaign.setup import Setup
from haversack.engine.requests.arms import text_of
from haversack.engine.requests.features import Context
from haversack.engine.requests.targeting import check_targeting
from haversack.errors import InvalidError
from haversack.features.targeting import TargetingIndex, contains
from haversack.schema.decisions import Arm, DecideRequest, Lineup, Out
from haversack.schema.limits import MAX_OFFER_CELLS


class Candidates(Struct, gc=False):
    """The arms that are scored in one round."""

    ids: list[str]
    named: list[str] | None  # all that the request named, in order; None if it left `arms` out
    numbers: Sequence[int] | Indices | None = None  # in the catalogue, if all are just as it has them
    lineup: Lineup | None = None  # if not
    left_out: dict[str, Out] | None = None  # of those named

    def logged(self, catalogue: Catalogue, place: int) -> Arm | Raw:
        return self.lineup.arm(place) if self.lineup else Raw(catalogue.text(self.ids[place]))

    def spelled_out(self, catalogue: Catalogue) -> Lineup:
        return self.lineup or (Lineup.of(list(map(catalogue.arm, self.ids))) if self.ids else Lineup([], []))

    def as_sent(self, error: InvalidError) -> InvalidError:
        """With the arm's place in the request, where the error has its place among the candidates."""
        if not (named := self.named) or not self.left_out:
            return error
        path = re.sub(r"^arms\[(\d+)\]", lambda at: f"arms[{named.index(self.ids[int(at[1])])}]", error.message)
        return InvalidError(error.code, path)


def overridden(stored: Arm, given: Arm) -> Arm:
    """Fields that are given replace the stored ones, and so do features by name."""
    features = stored.features if given.features is None else given.features
    if type(stored.features) is dict and type(given.features) is dict:
        features = stored.features | given.features
    return Arm(
        stored.id,
        features,
        stored.max_consumption if given.max_consumption is None else given.max_consumption,
        stored.accounts if given.accounts is UNSET else given.accounts,
        stored.value if given.value is UNSET else given.value,
        stored.group if given.group is UNSET else given.group,
    )


class CandidateFinder:
    def __init__(self, setup: Setup, catalogue: Catalogue) -> None:
        self._setup, self._catalogue = setup, catalogue
        self._most = MAX_OFFER_CELLS // max(setup.rules.plain_dimension, setup.width)
        self._checked_ids: list[str] = []

    def find(self, request: DecideRequest) -> Candidates:
        given, catalogue = request.given_arms, self._catalogue
        if given is None:
            return self._all(request.context)
        if isinstance(given, Lineup):
            if given.ids is not self._checked_ids and given.ids != self._checked_ids:  # many callers repeat their arms
                self._checked_ids = _checked(given.ids)
            if not catalogue.packed or catalogue.packed.keys().isdisjoint(self._checked_ids):
                return Candidates(self._checked_ids, self._checked_ids, None, given)
            return self._named(self._checked_ids, dict(zip(self._checked_ids, given.arms(), strict=True)), request)
        if Arm in map(type, given):
            ids = _checked([arm.id if isinstance(arm, Arm) else arm for arm in given])
            objects = {name: arm for name, arm in zip(ids, given, strict=True) if isinstance(arm, Arm)}
            return self._named(ids, objects, request)
        numbers: list[Any] = list(map(catalogue.numbers.get, ids := _checked(given)))
        if None not in numbers and catalogue.conditional.isdisjoint(numbers):
            return Candidates(ids, ids, numbers)
        return self._named(ids, {}, request)

    def _all(self, context: Context) -> Candidates:
        if not self._catalogue.through and not self._setup.blocks:
            message = f"arms is required, since campaign {self._setup.id!r} neither lists nor stores any"
            raise InvalidError("invalid_request", message)
        ids, numbers = self._catalogue.offered(context)
        if len(ids) > self._most:
            message = f"{len(ids):,} stored arms match, and a round of this campaign takes {self._most:,}"
            raise InvalidError("invalid_request", f"arms is required here: {message}. Or narrow their targeting")
        return Candidates(ids, None, numbers)

    def _named(self, ids: list[str], objects: dict[str, Arm], request: DecideRequest) -> Candidates:
        catalogue, numbers = self._catalogue, self._catalogue.numbers
        left_out: dict[str, Out] = {name: "unknown_arm" for name in ids if name not in numbers and name not in objects}
        conditional = [name for name in ids if numbers.get(name) in catalogue.conditional]
        paused = {name: catalogue.is_paused(name) for name in conditional}
        matches = catalogue.targets(request.context, [numbers[name] for name in conditional]) if conditional else []
        targeted = dict(zip(conditional, matches, strict=True))
        if objects:
            paused |= {name: arm.paused for name, arm in objects.items() if arm.paused is not UNSET}
            targeted |= self._own_targeting(ids, objects, request.context)
        left_out |= {name: "not_targeted" for name, is_targeted in targeted.items() if not is_targeted}
        left_out |= {name: "arm_paused" for name, is_paused in paused.items() if is_paused}
        kept = [name for name in ids if name not in left_out] if left_out else ids
        if not objects or not kept:
            return Candidates(kept, ids, [numbers[name] for name in kept], None, left_out)
        arms = [catalogue.arm(name) if name in catalogue.packed else Arm(name) for name in kept]
        arms = [
            overridden(arm, objects[name]) if name in objects else arm for name, arm in zip(kept, arms, strict=True)
        ]
        return Candidates(kept, ids, None, Lineup.of(arms), left_out)

    def _own_targeting(self, ids: list[str], objects: dict[str, Arm], context: Context) -> dict[str, bool]:
        """For the arms that bring targeting of their own: whether the context matches it."""
        own = {name: arm.targeting for name, arm in objects.items() if arm.targeting is not UNSET}
        if not own:
            return {}
        for place, name in enumerate(ids):
            check_targeting(self._setup, own.get(name, {}), f"arms[{place}].targeting")
        index = TargetingIndex()
        index.update({}, dict(enumerate(own.values())))
        matching = index.matching(context, np.full(len(own) // 64 + 1, -1, np.intp))
        return dict(zip(own, contains(matching, np.arange(len(own))).tolist(), strict=True))


def _checked(ids: list[Any]) -> list[str]:
    try:
        "".join(ids)  # the quickest test that all are text
    except TypeError:
        ids = [text_of(arm, "an arm's id") for arm in ids]
    if len(set(ids)) < len(ids):
        raise InvalidError("duplicate_arm", f"arms lists {Counter(ids).most_common(1)[0][0]!r} twice")
    return ids
