"""The bonus for what an arm may turn out to be worth."""

import math

import numpy as np

from haversack.arrays import GOLDEN_RATIO, Floats
from haversack.compiled import Floats1, Floats3, Out2, compiled
from haversack.explore.protocol import Scored
from haversack.model.linear import tuning
from haversack.model.protocol import Prediction, Statistics

# Rounds go through fixed sequences that are even, and in step with neither each other nor the traffic.
_BOLDNESS = tuning.OPTIMISM * (np.arange(1, 988) * GOLDEN_RATIO % 1) ** -tuning.BOLDNESS_TAIL
_CHANCE_STEP, _ARM_STEP = math.sqrt(2) - 1, math.pi - 3 + (math.sqrt(5) - 1) / 2
# A second chance is worth at least this many usual rewards, and at most this many.
LEAST_CHANCE = 0.1
MOST_CHANCE = 4.0


def optimistic_scores(
    stats: Statistics, prediction: Prediction, caps: Floats, prices: Floats, plays_left: float, first_round: int
) -> Scored:
    """(n, K) twice: the optimistic reward less priced consumption, and the bonus in it.

    That is some standard errors of each arm's priced reward: more, the more plays are left to profit from it.
    """
    # Plays to come in each direction of the model, over the plays that an estimate of variance 1 rests on.
    prospects = plays_left / stats.directions / stats.reward_noise
    manner = _BOLDNESS, first_round, tuning.MOST_DISCOUNT, tuning.KNEE
    retries = _retry_share(stats, plays_left, first_round) if first_round else 0.0, stats.reward_size
    net, bonus = np.empty(caps.shape[:2]), np.empty(caps.shape[:2])
    _score(
        prediction.outcomes,
        prediction.variances,
        caps,
        prices,
        stats.independence,
        prospects,
        *manner,
        *retries,
        net,
        bonus,
    )
    return Scored(net, bonus)


def _retry_share(stats: Statistics, plays_left: float, round_: int) -> float:
    """Of the reward, for second chances."""
    plays = max(stats.observations, 0) + 1
    clarity = min(stats.reward_size**2 / (tuning.CLEAR * stats.reward_noise), 1)
    share = max(clarity * tuning.RETRY / math.sqrt(plays + 100), tuning.LEAST_RETRY)
    return share * min(plays / round_, 1) * min(4 * plays_left / plays, 1)


@compiled
def _give_second_chance(round_: int, share: float, reward_size: float, bonus: Out2, row: int) -> None:
    """Now and then one arm gets a bonus that owes nothing to its past, which may no longer hold.

    The bonus passes any gap with a chance in inverse proportion to it, so each arm's retries cost the same.
    """
    chance = round_ * _CHANCE_STEP % 1
    if chance * LEAST_CHANCE < share:
        arm = int(round_ * _ARM_STEP % 1 * bonus.shape[1])
        bonus[row, arm] += reward_size * min(share / (chance + 1e-12), MOST_CHANCE)


@compiled
def _errors(prospect: float, knee: float) -> float:
    """How many standard errors an estimate is raised by, if so many times its plays are still to come."""
    worth = math.log1p(prospect)
    return worth / math.sqrt(worth + knee)


@compiled
def _score(
    outcomes: Floats3,
    variances: Floats3,
    caps: Floats3,
    prices: Floats1,
    independence: Floats1,
    prospects: float,
    boldness: Floats1,
    first_round: int,
    most_discount: float,
    knee: float,
    retry_share: float,
    reward_size: float,
    net: Out2,
    bonus: Out2,
) -> None:
    rounds, arms, resources = caps.shape
    for t in range(rounds):
        bold = boldness[(first_round + t) % len(boldness)]
        for arm in range(arms):
            reach = (bold * _errors(variances[t, arm, 0] * prospects, knee)) ** 2
            square = variances[t, arm, 0] * reach
            for j in range(resources):
                doubt = variances[t, arm, 1 + j] * reach * (caps[t, arm, j] * independence[j]) ** 2
                square += min(doubt, (most_discount * outcomes[t, arm, 1 + j]) ** 2) * prices[j] ** 2
            bonus[t, arm] = math.sqrt(square)
        _give_second_chance(first_round + t, retry_share, reward_size, bonus, t)
        for arm in range(arms):
            net[t, arm] = outcomes[t, arm, 0] + bonus[t, arm]
            for j in range(resources):
                net[t, arm] -= outcomes[t, arm, 1 + j] * prices[j]
