"""Redis's clock is wrong for a while, and then right again."""

import pytest

from haversack.store import clock
from tests.support.accounts import account_books, open_accounts
from tests.support.campaigns import ARMS, body_of
from tests.support.helpers import eager_campaign

DAY = 86_400
PERIODS = {"daily_budget": ("today", 1), "weekly_budget": ("this_week", 7), "monthly_budget": ("this_month", 31)}


@pytest.fixture
def clocked(clocked):
    clocked.go_to("2026-03-04T12:00:00+00:00")
    return clocked


def limited(clocked, payer, period="daily_budget"):
    """A campaign, and the books of the payer that has a budget of 10."""
    usd = {"max_consumption": 1} | ({period: 10} if payer == "campaign" else {})
    campaign = eager_campaign(clocked.api, resources={"usd": usd})
    open_accounts(campaign, acme={period: 10} if payer == "account" else {})
    return campaign, lambda: campaign.books() if payer == "campaign" else account_books(campaign, "acme")


def plays(campaign, calls):
    return sum(bool(each["arm"]) for each in campaign.decide_many([{"arms": ARMS, "accounts": ["acme"]}] * calls))


@pytest.mark.parametrize("payer", ["campaign", "account"])
@pytest.mark.parametrize(
    ("period", "leaps"),
    [*((period, [30]) for period in PERIODS), *(("daily_budget", leaps) for leaps in ([1], [30, 60], [-1], [-30]))],
)
def test_no_budget_is_spent_twice_and_the_next_period_is_served(clocked, payer, period, leaps):
    (campaign, books), right, (shown, days) = limited(clocked, payer, period), clocked.now, PERIODS[period]
    assert plays(campaign, 4) == 4

    for leap in leaps:
        clocked.now = right + leap * DAY
        assert plays(campaign, 1) == 1
    clocked.now = right + 1

    assert plays(campaign, 20) == 6 - len(leaps)
    clocked.advance(601)
    assert (books()["spent"], books()["held"], books()[shown]["spent"], books()[shown]["held"]) == (10, 0, 10, 0)
    clocked.advance(days * DAY)
    assert plays(campaign, 20) in (9, 10)  # 9 if the leap was into this very period


@pytest.mark.parametrize("payer", ["campaign", "account"])
def test_a_clock_that_goes_back_to_yesterday_finds_it_spent(clocked, payer):
    campaign, _ = limited(clocked, payer)
    assert plays(campaign, 20) == 10
    clocked.advance(DAY)
    assert plays(campaign, 3) == 3

    clocked.advance(-DAY)
    assert plays(campaign, 20) == 0
    clocked.advance(DAY)
    assert plays(campaign, 20) == 7


def test_a_step_back_over_midnight_books_each_decision_on_the_day_that_the_clock_said(clocked):
    campaign, books = limited(clocked, "account")
    clocked.go_to("2026-03-05T00:00:01+00:00")
    assert plays(campaign, 4) == 4
    clocked.advance(-2)
    yesterdays = campaign.decide(accounts=["acme"])
    clocked.advance(2)

    campaign.feedback(yesterdays, consumption={"usd": 1})

    assert (books()["spent"], books()["today"]["spent"], books()["today"]["held"]) == (1, 0, 4)


def test_holds_expire_after_a_leap_that_no_decision_saw(clocked):
    campaign = eager_campaign(clocked.api, feedback_timeout_s=10)
    campaign.decide()
    clocked.advance(30 * DAY)
    clocked.advance(-30 * DAY)

    campaign.decide()
    clocked.advance(10)

    assert campaign.books()["held"] == 0


def test_decisions_of_a_clock_that_was_ahead_time_out_and_are_forgotten_as_usual(clocked):
    campaign = eager_campaign(clocked.api, feedback_timeout_s=10, retention_s=20)
    clocked.advance(30 * DAY)
    early = campaign.decide()
    clocked.advance(1)
    clocked.advance(-30 * DAY)
    later = campaign.decide()

    clocked.advance(9)
    assert campaign.books()["held"] == 2
    clocked.advance(1)
    assert campaign.books()["held"] == 0
    clocked.advance(20)
    assert [campaign.try_feedback(each, reward=1).status_code for each in (early, later)] == [404, 404]
    times = [point["time"] for point in body_of(clocked.api.get(f"{campaign.path}/history"))["points"]]
    assert {time[:10] for time in times} == {"2026-03-04"}


def test_a_decision_of_a_clock_that_was_behind_still_takes_its_feedback(clocked):
    campaign = eager_campaign(clocked.api)
    clocked.advance(-30 * DAY)
    decision = campaign.decide()

    clocked.advance(30 * DAY)
    clocked.advance(60)

    assert campaign.feedback(decision, consumption={"usd": 0.25}) == {"status": "late"}
    assert (campaign.books()["spent"], campaign.books()["held"]) == (0.25, 0)


def test_a_leap_is_believed_only_once_it_has_lasted(monkeypatch):
    redis_clock = clock.RedisClock()
    ahead = redis_clock.now() + DAY

    redis_clock.read(ahead)
    assert redis_clock.latest() < ahead <= redis_clock.now()
    monkeypatch.setattr(clock, "DOUBT_S", 0)
    redis_clock.read(ahead)
    assert redis_clock.latest() > ahead
