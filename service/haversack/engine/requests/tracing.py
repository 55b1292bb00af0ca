"""Keeping a few rounds with what became of each arm. engine/reports/delivery.py adds them up."""

import random
from typing import Literal

import msgspec
from msgspec import Struct

from haversack.core.choice import Choice
from haversack.engine.requests.candidates import Candidates
from haversack.engine.requests.explaining import Explainer
from haversack.schema.arms import Absence

# A worker traces every round of a quiet campaign, and of a busy one this many arms a second.
ARMS_PER_S = 20
BURST_ARMS = 10_000
# A round counts as at least this many arms, and one with more than the most is never traced.
FEWEST_ARMS = 20
MOST_ARMS = 5_000


class Fate(Struct, array_like=True, gc=False):
    outcome: Literal["played", "outscored", Absence]
    accounts: list[str]
    blamed: str | None = None


class TracedArms(Struct, array_like=True):
    has_all: bool  # every stored arm was offered, so those that are missing here were paused or not targeted
    fates: dict[str, Fate]


class Tracer:
    """One campaign's, in one worker."""

    def __init__(self) -> None:
        self._allowance, self._time = float(BURST_ARMS), 0.0

    def chosen(self, rounds: list[Candidates], now: float) -> list[int]:
        """The places of the rounds to trace."""
        self._allowance, self._time = min(self._allowance + ARMS_PER_S * abs(now - self._time), BURST_ARMS), now
        places = []
        for place in random.sample(range(len(rounds)), len(rounds)) if self._allowance > 0 else ():
            if (arms := len(rounds[place].named or rounds[place].ids)) <= MOST_ARMS:
                places.append(place)
            self._allowance -= min(max(arms, FEWEST_ARMS), MOST_ARMS)
            if self._allowance <= 0:
                break
        return places


def trace(explainer: Explainer, place: int, candidates: Candidates, choice: Choice, common: list[str]) -> str:
    """`common` has the accounts that the request itself names."""
    named, played, fates = explainer.rounds.named, {pick.arm for pick in choice.picks}, {}
    rows = named.payers.places[place].tolist() if named else []
    is_held_out = choice.comparison is not None and choice.comparison.held_out
    for arm, (name, cause) in enumerate(zip(candidates.ids, explainer.causes(place, candidates, choice), strict=True)):
        fate = fates[name] = Fate("outscored", [named.ids[row] for row in rows[arm] if row] if named else [])
        if arm in played:
            fate.outcome = "played"
        elif cause.out and not (cause.out == "not_worth_the_price" and (choice.is_sticky or is_held_out)):
            fate.outcome, fate.blamed = cause.out, cause.account
        elif choice.is_sticky or is_held_out:
            fate.outcome = "session_kept_its_arm" if choice.is_sticky else "held_out"
    for name, out in (candidates.left_out or {}).items():
        fates[name] = Fate(out, [*common, *map(str, explainer.catalogue.arm(name).accounts or ())])
    return msgspec.json.encode(TracedArms(candidates.named is None, fates)).decode()
