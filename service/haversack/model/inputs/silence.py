"""How many pending plays will never be reported.

Where only successes are reported, the failures stay pending until their timeout, and a model of the reports alone
would see nothing but successes. By Little's law, delay explains as many pending plays as a report's mean age, counted
in plays. The rest are silent, and count at once as what their timeout will say.
"""

import math
from dataclasses import dataclass

from haversack.arrays import Floats

# Slow reports are under-represented in a young campaign, so the mean age gets this many deviations of grace.
GRACE = 3.0
# So many rewards that are all 1, all 0 or all -1 are one kind of vote, such as a thumb up, and not a sample of grades.
FEWEST_VOTES = 5


@dataclass
class Delays:
    """When callers reported one part of the outcome. Timeouts are not in here."""

    reports: int = 0
    age_sum: float = 0.0
    age_square_sum: float = 0.0
    newest_serial: float = 0.0
    lowest_reward: float | None = None
    highest_reward: float | None = None

    def add(self, serials: Floats, ages: Floats, rewards: Floats | None = None) -> None:
        if not len(serials):
            return
        self.reports += len(serials)
        self.age_sum += float(ages.sum())
        self.age_square_sum += float(ages @ ages)
        self.newest_serial = max(self.newest_serial, float(serials.max()))
        if rewards is not None:
            seen = [reward for reward in (self.lowest_reward, self.highest_reward) if reward is not None]
            self.lowest_reward = min([float(rewards.min()), *seen])
            self.highest_reward = max([float(rewards.max()), *seen])

    @property
    def implied_default(self) -> float | None:
        """Where the only reward ever reported is one vote, silence is the other: 0, or 1 if the vote is 0."""
        is_vote = self.lowest_reward == self.highest_reward in (-1, 0, 1)
        return float(self.lowest_reward == 0) if is_vote and self.reports >= FEWEST_VOTES else None

    @property
    def mean_age(self) -> float:
        return self.age_sum / max(self.reports, 1)

    @property
    def _deviation(self) -> float:
        return math.sqrt(max(self.age_square_sum / max(self.reports, 1) - self.mean_age**2, 0))

    def open_holds(self, pending: float, silent_share: float) -> float:
        """How many plays are usually pending. The count of the moment swings with each batch."""
        if not self.reports:
            return pending
        return self.mean_age + silent_share * pending

    def disorder(self, silent_share: float) -> float:
        """Over how many plays nearly all the news of one moment is spread."""
        return GRACE * (self._deviation + silent_share * self.mean_age)

    def silent_share(self, plays: int, pending: float) -> float:
        """The share of the pending plays that is overdue."""
        if not self.reports or pending <= 0:
            return 0.0
        in_flight = self.mean_age
        # Rewards that are all the same are clicks, and need no benefit of the doubt.
        if self.lowest_reward is None or self.lowest_reward != self.highest_reward:
            in_flight += GRACE * self._deviation

        # When reports stop altogether, the plays since then are silent only as often as those before were.
        since = max(plays - self.newest_serial, 0)
        silent_before = 1 - self.reports / (self.newest_serial + 1)
        silent = min(pending - in_flight, pending - since * (1 - silent_before))
        return min(max(silent / pending, 0.0), 1.0)
