from dataclasses import replace

import numpy as np
import pytest

from haversack.bandit import Rules, Scores
from haversack.explore.draw import NO_OP
from haversack.policy.create import create_policy
from haversack.replay import doubly_robust, fit, rejection, results
from haversack.replay.data import Log, OfferedRounds
from haversack.replay.errors import ReplayError
from haversack.replay.replay import play
from haversack.simulation.runner import run

# By kind of visitor, then by arm. The logging policy favours poor arms, so plain matching would be far off.
CLICK_RATES = np.array([[0.1, 0.7, 0.3], [0.2, 0.1, 0.4]])
CHANCES = np.array([[0.6, 0.2, 0.2], [0.2, 0.2, 0.6]])
COSTS = np.array([0.2, 1.0, 0.5])


def world(seed, count, budget_per_round=1.0):
    """A log, and every arm's outcomes in its rounds."""
    generator = np.random.default_rng(seed)
    kinds = generator.integers(2, size=count)
    clicks = generator.random((count, 3)) < CLICK_RATES[kinds]
    outcomes = np.stack([clicks, np.broadcast_to(COSTS, clicks.shape)], axis=2)
    played = (generator.random((count, 1)) > CHANCES[kinds].cumsum(axis=1)).sum(axis=1)
    features, caps = np.eye(2)[kinds][:, None], np.broadcast_to(COSTS[:, None], (count, 3, 1))
    rounds = OfferedRounds(
        features, caps, np.array([budget_per_round * count]), ("usd",), ("a", "b", "c"), allow_skip=True
    )
    return Log(rounds, played, CHANCES[kinds, played], outcomes[np.arange(count), played], 0.2), outcomes


def sparse_log(seed, rate, count=10_000, arms=40):
    generator = np.random.default_rng(seed)
    names = tuple(map(str, range(arms)))
    rounds = OfferedRounds(np.ones((count, 1, 1)), np.zeros((count, arms, 0)), np.zeros(0), (), names, allow_skip=False)
    clicks = 1.0 * (generator.random((count, 1)) < rate)
    return Log(rounds, generator.integers(arms, size=count), np.full(count, 1 / arms), clicks, 1 / arms)


def kinds_of(log):
    return log.rounds.features[:, 0].argmax(axis=1)


def check_against(truth, rewards, intervals):
    assert abs(np.mean(rewards) - truth) < 3 * np.std(rewards) / np.sqrt(len(rewards))
    assert np.mean([low <= truth <= high for low, high in intervals]) > 0.9
    assert np.mean([high - low for low, high in intervals]) < 1.3 * 2 * 1.96 * np.std(rewards)


@pytest.mark.parametrize(
    ("choices", "truth", "trouble"),
    [
        ([1, 2], (0.7 + 0.4) / 2, None),
        ([1, NO_OP], 0.7 / 2, None),
        ([1, 2], (0.7 + 0.4) / 2, "a wrong fit"),
        ([1, 2], (0.7 + 0.4) / 2, "half are graded"),
    ],
)
def test_the_doubly_robust_estimate_is_unbiased_and_its_interval_covers_the_truth(choices, truth, trouble):
    estimates = []
    for seed in range(80):
        log, outcomes = world(seed, 600)
        if trouble == "half are graded":
            log.outcomes[::2, 0] = np.nan
        expected = np.full(outcomes.shape, 0.1) if trouble == "a wrong fit" else fit.expected_outcomes(log)
        estimates.append(doubly_robust.estimate(log, expected, np.array(choices)[kinds_of(log)]))
    check_against(600 * truth, [each.rewards[-1] for each in estimates], [each.intervals[0] for each in estimates])


class Fixed:
    """Scores that depend only on the visitor, so that the true reward can be worked out."""

    def __init__(self, scores):
        self.scores, self.policy = np.array(scores, float), create_policy(Rules(2, COSTS.max(keepdims=True)))

    def __getattr__(self, name):
        return (lambda *_: []) if name in ("expect", "learn", "sample", "plan_due") else getattr(self.policy, name)

    def score(self, offers, progress):
        return Scores(offers.features[:, 0] @ self.scores, None, None)

    def stride(self, progress):
        return 100


@pytest.mark.parametrize(
    ("scores", "budget", "truth"),
    [
        ([[0, 1, 0], [-1, -1, -1]], 1.0, 0.7 / 2),
        ([[1, 1, 0], [0, 0, 1]], 1.0, ((0.1 + 0.7) / 2 + 0.4) / 2),
        ([[-1, 1, -1], [-1, 1, -1]], 0.5, 0.5 * (0.7 + 0.1) / 2),
    ],
    ids=["skips", "ties", "runs out"],
)
def test_rejection_sampling_is_unbiased_and_its_interval_covers_the_truth(scores, budget, truth):
    estimates = [rejection.estimate(world(seed, 600, budget)[0], Fixed(scores), seed=1000 + seed) for seed in range(80)]
    check_against(600 * truth, [each.reward for each in estimates], [each.interval for each in estimates])


def test_a_learning_policy_is_credited_with_what_its_choices_would_have_earned():
    errors, sampled, true = [], [], []
    for seed in range(4):
        log, _ = world(seed, 1500, 0.4)
        [(trace, estimate, by_rejection)] = play(log, ["adaptive"], [], seed=seed).evaluations["adaptive"]
        assert 0.9 < trace.spent[0] / log.rounds.budgets[0] < 1 + 1e-9
        earned = CLICK_RATES[kinds_of(log), trace.arms][trace.arms != NO_OP].sum()
        assert earned > 0.9 * 1500 * (0.7 * 0.15 / 0.5 + 0.2 * 0.5)
        errors.append((trace.reward - earned) / np.diff(estimate.intervals[0])[0] * 2 * 1.96)

        twin, outcomes = world(seed + 200, by_rejection.rounds, 0.4)
        policy = create_policy(Rules(2, COSTS.max(keepdims=True)))
        true.append(run(twin.rounds.problem(outcomes), policy).reward / len(outcomes))
        sampled.append(by_rejection.reward / 1500)
    assert abs(np.mean(errors)) < 3 / np.sqrt(len(errors))
    assert abs(np.mean(sampled) - np.mean(true)) < 3 * np.sqrt((np.var(sampled) + np.var(true)) / len(true))


def test_few_clicks_on_many_arms_give_intervals_that_are_wide_and_never_below_zero():
    covered = []
    for seed in range(3):
        log = sparse_log(seed, 0.004)
        expected = fit.expected_outcomes(log)
        for arm in range(40):
            low, high = doubly_robust.estimate(log, expected, np.full(10_000, arm)).intervals[0]
            assert low >= 0 < high - 40
            covered.append(low <= 40)
    assert np.mean(covered) > 0.93


def test_the_luckiest_of_many_arms_is_not_passed_off_as_better():
    notes = []
    result = play(sparse_log(0, 0.004), ["best-arm"], notes)
    best = results.summary(result, notes)["policies"]["best-arm"]
    assert best["reward_interval"][0] < 40 < best["reward"]
    assert (best["rounds_counted"], "too little data" in notes[0]) == (10_000, True)
    assert result.comparison.optimum < 80


@pytest.mark.parametrize(
    "log", [sparse_log(0, 0.5, count=100), sparse_log(0, 0, 300, arms=2)], ids=["short", "no clicks"]
)
def test_with_too_little_data_there_is_no_interval(log):
    notes = []
    assert results.summary(play(log, ["adaptive"], notes), notes)["policies"]["adaptive"]["reward_interval"] is None
    assert "too little data" in notes[0]


def test_a_fit_that_understates_the_spend_shows_in_its_interval():
    log, outcomes = world(0, 2000)
    low, high = doubly_robust.estimate(log, outcomes / 2, np.full(2000, 2)).intervals[1]
    assert 800 < low < 2000 * COSTS[2] < high


def test_probabilities_that_cannot_be_true_are_refused():
    log, _ = world(0, 3000, 0.4)
    with pytest.raises(ReplayError, match="do not fit the plays: weighted by them, arm 'b'"):
        play(replace(log, probabilities=np.full(3000, 1 / 3), least_probability=1 / 3), ["adaptive"], [])
