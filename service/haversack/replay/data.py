"""What a file is read into."""

from dataclasses import dataclass, replace

import numpy as np

from haversack.arrays import Floats, Indices, Mask
from haversack.bandit import Offers
from haversack.explore.draw import NO_OP
from haversack.features.layout import Layout
from haversack.replay.errors import check_size
from haversack.simulation.problems import Problem


@dataclass(frozen=True)
class OfferedRounds:
    """N rounds of up to K arms, before their outcomes."""

    features: Floats  # (N, K, m), or (N, 1, m) when the arms of a round share one context
    caps: Floats  # (N, K, d)
    budgets: Floats  # (d,) for all N rounds; inf for a resource that is only counted
    resources: tuple[str, ...]
    arms: tuple[str, ...]  # each has its own weights; empty when arms are known only by their features
    allow_skip: bool
    offered: Mask | None = None  # (N, K)
    layout: Layout | None = None  # None for plain vectors
    values: Floats | None = None  # (N, K) what each arm earns when it succeeds; None when all are 1

    def __len__(self) -> int:
        return len(self.caps)

    @property
    def available(self) -> Mask:
        return np.ones(self.caps.shape[:2], bool) if self.offered is None else self.offered

    def take(self, rows: Indices) -> "OfferedRounds":
        offered = None if self.offered is None else self.offered[rows]
        values = None if self.values is None else self.values[rows]
        return replace(self, features=self.features[rows], caps=self.caps[rows], offered=offered, values=values)

    def offers(self, rows: Indices) -> Offers:
        some = self.take(rows)
        blocks = np.broadcast_to(np.arange(len(self.arms)), some.caps.shape[:2]) if self.arms else None
        return Offers(some.features, some.caps, blocks, some.offered, values=some.values)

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

    rounds: OfferedRounds
    outcomes: Floats  # (N, K, 1 + d)

    def take(self, rows: Indices) -> "Outcomes":
        return Outcomes(self.rounds.take(rows), self.outcomes[rows])


@dataclass(frozen=True)
class Log:
    """Rounds played by a randomised policy, so only one outcome of each is known."""

    rounds: OfferedRounds
    played: Indices  # (N,) NO_OP for a skip
    probabilities: Floats  # (N,) of what was played
    outcomes: Floats  # (N, 1 + d), with NaN for a reward that was never reported
    least_probability: float  # no arm on offer had less, in any round
    records: Indices | None = None  # (N,) each round's record in the file, if some stand for a run of rounds

    @property
    def known(self) -> Mask:
        """(N, 1 + d) the parts of outcomes that were seen."""
        return np.asarray((self.played != NO_OP)[:, None] & ~np.isnan(self.outcomes))

    @property
    def record_numbers(self) -> Indices:
        return np.arange(len(self.played)) if self.records is None else self.records

    def per_record(self, values: Floats) -> Floats:
        """Sums the values of rounds that repeat one record, since together they are one observation."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.record_numbers, prepend=-1)))

    def take(self, rows: Indices) -> "Log":
        records = None if self.records is None else self.records[rows]
        taken = self.rounds.take(rows), self.played[rows], self.probabilities[rows], self.outcomes[rows]
        return Log(*taken, self.least_probability, records)

    def with_dropped(self, drop_chances: Floats, notes: list[str]) -> "Log":
        """The whole traffic behind a sampled log: each record is repeated 1 / (1 - its chance of being dropped) times.

        A fraction is rounded up or down at random, which keeps its mean.
        """
        if not drop_chances.any():
            return self
        counts = np.floor(1 / (1 - drop_chances) + np.random.default_rng(0).random(len(drop_chances)))
        check_size(int(counts.sum()), self.rounds.features[0].size + 2 * self.rounds.caps[0].size + 1)
        notes.append(f"By their pdrop, {len(counts):,} events stand for {counts.sum():,.0f} rounds.")
        records = np.arange(len(counts)).repeat(counts.astype(np.intp))
        return replace(self.take(records), records=records)
