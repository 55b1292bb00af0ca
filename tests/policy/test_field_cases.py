"""Data as the field has it. Each of these mishaps once spoilt a campaign for good."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.reward import field
from haversack.explore.draw import NO_OP
from haversack.simulation.comparison import prepare
from haversack.simulation.problems import optimum, synthetic
from haversack.simulation.runner import run


def played(problem, batch=20):
    return run(problem, prepare("adaptive", problem)[0], batch=batch)


def share(problem, batch=20):
    return played(problem, batch).reward / optimum(problem)


def unbudgeted(means, rewards, **columns):
    expected, outcomes = (np.stack([part, np.ones(part.shape)], axis=2) for part in (means, rewards))
    return replace(field.listed(columns, expected, outcomes, 2 * len(means), np.ones(means.shape[1])), allow_skip=False)


def coins(seed, means, **columns):
    return unbudgeted(means, np.random.default_rng(seed).random(means.shape) < means, **columns)


@pytest.mark.parametrize("seed", range(3))
def test_an_arm_that_fails_at_launch_is_back_on_top_within_a_few_hundred_rounds(seed):
    means = np.tile([0.6, 0.7, 0.9], (3_000, 1))
    grades = np.random.default_rng(seed).normal(means, 0.05)
    grades[:100, 2] = 0
    assert (played(unbudgeted(means, grades)).arms[600:] == 2).mean() > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_among_many_arms_the_best_page_is_not_skipped_for_a_bad_start(seed):
    rng = np.random.default_rng(seed)
    page = rng.integers(10, size=4_000)
    problem = field.clicks(rng, {"page": page}, np.tile(np.linspace(0.5, 0.05, 10)[page, None], 40), funding=0.25)
    problem.outcomes[np.flatnonzero(page == 0)[:5], :, 0] = 0
    assert (played(problem).arms[2_000:][page[2_000:] == 0] != NO_OP).mean() > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_a_tracker_that_starts_late_costs_only_the_rounds_before_it(seed):
    problem = coins(seed, np.tile([0.1, 0.3, 0.05, 0.15], (3_000, 1)))
    problem.outcomes[:500, :, 0] = 0
    assert (played(problem).arms[1_500:] == 1).mean() > 0.85


@pytest.mark.parametrize("seed", range(3))
def test_tastes_that_reverse_are_followed(seed):
    means = np.repeat([[0.3, 0.1], [0.1, 0.3]], 2_000, axis=0)
    assert (played(coins(seed, means)).arms[2_500:] == 1).mean() > 0.85


def test_a_tide_that_moves_all_arms_alike_sets_off_no_lasting_search():
    assert share(field.tides(0)) > 0.94


def test_an_arm_that_becomes_dear_is_left():
    rng, markup = np.random.default_rng(0), np.repeat([[1.0, 1.0], [4.0, 1.0]], 2_500, axis=0)
    problem = field.clicks(rng, {}, np.tile([0.5, 0.35], (5_000, 1)), funding=0.3, markup=markup)
    arms = played(problem).arms
    assert (arms[500:2_500] == 0).sum() > 3 * (arms[500:2_500] == 1).sum()
    assert (arms[3_000:] == 1).sum() > 10 * (arms[3_000:] == 0).sum()


def test_one_giant_order_has_a_passing_effect():
    problem = coins(0, np.tile([0.2, 0.4], (3_000, 1)))
    problem.outcomes[played(problem).arms[:60].tolist().index(0), 0, 0] = 1_000
    assert (played(problem).arms[1_000:] == 1).mean() > 0.9


def test_one_call_of_ten_minutes_does_not_bar_the_fastest_arm():
    means = np.tile([-1.0, -1.5], (2_000, 1))
    seconds = means * np.random.default_rng(0).gamma(8, 1 / 8, means.shape)
    seconds[200:220, 0][0] = -600
    arms = played(unbudgeted(means, seconds)).arms
    assert arms[200] == 0
    assert (arms[400:] == 0).mean() > 0.9


def test_an_arm_that_lives_on_rare_large_orders_wins():
    problem = coins(0, np.tile([0.3, 0.08], (4_000, 1)))
    problem.outcomes[:, 1, 0] *= 12
    assert (played(problem).arms[2_000:] == 1).mean() > 0.9


def test_an_arm_with_only_zeros_is_still_tried_once_another_shows_rare_rewards():
    problem = coins(0, np.tile([0.35, 0.05, 0.0], (4_000, 1)))
    problem.outcomes[:, 1, 0] *= 12
    assert np.bincount(played(problem).arms)[2] > 60


def test_one_wild_age_leaves_age_counting():
    ages = np.random.default_rng(0).uniform(18, 80, 3_000)
    means = np.column_stack([ages / 100, 1 - ages / 100])
    ages[40] = 1e9
    arms = played(coins(0, means, age=ages)).arms
    assert means[np.arange(3_000), arms][1_000:].mean() > 0.97 * means.max(axis=1)[1_000:].mean()


@pytest.mark.parametrize(
    ("family", "rounds", "floor"),
    [("big-spenders", 8_000, 0.92), ("warehouse", 8_000, 0.85), ("bends", 8_000, 0.8)],
)
def test_raw_values_need_no_expert(family, rounds, floor):
    assert np.mean([share(field.FIELD[family](seed, rounds)) for seed in range(4)]) > floor


@pytest.mark.parametrize("seed", range(2))
def test_must_serve_spends_its_budget_and_keeps_up_with_the_best_affordable_arm(seed):
    problem = field.rare_topics(seed)
    result, affordable = played(problem, batch=5), problem.expected[..., 1].sum(axis=0) <= problem.budgets
    assert NO_OP not in result.arms
    # The dearest arm stops fitting when its hold, and a batch of the others', are all that is left.
    assert result.spent[0] > problem.budgets[0] - 1.25 * problem.caps.max()
    assert result.reward > problem.credit.sum(axis=0)[affordable].max()


def test_a_feature_of_mostly_rare_values_costs_next_to_nothing():
    problems = [field.rare_topics(seed, 4_000) for seed in range(2)]
    blind = [field.listed({}, p.expected, p.outcomes, p.budgets[0], p.caps[:, 0]) for p in problems]
    without = sum(played(replace(problem, allow_skip=False)).reward for problem in blind)
    assert sum(played(problem).reward for problem in problems) > 0.99 * without


def test_feedback_that_comes_a_tenth_of_the_campaign_later_still_pays():
    assert np.mean([share(synthetic(seed, rounds=8_000, delay=800)) for seed in range(3)]) > 0.8
