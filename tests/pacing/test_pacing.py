from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from benchmarks.reward.families import tiers
from haversack.budgets.periods import Period
from haversack.explore.draw import NO_OP
from haversack.forecast.rhythm import DAY
from haversack.pacing import sampling
from haversack.pacing.controller import BUDGET
from haversack.pacing.limits import Bound
from haversack.pacing.options import Options
from haversack.simulation.campaign import MIDNIGHT, Campaign
from haversack.simulation.comparison import compare
from haversack.simulation.problems import Problem, optimum, synthetic
from tests.policy.helpers import advance, campaign_for, new_policy, offers_of, plays_of, progress_at

PROBLEM = synthetic(3, rounds=6_000, arms=5, dimension=4, resources=1, funding=0.25)


def used(campaign):
    return float(campaign.spent[0] / campaign.budgets[0])


@pytest.mark.parametrize("factor", [0.6, 2])
def test_a_new_budget_is_planned_for_at_once_and_spent_evenly(factor):
    campaign = campaign_for(PROBLEM)
    advance(campaign, PROBLEM, 2_000)
    assert not campaign.policy.plan_due(campaign.progress())
    campaign.budgets = factor * campaign.budgets
    assert campaign.policy.plan_due(campaign.progress())
    halfway = (used(campaign) + 1) / 2
    advance(campaign, PROBLEM, 4_000)
    assert used(campaign) == pytest.approx(halfway, abs=0.04)
    advance(campaign, PROBLEM, 6_000)
    assert used(campaign) > 0.98


def test_a_budget_cut_below_the_spend_needs_one_plan_and_can_be_undone():
    campaign = campaign_for(PROBLEM)
    advance(campaign, PROBLEM, 2_000)
    plans, campaign.budgets = campaign.policy.plan_number, PROBLEM.budgets / 10
    advance(campaign, PROBLEM, 2_100)
    assert campaign.policy.plan_number - plans in (1, 2)
    campaign.budgets = PROBLEM.budgets
    advance(campaign, PROBLEM, 6_000)
    assert used(campaign) > 0.98


@pytest.mark.parametrize(
    ("first", "moment", "then"), [(6_000, 2_000, 4_000), (4_000, 2_000, 6_000), (6_000, 5_400, 5_520)]
)
def test_spend_follows_a_forecast_that_changes(first, moment, then):
    problem = replace(PROBLEM, budgets=PROBLEM.budgets * 0.7)
    campaign = campaign_for(problem)
    campaign.horizon = first
    advance(campaign, problem, moment)
    halfway, campaign.horizon = (used(campaign) + 1) / 2, then
    advance(campaign, problem, (moment + then) // 2)
    assert used(campaign) == pytest.approx(halfway, abs=0.05)
    advance(campaign, problem, then)
    assert used(campaign) > 0.95


def test_a_much_better_arm_that_arrives_midway_does_not_drain_the_budget():
    features = np.tile(np.eye(3), (4_000, 1, 1))
    features[:2_000, 2] = features[:2_000, 0]
    expected = features @ [[0.2, 1], [0.5, 1], [0.8, 1]]
    outcomes = (np.random.default_rng(0).random(expected.shape) < expected).astype(float)
    problem = Problem(features, outcomes, expected, np.array([700.0]), np.ones((3, 1)))
    run = compare(problem, ["adaptive"]).runs["adaptive"]
    assert (run.spends[:, 0] / 700 - run.rounds / 4_000).max() < 0.15
    assert run.spent[0] > 0.98 * 700


def test_a_daily_budget_that_is_the_tighter_one_is_spread_over_its_day():
    campaign, earned, daily = campaign_for(PROBLEM), 0, PROBLEM.budgets / 6
    campaign.budgets, campaign.renewing = 2 * PROBLEM.budgets, {Period.DAY: daily.tolist()}
    for round_ in range(0, 6_000, 20):
        campaign.now = MIDNIGHT + DAY * round_ / 1_000
        if round_ % 1_000 == 500:
            assert campaign.room() / daily == pytest.approx(0.5, abs=0.2)
        earned += advance(campaign, PROBLEM, round_ + 20, batch=20)
    assert campaign.spent > 0.97 * PROBLEM.budgets
    assert earned > 0.9 * optimum(PROBLEM)


def test_a_campaign_with_no_end_spends_each_month_evenly_and_keeps_its_plans_recent():
    problem, month = synthetic(3, rounds=12_000, arms=3, dimension=3, resources=1), 400.0
    campaign = Campaign(new_policy(3), np.array([np.inf]), np.inf, renewing={Period.MONTH: [month]})
    days, spent, plans = calendar_days(12_000, 117), [0.0], [0]
    for end in (27, 55, 86, 116):  # from January 5th to the start of each month
        for round_ in range(campaign.round, int(days.searchsorted(end)), 25):
            campaign.now = MIDNIGHT + DAY * days[round_]
            advance(campaign, problem, round_ + 25, batch=25)
        spent.append(campaign.spent[0])
        plans.append(campaign.policy.plan_number)
    assert all(0.97 * month <= spend <= month for spend in np.diff(spent)[1:])
    assert 10 < plans[-1] - plans[-2] < 100
    assert campaign.policy.state()["plan"]["span"] < 4_000


def calendar_days(rounds, length):
    """When each round comes, under daily and weekly waves."""
    grid = np.linspace(0, length, 20_000)
    calls = ((1.4 - np.cos(2 * np.pi * grid)) * np.where(grid % 7 < 5, 1, 0.4)).cumsum()
    return np.interp(np.arange(rounds) / rounds * calls[-1], calls, grid)


@pytest.mark.parametrize("factor", [0.5, 2])
def test_spend_stays_within_six_points_of_plan_when_traffic_changes_for_good(factor):
    quality = np.where(np.arange(6_000) < 2_500, 1, factor)[:, None, None]
    expected = PROBLEM.expected * np.concatenate([quality, np.ones_like(quality)], axis=2)
    outcomes = PROBLEM.outcomes * np.concatenate([quality, np.ones_like(quality)], axis=2)
    features = np.concatenate([PROBLEM.features, PROBLEM.features * quality], axis=2)
    problem = replace(PROBLEM, features=features, expected=expected, outcomes=outcomes)
    run = compare(problem, ["adaptive"], batch=50).runs["adaptive"]
    assert abs(run.spends[:, 0] / problem.budgets - run.rounds / 6_000).max() < 0.06


@pytest.mark.parametrize("plans", [0, 5])
def test_spend_stays_paced_when_planning_fails(plans):
    class Failing(Campaign):
        def plan(self):
            if self.policy.plan_number < plans:
                super().plan()

    campaign = campaign_for(PROBLEM, Failing)
    earned = advance(campaign, PROBLEM, 3_000)
    assert used(campaign) == pytest.approx(0.5, abs=0.12)
    assert earned + advance(campaign, PROBLEM, 6_000) > 0.8 * optimum(PROBLEM)


@pytest.mark.parametrize("delay", [0, 20])
def test_a_router_that_must_serve_does_so_to_the_end_and_beats_any_one_arm(delay):
    problem = replace(tiers(0), allow_skip=False, delay=delay)
    result = compare(problem, ["adaptive"]).runs["adaptive"]
    affordable = problem.expected[..., 1].sum(axis=0) <= problem.budgets
    assert NO_OP not in result.arms
    assert result.reward > problem.credit.sum(axis=0)[affordable].max()


def test_must_serve_holds_when_all_arms_have_the_same_hold():
    problem = replace(synthetic(1, rounds=4_000, funding=0.9), allow_skip=False)
    comparison = compare(problem, ["adaptive"])
    assert NO_OP not in comparison.runs["adaptive"].arms
    assert comparison.share("adaptive") > 0.9


@pytest.mark.parametrize("cheap_cap", [0.1, 1])
def test_a_router_leaves_no_more_unspent_than_its_last_batch_must_hold(cheap_cap):
    expected, caps = np.tile([[0.3, 0.1], [0.8, 1]], (900, 1, 1)), np.array([[cheap_cap], [1.0]])
    problem = Problem(np.tile(np.eye(2), (900, 1, 1)), expected, expected, np.array([300.0]), caps, allow_skip=False)
    run = compare(problem, ["adaptive"], batch=30).runs["adaptive"]
    assert NO_OP not in run.arms
    assert run.spent[0] > 300 - 30 * cheap_cap - 8


def test_a_plan_for_slates_spends_the_allowance_over_all_slots():
    problem, policy = synthetic(0, rounds=500, arms=8, dimension=5, resources=1), new_policy(5)
    policy.warm_start(plays_of(problem.features[:, 0]), problem.expected[:, 0])
    counts = 2 + np.arange(500) % 2
    offers, progress = structs.replace(offers_of(problem.features), counts=counts), progress_at(0, 10_000, 5_000)
    policy.adopt(policy.planner(policy.sample(offers, progress), progress)())
    scores = policy.score(offers, progress).score
    played = (scores > 0) & ((-scores).argsort().argsort() < counts[:, None])
    assert played.sum() > 500
    assert problem.expected[..., 1][played].sum() / 500 == pytest.approx(0.5, rel=0.1)


def test_a_plan_for_slates_counts_what_each_slot_costs():
    policy, weights = new_policy(3, allow_skip=False), np.array([[1, 1], [0.25, 0.25]])
    offers = structs.replace(offers_of(np.tile(np.eye(3), (100, 1, 1))), counts=np.full(100, 2))
    sampled = sampling.unpack(policy.sample(offers, progress_at(0, 10_000, 4_000)), policy.rules)
    outcomes = np.tile([[0.8, 0.4], [0.4, 0.4], [0.1, 0.4]], (100, 1, 1))
    options = Options(policy.rules, sampled, outcomes, weights)
    assert options.least_spend == pytest.approx([0.4 + 0.1])
    assert options.solve(outcomes[..., 0], [Bound(0, BUDGET, 1)], np.zeros(1)).outcome == pytest.approx([0.9, 0.5])


@pytest.mark.parametrize("eligible_share", [0.5, 0.05])
def test_a_plan_prices_for_the_rounds_that_have_an_arm_to_play(eligible_share):
    """Rewards are even from 0 to 1 and the budget buys half of those rounds, so a play is worth a price of a half."""
    policy, rng, rounds = new_policy(2), np.random.default_rng(0), 40_000
    features = np.c_[np.ones(rounds), rng.random(rounds)]
    policy.warm_start(plays_of(features), features[:, ::-1])
    offers = structs.replace(offers_of(features[:, None]), offered=rng.random((rounds, 1)) < eligible_share)
    progress = progress_at(rounds, rounds, eligible_share * rounds / 2)
    for _ in range(2):
        sample = policy.sample(offers, progress)
        policy.adopt(policy.planner(sample, progress)())
    assert sum("shape" in entry for entry in sample) > 400
    assert policy.outlook(progress).prices == pytest.approx([0.5], abs=0.08)


def test_a_plan_prices_arms_by_their_values():
    policy, progress = new_policy(1), progress_at(0, 10_000, 2_500)
    policy.warm_start(plays_of(np.ones((20_000, 1))), np.tile([0.5, 1], (20_000, 1)))
    offers = structs.replace(offers_of(np.ones((400, 1, 1))), values=np.linspace(1, 41, 400)[:, None])
    policy.adopt(policy.planner(policy.sample(offers, progress), progress)())
    assert policy.outlook(progress).prices[0] == pytest.approx(0.5 * 31, rel=0.1)


def test_slates_of_nearly_all_arms_are_priced_by_the_swap_that_the_budget_forces():
    outcomes, policy = np.array([[0.2, 0.01], [0.5, 0.1], [0.8, 1]]), new_policy(3, allow_skip=False)
    policy.warm_start(plays_of(np.tile(np.eye(3), (5_000, 1))), np.tile(outcomes, (5_000, 1)))
    offers = structs.replace(offers_of(np.tile(np.eye(3), (100, 1, 1))), counts=np.full(100, 2))
    progress = progress_at(0, 10_000, 4_000)
    for _ in range(4):
        policy.adopt(policy.planner(policy.sample(offers, progress), progress)())
        assert policy.outlook(progress).prices[0] == pytest.approx((0.8 - 0.2) / (1 - 0.01), rel=0.05)


def test_a_router_sets_aside_what_its_random_play_will_cost():
    outcomes, policy = np.array([[0.2, 0.1], [0.8, 0.9]]), new_policy(2, allow_skip=False, epsilon=0.5)
    policy.warm_start(plays_of(np.tile(np.eye(2), (1_000, 1))), np.tile(outcomes, (1_000, 1)))
    offers, progress = offers_of(np.tile(np.eye(2), (100, 1, 1))), progress_at(0, 10_000, 4_000)
    assert policy.planner(policy.sample(offers, progress), progress)()["least_spend"] == pytest.approx([0.3], abs=0.01)


def test_plans_are_rarer_while_they_steer_almost_none_of_the_money():
    problem, plans = synthetic(0, rounds=1_500), []
    for horizon in (15_000, 15_000_000):
        campaign = Campaign(new_policy(10, 2), problem.budgets * horizon / 1_500, horizon)
        advance(campaign, problem, 200)
        before = campaign.policy.plan_number
        advance(campaign, problem, 1_500)
        plans.append(campaign.policy.plan_number - before)
    assert 2 <= plans[1] < plans[0]
