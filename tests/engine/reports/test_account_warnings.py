"""The warnings of accounts, and their count in the campaign's status and metrics."""

import pytest

from haversack.engine.reports import survey
from tests.monitoring.scenes import must_serve, varied, warnings_of
from tests.monitoring.scrape import Scrape
from tests.support.accounts import account, account_books, change_account, open_accounts
from tests.support.campaigns import ARMS, body_of
from tests.support.clock import ClockedService

DAY = 86_400
FLIGHT = {"horizon": None, "ends_at": "2026-03-12T00:00:00Z"}  # ten days from the clock's start, a Monday


def with_accounts(clocked, settings=None, **accounts):
    campaign = must_serve(clocked.api, **{"resources": {"usd": {"max_consumption": 1}}} | (settings or {}))
    open_accounts(campaign, **accounts)
    return campaign


def serve(campaign, rounds, accounts=(), usd=1):
    decisions, reward = campaign.decide_many([{"arms": ARMS, "accounts": list(accounts)}] * rounds), varied(1)
    reports = [{"decision_id": d["decision_id"], "reward": reward(), "consumption": {"usd": usd}} for d in decisions]
    campaign.feedback_many(reports)


def warned(campaign, name="acme"):
    return {warning["code"]: warning["message"] for warning in account(campaign, name)["warnings"]}


@pytest.mark.parametrize(
    "changes",
    [[{"paused": True}, {"paused": False}], [{"budget": 550}, {"budget": 900}], [{"minimum": 390}], [{"budget": 450}]],
)
def test_a_change_that_cures_nothing_keeps_the_warning_and_the_pace(clocked, changes):
    campaign = with_accounts(clocked, acme={"budget": 500, "minimum": 400})
    serve(campaign, 300, ["acme"], 0.1)
    for change in changes:
        change_account(campaign, "acme", **change)
        assert list(warned(campaign)) == ["minimum_at_risk", "underspending"]
        assert account_books(campaign, "acme")["pace"] == pytest.approx(0.2, abs=0.03)
        serve(campaign, 5)
        assert "minimum_at_risk" in warned(campaign)


def test_a_change_that_cures_it_ends_the_warning_at_once(clocked):
    campaign = with_accounts(clocked, acme={"budget": 500, "minimum": 400})
    serve(campaign, 300, ["acme"], 0.1)
    assert "short by about 300 usd" in warned(campaign)["minimum_at_risk"]
    change_account(campaign, "acme", budget=100, minimum=90)
    assert warned(campaign) == {}
    assert account_books(campaign, "acme")["pace"] == pytest.approx(1)


@pytest.mark.parametrize("budget", [200, 900])
def test_an_account_on_plan_is_still_on_plan_after_a_cut_or_a_top_up(clocked, budget):
    campaign = with_accounts(clocked, acme={"budget": 300})
    serve(campaign, 300, ["acme"], 0.3)
    change_account(campaign, "acme", budget=budget)
    assert warned(campaign) == {}
    assert account_books(campaign, "acme")["pace"] == pytest.approx(1)


def test_an_account_that_ends_short_missed_its_minimum(clocked):
    end = {"ends_at": "2026-03-03T00:00:00Z"}
    campaign = with_accounts(clocked, FLIGHT, acme={"minimum": 30, **end}, met={"minimum": 10, **end})
    serve(campaign, 100, ["acme", "met"], 0.1)
    clocked.advance(DAY)
    assert list(warned(campaign)) == ["minimum_missed"]
    assert "short by 20 usd" in warned(campaign)["minimum_missed"]
    assert warned(campaign, "met") == {}


@pytest.mark.parametrize(
    ("settings", "most"),
    [
        ({"daily_budget": 10}, 100),
        ({"daily_budget": 10, "starts_at": "2026-03-09T12:00:00Z"}, 30),
        ({"daily_budget": 10, "ends_at": "2027-01-01T00:00:00Z"}, 100),
        ({"weekly_budget": 40}, 80),
        ({"monthly_budget": 70, "daily_budget": 10}, 70),
        ({"daily_budget": 10, "hours": [{"days": ["tue", "sat"]}]}, 30),
        ({"daily_budget": 10, "hours": [{"days": ["sun"], "from": "22:00", "to": "02:00"}]}, 30),
        ({"daily_budget": 10, "hours": [{"from": "08:00", "to": "20:00"}], "ends_at": "2026-03-05T08:00:00Z"}, 30),
        ({"weekly_budget": 40, "hours": [{"days": ["fri"]}]}, 40),
    ],
)
def test_budgets_that_cannot_reach_the_minimum_warn_from_the_start(clocked, settings, most):
    campaign = with_accounts(clocked, FLIGHT, acme=settings | {"minimum": most + 5}, just=settings | {"minimum": most})
    assert "short by about 5 usd. Raise the budgets" in warned(campaign)["minimum_at_risk"]
    assert warned(campaign, "just") == {}


def test_the_campaigns_own_budget_can_put_an_accounts_minimum_at_risk(clocked):
    settings = FLIGHT | {"resources": {"usd": {"daily_budget": 10, "max_consumption": 1}}}
    assert "about 50 usd" in warned(with_accounts(clocked, settings, acme={"minimum": 150}))["minimum_at_risk"]


def test_rounds_before_an_accounts_flight_do_not_count_against_it(clocked):
    campaign = with_accounts(clocked, FLIGHT, acme={"budget": 50, "minimum": 45, "starts_at": "2026-03-07T00:00:00Z"})
    for day in range(7):
        for _ in range(4):
            serve(campaign, 10, ["acme"] if day >= 5 else [], 0.25)
            clocked.advance(DAY / 4)
        assert warned(campaign) == {}
    assert account_books(campaign, "acme")["pace"] == pytest.approx(1, abs=0.2)


def test_an_account_in_a_flight_that_nobody_calls_is_judged_by_the_clock_also_after_a_change(clocked):
    campaign = with_accounts(clocked, FLIGHT, acme={"budget": 50, "minimum": 40})
    clocked.advance(9 * DAY)
    change_account(campaign, "acme", paused=True)
    open_accounts(campaign, new={"budget": 50})
    assert list(warned(campaign)) == ["minimum_at_risk", "underspending"]
    assert warned(campaign, "new") == {}


def test_an_account_that_spends_nothing_underspends(clocked):
    campaign = with_accounts(clocked, acme={"budget": 50}, counted={})
    serve(campaign, 900)
    assert "no budget gets past 0%" in warned(campaign)["underspending"]
    assert warned(campaign, "counted") == {}


def test_a_budget_that_renews_is_underspent_only_when_it_is_hardly_used(clocked):
    campaign = with_accounts(clocked, {"horizon": None}, acme={"weekly_budget": 50}, half={"weekly_budget": 50})
    for _ in range(24):
        serve(campaign, 4, ["half"], 0.25)
        clocked.advance(DAY / 4)
    assert (list(warned(campaign)), warned(campaign, "half")) == (["underspending"], {})


def test_holds_that_fill_an_accounts_budget_throttle_it_until_they_end(clocked):
    campaign = with_accounts(clocked, {"on_timeout": "release"}, acme={"budget": 5})
    campaign.decide_many([{"arms": ARMS, "accounts": ["acme"]}] * 3)
    assert warned(campaign) == {}
    campaign.decide_many([{"arms": ARMS, "accounts": ["acme"]}] * 3)
    assert "5 usd is held" in warned(campaign)["holds_throttling"]
    assert "1 throttled by holds" in warnings_of(campaign)["accounts_at_risk"]
    clocked.advance(606)
    assert warned(campaign) == warnings_of(campaign) == {}


def test_the_campaign_and_its_metrics_count_accounts_at_risk_on_any_worker(clocked, redis_server):
    campaign = with_accounts(clocked, idle={"budget": 50}, owed={"budget": 50, "minimum": 40}, fine={"budget": 300})
    serve(campaign, 300, ["fine"], 0.3)
    assert "2 of 3 (1 behind a minimum, 2 underspending)" in warnings_of(campaign)["accounts_at_risk"]
    with ClockedService(f"{redis_server.url}/1") as other:
        samples = [sample for sample in Scrape(other.api).samples if sample.value]
    counts = {s.labels.get("code"): s.value for s in samples if s.name.endswith(("_at_risk", "_account_warnings"))}
    assert counts == {None: 2, "minimum_at_risk": 1, "underspending": 2}


@pytest.fixture
def crowded(clocked, monkeypatch):
    """With more accounts than are checked at each read, all at risk."""
    monkeypatch.setattr(survey, "CHECKED_EACH_TIME", 2)
    monkeypatch.setattr(survey, "CHECKED_PER_TURN", 1)
    campaign = with_accounts(clocked, **{f"idle-{n}": {"budget": 50} for n in range(50)})
    serve(campaign, 300)
    return campaign


def test_with_many_accounts_the_count_is_reused_for_two_minutes(clocked, crowded, monkeypatch):
    monkeypatch.setattr(survey, "WAIT_S", 30)
    assert crowded.status()["accounts_at_risk"] == 50
    change_account(crowded, "idle-0", budget=None)
    assert body_of(clocked.api.get("/status"))["campaigns"][0]["accounts_at_risk"] == 50
    clocked.advance(120)
    counts = [crowded.status()["accounts_at_risk"] for _ in range(60)]
    assert (counts[0], counts[-1]) == (50, 49)


def test_a_status_that_cannot_wait_for_the_first_count_says_that_it_is_partial(clocked, crowded, monkeypatch):
    monkeypatch.setattr(survey, "WAIT_S", 0)
    status = crowded.status()
    assert (status["accounts_counted"], status["accounts_at_risk"] < 50) == (False, True)
    by_risk = body_of(clocked.api.get(f"{crowded.path}/accounts", params={"sort": "risk"}))
    assert by_risk["total"] == 50
    assert "at risk: 50 of 50" in warnings_of(crowded)["accounts_at_risk"]
