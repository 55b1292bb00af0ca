"""A new kind of model needs nothing but model/protocol.py."""

import numpy as np

from haversack.bandit import Rules
from haversack.model.protocol import Model, Prediction, Predictor, Statistics
from haversack.policy.adaptive import AdaptivePolicy
from haversack.simulation.problems import Problem, optimum
from haversack.simulation.runner import run


class Means(Predictor):
    def __init__(self, counts, sums):
        self.means, self.variances = (sums + 0.5) / (counts + 1), 0.25 / (counts + 1)
        usual = (sums.sum(axis=0) + 0.5) / (counts.sum(axis=0) + 1)
        self.stats = Statistics(counts[:, 0].sum(), usual[0], usual[0], 0.25, usual[1:], usual[1:], np.ones(1))

    def predict(self, offers):
        return Prediction(self.means[offers.blocks], self.variances[offers.blocks])


class MeanOfEachArm(Model):
    counts = sums = np.zeros((3, 2))

    def learn(self, reports):
        arms = np.eye(3)[reports.plays.blocks].T
        self.counts = self.counts + arms @ np.c_[reports.reward_weights, reports.consumption_weights]
        self.sums = self.sums + arms @ reports.outcomes

    def predictor(self):
        return Means(self.counts, self.sums)

    def state(self):
        return {"counts": self.counts, "sums": self.sums}

    def restore(self, state):
        self.counts, self.sums = state["counts"], state["sums"]


def test_a_toy_model_is_explored_and_paced_like_ours():
    expected = np.broadcast_to([[0.3, 0.5], [0.5, 0.2], [0.8, 0.9]], (3_000, 3, 2))
    outcomes = (np.random.default_rng(0).random(expected.shape) < expected).astype(float)
    problem = Problem(np.ones((3_000, 1, 1)), outcomes, expected, np.array([1_200.0]), np.ones((3, 1)), np.arange(3))
    rules = Rules(1, np.ones(1))
    result = run(problem, AdaptivePolicy(rules, MeanOfEachArm(rules)))
    assert result.reward > 0.93 * optimum(problem)
    assert 1_150 < result.spent[0] <= 1_200
