"""The service and the simulator play the same core, so the same seed and traffic give the same decisions."""

import math

import numpy as np
import pytest

from haversack.bandit import Offers, Plays, Rules
from haversack.budgets.accounts import AccountTerms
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
}


def served(clocked, problem, name="adaptive", epsilon=0.0, count=1, accounts=False, holdout=0.0, daily=False):
    clocked.now = simulation.MIDNIGHT
    usd = {"budget": BUDGET, "max_consumption": 1, "daily_budget": DAILY if daily else None}
    settings = {"policy": {"name": name, "epsilon": epsilon}, "holdout": holdout, "resources": {"usd": usd}}
    campaign = Campaign.create(clocked.api, dimension=3, horizon=ROUNDS, seed=SEED, **settings)
    if accounts:
        open_accounts(campaign, **{f"a{arm}": {"budget": ACCOUNT} for arm in range(ARMS)})
    for first in range(0, ROUNDS, BATCH):
        requests = [
            {
                "arms": [{"id": a, "features": x, "accounts": [f"a{a}"] * accounts} for a, x in enumerate(rows)],
                "count": count,
            }
            | ({"baseline": 0} if holdout else {})
            for rows in problem.features[first : first + BATCH].tolist()
        ]
        reports = []
        for t, decision in enumerate(campaign.decide_many(requests), first):
            yield [(int(slot["arm"]), slot["probability"]) for slot in decision["slots"]]
            for slot in decision["slots"]:
                reward, used = problem.outcomes[t, int(slot["arm"])].tolist()
                reports.append({"decision_id": slot["decision_id"], "reward": reward, "consumption": {"usd": used}})
        campaign.feedback_many(reports)
        clocked.now += 5_000 * daily


def simulated(problem, name="adaptive", epsilon=0.0, count=1, accounts=False, holdout=0.0, daily=False):
    policy = create_policy(Rules(3, np.ones(1), name, epsilon=epsilon))
    renewing = {Period.DAY: [DAILY if daily else math.inf]}
    campaign = simulation.Campaign(
        policy, np.array([BUDGET * 1.0]), ROUNDS, seed=SEED, holdout=holdout, renewing=renewing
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
            _, plays, serials = campaign.decide(offers, accounts=payers, baselines=[0] * n if holdout else None)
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
