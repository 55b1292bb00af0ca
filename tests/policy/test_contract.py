"""What the service relies on, from either policy."""

import numpy as np
import pytest
from msgspec.structs import replace

from haversack.bandit import SAMPLE_BYTES, Offers, Plays, Rules
from haversack.policy.create import create_policy
from haversack.simulation.problems import synthetic
from haversack.simulation.runner import Campaign
from haversack.store.ledger.packing import pack_state, unpack_state
from tests.policy.helpers import advance, campaign_for, new_policy, offers_of, plays_of, progress_at, reports_of, teach

pytestmark = pytest.mark.parametrize("name", ["adaptive", "paper"])


def test_a_restored_policy_goes_on_like_an_unbroken_twin(name):
    problem = synthetic(0, rounds=1_500)
    unbroken, broken = campaign_for(problem, name=name), campaign_for(problem, name=name)
    for stop in (0, 7, 300, 611, 1_003, 1_400):
        for campaign in (unbroken, broken):
            advance(campaign, problem, stop, batch=3)
        state = pack_state(broken.policy.state())
        broken.policy.estimates()
        broken.policy = new_policy(10, 2, name=name)
        broken.policy.restore(unpack_state(state))
        offers = offers_of(problem.features[:5], 2)
        scores = [campaign.policy.score(offers, campaign.progress()).score for campaign in (unbroken, broken)]
        assert np.array_equal(*scores)
        assert state == pack_state(unbroken.policy.state())


def test_estimates_count_every_event_and_late_feedback_replaces_the_timeout(name):
    generator, policy = np.random.default_rng(0), new_policy(3, name=name)
    features = generator.random((1_001, 3))
    teach(policy, features[:-1], generator.random((1_000, 2)))
    twin = new_policy(3, name=name)
    twin.restore(policy.state())
    teach(twin, features[-1:], [[0.7, 0.2]], 1_000)

    policy.expect(last := plays_of(features[-1:]))
    policy.learn(reports_of(last, [[0, 1]], [1_001], assumed=True))
    policy.learn(reports_of(last, [[0, 1]], [1_001], -1, -1, assumed=True))
    policy.learn(reports_of(last, [[0.7, 0.2]], [1_001], rewards=0))
    policy.learn(reports_of(last, [[0.7, 0.2]], [1_001], consumption=0))
    gram, ridge, weights, _ = policy.estimates()
    assert gram[0] - np.diag(ridge[0]) == pytest.approx(features.T @ features)
    assert weights == pytest.approx(twin.estimates().weights)


@pytest.mark.parametrize("allow_skip", [True, False])
@pytest.mark.parametrize(
    ("horizon", "budget", "feature", "reward", "cap"),
    [
        (1, 5, 1, 1, 1),
        (10**12, 5, 1, 1, 1),
        (10**12, 1e15, 1, 1, 1),
        (60, 0, 1, 1, 1),
        (60, 9, 0, 1, 1),
        (60, 9, 1, 0, 1),
        (60, 9e30, 1e30, -1e30, 1e30),
        (60, 9e-9, 1e-300, 1e-300, 1e-9),
        (60, 1e30, 1e-30, 1e30, 1e-9),
    ],
)
def test_extreme_campaigns_get_finite_answers(name, allow_skip, horizon, budget, feature, reward, cap):
    if name == "paper":
        feature, reward = min(feature, 1), min(abs(reward), 1)
    generator = np.random.default_rng(0)
    policy = create_policy(Rules(3, np.array([cap, 1.0]), name, exploration_rounds=3, allow_skip=allow_skip))
    campaign = Campaign(policy, np.array([budget, 20.0]), horizon)
    for _ in range(min(horizon, 60)):
        offers = Offers(feature * generator.random((1, 2, 3)), np.array([[[cap, 1.0], [cap / 2, 0.0]]]))
        scores = policy.score(offers, campaign.progress())
        assert all(np.isfinite(array).all() for array in (scores.score, scores.outcomes, scores.bonus))
        _, plays, serials = campaign.decide(offers)
        if len(serials):
            campaign.feedback(plays, generator.random(3) * np.c_[[reward], plays.caps], serials)
        outlook = policy.outlook(campaign.progress())
        assert np.isfinite([outlook.z or 0, *outlook.prices]).all()
        assert outlook.theta.min() >= 0 and outlook.theta.sum() <= 1 + 1e-12
    assert np.isfinite(policy.estimates().weights).all()


def test_a_plan_needs_no_sample(name):
    policy, progress = new_policy(2, name=name, exploration_rounds=0), progress_at(0, 100, 10)
    policy.adopt(policy.planner([], progress)())
    assert policy.outlook(progress).z > 0
    assert np.isfinite(policy.score(offers_of(np.ones((1, 2, 2))), progress).score).all()


def test_samples_of_huge_and_uneven_rounds_stay_small_and_make_a_plan(name):
    generator, policy, sample = np.random.default_rng(0), new_policy(16, name=name), []
    for round_, arms in enumerate([10_000, 1, 7]):
        offers = offers_of(generator.random((2, arms, 16)))
        offers = replace(offers, offered=np.arange(arms) < np.array([[arms], [1]]))
        sample += policy.sample(offers, progress_at(2 * round_, 100, 10))
    assert len(sample) == 6
    assert max(len(pack_state(entry)) for entry in sample) < SAMPLE_BYTES / 8
    assert np.isfinite(policy.planner(sample, progress_at(6, 100, 10))()["z"])


def test_arms_score_alike_however_their_blocks_are_laid_out(name):
    generator, policy = np.random.default_rng(0), new_policy(3, name=name, exploration_rounds=0)
    policy.grow(4)
    plays = Plays.of(generator.random((80, 3)), np.ones((80, 1)), generator.integers(3, size=80))
    policy.warm_start(plays, generator.random((80, 2)))
    context, caps, progress = generator.random((2, 1, 3)), np.ones((2, 4, 1)), progress_at(0, 100, 10)
    in_order = policy.score(Offers(context, caps, np.tile(np.arange(4), (2, 1))), progress).score
    blocks = np.array([[3, 1, 0, 2], [2, 3, 0, 1]])
    shuffled = policy.score(Offers(context.repeat(4, axis=1), caps, blocks), progress).score
    assert shuffled == pytest.approx(np.take_along_axis(in_order, blocks, axis=1))
