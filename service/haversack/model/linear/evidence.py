"""What a campaign has seen, summed in the model's own columns, which follow the ranges of its values."""

import numpy as np

from haversack.arrays import GOLDEN_RATIO, Floats, Indices, State
from haversack.features.layout import Layout
from haversack.model.inputs.extremes import Extremes
from haversack.model.inputs.ranges import FEWEST_VALUES, Ranges
from haversack.model.inputs.silence import Delays
from haversack.model.linear.columns import Columns, Terms
from haversack.model.linear.memory import Memory
from haversack.model.updates import CONSUMPTION, PLAYED, REWARD, Updates

# Ranges come from a sample of this many plays, which takes at least one play in so many, and so keeps up.
SAMPLE_ROWS = 256
SAMPLE_EVERY = 32
# They are reviewed when the plays have grown by this factor, or by this many.
REVIEW_GROWTH = 3
REVIEW_PLAYS = 2_048
# A young campaign keeps this many updates, to sum them again in better columns. Later the sums are translated.
YOUNG_ROWS = 256


class Evidence:
    def __init__(self, layout: Layout | None, width: int, outcomes: int, blocks: int = 1) -> None:
        terms = Terms(layout, width, blocks)
        self.columns = Columns(terms, Ranges.unknown(terms.measures & (layout is not None)))
        self.memory, self.extremes = Memory(terms, blocks, outcomes), Extremes(width, outcomes)
        self.joint = np.zeros((1 + outcomes,) * 2)  # Σ y yᵀ for y = (1, outcome), where both parts came together
        self.delays = {REWARD: Delays(), CONSUMPTION: Delays()}
        self.sample = np.zeros((0, width))
        self.seen, self.next_review = 0, 1  # in plays that were offered to the sample
        self.first_updates: Updates | None = Updates.none(width, outcomes)

    @property
    def blocks(self) -> int:
        return len(self.memory.magnitudes)

    def encode(self, updates: Updates) -> Floats:
        return self.columns.terms.cross(self.columns.encode(updates.features))

    def tamed(self, updates: Updates) -> Updates:
        """As they would count now."""
        return self.extremes.bounded(self._weighed(updates))

    def add(self, updates: Updates, now: int) -> None:
        """`now` is the count of the campaign's plays."""
        first = ~np.isnan(updates.ages)
        for kind, delays in self.delays.items():
            rows = first & (updates.weights[:, kind] > 0)
            delays.add(updates.serials[rows], updates.ages[rows], updates.outcomes[rows, 0] if kind == REWARD else None)
        self.memory.fade(now)
        self._keep(updates.features[updates.weights[:, PLAYED] > 0])
        kept = Updates.joined([self.first_updates, updates]) if self.first_updates else None
        if self.seen >= self.next_review and self._review() and kept:
            starts, self.memory = self.memory.starts, Memory(self.columns.terms, self.blocks, updates.outcomes.shape[1])
            self.memory.now, self.memory.starts, self.joint = now, starts, np.zeros_like(self.joint)
            self.extremes, updates = Extremes(self.columns.terms.width, updates.outcomes.shape[1]), kept
        self.first_updates = kept if kept and kept.rows < YOUNG_ROWS else None
        self._sum(updates)

    def forget(self, blocks: Indices) -> None:
        self.memory.forget(blocks)
        held = self.extremes.held
        self.extremes.held = held.only(~np.isin(held.blocks, blocks))
        self.first_updates = (
            self.first_updates.only(~np.isin(self.first_updates.blocks, blocks)) if self.first_updates else None
        )
        if len(blocks) == self.blocks:
            self.extremes, self.joint = Extremes(held.features.shape[1], held.outcomes.shape[1]), 0 * self.joint

    def widen(self, layout: Layout) -> None:
        """Go on with more raw columns. New numbers are left out until a few of their values are known."""
        terms, old = Terms(layout, layout.width, self.blocks), self.columns.ranges
        unknown = Ranges.unknown(terms.measures)
        ranges = Ranges(*(np.concatenate([kept, new[len(kept) :]]) for kept, new in zip(old, unknown, strict=True)))
        self.first_updates = (
            self.first_updates._replace(features=layout.widened(self.first_updates.features))
            if self.first_updates
            else None
        )
        self.extremes.held = self.extremes.held._replace(features=layout.widened(self.extremes.held.features))
        self._translate(Columns(terms, ranges))
        self.sample, self.seen, self.next_review = np.zeros((0, layout.width)), 0, FEWEST_VALUES

    def state(self) -> State:
        return {
            "planned_blocks": self.columns.terms.blocks,
            "ranges": self.columns.ranges._asdict(),
            "memory": self.memory.state(),
            "extremes": self.extremes.state(),
            "joint": self.joint,
            "delays": [dict(vars(delays)) for delays in self.delays.values()],
            "sample": self.sample,
            "reviews": [self.seen, self.next_review],
            "first_updates": self.first_updates.state() if self.first_updates else None,
        }

    def restore(self, state: State) -> None:
        terms = Terms(self.columns.terms.layout, self.columns.terms.width, state["planned_blocks"])
        self.columns, self.memory = Columns(terms, Ranges(**state["ranges"])), Memory(terms, 0, len(self.joint) - 1)
        self.memory.restore(state["memory"])
        self.extremes.restore(state["extremes"])
        self.joint, self.sample, (self.seen, self.next_review) = state["joint"], state["sample"], state["reviews"]
        self.delays = {kind: Delays(**fields) for kind, fields in zip(self.delays, state["delays"], strict=True)}
        self.first_updates = Updates(**state["first_updates"]) if state["first_updates"] else None

    def _weighed(self, updates: Updates) -> Updates:
        """A row with a wild value says little about the usual ones, so it counts for little."""
        if not self.columns.terms.measures.any():
            return updates
        return updates._replace(
            weights=updates.weights / self.columns.wildness(updates.features).max(axis=1)[:, None] ** 2
        )

    def _sum(self, updates: Updates) -> None:
        updates, believed = self.extremes.sift(self._weighed(updates))
        self.memory.add(updates, self.encode(updates))
        if believed.rows:
            self.memory.add_outcomes(believed, self.encode(believed))
        whole = np.concatenate([updates.anchors[:, :1], updates.outcomes], axis=1)
        together = updates.weights[:, REWARD] * (updates.weights[:, REWARD] == updates.weights[:, CONSUMPTION])
        self.joint = self.joint + (whole.T * together) @ whole

    def _keep(self, rows: Floats) -> None:
        places = np.arange(self.seen + 1, self.seen + 1 + len(rows))
        chosen = rows[places * GOLDEN_RATIO % 1 < np.maximum(SAMPLE_ROWS / places, 1 / SAMPLE_EVERY)]
        self.seen += len(rows)
        if len(chosen) and self.columns.terms.measures.any():
            self.sample = np.concatenate([self.sample, chosen])[-SAMPLE_ROWS:]

    def _review(self) -> bool:
        """Whether the columns have changed."""
        self.next_review = min(max(REVIEW_GROWTH * self.seen, FEWEST_VALUES), self.seen + REVIEW_PLAYS)
        terms, ranges = self.columns.terms, None
        if len(self.sample):
            named, afresh = terms.layout is not None, self.first_updates is not None
            ranges = self.columns.ranges.revised(self.sample, terms.measures, terms.numbers, named=named, afresh=afresh)
        if terms.blocks != self.blocks:
            terms = Terms(terms.layout, terms.width, self.blocks)
        elif ranges is None:
            return False
        columns = Columns(terms, ranges or self.columns.ranges)
        if self.first_updates:
            self.columns = columns
        else:
            self._translate(columns)
        return True

    def _translate(self, columns: Columns) -> None:
        matrix = self.columns.into(columns)
        if not (
            np.array_equal(matrix, np.eye(len(matrix)))
            and np.array_equal(columns.terms.moving, self.columns.terms.moving)
        ):
            self.memory = self.memory.translated(columns.terms, matrix)
        self.columns = columns
