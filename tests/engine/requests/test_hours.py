import pytest

from tests.support.accounts import account, account_books, change_account, open_accounts, try_open_accounts
from tests.support.campaigns import ARMS, error_of
from tests.support.helpers import eager_campaign

A = ARMS[0]


def open_at(clocked, hours, *times):
    campaign = eager_campaign(clocked.api, timezone="Europe/Berlin", feedback_timeout_s=1)
    open_accounts(campaign, acme={"hours": hours})
    found = []
    for time in times:
        clocked.go_to(time)
        [explained] = campaign.decide([A], accounts=["acme"], explain=True)["explain"]
        assert (explained["out"], explained.get("account")) in [(None, None), ("outside_hours", "acme")]
        found.append(not explained["out"])
    return found


def test_hours_include_their_start_and_may_pass_midnight_and_the_end_of_the_week(clocked):
    hours = [{"days": ["mon"], "from": "08:00", "to": "20:00"}, {"days": ["sun"], "from": "22:00", "to": "02:00"}]
    times = "02T07:59:59 02T08:00 02T19:59:59 02T20:00 03T12:00 08T01:00 08T22:00 09T01:59 09T02:00"
    found = open_at(clocked, hours, *(f"2026-03-{time}+01:00" for time in times.split()))
    assert found == [False, True, True, False, False, False, True, True, False]


def test_hours_go_by_the_wall_clock_when_it_changes(clocked):
    spring = ["2026-03-29T01:59+01:00", "2026-03-29T03:00+02:00", "2026-03-29T07:30+02:00", "2026-03-29T08:00+02:00"]
    autumn = [
        f"2026-10-25T{time}" for time in ("02:15+02:00", "02:45+02:00", "02:15+01:00", "07:30+01:00", "08:30+01:00")
    ]
    hours = [{"from": "02:00", "to": "02:30"}, {"from": "08:00", "to": "09:00"}]
    assert open_at(clocked, hours, *spring, *autumn) == [False, False, False, True, True, False, True, False, True]


def test_hours_read_back_and_stay_through_other_changes(new_campaign):
    campaign = new_campaign()
    open_accounts(campaign, acme={"hours": [{"days": ["sun", "sat"]}]})
    assert change_account(campaign, "acme", budget=5)["hours"] == [
        {"days": ["sun", "sat"], "from": "00:00", "to": "24:00"}
    ]
    assert len(change_account(campaign, "acme", hours=[{"from": "22:00", "to": "00:00"}])["hours"][0]["days"]) == 7
    assert change_account(campaign, "acme", hours=None)["hours"] == []
    for hours, message in [
        ({"from": "8am"}, "accounts[0].hours[0].from: must be a time of day"),
        ({"to": "24:01"}, "hours[0].to"),
        ({"from": "08:00", "to": "08:00"}, "hours[0]: from must"),
        ({"days": ["monday"]}, "hours[0].days[0]"),
        ({"days": []}, "hours[0].days"),
        ({"opens": "08:00"}, "hours[0].opens: unknown field"),
    ]:
        assert message in error_of(try_open_accounts(campaign, bad={"hours": [hours]}), 422)


def test_pace_and_warnings_count_only_the_rounds_inside_the_hours(clocked):
    campaign = eager_campaign(clocked.api, horizon=None, resources={"usd": {"max_consumption": 1}})
    flight = {"ends_at": "2026-03-03T00:00", "hours": [{"from": "12:00", "to": "20:00"}]}
    open_accounts(campaign, acme={"daily_budget": 80, "minimum": 60} | flight)
    for hour in range(16):
        assert hour == 0 or account(campaign, "acme")["warnings"] == []
        for _ in range(2):
            made = campaign.decide_many([{"arms": [A], "accounts": ["acme"]}] * 5)
            reports = [
                {"decision_id": d["decision_id"], "reward": 1, "consumption": {"usd": 1}} for d in made if d["arm"]
            ]
            campaign.feedback_many(reports)
            clocked.now += 1800

    books = account_books(campaign, "acme")
    assert (books["spent"], books["pace"]) == (40, pytest.approx(1, abs=0.1))
