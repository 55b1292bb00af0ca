import numpy as np
import pytest
from scipy.optimize import linprog

from haversack.pacing.lp import solve, solve_smoothly


def instance(seed, resources, rounds=60, arms=5):
    generator = np.random.default_rng(seed)
    rewards = generator.normal(0.3, 0.4, (rounds, arms))
    shares = generator.exponential(2, (rounds, arms, resources))
    shares[:, 0] *= 0.1  # so that every round can be served
    return rewards, shares


def plain_value(rewards, shares, allow_skip):
    """The LP as written, with a variable for each round and arm."""
    rounds, arms, resources = shares.shape
    budgets, choices = shares.reshape(-1, resources).T / rounds, np.kron(np.eye(rounds), np.ones(arms))
    if allow_skip:
        return -linprog(-rewards.ravel() / rounds, np.vstack([budgets, choices]), np.ones(resources + rounds)).fun
    return -linprog(-rewards.ravel() / rounds, budgets, np.ones(resources), choices, np.ones(rounds)).fun


@pytest.mark.parametrize("allow_skip", [True, False])
@pytest.mark.parametrize("resources", [1, 3, 8])
def test_both_solvers_agree_with_the_plain_formulation(resources, allow_skip):
    rewards, shares = instance(resources, resources)
    value = plain_value(rewards, shares, allow_skip)
    assert solve(rewards, shares, allow_skip=allow_skip).value == pytest.approx(value, rel=1e-5)
    smooth = solve_smoothly(rewards, shares, np.zeros(resources), allow_skip=allow_skip)
    assert smooth.value == pytest.approx(value, rel=0.01)


def test_a_budget_that_does_not_bind_has_no_price():
    rewards, shares = instance(0, 2)
    value, prices = solve(rewards, shares / 100)
    assert value == pytest.approx(rewards.max(axis=1).clip(0).mean())
    assert not prices.any()


@pytest.mark.parametrize("start", [0.0, 1e9])
@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_smooth_prices_depend_on_neither_units_nor_start(unit, start):
    rewards, shares = instance(1, 1, rounds=500)
    shares = 30 * (shares + 0.5)
    prices = solve_smoothly(rewards * unit, shares, np.full(1, start * unit)).prices
    assert prices / unit == pytest.approx(solve(rewards, shares).prices, rel=0.03)


def test_arms_that_are_not_on_offer_are_ignored():
    rewards, shares = instance(2, 2)
    hidden = np.where(np.arange(5) < 3, rewards, -np.inf)
    value = solve(rewards[:, :3], shares[:, :3]).value
    assert solve(hidden, shares).value == pytest.approx(value, rel=1e-5)
    assert solve_smoothly(hidden, shares, np.zeros(2)).value == pytest.approx(value, rel=0.01)
