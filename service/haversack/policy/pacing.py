"""Prices between plans: mirror descent towards even spend, as a function of the books alone.

Gradient steps on the prices add up to the spend since the plan less what the plan allowed, so workers that read the
same books quote the same prices without sharing anything else.
"""

import math
from dataclasses import dataclass

import numpy as np

from haversack.policy.interface import Floats, Progress

# Spending one round's allowance too much moves a price by this share of its scale, over √(rounds left).
STEP = 0.2
# Holds that are still open at the end lock up money that is never spent, so spend runs ahead by this share of it.
LEAD = 0.7
# The plan is out of date once its allowance has changed by this factor.
MATERIAL = 1.1


@dataclass(frozen=True)
class Plan:
    """The LP's answer, and the books it was made for."""

    round: int
    used: Floats  # (d,) spent, plus the expected cost of pending plays
    reserve: Floats  # (d,) kept back from the budget; negative to run ahead
    allowance: Floats  # (d,) spend for one round
    prices: Floats  # (d,)
    steps: Floats  # (d,) change of price for each unit of overspend
    thrift: Floats  # (d,) spend for one round on its cheapest arms
    z: float
    next_round: int
    observations: float
    reward_scale: float
    exploration_rounds: int


def allowance(progress: Progress, used: Floats, reserve: Floats, rounds_ago: int = 0) -> Floats:
    """Even spend for one round, seen from `rounds_ago`, when `used` was gone, with today's budgets and forecast."""
    rate = (progress.budget - used - reserve) / max(progress.rounds_left + rounds_ago, 1)
    if progress.left_today is not None:
        today = progress.left_today + progress.spent - used - reserve
        rate = np.minimum(rate, today / max(progress.rounds_left_today + rounds_ago, 1))
    return np.maximum(rate, 0)


def rounds_to_deadline(progress: Progress) -> float:
    """Rounds until the campaign ends or, with daily budgets, the day does."""
    if progress.left_today is None:
        return max(progress.rounds_left, 1)
    return max(min(progress.rounds_left, progress.rounds_left_today), 1)


def steps(progress: Progress, scales: Floats, rate: Floats, play: Floats) -> Floats:
    """Step sizes for prices of these scales, where a round may spend `rate` and a play spends about `play`."""
    noise = np.sqrt(rate * np.maximum(play, rate))
    return STEP * scales / (noise * math.sqrt(rounds_to_deadline(progress)))


def prices(plan: Plan, progress: Progress, used: Floats) -> Floats:
    rounds = progress.round - plan.round
    overspend = used - plan.used - rounds * allowance(progress, plan.used, plan.reserve, rounds)
    return np.maximum(plan.prices + plan.steps * overspend, 0)


def outdated(plan: Plan, progress: Progress) -> bool:
    """Whether budgets or the forecast have moved away from the plan's. The campaign's own spend does not count."""
    rates = allowance(progress, plan.used, plan.reserve, progress.round - plan.round)
    pairs = zip(rates.tolist(), plan.allowance.tolist(), strict=True)
    return any(now > MATERIAL * then or then > MATERIAL * now for now, then in pairs)
