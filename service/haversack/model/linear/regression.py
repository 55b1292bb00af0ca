"""The linear model: its evidence, its priors and its odds of a change, and the fit that follows from those.

The fit is a function of the evidence and of the priors that the fit before it left, so a restored model has the same.
"""

import numpy as np

from haversack.arrays import Floats, Indices, Mask, State
from haversack.bandit import Rules
from haversack.features.layout import Layout
from haversack.model.linear import fitting, odds, priors, tuning
from haversack.model.linear.columns import Terms
from haversack.model.linear.evidence import Evidence
from haversack.model.linear.memory import latest
from haversack.model.updates import CONSUMPTION, PLAYED, REWARD, Updates

# Listed arms would each need a weight for every pair of a vector's numbers. Longer ones are left to the learners.
LONGEST_VECTOR = 128
# When the observations double at a stroke, and by over so many, this many fits bring the priors up to date.
CATCH_UP_OBSERVATIONS = 20
CATCH_UP_FITS = 5


def linear_columns(rules: Rules) -> tuple[Layout | None, Indices]:
    """The features that the linear model takes, and their places in a row."""
    if not (layout := rules.layout):
        return None, np.arange(rules.dimension)
    return layout.only(
        group
        for group in layout.groups
        if group.kind != "id" and (layout.crossed or group.kind != "vector" or len(group.columns) <= LONGEST_VECTOR)
    )


class Regression:
    def __init__(self, rules: Rules) -> None:
        self.rules, outcomes = rules, 1 + len(rules.max_consumption)
        layout, self.columns = linear_columns(rules)
        self.evidence = Evidence(layout, len(self.columns), outcomes)
        self._spreads = self._first_spreads()
        self._odds = odds.at_first(min(outcomes, 2))
        self._sizes = self._next_sizes = np.zeros(0)
        self._fitted: fitting.Fitted | None = None

    @property
    def fitted(self) -> fitting.Fitted:
        return self._fitted or self._fit()

    @staticmethod
    def bytes_for(rules: Rules, blocks: int) -> int:
        """About what one takes: its sums, a copy for a checkpoint, and as measured 7 matrices a block and 400 rows."""
        layout, columns = linear_columns(rules)
        terms, outcomes = Terms(layout, len(columns), blocks), 1 + len(rules.max_consumption)
        rows = 2 * 3 * (terms.size + tuning.ERAS * len(terms.moving) + 3) + 7 * terms.size
        return 8 * (blocks * rows * (terms.size + 2 * outcomes) + 400 * (terms.width + outcomes))

    @property
    def plays(self) -> Floats:
        """Each block's, pending ones included."""
        return self.evidence.memory.sums[PLAYED, :, 0, 0]

    @property
    def unproven(self) -> Mask:
        """The blocks that may live on rare rewards: those with only zeros so far, or a reward not yet believed."""
        extremes, blocks = self.evidence.extremes, self.evidence.memory.totals[REWARD, :, 3, 0] <= 0
        held = extremes.held.outcomes[:, 0]
        blocks[extremes.held.blocks[held > 0]] = held[held > 0] > extremes.bounds[0]
        return blocks

    @property
    def observations(self) -> float:
        return float(self.evidence.memory.sums[REWARD, :, 0, 0].sum())

    @property
    def extent(self) -> tuple[float, float, int]:
        """The plays, the observations, and the cells of all Gram matrices."""
        return float(self.plays.sum()), self.observations, self.evidence.blocks * self.evidence.columns.terms.size**2

    def narrowed(self, updates: Updates) -> Updates:
        """With only the columns that this model takes."""
        is_whole = updates.features.shape[1] == len(self.columns)
        return updates if is_whole else updates._replace(features=updates.features[:, self.columns])

    def see_offers(self, sizes: Floats) -> bool:
        """Take in a plan's survey, from the next fit on. Gives whether it shows a column for the first time."""
        if len(sizes) != self.evidence.columns.terms.size:
            return False
        self._next_sizes = sizes
        return bool(sizes[self.fitted.predictor.unseen].any())

    def learn(self, updates: Updates, now: int) -> tuple[Updates, Floats]:
        """Gives the updates with what is wild in them tamed, and the (n, C) outcomes that were expected of them."""
        narrow, known = self.narrowed(updates), self.observations
        tamed = self.evidence.tamed(narrow)
        guesses = self._judge(tamed)
        self._add(narrow, now)
        self.refit(afresh=self.observations > 2 * known + CATCH_UP_OBSERVATIONS)
        return tamed._replace(features=updates.features), guesses

    def grow(self, blocks: int) -> None:
        self.evidence.memory.grow(blocks)
        self._fitted = None

    def follow(self, rules: Rules) -> None:
        self.rules, (layout, self.columns) = rules, linear_columns(rules)
        if layout and layout.width != self.evidence.columns.terms.width:
            self.evidence.widen(layout)
            self.refit(afresh=True)

    def _judge(self, tamed: Updates) -> Floats:
        """Score the fits on updates that they have not seen. Gives the (n, C) outcomes that were expected."""
        fitted, columns = self.fitted, self.evidence.encode(tamed)
        stats = fitted.predictor.stats
        shares = max(stats.independence.min(initial=1), tuning.CANCELLED_LOSSES), tuning.COST_LOSSES
        losses, guesses = [], []
        for part, kind, share in zip(fitted.parts, (REWARD, CONSUMPTION), shares, strict=False):
            own, expected = part.contest.losses(tamed, columns, kind)
            losses.append(share * own)
            guesses.append(expected)
        self._odds = odds.judged(self._odds, np.array(losses))
        return np.concatenate(guesses, axis=1)

    def _add(self, updates: Updates, now: int) -> None:
        fitted = self.fitted
        self.evidence.add(updates, now)
        memory = self.evidence.memory
        starts, lag = memory.starts[:-1], max(part.lag for part in fitted.parts)
        # A new era begins once the youngest has had its chance.
        if memory.now - starts.max() >= max(latest(memory.now), lag):
            self._odds, era = odds.with_new_era(self._odds, starts, memory.now)
            memory.begin_era(era)
        self._inherit(fitted)

    def forget(self, blocks: Indices) -> None:
        """`refit` must follow."""
        self.evidence.forget(blocks)
        if len(blocks) == self.evidence.blocks:
            self._odds = odds.at_first(len(self._odds))

    def refit(self, *, afresh: bool) -> None:
        self._sizes = self._next_sizes
        if afresh or self._spreads.shape[2] != len(self.evidence.columns.terms.tells_arms):
            self._spreads = self._first_spreads()
            for _ in range(CATCH_UP_FITS):
                self._inherit(self._fit())
        self._fit()

    def state(self) -> State:
        arrays = {"spreads": self._spreads, "odds": self._odds, "sizes": self._sizes, "next_sizes": self._next_sizes}
        return arrays | {"evidence": self.evidence.state()}

    def restore(self, state: State) -> None:
        self.evidence.restore(state["evidence"])
        self._spreads, self._odds, self._fitted = state["spreads"], state["odds"], None
        self._sizes, self._next_sizes = state["sizes"], state["next_sizes"]

    def _fit(self) -> fitting.Fitted:
        self._fitted = fitting.fit(self.evidence, self.rules, self._spreads, self._odds, self._sizes)
        return self._fitted

    def _inherit(self, fitted: fitting.Fitted) -> None:
        self._spreads = np.array([fitted.parts[0].fit.spreads, fitted.parts[-1].fit.spreads])

    def _first_spreads(self) -> Floats:
        return np.array([priors.first_spreads(self.evidence.columns.terms)] * 2)
