"""Pacing by the forecast, through the service, when the first calls or the clock mislead."""

from collections import Counter

import pytest

from tests.support.accounts import open_accounts
from tests.support.campaigns import Campaign

DAY = 86_400
COSTS, REWARDS = {"cheap": 0.001, "dear": 0.01}, {"cheap": 0.4, "dear": 0.8}
ARMS = [{"id": arm, "max_consumption": {"usd": cost}} for arm, cost in COSTS.items()]


def router(clocked, payer, **budget):
    resources = {"usd": {"max_consumption": 0.01} | (budget if payer == "campaign" else {})}
    campaign = Campaign.create(
        clocked.api, horizon=None, features={}, arms=list(COSTS), allow_skip=False, resources=resources
    )
    open_accounts(campaign, team=budget if payer == "account" else {})
    return campaign


def route(clocked, campaign, batches, seconds):
    """Batches of 20 calls, spread over these seconds. Gives each arm's plays."""
    plays = Counter()
    for _ in range(batches):
        decisions = [one for one in campaign.decide_many([{"arms": ARMS, "accounts": ["team"]}] * 20) if one["arm"]]
        campaign.feedback_many(
            {
                "decision_id": one["decision_id"],
                "reward": REWARDS[one["arm"]],
                "consumption": {"usd": COSTS[one["arm"]]},
            }
            for one in decisions
        )
        plays.update(one["arm"] for one in decisions)
        clocked.advance(seconds / batches)
    return plays


@pytest.mark.parametrize("payer", ["campaign", "account"])
def test_a_minute_of_test_calls_does_not_make_a_monthly_budget_look_tight(clocked, payer):
    campaign = router(clocked, payer, monthly_budget=500)
    assert route(clocked, campaign, 15, 60)["dear"] > 0.8 * 300


@pytest.mark.parametrize("payer", ["campaign", "account"])
def test_pacing_recovers_after_one_call_under_a_clock_a_month_ahead(clocked, payer):
    campaign = router(clocked, payer, daily_budget=2.4)
    route(clocked, campaign, 36, 1.5 * DAY)
    clocked.now += 30 * DAY
    campaign.feedback(campaign.decide(ARMS, accounts=["team"]), cancel=True)
    clocked.now -= 30 * DAY
    route(clocked, campaign, 12, DAY / 2)

    halves = [route(clocked, campaign, 12, DAY / 2) for _ in range(2)]

    assert [plays.total() for plays in halves] == [240, 240]
    assert [sum(COSTS[arm] * n for arm, n in plays.items()) for plays in halves] == pytest.approx([1.2, 1.2], abs=0.3)
