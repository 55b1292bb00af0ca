"""Interactions: a forest's advice on top of what the stages before it expect, as far as it has earned trust.

Trees are fitted in the background on a sample, and arrive with a plan, so all workers switch together. Where they do
not help, none are kept, and they are only tried again now and then.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats, Indices, State
from haversack.model.learned.blend import Blend
from haversack.model.learned.examples import Examples, Scale
from haversack.model.learned.forest import FEWEST_ROWS, Forest, grow_forest
from haversack.model.learned.sample import Sample

# Trees are first tried on this many examples. They are fitted again when the examples have grown by the first factor
# if they help, and tried again at the second if they do not.
FIRST_EXAMPLES = 50
GROWTH = (1.2, 1.5)
# A trial fits the older rows of the sample, and is judged on this share, the newest.
HELD_OUT = 0.3
# Trees that would make less than this share of an estimate are not worth keeping.
LEAST_SHARE = 0.1
# The variance of a forest's estimate is this share of the variance among its trees.
TREE_DOUBT = 0.1

# The columns of advice: a leaf's mean, and its smooth value.
ADVICE = 2


class TreeAdvisor(NamedTuple):
    forest: Forest
    weights: Floats  # (ADVICE,)

    @property
    def share(self) -> float:
        return _share(self.weights)

    def improve(self, features: Floats, blocks: Indices, guesses: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """(n, K) estimates and their variances, from those of the stages before."""
        advice, spread = _advice(self.forest, features, blocks, guesses)
        own = TREE_DOUBT * spread
        variances = np.where(np.isnan(spread), variances, own + (1 - _share(self.weights)) ** 2 * (variances - own))
        return guesses + advice @ self.weights, variances


class Trees:
    def __init__(self, width: int) -> None:
        self.sample = Sample(width)
        self._fitted_at = 0  # the examples there were when the last fit or trial began
        self._best_share = 0.0  # the most that the trees have been trusted, since they last lapsed
        self._forest: Forest | None = None
        self._blend = Blend.empty(ADVICE)

    def learn(self, examples: Examples, scale: Scale, seen: int, aging: float) -> Floats:
        """Gives what was expected of each example before. `seen` examples came before these."""
        self.sample.add(examples, seen)
        if not self._forest:
            return examples.guesses
        advice, weights = _advice_for(self._forest, examples), self._blend.weights(scale.least_noise)
        self._blend = self._blend.judged(advice, examples, aging)
        return examples.guesses + advice @ weights

    def advisor(self, scale: Scale) -> TreeAdvisor | None:
        if not self._forest or not _share(weights := self._blend.weights(scale.least_noise)):
            return None
        return TreeAdvisor(self._forest, weights)

    def is_due(self, seen: int) -> bool:
        return seen >= max(FIRST_EXAMPLES, GROWTH[self._forest is None] * self._fitted_at)

    def refit(self, columns: Indices, scale: Scale, seen: int) -> Callable[[], State]:
        """A job whose result `adopt` takes."""
        rows, weights = self.sample.rows(), self._blend.weights(scale.least_noise)
        share = _share(weights) if self._forest else 0.0
        # Trees that were good and now fail were fitted on a world that has changed.
        has_lapsed = 2 * share < self._best_share > 0.5
        stale = int(len(rows.counts) * self._fitted_at / seen) if has_lapsed else 0
        rows, best_share = rows.only(slice(stale, None)), 0.0 if has_lapsed else max(self._best_share, share)

        def job() -> State:
            result: State = {"fitted_at": seen, "best_share": best_share, "stale": stale, "forest": None}
            varied = columns[(rows.features[:, columns] != rows.features[:1, columns]).any(axis=0)]
            first = int((1 - HELD_OUT) * len(rows.counts))
            # The stages before may have come to predict the outcome exactly, as they do an arm's fixed price.
            if len(rows.counts) < FEWEST_ROWS or not len(varied) or np.ptp(rows.residuals[first:]) < 1e-3 * scale.size:
                return result
            blend = Blend.empty(ADVICE)._replace(start=weights)
            if share < LEAST_SHARE or has_lapsed:
                trial, held_out = grow_forest(rows.only(slice(first)), varied, 0), rows.only(slice(first, None))
                blend = Blend.empty(ADVICE).judged(_advice_for(trial, held_out), held_out, 0)
                if _share(blend.weights(scale.least_noise)) < LEAST_SHARE:
                    return result
            return result | {"forest": grow_forest(rows, varied, seen % 2**32)._asdict(), "blend": blend._asdict()}

        return job

    def adopt(self, result: State) -> None:
        self._fitted_at, self._best_share, self._forest = result["fitted_at"], result["best_share"], None
        self.sample.drop_oldest(result["stale"])
        if result["forest"]:
            self._forest, self._blend = Forest(**result["forest"]), Blend(**result["blend"])

    def forget(self, blocks: Indices) -> None:
        self.sample.forget(blocks)
        if forest := self._forest:
            is_forgotten = np.isin(np.arange(len(forest.roots)), blocks)[:, None]
            self._forest = forest._replace(roots=np.where(is_forgotten, -1, forest.roots))

    @property
    def bytes(self) -> int:
        return self.sample.bytes + sum(part.nbytes for part in self._forest or ())

    def state(self) -> State:
        fit = {
            "fitted_at": self._fitted_at,
            "best_share": self._best_share,
            "forest": self._forest and self._forest._asdict(),
        }
        return fit | {"blend": self._blend._asdict(), "sample": self.sample.state()}

    def restore(self, state: State) -> None:
        self.adopt(state | {"stale": 0})
        self._blend = Blend(**state["blend"])
        self.sample.restore(state["sample"])


def _share(weights: Floats) -> float:
    """How much of an estimate is the trees'."""
    return min(max(float(weights.sum()), 0.0), 1.0)


def _advice(forest: Forest, features: Floats, blocks: Indices, guesses: Floats) -> tuple[Floats, Floats]:
    """(n, K, ADVICE) suggested changes to the guesses, and (n, K) the variance among the trees, or NaN."""
    votes = forest.votes(features, blocks)
    advice, spread = votes[..., :ADVICE] - guesses[..., None], votes[..., ADVICE]
    advice[np.isnan(spread)] = 0
    return advice, spread


def _advice_for(forest: Forest, examples: Examples) -> Floats:
    features = examples.features[:, None].astype(float)
    return _advice(forest, features, examples.blocks[:, None], examples.guesses[:, None])[0][:, 0]
