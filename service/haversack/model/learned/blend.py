"""How far to trust a learner: a small ridge regression of recent errors on its advice (stacking).

Every row is predicted before it is learnt, so advice that only fits noise gets no weight.
"""

from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats
from haversack.model.learned.examples import Examples, recency

# Before the data say otherwise, a weight is off by about this much.
WEIGHT_SPREAD = 0.7
# Weights move only once that cuts the squared error by this many variances of the noise more than luck would.
PROOF = 4.0


class Blend(NamedTuple):
    start: Floats  # (c,) the weights of the c columns of advice, until others prove better
    gram: Floats  # (c, c) Σ a aᵀ
    moments: Floats  # (c,) Σ a · residual

    @classmethod
    def empty(cls, columns: int) -> "Blend":
        return cls(np.zeros(columns), np.zeros((columns, columns)), np.zeros(columns))

    def judged(self, advice: Floats, examples: Examples, aging: float) -> "Blend":
        """`advice` is (n, c). `aging` is the number of rows before these, over the number with them."""
        kept = recency(aging)
        gram = kept * self.gram + advice.T @ (advice * np.maximum(examples.counts, 0)[:, None])
        return Blend(self.start, gram, kept * self.moments + examples.residuals @ advice)

    def weights(self, noise: float) -> Floats:
        columns, slope = len(self.start), self.moments - self.gram @ self.start
        ridge = noise / WEIGHT_SPREAD**2 + 1e-9 * self.gram.trace() + 1e-300
        change = np.linalg.solve(self.gram + ridge * np.eye(columns), slope)
        gain, needed = float(change @ slope), (columns + PROOF) * noise
        return self.start + change * (1 - needed / gain) if gain > needed else self.start
