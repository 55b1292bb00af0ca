"""The model as the API shows it: over the plain columns, in the caller's units."""

import numpy as np

from haversack.arrays import Indices, State
from haversack.bandit import Estimates, Rules
from haversack.model.blocks import diagonals, groups, padded, spread
from haversack.model.linear.fitting import Fitted
from haversack.model.updates import REWARD, Events


class Summary:
    """Σ x xᵀ and Σ x · anchor over the plays whose reward is known, with every value as it was given."""

    def __init__(self, dimension: int, outcomes: int) -> None:
        self.sums = np.zeros((1, dimension, dimension + outcomes))

    def grow(self, blocks: int) -> None:
        self.sums = padded(self.sums, blocks)

    def widen(self, places: Indices, dimension: int) -> None:
        outcomes = self.sums.shape[2] - self.sums.shape[1]
        across = np.append(places, dimension + np.arange(outcomes))
        self.sums = spread(spread(self.sums, places, dimension, 1), across, dimension + outcomes, 2)

    def add(self, events: Events, rules: Rules) -> None:
        rows = events.weights[:, REWARD].nonzero()[0]
        plain = rules.plain(events.features[rows])
        weighted = np.concatenate([plain, events.anchors[rows]], axis=1) * events.weights[rows, REWARD, None]
        for block, places in groups(events.blocks[rows]):
            self.sums[block] += plain[places].T @ weighted[places]

    def estimates(self, fitted: Fitted) -> Estimates:
        """The weights are the straight part of the model of the moment."""
        model, dimension = fitted.predictor, self.sums.shape[1]
        gram, anchors, identity = self.sums[..., :dimension], self.sums[..., dimension:], np.eye(dimension)
        matrix, named = model.columns.from_plain(), model.columns.terms.layout is not None
        weights = matrix @ model.projection[..., : len(model.level)]
        # The level, and a constant that plain vectors lack, go to the columns that best stand in for them.
        sizes = np.sqrt(np.where(diagonals(gram) > 1e-200, diagonals(gram), 1))[..., None]
        stand_ins = np.linalg.solve(gram / sizes / sizes.swapaxes(1, 2) + 1e-9 * identity, anchors / sizes) / sizes
        if named:
            stand_ins[..., 0] = identity[0]
        else:
            weights = weights[:, 1:] + weights[:, :1] * stand_ins[..., :1]
        priors = fitted.parts[0].fit.posterior.prior.own[model.columns.terms.plain_places]
        ridge = np.tile(1 / priors, (len(gram), 1))
        return Estimates(gram + ridge[:, None] * identity, ridge, weights + model.level * stand_ins)

    def state(self) -> State:
        return {"sums": self.sums.copy()}

    def restore(self, state: State) -> None:
        self.sums = np.array(state["sums"])
