"""The linear model, once fitted: what it expects of each arm, and how sure it is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from haversack.arrays import Floats, Indices
from haversack.bandit import Offers
from haversack.compiled import Dense3, Floats1, Floats3, Out3, compiled
from haversack.model.blocks import project
from haversack.model.linear.columns import Columns
from haversack.model.protocol import Prediction, Predictor, Statistics

# Rows of a sample that are enough to tell the sizes of its columns.
SURVEYED_ROWS = 2_000
# Rounds are projected about this many numbers at a time, which stay in the CPU's cache.
CELLS_AT_ONCE = 50_000


@dataclass(frozen=True)
class LinearPredictor(Predictor):
    """An outcome has C = 1 + d columns."""

    columns: Columns
    projection: Floats  # (blocks, p, C + r) the weights, then the axes of uncertainty
    reward_axes: int  # the first of those axes are the reward's, and the rest the consumption's
    noise: Floats  # (C,) the variance of an estimate along each of its axes, at an anchor of 1
    unseen: Indices  # plain columns that were always 0, so that their size is unknown
    unseen_variance: Floats  # (C,) that each of those adds
    level: Floats  # (C,)
    level_variance: Floats  # (C,)
    stats: Statistics

    def survey(self, offers: Offers) -> Floats:
        """Each plain column's size where it is on offer. The plays avoid some columns, and so understate them."""
        if self.columns.terms.layout:
            return np.zeros(0)
        features = offers.features[:: 1 + offers.features[..., 0].size // SURVEYED_ROWS]
        rows = np.abs(self.columns.encode(features.reshape(-1, features.shape[2])))
        sizes: Floats = np.einsum("ij,ij->j", rows, rows) / np.maximum(np.einsum("ij->j", rows), 1e-200)
        return sizes

    def predict(self, offers: Offers) -> Prediction:
        features, caps, blocks = offers.features, offers.caps, offers.blocks
        if len(caps) == 1:
            return self._predict(features, caps, blocks)
        step = CELLS_AT_ONCE // (caps.shape[1] * self.projection.shape[2])
        # A large projection is better read once than kept out of the cache by turns.
        if not 0 < step < len(caps) or self.projection.size > CELLS_AT_ONCE:
            return self._predict(features, caps, blocks)
        parts = (slice(first, first + step) for first in range(0, len(caps), step))
        results = [self._predict(features[p], caps[p], None if blocks is None else blocks[p]) for p in parts]
        return Prediction(np.concatenate([r.outcomes for r in results]), np.concatenate([r.variances for r in results]))

    def _predict(self, features: Floats, caps: Floats, blocks: Indices | None) -> Prediction:
        rounds, contexts, width = features.shape
        terms = self.columns.encode(features.reshape(-1, width))
        terms = terms.reshape(rounds, contexts, terms.shape[1])
        projected = np.ascontiguousarray(self._project(terms, blocks))
        shape = rounds, caps.shape[1], len(self.level)
        outcomes, variances = np.empty(shape), np.empty(shape)
        _estimate(projected, caps, self.level, self.level_variance, self.reward_axes, self.noise, outcomes, variances)
        if len(self.unseen):
            variances += np.count_nonzero(terms[..., self.unseen], axis=2)[..., None] * self.unseen_variance
        return Prediction(outcomes, variances)

    def _project(self, terms: Floats, blocks: Indices | None) -> Floats:
        structure, (count, _, width) = self.columns.terms, self.projection.shape
        if structure.crossed:
            # A round's context is applied once, which leaves weights on the arm's terms alone.
            by_arm = (
                terms[:, 0].take(structure.context, axis=1).dot(self.projection.reshape(len(structure.context), -1))
            )
            product: Floats = terms.take(structure.arm, axis=2) @ by_arm.reshape(len(terms), len(structure.arm), width)
            return product
        if blocks is None or terms.shape[1] > 1 or 4 * blocks.shape[1] < count:
            return project(terms, blocks, self.projection)
        every: Floats = terms[:, 0].dot(self._side_by_side).reshape(-1, width)
        return every.take(blocks if len(terms) == 1 else blocks + count * np.arange(len(terms))[:, None], axis=0)

    @cached_property
    def _side_by_side(self) -> Floats:
        return self.projection.swapaxes(0, 1).reshape(self.projection.shape[1], -1)


@compiled
def _estimate(
    projected: Dense3,
    caps: Floats3,
    level: Floats1,
    level_variance: Floats1,
    reward_axes: int,
    noise: Floats1,
    outcomes: Out3,
    variances: Out3,
) -> None:
    """From (n, K or 1, C + r) products of the columns with the projection."""
    rounds, arms, columns = outcomes.shape
    for t in range(rounds):
        for arm in range(arms):
            row, reward_doubt, cost_doubt = projected[t, arm if projected.shape[1] > 1 else 0], 0.0, 0.0
            for along in row[columns : columns + reward_axes]:
                reward_doubt += along * along
            for along in row[columns + reward_axes :]:
                cost_doubt += along * along
            outcomes[t, arm, 0] = row[0] + level[0]
            variances[t, arm, 0] = level_variance[0] + noise[0] * reward_doubt
            for c in range(1, columns):
                cap = caps[t, arm, c - 1]
                outcomes[t, arm, c] = min(max(row[c] + level[c] * cap, 0.0), cap)
                variances[t, arm, c] = level_variance[c] + noise[c] * cost_doubt
