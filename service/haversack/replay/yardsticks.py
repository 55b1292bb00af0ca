"""What a policy's reward is held against. `outcomes` are a table's own, or those fitted to a log."""

import math

import numpy as np
from scipy.optimize import linprog

from haversack.arrays import Floats, Indices
from haversack.explore.draw import NO_OP
from haversack.pacing import lp
from haversack.replay.data import OfferedRounds
from haversack.replay.errors import ReplayError, quote

BEST_ARM, BEST_MIX = "best-arm", "best-mix"
# Sums of the same costs in another order may differ by this share.
ROUNDING = 1e-9
# A budget below this is too small to divide by.
NEGLIGIBLE_BUDGET = 1e-100


def ceiling(rounds: OfferedRounds, outcomes: Floats) -> float:
    """The most that any choices could earn within the budgets, made with every outcome known."""
    rewards = outcomes[..., 0]
    if not np.isfinite(rounds.budgets).any():
        return float(np.where(rounds.available, rewards, -np.inf).max(axis=1, initial=_no_play(rounds)).sum())
    return len(rounds) * _solve(rounds, outcomes, rewards, rounds.budgets)


def check_least_budgets(rounds: OfferedRounds, outcomes: Floats, *, fitted: bool) -> None:
    """Refuse budgets with which no choices could serve every round."""
    if rounds.allow_skip:
        return
    cause = f"to serve every round takes {'about' if fitted else 'at least'}"
    advice = "or leave out --must-serve"
    least = np.where(rounds.available[..., None], outcomes[..., 1:], np.inf).min(axis=1).sum(axis=0)
    if len(short := np.flatnonzero(least > rounds.budgets * (1 + ROUNDING))):
        needs = " ".join(f"--budget {quote(f'{rounds.resources[j]}={_rounded_up(least[j])}')[1:-1]}" for j in short)
        raise ReplayError(
            f"the budget is too small: {cause} {needs}, with the cheapest arm in each. Raise it, {advice}"
        )

    def is_short(factor: float) -> bool:
        return _solve(rounds, outcomes, np.zeros(outcomes.shape[:2]), rounds.budgets * factor) < -1e-3

    if np.isfinite(rounds.budgets).sum() > 1 and is_short(1.0):
        low, high = 1.0, 1e6
        while high > 1.001 * low:
            low, high = (middle, high) if is_short(middle := math.sqrt(low * high)) else (low, middle)
        factor = _rounded_up(high, 3)
        raise ReplayError(f"the budgets are too small together: {cause} {factor} times each. Raise them, {advice}")


def single_arms(rounds: OfferedRounds, outcomes: Floats) -> list[Indices]:
    """For each arm, the choices that play it until a budget is gone.

    Where every round must be served, arms that run out are no candidates, unless all do.
    """
    choices, lasting = [], []
    for arm in np.flatnonzero((available := rounds.available).any(axis=0)):
        offered = available[:, arm]
        spends = (outcomes[:, arm, 1:] * offered[:, None]).cumsum(axis=0)
        fits = (spends <= rounds.budgets * (1 + ROUNDING)).all(axis=1)
        choices.append(np.where(offered & fits, arm, NO_OP))
        lasting += choices[-1:] if fits.all() else []
    return choices if rounds.allow_skip else lasting or choices


def best_mix(rounds: OfferedRounds, totals: Floats) -> Floats:
    """(K,) each arm's share of the rounds, given the (K, 1 + d) totals of always playing it.

    Where every round must be served, the shares add up to 1, unless no such mix fits the budgets.
    """
    limited = np.isfinite(rounds.budgets)
    # The solver's tolerances are absolute, so each row is scaled to about 1.
    costs, budgets = totals[:, 1:].T[limited], rounds.budgets[limited]
    scales = np.where(budgets >= NEGLIGIBLE_BUDGET, budgets, costs.max(axis=1) + NEGLIGIBLE_BUDGET)
    losses = -totals[:, 0] / (np.abs(totals[:, 0]).max() or 1)
    ones = np.ones((1, len(totals)))
    rows, limits = np.vstack([costs / scales[:, None], ones]), np.append(budgets / scales, 1)
    solution = None if rounds.allow_skip else linprog(losses, rows, limits, ones, [1]).x
    solution = linprog(losses, rows, limits).x if solution is None else solution
    return np.zeros(len(totals)) if solution is None else solution.clip(0, 1)


def _solve(rounds: OfferedRounds, outcomes: Floats, rewards: Floats, budgets: Floats) -> float:
    limited = np.isfinite(budgets)
    costs, budgets = outcomes[..., 1:][..., limited], budgets[limited]
    possible = rounds.available & ~(costs[..., budgets < NEGLIGIBLE_BUDGET] > 0).any(axis=2)
    shares = costs * np.divide(len(rounds), budgets, out=np.zeros(len(budgets)), where=budgets >= NEGLIGIBLE_BUDGET)
    # A round with no arm that fits goes unserved, and earns 0.
    rewards, unserved = np.where(possible, rewards, -np.inf), ~possible.any(axis=1)
    rewards[unserved], shares[unserved] = 0, 0
    return lp.solve(rewards, shares, allow_skip=rounds.allow_skip).value


def _no_play(rounds: OfferedRounds) -> float:
    return 0.0 if rounds.allow_skip else -math.inf


def _rounded_up(value: float, digits: int = 6) -> str:
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return f"{math.ceil(value * (1 - ROUNDING / 2) / unit) * unit:.12g}"
