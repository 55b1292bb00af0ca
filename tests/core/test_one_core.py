"""The service and the simulator play the same core, so the same seed and traffic give the same decisions."""

import math

import numpy as np
import pytest

from haversack.bandit import Offers, Plays, Rules
from haversack.budgets.accounts import AccountTerms
from haversack.budgets.frequency import play_limits
from haversack.budgets.limits import limits_of
from haversack.budgets.periods import Period
from haversack.policy.create import create_policy
from haversack.simulation import campaign as simulation
from haversack.simulation.problems import synthetic
from tests.support.accounts import open_accounts
from tests.support.campaigns import Campaign

ROUNDS, BATCH, ARMS, SEED = 500, 10, 4, 7
BUDGET, DAILY, ACCOUNT = 150, 70, 45
CASES = {
    "plain": {},
    "paper": {"name": "paper"},
    "everything": {"epsilon": 0.1, "count": 2, "accounts": True, "holdout": 0.2, "daily": True},
    "visitors": {"epsilon": 0.1, "holdout": 0.2, "daily": True, "visitors": True},
}


def user_of(round_):
    return f"u{round_ % 4}"


def session_of(round_):
    return f"s{round_ * round_ % 37}"


def served(
    clocked, problem, name="adaptive", epsilon=0.0, count=1, accounts=False, holdout=0.0, daily=False, visitors=False
):
    clocked.now = simulation.MIDNIGHT
    usd = {"budget": BUDGET, "max_consumption": 1, "daily_budget": DAILY if daily else None}
    settings = {"policy": {"name": name, "epsilon": epsilon}, "holdout": holdout, "resources": {"usd": usd}}
    settings |= {"frequency_caps": [{"plays": 3, "window_s": 20_000}], "session_timeout_s": 6_000} if visitors else {}
    campaign = Campaign.create(clocked.api, dimension=3, horizon=ROUNDS, seed=SEED, **settings)
    if accounts:
        open_accounts(campaign, **{f"a{arm}": {"budget": ACCOUNT} for arm in range(ARMS)})
    for first in range(0, ROUNDS, BATCH):
        requests = [
            {
                "arms": [{"id": a, "features": x, "accounts": [f"a{a}"] * accounts} for a, x in enumerate(rows)],
            }
            | ({"user": user_of(t), "session": session_of(t)} if visitors else {"count": count})
            | ({"baseline": 0} if holdout else {})
            for t, rows in enumerate(problem.features[first : first + BATCH].tolist(), first)
        ]
        reports = []
        for t, decision in enumerate(campaign.decide_many(requests), first):
            slots = decision.get("slots", [decision] if decision["arm"] else [])
            yield [(int(slot["arm"]), slot["probability"]) for slot in slots]
            for slot in slots:
                reward, used = problem.outcomes[t, int(slot["arm"])].tolist()
                reports.append({"decision_id": slot["decision_id"], "reward": reward, "consumption": {"usd": used}})
        campaign.feedback_many(reports)
        clocked.now += 5_000 * daily


def simulated(problem, name="adaptive", epsilon=0.0, count=1, accounts=False, holdout=0.0, daily=False, visitors=False):
    policy = create_policy(Rules(3, np.ones(1), name, epsilon=epsilon))
    renewing = {Period.DAY: [DAILY if daily else math.inf]}
    rules = {"play_limits": play_limits("arm", [(3, 20_000)]), "session_timeout": 6_000}
    campaign = simulation.Campaign(
        policy, np.array([BUDGET * 1.0]), ROUNDS, seed=SEED, holdout=holdout, renewing=renewing, **rules
    )
    for arm in range(ARMS * accounts):
        campaign.open_account(f"a{arm}", AccountTerms(limits_of([[ACCOUNT]]), [0.0]))
    for stop in range(BATCH, ROUNDS + 1, BATCH):
        made = []
        while (first := campaign.round) < stop:
            n = min(policy.stride(campaign.progress()), stop - first)
            offers = Offers(
                problem.features[first : first + n],
                np.ones((n, ARMS, 1)),
                counts=np.full(n, count) if count > 1 else None,
            )
            payers = [[f"a{arm}"] for arm in range(ARMS)] * n if accounts else None
            rounds = range(first, first + n) if visitors else ()
            audience = {"users": list(map(user_of, rounds)), "sessions": list(map(session_of, rounds))}
            baselines = [0] * n if holdout else None
            _, plays, serials = campaign.decide(offers, accounts=payers, baselines=baselines, **audience)
            yield from ([(pick.arm, pick.probability) for pick in choice.picks] for choice in campaign.choices)
            picks = [(t, pick.arm) for t, choice in enumerate(campaign.choices, first) for pick in choice.picks]
            made.append((*plays, np.array([problem.outcomes[pick] for pick in picks]).reshape(-1, 2), serials))
        *plays, outcomes, serials = map(np.concatenate, zip(*made, strict=True))
        if len(serials):
            campaign.feedback(Plays(*plays), outcomes, serials)
        campaign.now += 5_000 * daily


@pytest.mark.parametrize("case", CASES)
def test_the_service_and_the_simulator_decide_alike(clocked, case):
    problem = synthetic(0, rounds=ROUNDS, arms=ARMS, dimension=3, resources=1)

    decisions = list(served(clocked, problem, **CASES[case]))

    assert decisions == list(simulated(problem, **CASES[case]))
    assert len({tuple(arm for arm, _ in slots) for slots in decisions}) > ARMS
