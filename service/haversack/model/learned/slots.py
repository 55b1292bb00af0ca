"""How much each slot of a slate earns and costs, beside the first: its outcomes over what the model expected of them.

A better arm gets a better slot, so the two could not be told apart unless some slates were filled out of order.
"""

import numpy as np

from haversack.arrays import Floats, Indices, State
from haversack.model.blocks import padded
from haversack.model.learned.examples import Examples, Scale

# Evidence is counted in clicks: an outcome of any kind is worth as many as would measure its mean as well.
# A slot is taken to be like the one before it, with the weight of this many clicks.
PRIOR_CLICKS = 3.0
# Every slate may be out of order until this many have had feedback, then ever fewer, down to this share.
SHUFFLED_SLATES = 150
LEAST_SHUFFLE = 0.02
# No weight is further from 1 than this factor, since outcomes are divided by it.
WIDEST_RATIO = 30.0


class Slots:
    def __init__(self) -> None:
        # For each slot, and for the reward and the cost: what its plays would have had in the first, and what they had.
        self._sums = np.zeros((2, 1, 2))
        self._slates = 0
        self.weights = np.ones((1, 2))

    @property
    def shuffle(self) -> float:
        if len(self.weights) == 1:  # no slate has had feedback
            return 0.0
        return max(SHUFFLED_SLATES / max(self._slates, SHUFFLED_SLATES), LEAST_SHUFFLE)

    def of(self, slots: Indices) -> Floats:
        """(n, 2). A slot that was never filled is like the last that was."""
        return self.weights[np.minimum(slots, len(self.weights) - 1)]

    def learn(self, target: int, slots: Indices, examples: Examples, scale: Scale, aging: float) -> None:
        """`target` is 0 for the reward and 1 for the cost."""
        count = max(int(slots.max()) + 1, len(self.weights))
        if count == 1 or scale.size <= 0:
            return
        # An estimate near 0 says nothing of a factor, and one below 0 says it with the other sign.
        worth = examples.guesses.clip(-scale.size, scale.size) / scale.least_noise
        expected = examples.guesses * examples.counts / self.of(slots)[:, target]
        self._slates += int(np.count_nonzero((slots == 1) & (examples.counts > 0))) * (target == 0)
        self._sums = padded(self._sums, count, 1)
        self._sums[..., target] *= aging  # the earliest plays were judged by the worst model
        self._sums[..., target] += [np.bincount(slots, worth * part, count) for part in (expected, examples.totals)]
        self._fit()

    def state(self) -> State:
        return {"sums": self._sums, "slates": self._slates}

    def restore(self, state: State) -> None:
        self._sums, self._slates = state["sums"], state["slates"]
        self._fit()

    def _fit(self) -> None:
        rates = [np.ones(2)]
        for expected, had in np.maximum(self._sums, 0).swapaxes(0, 1):
            rates.append((had + PRIOR_CLICKS) / (expected + PRIOR_CLICKS / rates[-1]))
        self.weights = (np.array(rates[1:]) / rates[1]).clip(1 / WIDEST_RATIO, WIDEST_RATIO)
