"""How much less a round tells when rounds come in sessions, which are randomised whole and may be alike within.

Each unit of randomisation, a session or a lone round, falls into one of a fixed number of groups. Groups are
independent whatever happens inside a session, so their spread gives the true variance of a mean. Its ratio to the
variance that independent rounds would give is the design effect (Kish, "Survey Sampling").
"""

from dataclasses import dataclass

import numpy as np

from haversack.arrays import Floats, Indices
from haversack.trial.buckets import HUGE

# A prime, so that sessions which begin at a steady beat still spread over all groups.
GROUPS = 251
# With fewer on a side, their spread says too little about the variance.
FEWEST_GROUPS = 10


@dataclass
class Clusters:
    first_serial: int  # earlier plays are in no group
    moments: Floats  # (side, group, usual or huge, outcome, 3) the sums of 1, y and y²

    @classmethod
    def starting_at(cls, serial: int, outcomes: int) -> "Clusters":
        return cls(serial, np.zeros((2, GROUPS, 2, outcomes, 3)))

    def add(self, units: Indices, sides: Indices, weights: Floats, outcomes: Floats) -> None:
        huge = (np.abs(outcomes) > HUGE).astype(np.intp)
        where = sides[:, None], units[:, None] % GROUPS, huge, np.arange(outcomes.shape[1])
        np.add.at(self.moments, where, weights[..., None] * outcomes[..., None] ** np.arange(3))
        self.moments[where] *= self.moments[where][..., :1] > 0  # an emptied sum keeps no rounding error

    @np.errstate(divide="ignore", invalid="ignore")
    def design_effect(self) -> Floats:
        """(outcome,) at least 1, or NaN while there are too few units.

        Both sides take the larger, since one that has not met its longest sessions yet looks steadier than it is.
        """
        counts, totals, squares = np.moveaxis(self.moments.sum(2), -1, 0)
        rounds = counts.sum(1)
        means, groups = totals.sum(1) / rounds, rounds**2 / (counts**2).sum(1)
        between = ((totals - means[:, None] * counts) ** 2).sum(1) * groups / (groups - 1)
        # The last term keeps rounding errors from passing for variation where the outcome is constant.
        independent = squares.sum(1) - rounds * means**2 + 1e-9 * squares.sum(1)
        effect = np.fmax.reduce(between / independent, initial=1.0)
        return np.where((groups >= FEWEST_GROUPS).all(0), effect, np.nan)
