"""What a file is read into."""

from dataclasses import dataclass, replace

import numpy as np

from haversack.arrays import Floats, Indices, Mask
from haversack.bandit import Offers
from haversack.explore.draw import NO_OP
from haversack.features.layout import Layout
from haversack.replay.request import ReplayError, quote
from haversack.simulation.problems import Problem

# How many standard errors a count may be from what the probabilities imply, beside an allowance for their rounding.
CHANCE = 5
ROUNDING = 0.03
LEAST_PROBABILITY = 1e-50


@dataclass(frozen=True)
class Rounds:
    """N rounds of up to K arms, before their outcomes."""

    features: Floats  # (N, K, m), or (N, 1, m) when the arms of a round share one context
    caps: Floats  # (N, K, d)
    budgets: Floats  # (d,) for all N rounds; inf for a resource that is only counted
    resources: tuple[str, ...]
    arms: tuple[str, ...]  # each has its own weights; empty when arms are known only by their features
    allow_skip: bool
    offered: Mask | None = None  # (N, K)
    layout: Layout | None = None  # None for plain vectors

    def __len__(self) -> int:
        return len(self.caps)

    @property
    def available(self) -> Mask:
        return np.ones(self.caps.shape[:2], bool) if self.offered is None else self.offered

    def take(self, rows: Indices) -> "Rounds":
        offered = None if self.offered is None else self.offered[rows]
        return replace(self, features=self.features[rows], caps=self.caps[rows], offered=offered)

    def offers(self, rows: Indices) -> Offers:
        some = self.take(rows)
        blocks = np.broadcast_to(np.arange(len(self.arms)), some.caps.shape[:2]) if self.arms else None
        return Offers(some.features, some.caps, blocks, some.offered)

    def problem(self, outcomes: Floats) -> Problem:
        return Problem(
            self.features,
            outcomes,
            outcomes,
            self.budgets,
            self.caps.max(axis=0),
            np.arange(len(self.arms)) if self.arms else None,
            allow_skip=self.allow_skip,
            resources=self.resources,
            layout=self.layout,
        )


@dataclass(frozen=True)
class Outcomes:
    """Rounds in which every arm's outcome is known."""

    rounds: Rounds
    outcomes: Floats  # (N, K, 1 + d)

    def take(self, rows: Indices) -> "Outcomes":
        return Outcomes(self.rounds.take(rows), self.outcomes[rows])


@dataclass(frozen=True)
class Log:
    """Rounds played by a randomised policy, so only one outcome of each is known."""

    rounds: Rounds
    played: Indices  # (N,) NO_OP for a skip
    probabilities: Floats  # (N,) of what was played
    outcomes: Floats  # (N, 1 + d), with NaN for a reward that was never reported
    least_probability: float  # no arm on offer had less, in any round

    @property
    def known(self) -> Mask:
        """(N, 1 + d) the parts of outcomes that were seen."""
        return np.asarray((self.played != NO_OP)[:, None] & ~np.isnan(self.outcomes))

    def take(self, rows: Indices) -> "Log":
        return Log(
            self.rounds.take(rows),
            self.played[rows],
            self.probabilities[rows],
            self.outcomes[rows],
            self.least_probability,
        )

    def check(self) -> None:
        """Each arm's plays, weighted by 1 / probability, must add up to about the rounds in which it was on offer."""
        if not self.known[:, 0].any():
            raise ReplayError("the log has no play with a reward to learn from")
        if self.least_probability < LEAST_PROBABILITY:
            raise ReplayError(f"a probability of {self.least_probability:.3g} is too small to weigh a round by")
        offers, seen = self.rounds.available.sum(axis=0), self.played != NO_OP
        weighted = np.bincount(self.played[seen], 1 / self.probabilities[seen], len(offers))
        # Beside the usual spread, one rare play can add its whole weight.
        weight = 1 / self.least_probability - 1
        excess = abs(weighted - offers) - CHANCE * (np.sqrt(offers * weight) + weight / 2) - ROUNDING * offers
        if excess[arm := int(excess.argmax())] > 0:
            name = quote(self.rounds.arms[arm]) if self.rounds.arms else f"number {arm + 1}"
            raise ReplayError(
                f"the probabilities do not fit the plays: weighted by them, arm {name} stands for "
                f"{weighted[arm]:,.0f} rounds of its {offers[arm]:,}. Each must be the chance of the arm that was "
                "played, and every arm must have had a chance in every round"
            )
