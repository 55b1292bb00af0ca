import csv
import io
from datetime import date, timedelta
from decimal import Decimal

import pytest

from haversack.store.ledger.keys import keys_of
from tests.support.accounts import account_books, delete_account, open_accounts
from tests.support.campaigns import ARMS, Campaign, body_of, error_of
from tests.support.helpers import eager_campaign
from tests.support.statements import charge, rows_of, statement, try_charge

DAY = 86_400


@pytest.fixture
def shop(clocked):
    """It starts on 2 March at 01:00 in Berlin."""
    resources = {"usd": {"max_consumption": 1}}
    campaign = eager_campaign(
        clocked.api, horizon=None, resources=resources, timezone="Europe/Berlin", retention_s=10 * DAY
    )
    open_accounts(campaign, acme={}, idle={})
    return campaign


def play(campaign, name, **report):
    campaign.decide(decision_id=name, accounts=["acme"])
    if report:
        campaign.feedback(name, **report)


def test_a_day_closes_when_its_holds_end_and_what_comes_later_is_an_adjustment(clocked, shop):
    clocked.go_to("2026-03-02T23:55:00+01:00")
    play(shop, "billed", reward=1, consumption={"usd": 0.25})
    play(shop, "after midnight")
    play(shop, "silent")
    clocked.go_to("2026-03-03T00:01:00+01:00")
    shop.feedback("after midnight", reward=2, consumption={"usd": 0.5})
    assert rows_of(shop, account="acme") == [("2026-03-02", False, 3, 3, 0.75, 0, 0)]

    clocked.advance(600)
    closed = ("2026-03-02", True, 3, 3, 1.75, 1, 0)
    assert rows_of(shop, account="acme") == [closed]

    shop.feedback("silent", reward=4, consumption={"usd": 0.1})
    shop.feedback("billed", event="refund", consumption={"usd": -0.25})
    assert rows_of(shop, account="acme") == rows_of(shop) == [closed, ("2026-03-03", False, 0, 4, 0, 0, -1.15)]
    assert rows_of(shop, by="month") == [("2026-03", False, 3, 7, 1.75, 1, -1.15)]
    assert account_books(shop, "acme")["spent"] == 0.6
    assert rows_of(shop, account="idle") == []


def test_a_late_report_on_an_open_day_replaces_what_was_assumed(clocked, shop):
    play(shop, "late")
    clocked.advance(700)
    assert rows_of(shop) == [("2026-03-02", False, 1, 0, 1, 1, 0)]
    shop.feedback("late", consumption={"usd": 0.3})
    assert rows_of(shop) == [("2026-03-02", False, 1, 0, 0.3, 0, 0)]


def test_a_refund_leaves_no_more_assumed_than_spent(clocked, shop):
    play(shop, "silent")
    clocked.advance(700)
    shop.feedback("silent", event="refund", consumption={"usd": -0.75})
    assert rows_of(shop) == [("2026-03-02", False, 1, 0, 0.25, 0.25, 0)]


def test_refunds_and_holds_do_not_offset_each_other_past_what_is_exact(clocked):
    campaign = eager_campaign(clocked.api, horizon=None, resources={"usd": {"max_consumption": 1e15}})
    campaign.decide()
    refunds = [try_charge(campaign, number, consumption={"usd": -1e15}).status_code for number in range(9)]
    assert refunds == [200] * 8 + [422]
    holds = campaign.decide_many([{"arms": ARMS}] * 8)
    assert sum("error" in answer for answer in holds) == 1


def test_a_clock_that_goes_back_reopens_no_row_that_was_shown_as_closed(clocked, shop):
    play(shop, "first", consumption={"usd": 0.5})
    clocked.advance(DAY)
    [closed] = rows_of(shop)
    clocked.advance(-DAY)
    play(shop, "second", consumption={"usd": 0.25})
    assert rows_of(shop) == [closed, ("2026-03-03", False, 1, 0, 0.25, 0, 0)]


def test_old_days_become_one_row_and_the_sum_stays_exact(clocked, shop):
    ledger, days = clocked.engine.ledger(shop.id), 940
    for day in range(days):
        clocked.now += DAY * bool(day)
        clocked.run(ledger.charge({}, str(day), ["acme"], (0, 10**14), [], is_credit=False))
    today = date(2026, 3, 2) + timedelta(days - 1)

    before, first, *others = months = statement(shop, account="acme", by="month")
    assert (before["period"], before["closed"]) == ("before", True)
    assert date.fromisoformat(first["period"] + "-01") <= today - timedelta(800)
    assert first["resources"]["usd"]["adjustments"] in (2.8, 3, 3.1), "a month is whole"
    assert [row["closed"] for row in others[-2:]] == [True, False]
    for rows in (months, statement(shop)):
        assert sum(Decimal(str(row["resources"]["usd"]["adjustments"])) for row in rows) == 94
    assert [row[0] for row in rows_of(shop, **{"from": today - timedelta(1), "to": today})] == [
        str(today - timedelta(1)),
        str(today),
    ]
    assert clocked.run(clocked.engine.store.client.call("", ("HLEN", keys_of(shop.id).statements))) <= 2 * 30


def test_a_deleted_accounts_statement_stays_for_years_but_not_for_ever(clocked, shop):
    play(shop, "pending")
    delete_account(shop, "acme")
    shop.feedback("pending", reward=1, consumption={"usd": 0.5})
    clocked.now += 800 * DAY
    delete_account(shop, "idle")
    assert rows_of(shop, account="acme") == [("2026-03-02", True, 1, 1, 0.5, 0, 0)]

    clocked.now += 100 * DAY
    open_accounts(shop, brief={})
    delete_account(shop, "brief")
    assert rows_of(shop, account="idle") == []
    assert "unknown_account" in error_of(shop.api.get(f"{shop.path}/statement?account=acme"), 404)


def test_both_formats_are_exact_and_no_cell_is_a_formula(clocked):
    name = '=HYPERLINK("x"),\n'
    campaign = eager_campaign(clocked.api, resources={name: {"max_consumption": 1}})
    for number, amount in enumerate([5e12, 3.73e-5, 1e-15]):
        charge(campaign, number, consumption={name: amount})
    exact = "5000000000000.000037300000001"

    response = campaign.api.get(f"{campaign.path}/statement?format=csv")
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    assert list(csv.reader(io.StringIO(response.text))) == [
        ["period", "closed", "plays", "reward", f"spent_{name}", f"assumed_{name}", f"adjustments_{name}"],
        ["2026-03-02", "false", "0", "0", "0", "0", exact],
    ]
    [row] = campaign.api.get(f"{campaign.path}/statement").json(parse_float=Decimal)["rows"]
    assert row["resources"][name]["adjustments"] == Decimal(exact)


@pytest.mark.parametrize("query", ["by=week", "from=March", "from=2026-03-02&to=2026-03-01", "account=", "acount=a"])
def test_a_query_that_makes_no_sense_is_refused(shop, query):
    assert "invalid_request" in error_of(shop.api.get(f"{shop.path}/statement?{query}"), 422)


def test_a_charge_counts_once_for_90_days_against_every_budget_and_teaches_nothing(clocked, shop):
    open_accounts(shop, team={"daily_budget": 2})
    body = {"accounts": ["team", "acme"], "consumption": {"usd": 1.2}}
    assert charge(shop, "outage", **body) == "applied"
    assert shop.decide(accounts=["team"])["reason"] == "budget_exhausted"
    assert charge(shop, "refund", accounts=["team"], consumption={"usd": -0.2}) == "applied"
    assert account_books(shop, "team")["today"]["remaining"] == 1
    assert rows_of(shop, account="acme") == [("2026-03-02", False, 0, 0, 0, 0, 1.2)]

    clocked.advance(90 * DAY)
    assert charge(shop, "outage", **body | {"accounts": ["acme", "team"]}) == "duplicate"
    assert "conflicting_charge" in error_of(try_charge(shop, "outage", **body | {"accounts": ["acme"]}), 409)
    assert (shop.books()["spent"], shop.status()["observations"]) == (1, 0)


def test_a_credit_raises_each_renewing_budget_until_it_renews(clocked, shop):
    open_accounts(shop, team={"budget": 100, "daily_budget": 1, "monthly_budget": 10})
    shop.feedback(shop.decide(accounts=["team"]), consumption={"usd": 1})
    assert [charge(shop, "goodwill", accounts=["team"], credit={"usd": 2}) for _ in "12"] == ["applied", "duplicate"]
    assert [bool(shop.decide(accounts=["team"])["arm"]) for _ in range(3)] == [True, True, False]

    def budgets():
        books = account_books(shop, "team")
        return books["budget"], books["daily_budget"], books["today"]["budget"], books["this_month"]["budget"]

    assert budgets() == (100, 1, 3, 12)
    clocked.advance(DAY)
    assert budgets() == (100, 1, 1, 12)
    assert [bool(shop.decide(accounts=["team"])["arm"]) for _ in range(2)] == [True, False]
    clocked.advance(31 * DAY)
    assert budgets() == (100, 1, 1, 10)
    change = body_of(shop.api.get(f"{shop.path}/changes?account=team"))["changes"][0]
    assert (change["action"], change["after"]) == ("credit", {"id": "goodwill", "credit": {"usd": 2}})
    assert {row[-1] for row in rows_of(shop, account="team")} == {0}


def test_a_charge_that_is_refused_changes_nothing(clocked, shop):
    usd = {"usd": 1}
    for body, status, cause in [
        ({}, 422, "either consumption or credit"),
        ({"credit": usd}, 422, "credit needs accounts"),
        ({"credit": usd, "accounts": ["acme"]}, 422, "no daily, weekly or monthly budget"),
        ({"credit": {"usd": -1}, "accounts": ["acme"]}, 422, "credit.usd"),
        ({"consumption": {"eur": 1}}, 422, "unknown_resource"),
        ({"consumption": usd, "accounts": ["acme", "nobody"]}, 404, "'nobody'"),
    ]:
        assert cause in error_of(try_charge(shop, "one", **body), status)
    assert rows_of(shop) == []
    answers = [try_charge(shop, number, consumption={"usd": -1e15}).status_code for number in range(9)]
    assert answers == [200] * 8 + [422]
    assert body_of(shop.try_decide())["arm"]
    paper = Campaign.create(clocked.api, policy={"name": "paper"})
    assert "'paper' policy" in error_of(try_charge(paper, "one", consumption=usd), 422)
