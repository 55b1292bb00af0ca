"""The model as the API shows it: over the plain columns, in the caller's units."""

import numpy as np

from haversack.arrays import Floats, Indices, State
from haversack.bandit import Estimates, Rules
from haversack.model.blocks import diagonals, groups, padded, spread
from haversack.model.linear.regression import Regression
from haversack.model.updates import REWARD, Updates


class Summary:
    """Σ x xᵀ and Σ x · anchor over the plays whose reward is known, with every value as it was given."""

    def __init__(self, dimension: int, outcomes: int) -> None:
        self.sums = np.zeros((1, dimension, dimension + outcomes))

    @staticmethod
    def bytes_for(rules: Rules, blocks: int) -> int:
        return 8 * blocks * rules.plain_dimension * (rules.plain_dimension + 1 + len(rules.max_consumption))

    def grow(self, blocks: int) -> None:
        self.sums = padded(self.sums, blocks)

    def widen(self, places: Indices, dimension: int) -> None:
        outcomes = self.sums.shape[2] - self.sums.shape[1]
        across = np.append(places, dimension + np.arange(outcomes))
        self.sums = spread(spread(self.sums, places, dimension, 1), across, dimension + outcomes, 2)

    def add(self, updates: Updates, rules: Rules) -> None:
        rows = updates.weights[:, REWARD].nonzero()[0]
        plain = rules.plain(updates.features[rows])
        weighted = np.concatenate([plain, updates.anchors[rows]], axis=1) * updates.weights[rows, REWARD, None]
        for block, places in groups(updates.blocks[rows]):
            self.sums[block] += plain[places].T @ weighted[places]

    def estimates(self, regression: Regression, slopes: list[Floats | None]) -> Estimates:
        """The straight part of the model of the moment.

        `slopes` has (blocks, width) weights of long vectors, for the reward and for the share of a cap that is used.
        """
        layout, dimension = regression.rules.layout, self.sums.shape[1]
        kept = np.arange(dimension)
        if layout and not layout.crossed:
            kept = layout.plain_columns.searchsorted(regression.columns)
        weights, ridge = np.zeros_like(self.sums[..., dimension:]), np.zeros(self.sums.shape[:2])
        weights[:, kept], ridge[:, kept] = _linear(
            regression, self.sums[:, kept][..., kept], self.sums[:, kept, dimension:]
        )
        if layout and len(kept) < dimension:
            anchors = self.sums[:, :1, dimension:] / np.maximum(self.sums[:, :1, :1], 1)
            for column in range(weights.shape[-1]):
                if (own := slopes[min(column, 1)]) is not None:
                    weights[..., column] += own[:, layout.plain_columns] * anchors[..., column]
            ridge[ridge == 0] = 1
        return Estimates(self.sums[..., :dimension] + ridge[:, None] * np.eye(dimension), ridge, weights)

    def state(self) -> State:
        return {"sums": self.sums}

    def restore(self, state: State) -> None:
        self.sums = state["sums"]


def _linear(regression: Regression, gram: Floats, anchors: Floats) -> tuple[Floats, Floats]:
    """The weights of the columns that the linear model has, and their ridge."""
    model, identity = regression.fitted.predictor, np.eye(gram.shape[1])
    weights = model.columns.from_plain() @ model.projection[..., : len(model.level)]
    # The level, and a constant that plain vectors lack, go to the columns that best stand in for them.
    sizes = np.sqrt(np.where(diagonals(gram) > 1e-200, diagonals(gram), 1))[..., None]
    stand_ins = np.linalg.solve(gram / sizes / sizes.swapaxes(1, 2) + 1e-9 * identity, anchors / sizes) / sizes
    if model.columns.terms.layout:
        stand_ins[..., 0] = identity[0]
    else:
        weights = weights[:, 1:] + weights[:, :1] * stand_ins[..., :1]
    priors = regression.fitted.parts[0].fit.posterior.prior.own[model.columns.terms.plain_places]
    return weights + model.level * stand_ins, 1 / priors
