"""Sums over the plain columns, with nothing faded or clipped: the paper's M and b."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from haversack.arrays import Floats, Indices, State
from haversack.bandit import Plays, Reports, Rules
from haversack.model.blocks import groups, padded, spread
from haversack.model.updates import batches_of, join_plays, join_reports, state_of

# A model of many matrix entries is slow to refit, so its updates wait until there is a row for each so many of them.
ENTRIES_PER_ROW = 2_048
KINDS = ("played", "rewards", "consumption")


@dataclass
class Sums:
    """Weighted sums over plays, for c columns of the outcome.

    An anchor is the size that an outcome is measured against: 1 for the reward and the cap for consumption.
    """

    count: Floats  # (blocks,)
    gram: Floats  # (blocks, m, m) Σ x xᵀ
    feature_anchor: Floats  # (blocks, m, c)
    feature_outcome: Floats  # (blocks, m, c)
    anchor_anchor: Floats  # (c,)
    anchor_outcome: Floats  # (c,)
    anchor_size: Floats  # (c,) Σ anchor |outcome|
    outcome_outcome: Floats  # (c,)

    @classmethod
    def empty(cls, dimension: int, columns: int) -> Self:
        gram, moments = np.zeros((1, dimension, dimension)), np.zeros((2, 1, dimension, columns))
        return cls(np.zeros(1), gram, *moments, *np.zeros((4, columns)))

    def grow(self, blocks: int) -> None:
        for name in ("count", "gram", "feature_anchor", "feature_outcome"):
            setattr(self, name, padded(getattr(self, name), blocks))

    def widen(self, places: Indices, dimension: int) -> None:
        self.gram = spread(spread(self.gram, places, dimension, 1), places, dimension, 2)
        self.feature_anchor = spread(self.feature_anchor, places, dimension, 1)
        self.feature_outcome = spread(self.feature_outcome, places, dimension, 1)

    def forget(self, blocks: list[int]) -> None:
        before = self.count.sum()
        for name in ("count", "gram", "feature_anchor", "feature_outcome"):
            getattr(self, name)[blocks] = 0
        for name in ("anchor_anchor", "anchor_outcome", "anchor_size", "outcome_outcome"):
            setattr(self, name, getattr(self, name) * self.count.sum() / max(before, 1))

    def add(self, plays: Plays, anchors: Floats, outcomes: Floats, weights: Floats) -> None:
        weighted = plays.features * weights[:, None]
        for block, rows in groups(plays.blocks):
            transposed = weighted[rows].T
            self.count[block] += weights[rows].sum()
            self.gram[block] += transposed @ plays.features[rows]
            self.feature_anchor[block] += transposed @ anchors[rows]
            self.feature_outcome[block] += transposed @ outcomes[rows]
        self.anchor_anchor += weights @ (anchors * anchors)
        self.anchor_outcome += weights @ (anchors * outcomes)
        self.anchor_size += weights @ (anchors * np.abs(outcomes))
        self.outcome_outcome += weights @ (outcomes * outcomes)


class PlainEvidence:
    """Sums over all plays, over those whose reward is known, and over those whose consumption is."""

    def __init__(self, rules: Rules) -> None:
        self.rules, dimension, resources = rules, rules.plain_dimension, len(rules.max_consumption)
        self.played = Sums.empty(dimension, 1 + resources)  # its outcomes are all 0
        self.rewards = Sums.empty(dimension, 1)
        self.consumption = Sums.empty(dimension, resources)
        self.plays = 0  # made by the campaign itself, backlog included
        self.version = 0  # changes with the sums; not stored
        self._forgotten = np.zeros(1)  # each block's last serial that is ignored
        self._plays: list[Plays] = []
        self._reports: list[Reports] = []

    @property
    def summed_plays(self) -> int:
        """The campaign's own plays that are in the sums."""
        return self.plays - sum(len(plays.blocks) for plays in self._plays)

    def grow(self, blocks: int) -> None:
        if blocks > len(self._forgotten):
            for sums in self._sums:
                sums.grow(blocks)
            self._forgotten = padded(self._forgotten, blocks)
            self.version += 1

    def expect(self, plays: Plays) -> None:
        self.plays += len(plays.blocks)
        self._plays.append(self._plain(plays))
        self._flush_if_due()

    def withdraw(self, plays: Plays, serials: Floats) -> None:
        self._add_plays(self._plain(plays), -self._remembered(plays, serials))
        self.flush()

    def learn(self, reports: Reports) -> None:
        self._reports.append(reports._replace(plays=self._plain(reports.plays)))
        self._flush_if_due()

    def warm_start(self, plays: Plays, outcomes: Floats) -> None:
        plays, ones = self._plain(plays), np.ones(len(outcomes))
        self._add_plays(plays, ones)
        self._add_outcomes(plays, outcomes, ones, ones)
        self.flush()

    def follow(self, rules: Rules) -> None:
        if self.rules.layout and rules.layout and rules.dimension != self.rules.dimension:
            self.flush()
            for sums in self._sums:
                sums.widen(self.rules.layout.places_in(rules.layout), rules.plain_dimension)
        self.rules = rules

    def forget(self, blocks: Sequence[int] | None) -> None:
        self.flush()
        chosen = list(range(len(self._forgotten)) if blocks is None else blocks)
        for sums in self._sums:
            sums.forget(chosen)
        self._forgotten[chosen] = self.plays

    def flush(self) -> None:
        """Move the backlog into the sums."""
        if self._plays:
            plays = join_plays(self._plays)
            self._add_plays(plays, np.ones(len(plays.blocks)))
        if self._reports:
            plays, outcomes, rewards, consumption, serials, _ = join_reports(self._reports)
            kept = self._remembered(plays, serials)
            self._add_outcomes(plays, outcomes, kept * rewards, kept * consumption)
        self._plays, self._reports = [], []
        self.version += 1

    def current(self) -> Self:
        """A copy with no backlog."""
        twin = copy.deepcopy(self)
        twin.flush()
        return twin

    def state(self) -> State:
        state: State = {name: copy.deepcopy(vars(getattr(self, name))) for name in KINDS}
        backlog = state_of(self._plays, self._reports)
        return state | {"plays": self.plays, "forgotten": self._forgotten.copy(), "backlog": backlog}

    def restore(self, state: State) -> None:
        self.played, self.rewards, self.consumption = (
            Sums(**{field: np.array(values) for field, values in state[name].items()}) for name in KINDS
        )
        self.plays, self._forgotten = state["plays"], np.array(state["forgotten"])
        self._plays, self._reports = batches_of(state["backlog"])
        self.version += 1

    @property
    def _sums(self) -> tuple[Sums, Sums, Sums]:
        return self.played, self.rewards, self.consumption

    def _plain(self, plays: Plays) -> Plays:
        return plays._replace(features=self.rules.plain(plays.features))

    def _remembered(self, plays: Plays, serials: Floats) -> Floats:
        return np.where(self._forgotten[plays.blocks] >= np.maximum(serials, 1), 0.0, 1.0)

    def _flush_if_due(self) -> None:
        rows = self.plays - self.summed_plays + sum(len(reports.serials) for reports in self._reports)
        if rows >= min(self.played.count.sum() / 4, self.played.gram.size // ENTRIES_PER_ROW):
            self.flush()

    def _add_plays(self, plays: Plays, weights: Floats) -> None:
        anchors = np.column_stack([np.ones(len(weights)), plays.caps])
        self.played.add(plays, anchors, np.zeros_like(anchors), weights)

    def _add_outcomes(self, plays: Plays, outcomes: Floats, rewards: Floats, consumption: Floats) -> None:
        self.rewards.add(plays, np.ones((len(outcomes), 1)), outcomes[:, :1], rewards)
        self.consumption.add(plays, plays.caps, outcomes[:, 1:], consumption)
