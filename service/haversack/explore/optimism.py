"""The bonus for what an arm may turn out to be worth."""

import math

import numpy as np

from haversack.arrays import GOLDEN_RATIO, Floats
from haversack.compiled import Floats1, Floats2, Floats3, Out2, compiled
from haversack.explore.protocol import Scored
from haversack.model.protocol import Prediction, Statistics

# Rounds take turns at giving an arm an extra try. These steps make sequences that are even, and in step with neither
# each other nor the traffic.
_CHANCE_STEP, _ARM_STEP = math.sqrt(2) - 1, math.pi - 3 + GOLDEN_RATIO

# Standard errors of bonus for each unit of log(1 + plays to come / plays so far).
OPTIMISM = 0.9
# Past about this many of those units the bonus grows as their root, like a Gittins index.
KNEE = 0.8
# No price could hold back an arm that is hoped to be free, so hope takes at most this share off its consumption.
MOST_DISCOUNT = 0.9
# First tries of listed arms may cost, in all, this many deviations of a reward times the root of the plays to come.
FIRST_TRIES = 1.8
# The share of the reward that goes on second chances is this over the root of the plays so far.
RETRY = 0.4
# One try proves little unless the reward's square is this many times the noise. In more noise there are fewer tries.
CLEAR_SIGNAL = 25.0
# However long a campaign runs, second chances get this share of the reward.
LEAST_RETRY = 0.001
# A dear arm gets up to this much more than RETRY: it is never played by luck, and one bill shows a new price.
DEAR_RETRY = 0.8
# A second chance is worth at most this many usual rewards.
MOST_CHANCE = 8.0


def optimistic_scores(
    stats: Statistics, prediction: Prediction, caps: Floats, prices: Floats, plays_left: float, first_round: int
) -> Scored:
    """The bonus is some standard errors of the priced reward: more, the more plays are left to profit from it."""
    # Plays to come in each direction of the model, over the plays that an estimate of variance 1 rests on.
    prospects = plays_left / stats.directions / stats.reward_noise
    (outcomes, variances, tries), net, bonus = prediction, np.empty(caps.shape[:2]), np.empty(caps.shape[:2])
    _optimism(
        outcomes, variances, caps, prices, stats.independence, prospects, OPTIMISM, KNEE, MOST_DISCOUNT, net, bonus
    )
    if not first_round:
        return Scored(net, bonus)
    if tries is not None:
        # Few tries are needed where there is little noise, and few can be paid for where rewards are small beside it.
        variance = min(stats.reward_noise, stats.reward_scale**2)
        allowance = FIRST_TRIES * math.sqrt(variance * plays_left) / caps.shape[1]
        _first_tries(tries, first_round, allowance, net, bonus)
    plays = max(stats.observations, 0) + 1
    # Only plays earn, and a discovery needs rounds left to pay.
    worth = stats.reward_size * min(plays / first_round, 1) * min(4 * plays_left / plays, 1)
    clarity, root = min(stats.reward_size**2 / (CLEAR_SIGNAL * stats.reward_noise), 1), math.sqrt(plays + 100)
    sizes = worth * max(clarity * RETRY / root, LEAST_RETRY), worth * DEAR_RETRY / root, MOST_CHANCE * stats.reward_size
    _second_chances(outcomes, prices, stats.usual_consumption, first_round, *sizes, net, bonus)
    return Scored(net, bonus)


@compiled
def _optimism(
    outcomes: Floats3,
    variances: Floats3,
    caps: Floats3,
    prices: Floats1,
    independence: Floats1,
    prospects: float,
    optimism: float,
    knee: float,
    most_discount: float,
    net: Out2,
    bonus: Out2,
) -> None:
    rounds, arms, resources = caps.shape
    for t in range(rounds):
        for arm in range(arms):
            worth = math.log1p(variances[t, arm, 0] * prospects)
            squared_errors = (optimism * worth) ** 2 / (worth + knee)
            square, priced = variances[t, arm, 0] * squared_errors, 0.0
            for j in range(resources):
                doubt = variances[t, arm, 1 + j] * squared_errors * (caps[t, arm, j] * independence[j]) ** 2
                square += min(doubt, (most_discount * outcomes[t, arm, 1 + j]) ** 2) * prices[j] ** 2
                priced += outcomes[t, arm, 1 + j] * prices[j]
            bonus[t, arm] = math.sqrt(square)
            net[t, arm] = outcomes[t, arm, 0] + bonus[t, arm] - priced


@compiled
def _first_tries(tries: Floats2, first_round: int, allowance: float, net: Out2, bonus: Out2) -> None:
    """In each round one arm's bonus is at least its allowance over its tries, however ordinary the priors think it.

    So an arm that seems worse by some gap is tried until its tries times that gap have used up the allowance.
    """
    for t in range(len(net)):
        arm = int((first_round + t) * _ARM_STEP % 1 * net.shape[1])
        extra = max(allowance / (tries[t, arm] + 1) - bonus[t, arm], 0)
        net[t, arm], bonus[t, arm] = net[t, arm] + extra, bonus[t, arm] + extra


@compiled
def _second_chances(
    outcomes: Floats3,
    prices: Floats1,
    usual: Floats1,
    first_round: int,
    size: float,
    dear_size: float,
    most: float,
    net: Out2,
    bonus: Out2,
) -> None:
    """In each round one arm gets a bonus that owes nothing to its past, which may no longer hold.

    The bonus passes any gap with a chance in inverse proportion to it, so the tries of each arm cost the same.
    """
    for t in range(len(net)):
        arm, priced, usually = int((first_round + t) * _ARM_STEP % 1 * net.shape[1]), 1e-300, 0.0
        for j, price in enumerate(prices):
            priced, usually = priced + outcomes[t, arm, 1 + j] * max(price, 0), usually + usual[j] * max(price, 0)
        scale = size + dear_size * max(1 - usually / priced, 0) * (priced > 1e-300)
        extra = min(scale / ((first_round + t) * _CHANCE_STEP % 1 + 1e-12), most)
        if extra > most / 80:  # a smaller one would change little but the explanation
            net[t, arm], bonus[t, arm] = net[t, arm] + extra, bonus[t, arm] + extra
