from dataclasses import replace

import numpy as np
import pytest

from haversack.policy import create_policy
from haversack.policy.interface import Outlook, Rules, Scores
from haversack.simulation.replay import rejection
from haversack.simulation.replay.data import Log, Rounds
from haversack.simulation.replay.replay import play
from haversack.simulation.replay.request import ReplayError
from haversack.simulation.runner import run

# By kind of visitor, then by arm. The logging policy favours poor arms, so plain matching would be far off.
CLICK_RATES = np.array([[0.1, 0.7, 0.3], [0.2, 0.1, 0.4]])
CHANCES = np.array([[0.6, 0.2, 0.2], [0.2, 0.2, 0.6]])
COSTS = np.array([0.2, 1.0, 0.5])


def world(seed, count, budget_per_round):
    """A log, and every arm's outcomes in its rounds."""
    generator = np.random.default_rng(seed)
    kinds = generator.integers(2, size=count)
    clicks = generator.random((count, 3)) < CLICK_RATES[kinds]
    outcomes = np.stack([clicks, np.broadcast_to(COSTS, clicks.shape)], axis=2)
    played = (generator.random((count, 1)) > CHANCES[kinds].cumsum(axis=1)).sum(axis=1)
    features, caps = np.eye(2)[kinds][:, None], np.broadcast_to(COSTS[:, None], (count, 3, 1))
    rounds = Rounds(features, caps, np.array([budget_per_round * count]), ("usd",), ("a", "b", "c"), allow_skip=True)
    return Log(rounds, played, CHANCES[kinds, played], outcomes[np.arange(count), played], 0.2), outcomes


class Fixed:
    """Scores that depend only on the visitor, so that the true reward can be worked out."""

    plan_number = 0

    def __init__(self, scores):
        self.scores = np.array(scores, float)

    def score(self, offers, progress):
        return Scores(offers.features[:, 0] @ self.scores, None, None)

    def stride(self, progress):
        return 100

    def outlook(self, progress):
        return Outlook(False, 0, None, np.zeros(1), np.zeros(1))

    def _nothing(self, *arguments):
        return []

    grow = expect = learn = sample = plan_due = _nothing


@pytest.mark.parametrize(
    ("scores", "budget", "truth"),
    [
        ([[0, 1, 0], [0, 0, 1]], 1.0, (0.7 + 0.4) / 2),
        ([[0, 1, 0], [-1, -1, -1]], 1.0, 0.7 / 2),
        ([[1, 1, 0], [0, 0, 1]], 1.0, ((0.1 + 0.7) / 2 + 0.4) / 2),
        ([[-1, 1, -1], [-1, 1, -1]], 0.5, 0.5 * (0.7 + 0.1) / 2),
    ],
    ids=["plays", "skips", "ties", "runs out"],
)
def test_estimate_is_unbiased_and_its_interval_covers_the_truth(scores, budget, truth):
    count, trials = 600, 120
    logs = [world(seed, count, budget)[0] for seed in range(trials)]
    estimates = [
        rejection.estimate(log, log.rounds.features, Fixed(scores), seed=1000 + n) for n, log in enumerate(logs)
    ]
    rewards = np.array([estimate.run.reward for estimate in estimates]) / count
    assert abs(rewards.mean() - truth) < 3 * rewards.std() / np.sqrt(trials)
    assert np.mean([low <= truth * count <= high for low, high in (estimate.interval for estimate in estimates)]) > 0.9
    widths = [(estimate.interval[1] - estimate.interval[0]) / count for estimate in estimates]
    assert np.mean(widths) < 1.3 * 2 * 1.96 * rewards.std()


def test_a_learning_policy_earns_what_it_would_in_a_true_campaign_of_that_size():
    replayed, true = [], []
    for seed in range(6):
        log, _ = world(seed, 1500, 0.4)
        rules = Rules(2, COSTS.max(keepdims=True))
        estimate = rejection.estimate(log, log.rounds.features, create_policy(rules), seed=seed + 100)
        replayed.append(estimate.run.reward / 1500)
        assert 0.9 < estimate.run.spent[0] / log.rounds.budgets[0] < 1.02

        twin, outcomes = world(seed + 200, rejection.horizon(log), 0.4)
        true.append(run(twin.rounds.problem(outcomes, outcomes), create_policy(rules)).reward / len(outcomes))
    assert abs(np.mean(replayed) - np.mean(true)) < 3 * np.sqrt((np.var(replayed) + np.var(true)) / len(true))


def test_the_seed_of_the_draws_is_all_that_varies():
    log, _ = world(0, 400, 0.4)
    first, again, other = (play(log, ["adaptive"], [], seed=seed).intervals for seed in (1, 1, 2))
    assert first == again != other


def test_probabilities_that_cannot_be_true_are_refused():
    log, _ = world(0, 3000, 0.4)
    with pytest.raises(ReplayError, match="do not fit the plays: weighted by them, arm 'b'"):
        play(replace(log, probabilities=np.full(3000, 1 / 3), least_probability=1 / 3), ["adaptive"], [])


def test_a_short_log_is_refused_with_the_length_it_needs():
    with pytest.raises(ReplayError, match=r"too short.*at least 250"):
        play(world(0, 100, 0.4)[0], ["adaptive"], [])


def test_an_interval_on_few_rewards_comes_with_a_warning():
    log, notes = world(0, 1000, 0.4)[0], []
    log.outcomes[20:, 0] = 0
    play(log, ["adaptive"], notes)
    assert "may be too narrow" in notes[0]
