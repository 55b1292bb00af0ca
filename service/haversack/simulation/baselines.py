"""Simpler policies to compare with. They only ever run in simulations."""

from haversack.policy.adaptive import AdaptivePolicy
from haversack.policy.interface import Offers, Progress, Scores


class UntilBroke(AdaptivePolicy):
    """LinUCB on the reward alone: it plays the most promising arm that fits, until none does.

    It learns with the adaptive policy's own model, so the gap between the two is what prices are worth.
    """

    def score(self, offers: Offers, progress: Progress) -> Scores:
        outcomes, variances = self._model().predict(offers)
        bonus = variances[..., 0] ** 0.5 + 0 * outcomes[..., 0]
        return Scores(outcomes[..., 0] + bonus, outcomes, bonus)

    def sample(self, offers: Offers, progress: Progress) -> list[dict[str, object]]:
        return []

    def plan_due(self, progress: Progress) -> bool:
        return False
