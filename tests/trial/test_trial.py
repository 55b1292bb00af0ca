import numpy as np
import pytest

from benchmarks.lift import Case, experiment
from haversack.store.migrations import learnt
from haversack.trial import Trial, TrialRound
from haversack.trial.buckets import MOST_BUCKETS


class Experiment:
    """Drives a trial as the engine does, with one resource of which a play uses half its reward."""

    def __init__(self, seed=0):
        self.trial, self.rng, self.serial, self.clock = Trial(1), np.random.default_rng(seed), 1, 0.0

    def decide(self, count, share, plays=1, agrees=False):
        sides = self.rng.random(count) < share
        firsts = self.serial + (plays + 1) * np.arange(count)  # the gaps are plays with no baseline
        self.serial, self.clock = self.serial + (plays + 1) * count, self.clock + 1
        rounds = [TrialRound(share, side, agrees, int(first), plays) for side, first in zip(sides, firsts, strict=True)]
        self.trial.decided(self.clock, rounds)
        return (firsts[:, None] + np.arange(plays)).ravel().astype(float), sides.repeat(plays)

    def report(self, serials, sides, rewards, weight=1.0, closes=True, graded=1.0):
        ones = np.ones(len(serials))
        outcomes = np.column_stack([rewards * ones * graded, rewards * ones / 2])
        self.trial.reported(serials, sides, weight * ones * graded, weight * ones, outcomes, ones * closes > 0)

    def play(self, count, share, policy, holdout):
        serials, sides = self.decide(count, share)
        clicks = 1.0 * (self.rng.random(count) < np.where(sides, holdout, policy))
        self.report(serials, sides, clicks)
        return sides, clicks


def test_a_trial_with_no_rounds_has_no_figures():
    side, nothing = (0, None, [None]), (None, None, None)
    assert Trial(1).lift() == (side, side, nothing, [nothing], None, 0, [])


def test_a_plain_lift_shows_in_a_few_thousand_rounds():
    run = Experiment()
    sides, clicks = run.play(4000, 0.2, policy=0.3, holdout=0.2)
    lift = run.trial.lift()
    assert (lift.holdout.rounds, lift.policy.rounds, lift.waiting) == (sides.sum(), (~sides).sum(), 0)
    assert (lift.holdout.reward, lift.policy.reward) == pytest.approx((clicks[sides].mean(), clicks[~sides].mean()))
    assert 0 < lift.reward.low < 0.1 < lift.reward.high < 0.2
    assert lift.consumption[0] == pytest.approx([value / 2 for value in lift.reward])
    assert lift.points[-1] == (1.0, 4000, lift.reward)


def test_a_shadow_run_tells_agreement_and_claims_no_lift():
    run = Experiment()
    run.report(*run.decide(30, 1.0, agrees=True), 1.0)
    run.report(*run.decide(70, 1.0), 0.0)
    lift = run.trial.lift()
    assert (lift.agreement, lift.holdout.reward, lift.policy.reward) == (0.3, 0.3, None)
    assert (lift.reward, lift.points) == ((None, None, None), [])

    run.play(500, 0.0, policy=0.9, holdout=0.0)
    assert run.trial.lift().reward == (None, None, None)


def test_clicks_do_not_count_until_the_silence_beside_them_has_closed():
    run = Experiment()
    run.play(100, 0.5, 0.2, 0.2)
    before = run.trial.lift()
    serials, sides = run.decide(1000, 0.5)
    clicked = np.arange(1000) % 5 == 0
    run.report(serials[clicked], sides[clicked], 1.0)
    assert run.trial.lift() == before._replace(waiting=1000)
    run.report(serials[~clicked], sides[~clicked], 0.0)
    assert run.trial.lift().waiting == 0


def test_it_advances_while_some_plays_are_always_pending():
    run, pending = Experiment(), []
    for _ in range(300):
        pending.append(run.decide(100, 0.5))
        if len(pending) > 80:
            run.report(*pending.pop(0), 1.0)
    assert 8000 <= run.trial.lift().waiting < 9000


def test_a_new_share_in_a_better_season_is_no_lift():
    run = Experiment()
    run.play(3000, 0.5, 0.1, 0.1)
    run.play(3000, 0.05, 0.6, 0.6)
    lift = run.trial.lift()
    assert lift.reward.low < 0 < lift.reward.high < 0.12
    assert lift.reward.difference == pytest.approx(lift.policy.reward - lift.holdout.reward)


@pytest.mark.parametrize("mistake", [40.0, 1e15])
def test_a_correction_of_any_age_and_size_gives_the_figures_of_the_right_value(mistake):
    def lift(first_report):
        run = Experiment()
        old = run.decide(1, 0.5)
        run.report(*old, first_report)
        for _ in range(200):
            run.play(20, 0.5, 0.3, 0.2)
        run.report(*old, first_report, weight=-1.0, closes=False)
        run.report(*old, 2.0, closes=False)
        return run.trial.lift().reward

    assert lift(mistake) == pytest.approx(lift(2.0))


def test_rewards_that_are_never_reported_widen_the_interval_but_do_not_lower_the_mean():
    def lift(share_graded):
        run = Experiment()
        serials, sides = run.decide(4000, 0.5)
        run.report(serials, sides, run.rng.random(4000), graded=run.rng.random(4000) < share_graded)
        return run.trial.lift()

    full, sampled = lift(1.0), lift(0.1)
    assert sampled.policy.reward == pytest.approx(0.5, abs=0.05)
    assert sampled.consumption == full.consumption
    assert 2.5 < (sampled.reward.high - sampled.reward.low) / (full.reward.high - full.reward.low) < 4


def test_a_slate_counts_as_one_round_whose_plays_may_rise_and_fall_together():
    def lift(plays):
        run = Experiment()
        serials, sides = run.decide(1000, 0.5, plays)
        run.report(serials, sides, run.rng.random(1000).repeat(plays) * 3 / plays)
        return run.trial.lift().reward

    assert lift(3) == pytest.approx(lift(1))


def test_skips_count_as_rounds_that_earn_nothing():
    run = Experiment()
    run.report(*run.decide(100, 1.0), 1.0)
    run.decide(300, 1.0, plays=0)
    assert run.trial.lift().holdout == (400, 0.25, [0.125])


def test_there_is_no_interval_before_anything_was_earned():
    run = Experiment()
    run.play(200, 0.5, 0.0, 0.0)
    assert run.trial.lift().reward == (0.0, None, None)


def test_clicks_and_a_small_holdout_seldom_ever_exclude_the_truth():
    wrong = 0
    for seed in range(40):
        run = Experiment(seed)
        run.play(3000, 0.1, 0.08, 0.08)
        intervals = [point.reward for point in run.trial.lift().points if point.reward.low is not None]
        assert len(intervals) > 20
        wrong += any(not low <= 0 <= high for _, low, high in intervals)
    assert wrong <= 2


def test_there_is_no_interval_until_the_small_side_could_have_had_ten_clicks():
    run = Experiment()
    run.play(2000, 0.1, 0.02, 0.0)
    assert run.trial.lift().reward[1:] == (None, None)
    run.play(20_000, 0.1, 0.02, 0.0)
    assert 0 < run.trial.lift().reward.low < 0.02


def test_long_tailed_orders_and_a_small_holdout_seldom_ever_exclude_the_truth():
    wrong = ended_with_one = 0
    for seed in range(60):
        run = Experiment(seed)
        serials, sides = run.decide(10_000, 0.1)
        orders = 20 * (run.rng.random(10_000) < 0.05) * run.rng.lognormal(-1.125, 1.5, 10_000)
        run.report(serials, sides, orders * np.where(sides, 1.0, 0.2))
        intervals = [point.reward for point in run.trial.lift().points]
        wrong += any(low is not None and not low <= -0.8 <= high for _, low, high in intervals)
        ended_with_one += intervals[-1].low is not None
    assert wrong <= 4
    assert ended_with_one >= 50


def test_clicks_stored_in_format_2_give_the_same_interval():
    run, restored = Experiment(), Trial(1)
    run.play(3000, 0.2, 0.3, 0.2)
    state = run.trial.state()
    state["buckets"]["moments"] = state["buckets"]["moments"][..., :4]
    restored.restore(learnt.trial(state))
    assert restored.lift().reward == pytest.approx(run.trial.lift().reward)


def test_the_state_is_bounded_and_a_restored_trial_goes_on_alike():
    run, twin = Experiment(), Experiment()
    for turn in range(600):
        for each in run, twin:
            each.play(8, 0.3 + turn / 2000, 0.3, 0.2)
        state, twin.trial = twin.trial.state(), Trial(1)
        twin.trial.restore(state)
        assert len(state["buckets"]["serial"]) <= MOST_BUCKETS
    assert twin.trial.lift() == run.trial.lift()
    assert run.trial.lift().reward.low < 0.1 < run.trial.lift().reward.high


def test_the_interval_holds_when_sessions_are_long_and_their_rewards_alike():
    """Rounds that were counted as independent would make it wrong in most of these runs."""
    case, generator = Case("sessions", 0.2, lift=0.1, session=25, loyalty=0.9, shares=(0.5,)), np.random.default_rng(0)
    missed, _, radii = np.array([experiment(case, generator, batches=8, size=100) for _ in range(100)]).T
    assert missed.mean() <= 0.07
    assert np.isfinite(radii).mean() > 0.5
