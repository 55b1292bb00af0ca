"""A campaign's minimums, least returns and expected holds."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.reward.field import per_click
from haversack.simulation.comparison import compare
from haversack.simulation.problems import Problem
from tests.policy.helpers import advance, campaign_for


def two_arms(rewards, budget, rounds=3_000):
    """The first costs 1 and the second nothing."""
    expected = np.tile(np.column_stack([rewards, [1.0, 0.0]]), (rounds, 1, 1))
    outcomes = expected + np.random.default_rng(0).normal(size=expected.shape) * [0.1, 0]
    return Problem(np.tile(np.eye(2), (rounds, 1, 1)), outcomes, expected, np.array([budget]), np.ones((2, 1)))


def test_a_minimum_is_spent_evenly_on_plays_that_are_not_worth_it():
    problem = two_arms([0.2, 0.6], budget=3_000.0)
    campaign = campaign_for(problem, minimum=np.array([900.0]))
    advance(campaign, problem, 1_500)
    assert campaign.spent[0] == pytest.approx(450 / 0.85, abs=90)
    assert campaign.policy.outlook(campaign.progress()).prices[0] < 0
    advance(campaign, problem, 3_000)
    assert 900 <= campaign.spent[0] < 990


@pytest.mark.parametrize(("least", "spends"), [(0.2, True), (0.6, False)])
def test_money_is_kept_where_it_would_earn_less_than_the_least_return(least, spends):
    problem = two_arms([0.6, 0.2], budget=3_000.0)
    campaign = campaign_for(problem, min_return=np.array([least]))
    advance(campaign, problem, 3_000)
    assert campaign.spent[0] > 2_700 if spends else campaign.spent[0] < 150
    assert campaign.policy.outlook(campaign.progress()).prices[0] >= least


def test_expected_holds_free_a_budget_that_full_holds_would_choke_and_pass_it_by_little():
    problem = per_click(1, 10_000)
    soft, hard = (
        compare(p, ["adaptive"], batch=20).runs["adaptive"] for p in (problem, replace(problem, expected_holds=False))
    )
    assert soft.reward > 1.15 * hard.reward
    assert soft.spent[0] / problem.budgets[0] == pytest.approx(0.98, abs=0.04)
