import numpy as np
import pytest
from scipy.stats import norm

from haversack.bandit import Offers
from haversack.features.encoder import Encoder
from haversack.model.linear import priors
from haversack.model.linear.columns import Terms
from tests.policy.helpers import new_policy, progress_at, teach

BLOCKS, USUAL, PRECISION = 6, 0.01, 500


def lesson_of(estimates, spreads):
    """For weights that were each measured alone, with an error of 1 / PRECISION in variance."""
    learnt = np.broadcast_to(spreads * PRECISION / (1 + spreads * PRECISION), estimates.shape)
    return priors.Lesson(np.square(learnt * estimates) / spreads, learnt)


def settled(true_spreads):
    """The own spreads of numbers' straight parts, after a few fits. Every other weight is 0."""
    layout = Encoder({f"x{n}": "number" for n in range(len(true_spreads))}, {}, listed_arms=True).layout
    terms, generator = Terms(layout, layout.width, BLOCKS), np.random.default_rng(0)
    estimates = [generator.normal(0, PRECISION**-0.5, (rows, terms.size)) for rows in (BLOCKS, 1)]
    estimates[0][:, terms.numbers] += np.sqrt(true_spreads) * generator.choice([-1, 1], (BLOCKS, len(true_spreads)))
    usual = spreads = np.full((2, len(terms.tells_arms)), USUAL)
    for _ in range(12):
        lessons = [lesson_of(some, row[terms.groups]) for some, row in zip(estimates, spreads, strict=True)]
        spreads = priors.updated(spreads, usual, terms, lessons)
    return spreads[0, terms.groups[terms.numbers]]


def test_likelihoods_are_those_of_the_estimates_whatever_prior_the_fit_had():
    estimates, groups = np.random.default_rng(0).normal(0, 0.1, (BLOCKS, 3)), np.array([0, 1, 1])
    sizes, spreads = np.array([0.1, 1, 10]), np.array([0.5, 0.001])

    likelihoods, plenty = priors._likelihoods(*lesson_of(estimates, spreads[groups]), groups, USUAL / spreads, sizes)

    densities = [norm.logpdf(estimates, 0, np.sqrt(USUAL * size + 1 / PRECISION)).sum(axis=0) for size in (0, *sizes)]
    assert likelihoods == pytest.approx(np.array([np.bincount(groups, each - densities[0]) for each in densities[1:]]))
    assert plenty == pytest.approx([USUAL * PRECISION] * 2)


def test_beside_one_feature_that_matters_the_idle_ones_fall_silent():
    telling, *idle = settled([0.1] + [0] * 19) * PRECISION
    assert telling == pytest.approx(0.1 * PRECISION, rel=0.5)
    assert np.mean([gain / (1 + gain) for gain in idle]) < 0.02  # the share of their noise that they learn


def test_many_features_that_each_matter_a_little_are_kept():
    assert USUAL / 3 < np.median(settled([USUAL] * 20)) < 3 * USUAL


def test_an_effect_that_could_be_one_arms_or_all_arms_is_in_every_fit():
    generator, names = np.random.default_rng(0), [f"flag {n}" for n in range(12)]
    encoder = Encoder({name: ["0", "1"] for name in names}, {}, listed_arms=True)
    policy, gaps = new_policy(encoder.layout.width, layout=encoder.layout), []
    policy.grow(BLOCKS)

    def rows_of(flags):
        return encoder.encode([dict(zip(names, row, strict=True)) for row in flags.tolist()], []).features

    offers = Offers(rows_of(np.eye(2, 12, 0, int) * [[1], [0]]), np.ones((2, 1, 1)), np.zeros((2, 1), np.intp))
    for first in range(0, 4_000, 100):
        flags = generator.integers(2, size=(100, 12))
        clicks = generator.random(100) < 0.25 + 0.2 * flags[:, 0]
        teach(policy, rows_of(flags)[:, 0], np.c_[clicks, np.ones(100)], first)
        gaps.append(-np.diff(policy.score(offers, progress_at(first, 1_000, 1e6)).outcomes[:, 0, 0])[0])
    assert min(gaps[-20:]) > 0.14
    assert np.abs(np.diff(gaps[-20:])).mean() < 0.006
