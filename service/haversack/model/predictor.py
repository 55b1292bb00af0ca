"""The default model as of one moment: the linear estimate, improved by whichever learners have earned trust."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from haversack.arrays import Floats, Indices
from haversack.bandit import Offers
from haversack.model.learned.learners import Advisor
from haversack.model.linear.predictor import LinearPredictor
from haversack.model.protocol import Prediction, Predictor, Statistics


def mean_share(amounts: Floats, caps: Floats) -> Floats:
    """Of its caps that a play uses, over the resources that it can use. Resources are on the last axis."""
    shares = np.divide(amounts, caps, out=np.zeros(caps.shape), where=caps > 0)
    return np.asarray(shares.sum(axis=-1) / np.maximum(np.count_nonzero(caps, axis=-1), 1))


@dataclass(frozen=True)
class StackedPredictor(Predictor):
    linear: LinearPredictor
    columns: Indices  # of a row, that the linear model takes
    stats: Statistics
    tries: Floats  # (blocks,) as in `Prediction`
    reward_advisors: Sequence[Advisor]
    cost_advisors: Sequence[Advisor] = ()

    def survey(self, offers: Offers) -> Floats:
        return self.linear.survey(offers)

    def predict(self, offers: Offers) -> Prediction:
        features, caps = offers.features, offers.caps
        is_whole = features.shape[2] == len(self.columns)
        outcomes, variances, _ = self.linear.predict(
            offers if is_whole else replace(offers, features=features[..., self.columns])
        )
        if self.reward_advisors or self.cost_advisors:
            blocks = np.zeros(caps.shape[:2], np.intp) if offers.blocks is None else offers.blocks
            for advisor in self.reward_advisors:
                outcomes[..., 0], variances[..., 0] = advisor.improve(
                    features, blocks, outcomes[..., 0], variances[..., 0]
                )
            for advisor in self.cost_advisors:
                shares, doubts = mean_share(outcomes[..., 1:], caps), variances[..., 1:].mean(axis=2)
                better, surer = advisor.improve(features, blocks, shares, doubts)
                outcomes[..., 1:] = (outcomes[..., 1:] + (better - shares)[..., None] * caps).clip(0, caps)
                variances[..., 1:] *= (surer / (doubts + 1e-300))[..., None]
        if offers.values is not None:
            outcomes[..., 0] *= offers.values
            variances[..., 0] *= np.square(offers.values)
        return Prediction(outcomes, variances, None if offers.blocks is None else self.tries[offers.blocks])
