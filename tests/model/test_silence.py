from collections import defaultdict

import numpy as np
import pytest

from tests.policy.helpers import new_policy, offers_of, plays_of, progress_at, reports_of

PLAYS, STEP, TIMEOUT = 6_000, 10, 4_000


def follow(outcomes, reward_delays, consumption_delays, **settings):
    """The estimates after every 200 plays of one context. A part with an infinite delay is left to its timeout."""
    policy, due, trail = new_policy(1, **settings), defaultdict(list), []
    defaults = np.array([policy.rules.default_reward, *policy.rules.timeout_shares])
    for part, delays in enumerate((reward_delays, consumption_delays)):
        for play, delay in enumerate(np.broadcast_to(delays, PLAYS)):
            due[int(play + min(delay, TIMEOUT)) // STEP, part, bool(delay > TIMEOUT)].append(play)
    for step in range(PLAYS // STEP):
        policy.expect(plays_of(np.ones((STEP, 1))))
        for part, assumed in ((0, False), (1, False), (0, True), (1, True)):
            if rows := due.get((step, part, assumed)):
                values = np.tile(defaults, (len(rows), 1)) if assumed else outcomes[rows]
                plays = plays_of(np.ones((len(rows), 1)))
                policy.learn(reports_of(plays, values, np.array(rows) + 1, 1 - part, part, assumed))
        if (step + 1) % 20 == 0:
            scored = policy.score(offers_of([[[1]]]), progress_at(step * STEP, 1e4, 1e4)).outcomes[0, 0]
            trail.append([scored, policy.estimates().weights[0, 0]])
    return np.array(trail)


CLICKS = np.arange(PLAYS) % 50 == 17
ON_CLICKS = np.where(CLICKS, 0, np.inf)


@pytest.mark.parametrize(("charge", "consumption"), [(False, 0.02 * 0.6), (True, 0.98 + 0.02 * 0.6)])
def test_when_only_clicks_report_silence_counts_as_the_timeout_will(charge, consumption):
    trail = follow(np.c_[CLICKS, 0.6 * CLICKS], ON_CLICKS, ON_CLICKS, charge_on_timeout=charge)
    assert trail[..., 0] == pytest.approx(0.02, abs=0.005)
    assert trail[..., 1] == pytest.approx(consumption, abs=0.006)


def test_costs_may_come_with_every_win_and_rewards_only_with_clicks():
    values = np.random.default_rng(0).uniform(0.9, 1.1, PLAYS)
    trail = follow(np.c_[CLICKS * values, np.full(PLAYS, 0.3)], ON_CLICKS, 0)
    assert trail[..., 0] == pytest.approx(0.02, abs=0.006)
    assert trail[..., 1] == pytest.approx(0.3, abs=0.01)


def test_clicks_that_come_late_do_not_look_certain():
    delays = np.where(CLICKS, np.random.default_rng(0).exponential(300, PLAYS), np.inf)
    trail = follow(np.c_[CLICKS, np.full(PLAYS, 0.3)], delays, 0)
    assert trail[..., 0].max() < 0.04
    assert trail[5:, :, 0] == pytest.approx(0.02, abs=0.005)


@pytest.mark.parametrize("kind", ["fixed", "exponential", "uniform"])
def test_slow_feedback_that_always_comes_is_not_pulled_towards_the_default(kind):
    generator = np.random.default_rng(0)
    delays = {"fixed": 900, "exponential": generator.exponential(400, PLAYS), "uniform": generator.random(PLAYS) * 2e3}
    trail = follow(generator.uniform([0.7, 0.1], [0.9, 0.3], (PLAYS, 2)), delays[kind], delays[kind])
    assert trail[5:, :, 0] == pytest.approx(0.8, abs=0.02)
    assert trail[5:, :, 1] == pytest.approx(0.2, abs=0.02)


def test_an_outage_of_feedback_changes_no_estimate_before_its_timeouts():
    delays = np.where(np.arange(PLAYS) < 2_500, 0, np.inf)
    trail = follow(np.random.default_rng(0).uniform(0.4, 0.6, (PLAYS, 2)), delays, delays)
    assert trail == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(("votes", "expected"), [([1], 0.02), ([0], 0.98), ([0.7, 0.9], 0.8)])
def test_with_no_default_silence_counts_only_while_every_reward_is_the_same(votes, expected):
    policy = new_policy(1, default_reward=None)
    for step in range(40):
        policy.expect(plays_of(np.ones((50, 1))))
        outcome, serial = np.array([[votes[step % len(votes)], 0.3]]), np.array([50 * step + 50])
        policy.learn(reports_of(plays_of(np.ones((1, 1))), outcome, serial, 1, 0, False))
    scored = policy.score(offers_of([[[1]]]), progress_at(2_000, 1e4, 1e4)).outcomes[0, 0, 0]
    assert scored == pytest.approx(expected, abs=0.02)
