"""Minimums, least returns, expected holds and accounts' prices."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import markets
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
    assert campaign.spent[0] == pytest.approx(450, abs=90)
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


def test_accounts_are_spent_evenly_and_earn_more_than_with_no_prices():
    market = markets.sellers(0, 4_000, 10, 0.4)
    result = markets.play(market)
    assert (result.spends[-1] <= market.budgets).all()
    assert np.median(result.spends[2_000] / market.budgets) == pytest.approx(0.5, abs=0.1)
    assert result.reward > max(1.2 * markets.until_broke(market), 0.9 * market.optimum())


def test_minimums_are_delivered_within_their_flights():
    assert markets.play(markets.flights(0, 4_000, 20)).delivered > 0.98


def test_a_lean_team_is_served_to_the_end():
    market = markets.teams(0, 3_000, 4)
    result = markets.play(market)
    assert result.skips == 0
    assert result.reward > 0.92 * market.optimum()
