"""What the learners add to the linear model, played in process."""

import numpy as np
import pytest
from sklearn.tree import ExtraTreeRegressor

from benchmarks.reward import field
from haversack.bandit import Offers, Plays, Rules
from haversack.features.encoder import Encoder
from haversack.model.learned import forest, sparse, trees
from haversack.model.learned.examples import Examples, Scale
from haversack.policy.create import create_policy
from haversack.simulation.campaign import Campaign
from haversack.simulation.comparison import prepare
from haversack.simulation.problems import synthetic
from haversack.simulation.runner import run
from haversack.store.ledger.packing import pack_state, unpack_state
from tests.policy.helpers import progress_at, reports_of

NO_CAPS = np.zeros(0)


def policy_for(context=None, arm=None, listed=0, **settings):
    encoder = Encoder(context or {}, arm or {}, listed_arms=bool(listed))
    policy = create_policy(Rules(encoder.layout.width, NO_CAPS, layout=encoder.layout, **settings))
    policy.grow(max(listed, 1))
    return encoder, policy


def play(policy, features, rates, *, listed=False, seen=(1,), values=None, noisy=True, seed=0):
    """`rates` are (T, K). Gives the (T, slots) arms played."""
    rng, (rounds, arms), slates = np.random.default_rng(seed), rates.shape, []
    campaign = Campaign(policy, NO_CAPS, rounds, seed=seed)
    while (first := campaign.round) < rounds:
        span = slice(first, min(first + min(policy.stride(campaign.progress()), 25), rounds))
        count = span.stop - first
        offers = Offers(
            features[span],
            np.zeros((count, arms, 0)),
            np.tile(np.arange(arms), (count, 1)) if listed else None,
            counts=np.full(count, len(seen)) if len(seen) > 1 else None,
            values=None if values is None else np.tile(values, (count, 1)),
        )
        _, plays, serials = campaign.decide(offers)
        picks = np.array([[pick.arm for pick in choice.picks] for choice in campaign.choices])
        chances = (np.take_along_axis(rates[span], picks, 1) * seen).ravel()
        rewards = plays.values * (rng.random(len(chances)) < chances if noisy else chances)
        campaign.feedback(plays, rewards[:, None], serials)
        slates.append(picks)
    return np.concatenate(slates)


def estimates(policy, features, arms=None):
    blocks = None if arms is None else np.tile(np.arange(arms), (len(features), 1))
    offers = Offers(features, np.zeros((len(features), arms or features.shape[1], 0)), blocks)
    return policy.score(offers, progress_at(10_000, 10_000, [])).outcomes[..., 0]


def checkerboard(rounds, seed=0):
    """Two arms, of which the better depends on whether two numbers have the same sign. No sum of effects can tell."""
    encoder, policy = policy_for({"x": "number", "y": "number"}, listed=2, allow_skip=False)
    points = np.random.default_rng(seed).normal(size=(rounds, 2))
    features = encoder.encode([{"x": x, "y": y} for x, y in points.tolist()], []).features
    best = (points.prod(axis=1) > 0).astype(int)
    return policy, features, np.where(np.arange(2) == best[:, None], 0.8, 0.2), best


def test_listed_arms_learn_an_interaction_that_nobody_declared():
    policy, features, rates, best = checkerboard(3_000)
    assert (play(policy, features, rates, listed=True)[-1_000:, 0] == best[-1_000:]).mean() > 0.85


def test_arms_with_features_learn_an_interaction_among_their_own():
    points = np.random.default_rng(0).uniform(-1, 1, (2_500, 4, 2))
    rates = np.where(points.prod(axis=2) > 0, 0.7, 0.1)
    arms = play(create_policy(Rules(2, NO_CAPS, allow_skip=False)), points, rates)
    assert np.take_along_axis(rates, arms, 1)[-1_000:].mean() > 0.93 * rates.max(axis=1).mean()


def test_an_interaction_that_reverses_is_learnt_again():
    policy, features, rates, best = checkerboard(8_000)
    rates[3_000:] = rates[3_000:, ::-1]
    assert (play(policy, features, rates, listed=True)[-2_000:, 0] != best[-2_000:]).mean() > 0.8


def warm_checkerboard():
    policy, features, rates, best = checkerboard(3_000)
    arms = np.arange(3_000) % 2
    clicks = np.random.default_rng(1).random(3_000) < rates[np.arange(3_000), arms]
    policy.warm_start(Plays.of(features[:, 0], np.zeros((3_000, 0)), arms), clicks[:, None].astype(float))
    Campaign(policy, NO_CAPS, 10_000).plan()
    return policy, features[:500], best[:500]


def test_a_warm_start_brings_its_interactions_and_a_restored_model_has_them():
    policy, features, best = warm_checkerboard()
    twin = checkerboard(1)[0]
    twin.restore(unpack_state(pack_state(policy.state())))
    assert (estimates(policy, features, 2).argmax(axis=1) == best).mean() > 0.88
    assert np.array_equal(estimates(twin, features, 2), estimates(policy, features, 2))


def test_forgetting_an_arm_drops_its_trees_and_keeps_the_others():
    policy, features, best = warm_checkerboard()
    policy.forget([0])
    forgotten, kept = (
        np.corrcoef(own + 1e-9 * features[:, 0, 1], best)[0, 1] for own in estimates(policy, features, 2).T
    )
    assert abs(forgotten) < 0.2 < 0.8 < kept


def test_trees_learn_the_corrected_outcome_and_not_the_timeouts():
    policy, features, rates, best = checkerboard(2_000)
    plays, serials = Plays.of(features[:, 0], np.zeros((2_000, 0)), np.arange(2_000) % 2), np.arange(1, 2_001)
    zeros, truth = np.zeros((2_000, 1)), rates[np.arange(2_000), plays.blocks, None]
    policy.expect(plays)
    policy.learn(reports_of(plays, zeros, serials, assumed=True))
    both = Plays(*(np.concatenate([part, part]) for part in plays))
    late = reports_of(both, np.r_[zeros, truth], np.r_[serials, serials], assumed=True)
    policy.learn(late._replace(reward_weights=np.repeat([-1.0, 1.0], 2_000)))
    policy.adopt(policy.planner([], progress_at(2_000, 1_000, []))())
    assert (estimates(policy, features, 2).argmax(axis=1) == best).mean() > 0.9


def test_no_trees_are_kept_where_the_truth_is_linear():
    problem = synthetic(1, rounds=4_000)
    run(problem, policy := prepare("adaptive", problem)[0], batch=20)
    assert policy.state()["model"]["learners"]["reward"]["trees"]["forest"] is None


def test_trees_are_dropped_once_the_stages_before_them_are_exact():
    rng, scale, learner = np.random.default_rng(0), Scale(0.5, 0.5, 1e-4), trees.Trees(1)
    kept = []
    for step in range(8):
        features, serials = rng.random((200, 1)).round(), 200.0 * step + np.arange(1, 201)
        outcomes = 0.3 + 0.4 * (features[:, 0] > 0.5)
        guesses = outcomes if step > 3 else np.full(200, 0.5)
        examples = Examples(features, np.zeros(200, np.intp), serials, np.ones(200), outcomes, guesses)
        learner.learn(examples, scale, 200 * step, step / (step + 1))
        learner.adopt(learner.refit(np.arange(1), scale, 200 * step + 200)())
        kept.append(learner.advisor(scale) is not None)
    assert kept[3]
    assert not kept[-1]


def test_listed_arms_without_trees_get_no_votes_and_the_others_their_own():
    blocks, features = np.repeat([0, 1, 2], [50, 3, 50]), np.random.default_rng(0).random((103, 1))
    rows = Examples(features, blocks, np.arange(103.0), np.ones(103), 1.0 + blocks, np.zeros(103))
    votes = forest.grow_forest(rows, np.arange(1), 0).votes(features[:2, None], np.array([[2, 1, 0, 7]] * 2))
    assert votes[..., 0] == pytest.approx(np.array([[3, np.nan, 1, np.nan]] * 2), nan_ok=True)


def test_a_forest_votes_as_the_librarys_trees_do_on_the_ranks():
    rng = np.random.default_rng(0)
    features, outcomes = np.exp(5 * rng.normal(size=(300, 4))).astype(np.float32), rng.random(300)
    features[::7, 2] = np.nan
    rows = Examples(features, np.zeros(300, np.intp), np.arange(300.0), np.ones(300), outcomes, 0 * outcomes)
    ranks = np.array([forest._ranked(column)[0] for column in features.T], np.float32).T
    tree = ExtraTreeRegressor(min_samples_leaf=2, max_features=2, random_state=np.random.RandomState(5))
    slow = [tree.fit(ranks, outcomes / outcomes.max()).predict(ranks) for _ in range(forest.TREES)]
    votes = forest.grow_forest(rows, np.arange(4), 5).votes(features[:, None].astype(float), rows.blocks[:, None])
    assert votes[:, 0, 0] == pytest.approx(np.mean(slow, axis=0) * outcomes.max(), abs=1e-6)


def products(rounds, seed=0):
    rng = np.random.default_rng(seed)
    encoder, policy = policy_for(arm={"product": "id"}, allow_skip=False)
    offered = rng.permuted(np.tile(np.arange(60), (rounds, 1)), axis=1)[:, :5]
    features = encoder.encode([None] * rounds, [[{"product": n} for n in row] for row in offered.tolist()]).features
    return policy, features, np.geomspace(0.03, 0.6, 60)[offered]


def test_each_id_gets_an_effect_of_its_own_and_follows_change():
    policy, features, rates = products(12_000)
    rates[5_000:] = 0.018 / rates[5_000:]  # the best become the worst
    shares = np.take_along_axis(rates, play(policy, features, rates), 1)[:, 0] / rates.max(axis=1)
    assert shares[4_000:5_000].mean() > 0.93
    assert shares[-1_000:].mean() > 0.8


def test_an_id_of_the_context_can_have_a_best_arm_of_its_own():
    sites = np.random.default_rng(0).integers(30, size=5_000)
    encoder, policy = policy_for({"site": "id"}, listed=3, allow_skip=False)
    features = encoder.encode([{"site": f"site-{n}"} for n in sites], []).features
    arms = play(policy, features, np.where(sites[:, None] % 3 == np.arange(3), 0.6, 0.2), listed=True)
    assert (arms[-1_000:, 0] == sites[-1_000:] % 3).mean() > 0.88


@pytest.mark.parametrize("shift", [0, -0.5, -3])
def test_a_new_id_is_expected_to_be_what_its_other_features_say_whatever_the_sign(shift):
    rng, (encoder, policy) = np.random.default_rng(0), policy_for(arm={"kind": ["a", "b"], "product": "id"})
    numbers = rng.integers(40, size=4_000)
    rows = encoder.encode([None], [[{"kind": "ab"[n % 2], "product": n} for n in [*numbers.tolist(), 0, 2, 100, 101]]])
    outcomes = shift + np.where(numbers % 2, 0.8, 0.3) + 0.3 * (numbers == 0) + rng.normal(0, 0.1, 4_000)
    policy.warm_start(Plays.of(rows.features[0, :-4], np.zeros((4_000, 0)), 0 * numbers), outcomes[:, None])
    assert estimates(policy, rows.features[:, -4:])[0] - shift == pytest.approx([0.6, 0.3, 0.3, 0.8], abs=0.13)


def test_past_its_size_the_table_keeps_the_ids_that_matter(monkeypatch):
    monkeypatch.setattr(sparse, "MOST_SLOTS", 1_024)
    encoder, model, scale = Encoder({"user": "id"}, {}, listed_arms=False), sparse.Sparse(), Scale(0.2, 0.2, 0.16)
    model.follow(encoder.layout, np.arange(1), 1)
    users = np.where(np.arange(20_000) < 2_000, np.arange(20_000) % 10, np.arange(20_000))
    rows = encoder.encode([{"user": user} for user in users.tolist()], []).features
    clicks = np.random.default_rng(0).random(20_000) < np.where(users == 3, 0.8, 0.2)
    model.learn(
        Examples(rows[:, 0], 0 * users, 1.0 + users, np.ones(20_000), 1.0 * clicks, 0.2 + 0 * users), scale, 20_000, 0
    )
    rates = model.predict(rows[:10], np.zeros((10, 1), np.intp), np.full((10, 1), 0.2), scale)[0][:, 0]
    assert len(model.state()["keys"]) == 1_024
    assert rates[3] > 2 * np.delete(rates, 3).max()


def test_a_rarer_click_that_bids_more_wins():
    _, policy = policy_for(listed=2, allow_skip=False)
    arms = play(policy, np.ones((8_000, 1, 1)), np.tile([0.03, 0.01], (8_000, 1)), listed=True, values=[0.2, 2.0])
    assert (arms[-4_000:] == 1).mean() > 0.95


@pytest.mark.parametrize(("seed", "noisy"), [(0, True), (1, True), (2, True), (0, False)])
def test_the_best_three_of_six_fill_the_slots_in_order(seed, noisy):
    _, policy = policy_for(listed=6, allow_skip=False)
    rates = np.random.default_rng(seed).permutation([0.6, 0.45, 0.3, 0.15, 0.1, 0.05])
    seen, features = (1, 0.5, 0.25), np.ones((3_000, 1, 1))
    slates = play(policy, features, np.tile(rates, (3_000, 1)), listed=True, seen=seen, noisy=noisy, seed=seed)
    assert (slates[-1_000:] == (-rates).argsort()[:3]).all(axis=1).mean() > 0.8
    assert policy.estimates().slot_weights == pytest.approx(seen, abs=0.1)


def idle_dear_arm(seed, later_rate, later_cost):
    """The second arm earns a little more than the first and costs four times as much, until round 4,000."""
    rng, rounds = np.random.default_rng(seed), 12_000
    expected = np.tile([[0.3, 1.0], [0.4, 4.0], [0.2, 1.5]], (rounds, 1, 1))
    expected[4_000:, 1] = later_rate, later_cost
    rewards = np.where(
        expected[..., 0] > 1, rng.normal(expected[..., 0], 0.45), rng.random((rounds, 3)) < expected[..., 0]
    )
    outcomes = np.stack([rewards, expected[..., 1] * rng.uniform(0.8, 1.2, (rounds, 3))], axis=2)
    problem = field.listed({}, expected, outcomes, 0.6 * rounds, np.array([1.2, 5, 2]))
    arms = run(problem, prepare("adaptive", problem)[0], batch=20, seed=seed).arms
    return [(some == 1).sum() / (some >= 0).sum() for some in (arms[2_000:4_000], arms[-3_000:])]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("rate", "cost"), [(0.4, 0.8), (2.0, 4.0)])
def test_an_idle_dear_arm_is_found_when_it_becomes_cheap_or_good(seed, rate, cost):
    before, after = idle_dear_arm(seed, rate, cost)
    assert before < 0.05
    assert after > 0.7


def test_sixteen_campaigns_with_a_long_vector_fit_a_default_worker():
    rng, (_, policy) = np.random.default_rng(0), policy_for({"prompt": {"vector": 384}}, listed=8)
    topics = rng.integers(4, size=3_000)
    vectors = rng.normal(size=(4, 384))[topics] + 2 * rng.normal(size=(3_000, 384))
    features, arms = np.c_[np.ones(3_000), vectors, np.zeros(3_000)], rng.integers(8, size=3_000)
    policy.warm_start(Plays.of(features, np.zeros((3_000, 0)), arms), np.where(arms == topics, 0.9, 0.4)[:, None])
    straight = features[:200] @ policy.estimates().weights[..., 0].T
    assert policy.memory() < 24e6
    assert (estimates(policy, features[:200, None], 8).argmax(axis=1) == topics[:200]).mean() > 0.95
    assert (straight.argmax(axis=1) == topics[:200]).mean() > 0.95
