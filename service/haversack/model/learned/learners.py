"""The learners of one outcome, in stages. Each improves on the estimate before it, starting from the linear one."""

from typing import NamedTuple, Protocol

import numpy as np

from haversack.arrays import Floats, Indices, State
from haversack.bandit import Rules
from haversack.model.blocks import padded
from haversack.model.learned.examples import Examples, Scale
from haversack.model.learned.shifts import Shifts
from haversack.model.learned.sparse import Sparse
from haversack.model.learned.trees import Trees

# Trees settle a context's doubt from its neighbours, so they explore as a model of at most this many weights would.
TREE_DIRECTIONS = 8.0


class Advisor(Protocol):
    """A learner as of one moment."""

    def improve(self, features: Floats, blocks: Indices, guesses: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """(n, K) estimates and their variances, from those of the stage before."""


class Advice(NamedTuple):
    advisors: list[Advisor]  # those that have earned trust, in order
    directions: float  # as in `Statistics`


class Learners:
    def __init__(self, rules: Rules, linear_columns: Indices, blocks: int) -> None:
        self.seen = 0  # plays learnt from
        self.sparse, self.trees, self._shifts = Sparse(), Trees(rules.dimension), Shifts(*np.zeros((2, 1)))
        self.follow(rules, linear_columns, blocks)

    def follow(self, rules: Rules, linear_columns: Indices, blocks: int) -> None:
        """Go on with these features and this many arms, which may be more than before."""
        self._shifts = Shifts(*(padded(sums, blocks) for sums in self._shifts))
        if rules.layout:
            self.sparse.follow(rules.layout, linear_columns, blocks)
            self.trees.sample.widen(rules.layout)

    def forget(self, blocks: Indices) -> None:
        kept = ~np.isin(np.arange(len(self._shifts.counts)), blocks)
        self._shifts = Shifts(*(sums * kept for sums in self._shifts))
        self.sparse.forget(blocks)
        self.trees.forget(blocks)

    def learn(self, examples: Examples, scale: Scale) -> Floats:
        """Gives what was expected of each example before."""
        before, self.seen = self.seen, self.seen + int(np.count_nonzero(examples.counts > 0))
        aging = before / self.seen if self.seen else 1.0
        examples = examples._replace(guesses=self.sparse.learn(examples, scale, self.seen, aging))
        examples = examples._replace(guesses=self.trees.learn(examples, scale, before, aging))
        self._shifts = self._shifts.after(examples, aging)
        return examples.guesses

    def advice(self, scale: Scale, noises: Floats, directions: float) -> Advice:
        """`noises` has each arm's variance, and `directions` are the linear model's."""
        advisors: list[Advisor] = []
        if sparse := self.sparse.advisor(scale):
            advisors.append(sparse)
            directions += sparse.weight * (self.sparse.directions - directions)
        if trees := self.trees.advisor(scale):
            advisors.append(trees)
            directions *= min(TREE_DIRECTIONS / directions, 1) ** trees.share
        if shifts := self._shifts.advisor(scale, noises):
            advisors.append(shifts)
        return Advice(advisors, directions)

    @property
    def bytes(self) -> int:
        return self.sparse.bytes + self.trees.bytes

    def state(self) -> State:
        parts = {"sparse": self.sparse.state(), "trees": self.trees.state(), "shifts": self._shifts._asdict()}
        return parts | {"seen": self.seen}

    def restore(self, state: State) -> None:
        self.seen, self._shifts = state["seen"], Shifts(**state["shifts"])
        self.sparse.restore(state["sparse"])
        self.trees.restore(state["trees"])
