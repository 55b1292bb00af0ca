from dataclasses import replace

import numpy as np
import pytest

from benchmarks.reward.families import FAMILIES
from haversack.bandit import Offers, Plays
from haversack.simulation.comparison import compare
from haversack.simulation.problems import optimum, synthetic
from haversack.simulation.runner import Campaign
from tests.policy.helpers import advance, campaign_for, new_policy, offers_of, plays_of, progress_at, teach


@pytest.mark.parametrize(("family", "floor"), [("blends", 0.93), ("pricey", 0.9), ("signed", 0.88), ("tiers", 0.92)])
def test_it_earns_most_of_the_optimum(family, floor):
    assert compare(FAMILIES[family](0), ["adaptive"], batch=20).share("adaptive") > floor


def test_units_do_not_matter():
    problem, units = synthetic(0, rounds=500), np.array([2.0**20, 2.0**-14, 2.0**9])
    problem = replace(problem, outcomes=(problem.outcomes + problem.expected) / 2)  # a reward of 0 shows no unit
    scaled = replace(
        problem,
        features=problem.features * 2.0 ** np.arange(-20, 30, 5),
        outcomes=problem.outcomes * units,
        expected=problem.expected * units,
        budgets=problem.budgets * units[1:],
        caps=problem.caps * units[1:],
    )
    plain, rescaled = (compare(one, ["adaptive"], batch=1).runs["adaptive"] for one in (problem, scaled))
    assert np.array_equal(plain.arms, rescaled.arms)


def test_nearly_collinear_contexts_of_wild_scales_agree_with_a_batch_solve():
    generator, policy = np.random.default_rng(0), new_policy(7, exploration_rounds=0)
    plain = generator.random((100_000, 1)) + 1e-7 * generator.normal(size=(100_000, 7))
    features = plain * np.logspace(-6, 6, 7)
    outcomes = plain[:, :2] * [0.8, 0.3] + generator.normal(0, 0.05, (100_000, 2))
    for first in range(0, 100_000, 500):
        teach(policy, features[first : first + 500], outcomes[first : first + 500], first)
    batch = plain[:20] @ np.linalg.lstsq(plain, outcomes)[0]
    scores = policy.score(offers_of(features[None, :20]), progress_at(100_000, 1_000, 1e6))
    assert np.isfinite(scores.score).all()
    assert scores.outcomes[0] == pytest.approx(batch, abs=3e-3)
    assert features[:20] @ policy.estimates().weights[0] == pytest.approx(batch, abs=3e-3)


def test_early_feedback_shows_in_the_next_decision():
    policy, offers, estimates = new_policy(1), offers_of([[[1]]]), []
    for count in range(20):
        teach(policy, [[1]], [[count, 0.5]], count)
        estimates.append(policy.score(offers, progress_at(count + 1, 100, 50)).outcomes[0, 0, 0])
    assert (np.diff(estimates) > 0.3).all()


def test_an_arm_that_is_added_late_gets_explored():
    policy = new_policy(1)
    campaign, generator, means, played = Campaign(policy, np.array([1e4]), 4_000), np.random.default_rng(0), [], []
    for means in ([0.5, 0.3], [0.5, 0.3, 0.7]):
        policy.grow(len(means))
        offers = Offers(np.ones((10, 1, 1)), np.ones((10, len(means), 1)), np.tile(np.arange(len(means)), (10, 1)))
        for _ in range(200):
            arms, plays, serials = campaign.decide(offers)
            clicks = generator.random(len(serials)) < np.array(means)[plays.blocks]
            campaign.feedback(plays, np.c_[clicks, np.ones(len(serials))], serials)
            played.extend(arms)
    assert played[2_000:].count(2) > 1_700


def test_pending_plays_make_an_arm_less_worth_exploring():
    policy, offers = new_policy(2, exploration_rounds=0), offers_of([np.eye(2)])
    teach(policy, np.tile(np.eye(2), (2, 1)), [[0, 1], [0, 1], [1, 0], [1, 0]])
    policy.expect(plays_of([[1, 0]] * 20))
    bonus = policy.score(offers, progress_at(24, 1_000, 1e4)).bonus[0]
    assert bonus[0] < 0.8 * bonus[1]


@pytest.mark.parametrize("rounds", [0, 200])
def test_given_exploration_rounds_are_honoured(rounds):
    problem = synthetic(0, rounds=1_000)
    campaign, phases = campaign_for(problem, exploration_rounds=rounds), []
    for round_ in range(210):
        phases.append(campaign.policy.outlook(campaign.progress()).exploring)
        advance(campaign, problem, round_ + 1)
    assert phases == [True] * rounds + [False] * (210 - rounds)
    assert campaign.policy.outlook(campaign.progress()).exploration_rounds == rounds


def test_a_warm_start_skips_exploration_and_earns_more():
    shares = []
    for seed in range(6):  # one short run is a tenth off through luck
        problem = synthetic(seed, rounds=1_000)
        cold, warm = campaign_for(problem), campaign_for(problem)
        past = Plays.of(problem.features[:, 0], np.ones((1_000, 2)), np.zeros(1_000, np.intp))
        warm.policy.warm_start(past, problem.expected[:, 0])
        assert cold.policy.outlook(cold.progress()).exploring
        assert not warm.policy.outlook(warm.progress()).exploring
        shares.append(np.divide([advance(each, problem, 1_000) for each in (cold, warm)], optimum(problem)))
    cold_share, warm_share = np.mean(shares, axis=0)
    assert warm_share > max(cold_share + 0.05, 0.9)


def test_plans_and_samples_become_rare():
    policy, offers = new_policy(4), offers_of(np.ones((1_000, 5, 4)))
    assert len(policy.sample(offers, progress_at(0, 10**7, 1e6))) == 1_000
    assert len(policy.sample(offers, progress_at(10**6, 10**7, 1e6))) <= 2
    problem = synthetic(0, rounds=100_000, arms=2, dimension=2)
    assert compare(problem, ["adaptive"], batch=1_000).runs["adaptive"].plans < 200  # with trials of trees


def test_a_plan_that_steers_a_sliver_of_the_budget_takes_a_smaller_sample():
    problem, sizes = synthetic(0, rounds=500), []
    for scale in (20, 20_000):
        campaign = Campaign(new_policy(10, 2), scale * problem.budgets, scale * problem.rounds)
        advance(campaign, problem, 500)
        sizes.append(campaign.policy.sample_size(campaign.progress()))
    assert sizes[0] >= 300
    assert 60 <= sizes[1] < sizes[0] / 3
