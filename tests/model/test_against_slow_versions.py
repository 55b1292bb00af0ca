"""Each estimator beside a slow and obvious one."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from haversack.bandit import Plays
from haversack.model.linear import drift, predictor, tuning
from haversack.model.linear.columns import Terms
from haversack.model.linear.memory import HEAD_START, Memory, era_rows, latest
from haversack.model.linear.posterior import Posterior, Prior
from haversack.model.updates import REWARD, Updates
from tests.policy.helpers import new_policy, offers_of, progress_at, teach


def observations(generator, serials, blocks=2):
    plays = Plays.of(generator.random((len(serials), 3)), np.ones((len(serials), 1)), serials.astype(int) % blocks)
    return Updates.of_plays(plays, serials, outcomes=generator.random((len(serials), 2)))


def columns_of(events):
    return np.column_stack([np.ones(events.rows), events.features])


def test_shared_and_own_weights_are_those_of_one_large_regression():
    generator = np.random.default_rng(0)
    rows, outcomes = generator.normal(size=(3, 20, 4)), generator.normal(size=(3, 20, 1))
    own, shared = generator.uniform(0.1, 2, (2, 4))
    posterior = Posterior(rows.swapaxes(1, 2) @ rows, Prior(own, shared))

    design, prior = block_diag(*rows), np.kron(np.eye(3), np.diag(own)) + np.kron(np.ones((3, 3)), np.diag(shared))
    covariance = np.linalg.inv(design.T @ design + np.linalg.inv(prior))
    weights = posterior.weights(rows.swapaxes(1, 2) @ outcomes)[0]
    assert weights.ravel() == pytest.approx(covariance @ design.T @ outcomes.ravel())
    for block, root in enumerate(posterior.root()):
        assert root @ root.T == pytest.approx(covariance[4 * block : 4 * block + 4, 4 * block : 4 * block + 4])


@pytest.mark.parametrize("start", [0, 300])
def test_an_era_and_the_latest_plays_are_weighted_sums_whenever_their_rows_came(start):
    generator, terms = np.random.default_rng(0), Terms(None, 3, 2)
    memory, events = Memory(terms, 2, 2), observations(generator, np.arange(1.0, 601))
    arrivals = np.minimum(events.serials + generator.integers(200, size=600), 600)
    for now in range(50, 601, 50):
        due = events.only((now - 50 < arrivals) & (arrivals <= now))
        memory.fade(now)
        memory.add(due, columns_of(due))
        if now == start:
            memory.begin_era(1)

    columns, moments = columns_of(events) * (events.blocks == 1)[:, None], memory.moments(REWARD, slice(0, 1))
    in_era = (events.serials > start) * ((events.serials + HEAD_START) / (600 + HEAD_START)) ** tuning.ERA_FADING
    assert moments.gram[1, era_rows(terms, 1)] == pytest.approx(columns.T * in_era @ columns)
    assert moments.outcomes[1, era_rows(terms, 1)] == pytest.approx(columns.T * in_era @ events.outcomes[:, :1])
    in_latest = [np.exp(-sum(1 / latest(t + 0.5) for t in range(serial, 600))) for serial in range(1, 601)]
    assert moments.gram[1, -1] == pytest.approx(in_latest @ columns, rel=1e-4)


def test_losses_are_squared_errors_over_twice_the_noise_and_an_era_is_not_judged_on_plays_before_it():
    generator, mixture, starts = np.random.default_rng(0), np.array([0.75, 0.25, 0, 0]), np.array([0, 25, 40])
    events, weights = observations(generator, np.arange(1.0, 41)), generator.normal(size=(4, 2, 4, 1))
    contest = drift.Contest(weights, mixture, starts, np.array([0.3]), np.full((2, 1), 0.5), np.ones((2, 1)), None)
    rows = list(zip(columns_of(events), events.blocks, events.outcomes[:, 0], strict=True))
    errors = np.array([[(y - 0.3 - z @ fit[block, :, 0]) ** 2 for z, block, y in rows] for fit in weights])
    in_charge = mixture @ errors
    slow = np.array(
        [own[start:].sum() + in_charge[:start].sum() for own, start in zip(errors, [0, *starts], strict=True)]
    )
    losses, _ = contest.losses(events, columns_of(events), REWARD)
    expected = np.array([0.3 + z @ (mixture @ weights[:, block, :, 0]) for z, block, _ in rows])
    surprise = max(np.median(np.square(events.outcomes[:, 0] - expected)) / 0.5, 1)
    assert losses - losses[0] == pytest.approx((slow - slow[0]) / surprise)


def test_many_rounds_are_scored_in_pieces_as_they_would_be_at_once(monkeypatch):
    generator, policy = np.random.default_rng(0), new_policy(3)
    teach(policy, generator.random((50, 3)), generator.random((50, 2)))
    offers, progress = offers_of(generator.random((101, 5, 3))), progress_at(50, 1000, 300)
    at_once = policy.score(offers, progress)
    monkeypatch.setattr(predictor, "CELLS_AT_ONCE", 500)
    in_pieces = policy.score(offers, progress)
    assert in_pieces.score == pytest.approx(at_once.score)
    assert in_pieces.outcomes == pytest.approx(at_once.outcomes)
