"""Campaigns with no end, no budget or no resources."""

import math

import numpy as np
import pytest

from haversack.bandit import PeriodBooks, Progress
from tests.policy.helpers import new_policy, offers_of, teach

INF = math.inf


@pytest.mark.parametrize("allow_skip", [True, False])
@pytest.mark.parametrize(
    ("budget", "rounds", "period"),
    [([], 300, None), ([], INF, None), ([INF], INF, None), ([INF, 90], 300, None), ([INF, INF], INF, [INF, 30])],
)
def test_answers_are_finite_and_the_best_arm_wins(allow_skip, budget, rounds, period):
    policy, sample, played = new_policy(2, len(budget), allow_skip=allow_skip), [], []
    offers, spent = offers_of([np.eye(2)], len(budget)), np.zeros(len(budget))
    for round_ in range(300):
        if round_ % 100 == 0:
            before = spent
        renewing = (PeriodBooks(np.array(period), spent - before, 100 - round_ % 100),) if period else ()
        progress = Progress(round_, rounds - round_, np.array(budget, float), spent, 0 * spent, renewing)
        if policy.plan_due(progress):
            policy.adopt(policy.planner(sample, progress)())
        scores, outlook = policy.score(offers, progress).score[0], policy.outlook(progress)
        assert np.isfinite([*scores, *outlook.prices, *outlook.theta, outlook.z or 0, policy.stride(progress)]).all()
        sample += policy.sample(offers, progress)
        teach(policy, np.eye(2)[[arm := scores.argmax()]], [[0.2 + 0.6 * arm] + [0.1] * len(budget)], round_)
        played.append(arm)
        spent = spent + 0.1
    assert np.mean(played) > 0.8
    assert policy.plan_number < 80
