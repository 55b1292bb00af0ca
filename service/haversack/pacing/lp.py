"""The planning LP: the best way to play a set of rounds within the budgets.

    maximise the mean reward of the arms played,  subject to  the mean share of each resource ≤ 1

A share is consumption over the budget for one round. The LP has a variable for each round and arm, but its dual has
only a price for each resource, so both solvers work on that. Rewards are (n, K), with -inf for an arm that is not on
offer, and shares are (n, K, d).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from haversack.arrays import Floats

# Where even the cheapest arms overspend, prices stop at this many times the largest reward.
PRICE_LIMIT = 1e3
TOLERANCE = 1e-6
MOST_CUTS = 1_000
# Smoothing, as a share of a round's reward.
TEMPERATURE = 0.005
# Newton's method stops with every share this near its bound, which from the last plan's prices takes a few steps.
NEAR_ENOUGH = 3e-3
MOST_STEPS = 80


class Solution(NamedTuple):
    value: float  # mean reward of a round
    prices: Floats  # (d,) reward for a share of 1


def solve(rewards: Floats, shares: Floats, *, allow_skip: bool = True) -> Solution:
    """The exact solution, by cutting planes. Should they run out, the value is an upper bound."""
    scale = _scale(rewards)
    rewards, rounds, resources = rewards / scale, np.arange(len(rewards)), shares.shape[2]
    bounds = [(0, PRICE_LIMIT)] * resources + [(None, None)]
    prices = np.zeros(resources)
    best, slopes, offsets = Solution(np.inf, prices), [], []
    for _ in range(MOST_CUTS):
        scores = rewards - shares @ prices
        arms = scores.argmax(axis=1)
        played = scores[rounds, arms] > (0 if allow_skip else -np.inf)
        reward = rewards[rounds, arms][played].sum() / len(rounds)
        slack = 1 - shares[rounds, arms][played].sum(axis=0) / len(rounds)
        if (value := reward + prices @ slack) < best.value:
            best = Solution(value, prices)
        # Far from the solution a cut can be too steep for the LP solver; a flatter one is still a bound at 0.
        steepness = max(1.0, np.abs(slack).max() / 1e6)
        slopes.append(np.append(slack, -1) / steepness)
        offsets.append(-reward / steepness)
        lower = linprog(np.eye(resources + 1)[-1], A_ub=np.array(slopes), b_ub=offsets, bounds=bounds)
        if lower.x is None or best.value - lower.x[-1] <= TOLERANCE * max(abs(best.value), 1e-3):
            break
        # Plain cutting planes leap between corners; staying near the best prices needs far fewer cuts.
        prices = 0.7 * best.prices + 0.3 * lower.x[:-1]
    return Solution(float(best.value * scale), best.prices * scale)


class SmoothSolution(NamedTuple):
    value: float
    prices: Floats  # (d,)
    chances: Floats  # (n, K) of playing each arm


def solve_smoothly(
    rewards: Floats,
    shares: Floats,
    start: Floats,
    allow_skip: bool = True,
    bounds: Floats | float = 1.0,
    weights: Floats | None = None,
) -> SmoothSolution:
    """A near solution, by damped Newton steps from the prices `start` on a softened dual.

    A least spend is a column of negative shares with a negative bound. The rounds' `weights` add up to 1.
    """
    scale = _scale(rewards)
    rounds, arms, resources = shares.shape
    weights = np.full(rounds, 1 / rounds) if weights is None else weights
    # Arms come first, since numpy reduces fastest over the leading axis.
    gains = np.ascontiguousarray(rewards.T) / (scale * TEMPERATURE)
    costs = np.ascontiguousarray(shares.transpose(2, 1, 0)).reshape(resources, arms * rounds)
    # In these units a step of 1 moves a typical score by one temperature, however tight the budget.
    units = np.maximum(np.abs(costs.mean(axis=1)), 1.0)
    costs, bounds, highest = costs / units[:, None], bounds / units, PRICE_LIMIT / TEMPERATURE * units

    def dual(prices: Floats) -> tuple[float, Floats]:
        scores = gains - (prices @ costs).reshape(arms, rounds)
        top = scores.max(axis=0, initial=0.0 if allow_skip else -np.inf)
        odds = np.exp(np.maximum(scores - top, -60))
        total = odds.sum(axis=0) + (np.exp(np.maximum(-top, -60)) if allow_skip else 0)
        return float(prices @ bounds + (top + np.log(total)) @ weights), odds / total

    prices = np.minimum(start / (scale * TEMPERATURE) * units, highest)
    (value, chances), reach = dual(prices), 0.05 / TEMPERATURE + 0.2 * prices.max(initial=0)
    for _ in range(MOST_STEPS):
        weighted = costs * (chances * weights).ravel()
        spend = weighted.reshape(resources, arms, rounds).sum(axis=1)
        excess = spend.sum(axis=1) - bounds
        free = np.where(excess > 0, prices < highest, prices > 0)
        excess *= free
        if np.abs(excess * units).max(initial=0) <= NEAR_ENOUGH or reach < 1e-4:
            break
        curvature = (weighted @ costs.T - spend / weights @ spend.T) * (free[:, None] & free)
        # The damping keeps a step within reach where the dual is flat.
        curvature.flat[:: resources + 1] += np.sqrt(excess @ excess) / reach + 1e-12 * curvature.trace()
        trial = np.minimum(np.maximum(prices + np.linalg.solve(curvature, excess), 0), highest)
        trial_value, trial_chances = dual(trial)
        step = trial - prices
        gain, length = value - trial_value, np.sqrt(step @ step)
        if gain > 0:
            reach = max(reach, 3 * length) if gain > 0.4 * (excess @ step) else length
            prices, value, chances = trial, trial_value, trial_chances
        else:
            reach = length / 4 if length else reach / 4
    top = (gains - (prices @ costs).reshape(arms, rounds)).max(axis=0, initial=0.0 if allow_skip else -np.inf)
    unit = scale * TEMPERATURE
    return SmoothSolution(float(prices @ bounds + top @ weights) * unit, prices * unit / units, chances.T)


def _scale(rewards: Floats) -> float:
    return float(np.abs(rewards.max(axis=1)).mean()) or 1.0
