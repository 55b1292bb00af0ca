"""The bonus for what an arm may turn out to be worth."""

import math

import numpy as np

from haversack.arrays import Floats
from haversack.compiled import Floats1, Floats2, Floats3, compiled
from haversack.policy.estimation import tuning
from haversack.policy.estimation.regression import Model
from haversack.policy.pricing.sampling import GOLDEN_RATIO

# Rounds go through fixed sequences that are even, and in step with neither each other nor the traffic.
_BOLDNESS = tuning.OPTIMISM * (np.arange(1, 988) * GOLDEN_RATIO % 1) ** -tuning.BOLDNESS_TAIL
_CHANCE_STEP, _ARM_STEP = math.sqrt(2) - 1, math.pi - 3 + GOLDEN_RATIO
# A second chance is worth at least this many usual rewards, and at most this many.
LEAST_CHANCE = 0.1
MOST_CHANCE = 4.0


def bonus(
    model: Model, outcomes: Floats, variances: Floats, caps: Floats, prices: Floats, plays_left: float, first_round: int
) -> Floats:
    """(n, K) some standard errors of each arm's priced reward: more, the more plays are left to profit from it."""
    # Plays to come in each direction of the model, over the plays that an estimate of variance 1 rests on.
    prospects = plays_left / model.directions / model.reward_noise
    manner = _BOLDNESS, first_round, len(model.projection) / tuning.SHARING_ARMS, tuning.MOST_DISCOUNT
    result = _errors(outcomes, variances, caps, prices, model.independence, prospects, *manner)
    if first_round:
        _give_second_chances(result, model, plays_left, first_round)
    return result


@compiled
def _errors(
    outcomes: Floats3,
    variances: Floats3,
    caps: Floats3,
    prices: Floats1,
    independence: Floats1,
    prospects: float,
    boldness: Floats1,
    first_round: int,
    crowding: float,
    most_discount: float,
) -> Floats:
    rounds, arms, resources = caps.shape
    result = np.empty((rounds, arms))
    for t in range(rounds):
        bold, shared = boldness[(first_round + t) % len(boldness)], 0.0
        if crowding > 1:
            # The doubt that even the best known arm has is about the context, which one bad start could close for good.
            least = math.inf
            for arm in range(arms):
                least = min(least, variances[t, arm, 0])
            errors = bold * (math.log1p(crowding * least * prospects) - math.log1p(least * prospects))
            shared = errors * math.sqrt(least)
        for arm in range(arms):
            reach = (bold * math.log1p(variances[t, arm, 0] * prospects)) ** 2
            square = variances[t, arm, 0] * reach
            for j in range(resources):
                doubt = variances[t, arm, 1 + j] * reach * (caps[t, arm, j] * independence[j]) ** 2
                square += min(doubt, (most_discount * outcomes[t, arm, 1 + j]) ** 2) * prices[j] ** 2
            result[t, arm] = math.sqrt(square) + shared
    return result


@compiled
def net_rewards(outcomes: Floats3, bonus: Floats2, prices: Floats1) -> Floats:
    """(n, K) optimistic reward, less priced consumption."""
    net = np.empty(bonus.shape)
    for t, arm in np.ndindex(net.shape):
        net[t, arm] = outcomes[t, arm, 0] + bonus[t, arm]
        for j in range(len(prices)):
            net[t, arm] -= outcomes[t, arm, 1 + j] * prices[j]
    return net


def _give_second_chances(bonuses: Floats, model: Model, plays_left: float, first_round: int) -> None:
    """Now and then one arm gets a bonus that owes nothing to its past, which may no longer hold.

    The bonus passes any gap with a chance in inverse proportion to it, so each arm's retries cost the same.
    """
    plays = max(model.observations, 0) + 1
    clarity = min(model.reward_size**2 / (tuning.CLEAR * model.reward_noise), 1)
    share = max(clarity * tuning.RETRY / math.sqrt(plays + 100), tuning.LEAST_RETRY)
    share *= min(plays / first_round, 1) * min(4 * plays_left / plays, 1)
    for round_ in range(first_round, first_round + len(bonuses)):
        if (chance := round_ * _CHANCE_STEP % 1) * LEAST_CHANCE < share:
            arm = int(round_ * _ARM_STEP % 1 * bonuses.shape[1])
            bonuses[round_ - first_round, arm] += model.reward_size * min(share / (chance + 1e-12), MOST_CHANCE)
