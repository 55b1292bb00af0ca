"""The bonus for what an arm may turn out to be worth."""

import numpy as np

from haversack.policy.interface import Floats
from haversack.policy.regression import Model

# Standard errors of bonus, for each unit of log(1 + plays to come / plays so far).
OPTIMISM = 0.65
# No price could hold back an arm that is hoped to be free, so hope takes at most this share off its consumption.
MOST_DISCOUNT = 0.9


def bonus(model: Model, outcomes: Floats, variances: Floats, caps: Floats, prices: Floats, plays_left: float) -> Floats:
    """(n, K) some standard errors of each arm's priced reward: more, the more plays are left to profit from it."""
    # Plays to come in each direction of the model, over the plays that this arm's estimate rests on.
    prospects = variances[..., :1] * (plays_left / model.directions / model.reward_noise)
    doubts = variances * np.square(np.log1p(prospects))
    most = np.square(outcomes[..., 1:] * (MOST_DISCOUNT / OPTIMISM))
    discounts = np.minimum(doubts[..., 1:] * np.square(caps * model.independence), most)
    result: Floats = OPTIMISM * np.sqrt(doubts[..., 0] + discounts @ np.square(prices))
    return result
