"""Simpler policies to compare with. They only ever run in simulations."""

import numpy as np

from haversack.arrays import State
from haversack.bandit import Offers, Outlook, Progress, Scores
from haversack.policy.adaptive import AdaptivePolicy

# Standard errors of optimism.
WIDTH = 1.0


class UntilBroke(AdaptivePolicy):
    """LinUCB on the reward alone: it plays the most promising arm that fits, until none does.

    It learns with the adaptive policy's own model, so the gap between the two is what prices are worth.
    """

    def exploring(self, progress: Progress) -> bool:
        return False

    def score(self, offers: Offers, progress: Progress) -> Scores:
        outcomes, variances, _ = self.model.predictor().predict(offers)
        bonus = WIDTH * np.sqrt(variances[..., 0])
        return Scores(outcomes[..., 0] + bonus, outcomes, bonus)

    def outlook(self, progress: Progress) -> Outlook:
        nothing = np.zeros(len(progress.budget))
        return Outlook(False, 0, None, nothing, nothing)

    def sample(self, offers: Offers, progress: Progress, scores: Scores | None = None) -> list[State]:
        return []

    def plan_due(self, progress: Progress) -> bool:
        return False
