"""The default policy on budgets that are far too small for their horizon."""

import numpy as np
import pytest

from haversack.bandit import Offers, Plays, Progress, Reports, Rules
from haversack.policy.create import create_policy


def count_plays(budget, horizon, calls, *, feedback, allow_skip=True):
    policy = create_policy(Rules(dimension=2, max_consumption=np.ones(1), allow_skip=allow_skip))
    offers, sample, plays = Offers(np.eye(2)[None], np.ones((1, 2, 1))), [], 0

    def progress(number):
        used, nothing = np.array([float(plays)]), np.zeros(1)
        spent, held = (used, nothing) if feedback else (nothing, used)
        return Progress(number, horizon - number, np.array([float(budget)]), spent, held)

    for number in range(calls):
        scores = policy.score(offers, progress(number)).score[0]
        assert not np.isnan(scores).any()
        assert np.isfinite(policy.outlook(progress(number)).prices).all()
        sample += policy.sample(offers, progress(number))
        if plays < budget and (scores.max() >= 0 or not allow_skip):
            played = Plays.of(np.eye(2)[[scores.argmax()]], np.ones((1, 1)), np.zeros(1, np.intp))
            policy.expect(played)
            plays += 1
            if feedback:
                one = np.ones(1)
                policy.learn(Reports(played, np.ones((1, 2)), one, one, plays * one, np.zeros(1, bool)))
        if policy.plan_due(progress(number + 1)):
            policy.adopt(policy.planner(sample, progress(number + 1))())
    return plays


@pytest.mark.parametrize("feedback", [False, True])
@pytest.mark.parametrize("horizon", [200, 1000, 100_000])
def test_exploration_gets_ten_plays_however_small_the_budget(horizon, feedback):
    assert count_plays(10, horizon, 10, feedback=feedback) == 10


@pytest.mark.parametrize("feedback", [False, True])
def test_prices_stay_finite_when_no_way_of_always_serving_fits_the_budget(feedback):
    assert count_plays(100, 1000, 300, feedback=feedback, allow_skip=False) == 100
