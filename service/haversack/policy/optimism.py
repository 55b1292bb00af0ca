"""The bonus for what an arm may turn out to be worth."""

import numpy as np

from haversack.policy.interface import Floats
from haversack.policy.regression import Model

# Standard errors of bonus, for each unit of log(1 + plays to come / plays so far).
OPTIMISM = 0.5
# Hoping that an arm is cheap spends money, so it gets this share of that, and is never hoped to be nearly free.
COST_OPTIMISM = 0.5
MOST_DISCOUNT = 0.7


def bonus(model: Model, outcomes: Floats, variances: Floats, caps: Floats, prices: Floats, plays_left: float) -> Floats:
    """(n, K) some standard errors of each arm's priced reward: more, the more plays are left to profit from it."""
    # Plays to come in each direction of the model, over the plays that this arm's estimate rests on.
    prospects = variances[..., :1] * (plays_left / model.directions / model.reward_noise)
    doubts = variances * np.square(np.log1p(prospects))
    most = np.square(outcomes[..., 1:] * (MOST_DISCOUNT / OPTIMISM / COST_OPTIMISM))
    discounts = np.minimum(doubts[..., 1:] * np.square(caps), most)
    result: Floats = OPTIMISM * np.sqrt(doubts[..., 0] + discounts @ np.square(COST_OPTIMISM * prices))
    return result
