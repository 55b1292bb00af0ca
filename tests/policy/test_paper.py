import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from haversack.bandit import Rules
from haversack.policy.paper import theorem_warning
from haversack.simulation.problems import Problem, optimum, synthetic
from haversack.simulation.runner import run
from tests.policy.helpers import advance, campaign_for, new_policy, offers_of, plays_of, progress_at, teach


def radius(m, d, t, delta=0.05):
    return math.sqrt(m * math.log((d + t * m * d) / delta)) + math.sqrt(m)


def test_estimates_built_one_by_one_equal_a_batch_solve():
    generator, policy = np.random.default_rng(0), new_policy(4, 2, name="paper")
    features, outcomes = generator.random((50, 4)), generator.random((50, 3))
    for row in range(50):
        teach(policy, features[row : row + 1], outcomes[row : row + 1], row)
    gram = np.eye(4) + features.T @ features
    assert policy.estimates().gram[0] == pytest.approx(gram)
    assert policy.estimates().weights[0] == pytest.approx(np.linalg.solve(gram, features.T @ outcomes))


def test_three_observations_at_one_leave_a_norm_of_one_half():
    policy = new_policy(1, name="paper")
    teach(policy, np.ones((3, 1)), np.ones((3, 2)))
    assert policy.score(offers_of([[[1]]]), progress_at(3, 97, 50)).bonus[0, 0] == pytest.approx(0.5)


def test_the_score_is_the_best_point_of_the_ellipsoids():
    generator, policy = np.random.default_rng(1), new_policy(3, 2, name="paper", z=2.5)
    teach(policy, generator.random((30, 3)), generator.random((30, 3)))
    progress, x = progress_at(30, 970, [400, 400], np.array([20, 9])), generator.random(3)
    gram, _, weights = (array[0] for array in policy.estimates()[:3])

    def furthest(direction, centre):
        inside = {"type": "ineq", "fun": lambda w: radius(3, 2, 31) ** 2 - (w - centre) @ gram @ (w - centre)}
        return -minimize(lambda w: -direction @ w, centre, constraints=inside, tol=1e-10).fun

    theta = policy.outlook(progress).theta
    best = furthest(x, weights[:, 0]) + sum(furthest(-2.5 * theta[j] * x, weights[:, 1 + j]) for j in range(2))
    assert policy.score(offers_of([[x]], 2), progress).score[0, 0] == pytest.approx(best, rel=1e-5)


def test_exploration_plays_the_most_uncertain_context_without_waiting_for_feedback():
    policy = new_policy(2, name="paper")
    policy.expect(plays_of([[1, 0]] * 3))
    assert policy.score(offers_of([[[1, 0], [0, 0.6]]]), progress_at(3, 97, 50)).score.argmax() == 1


def test_theta_follows_exponentiated_gradient_step_by_step():
    problem = replace(synthetic(0, rounds=300, arms=3, dimension=3), budgets=np.array([60.0, 60.0]))
    campaign, odds = campaign_for(problem, name="paper", z=30.0), np.ones(3)
    for t in range(200):
        before = campaign.spent
        advance(campaign, problem, t + 1)
        odds[:2] *= np.exp(math.sqrt(math.log(3) / 300) * (campaign.spent - before - 60 / 300))
    outlook = campaign.policy.outlook(campaign.progress())
    assert outlook.theta == pytest.approx(odds[:2] / odds.sum())
    assert (outlook.exploring, outlook.z, campaign.policy.plan_number) == (False, 30.0, 0)


def test_z_comes_from_each_exploration_rounds_own_estimates():
    features, outcomes = np.ones((400, 1, 1)), np.full((400, 1, 2), 0.5)
    problem = Problem(features, outcomes, outcomes, np.array([100.0]), np.ones((1, 1)))
    campaign = campaign_for(problem, name="paper")
    advance(campaign, problem, 19)
    assert campaign.policy.outlook(campaign.progress()).z is None
    advance(campaign, problem, 20)
    estimate = 400 / 20 * sum(0.5 * t / (1 + t) for t in range(20))
    gamma = 400 / 20 * 2 * math.sqrt(20 * math.log(20) * math.log(20 / 0.05))
    assert campaign.policy.outlook(campaign.progress()).z == pytest.approx(2 * ((estimate + 2 * gamma) / 100 + 1))


def test_the_phase_does_not_switch_before_feedback_is_in():
    policy = new_policy(1, name="paper", exploration_rounds=4)
    policy.expect(plays_of(np.ones((4, 1))))
    assert not policy.plan_due(progress_at(4, 96, 50))
    teach(policy, np.ones((2, 1)), np.ones((2, 2)), 4)
    assert policy.plan_due(progress_at(6, 94, 50))


def test_consumption_above_the_cap_is_learnt_as_the_cap():
    policy = new_policy(1, name="paper")
    teach(policy, [[1]], [[1, 40]])
    assert policy.estimates().weights[0, 0, 1] == pytest.approx(0.5)


def fixed_arms(means, budget, rounds=6_000):
    """X = I, with outcomes that are always their means."""
    outcomes = np.broadcast_to(np.array(means), (rounds, len(means), 2))
    features = np.broadcast_to(np.eye(len(means)), (rounds, len(means), len(means)))
    return Problem(features, outcomes, outcomes, np.array([budget * rounds]), np.ones((len(means), 1)))


def test_with_no_binding_budget_it_finds_the_best_arm():
    problem = fixed_arms([[0.9, 0.1], [0.2, 0.1]], budget=1)
    assert run(problem, new_policy(2, name="paper", z=1.0)).reward > 0.95 * optimum(problem)


def test_with_fixed_arms_it_prefers_reward_for_the_money():
    problem = fixed_arms([[0.9, 0.9], [0.6, 0.1]], budget=0.3)
    result = run(problem, new_policy(2, name="paper", z=2.5))
    assert result.reward > 0.9 * optimum(problem)
    assert result.spent <= problem.budgets


def test_with_outcomes_known_in_advance_it_solves_online_packing():
    outcomes = np.random.default_rng(0).random((4_000, 3, 2))
    problem = Problem(outcomes, outcomes, outcomes, np.array([600.0]), np.ones((3, 1)))
    policy = new_policy(2, name="paper", z=optimum(problem) / 600)
    known = np.tile(np.eye(2), (200_000, 1))
    policy.warm_start(plays_of(known), known)
    assert run(problem, policy).reward > 0.95 * optimum(problem)


@pytest.mark.parametrize(("budget", "phrase"), [(3_001, None), (3_000, "3,000 here"), (100, "may use up")])
def test_a_budget_outside_the_theorem_is_warned_of(budget, phrase):
    warning = theorem_warning(Rules(3, np.array([2.0]), "paper"), np.array([2.0 * budget]), 10_000)
    assert warning is None if phrase is None else phrase in warning
