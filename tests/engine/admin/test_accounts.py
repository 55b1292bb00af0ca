import pytest

from haversack.store.ledger import ledger
from haversack.store.ledger.keys import keys_of
from tests.support.accounts import (
    account,
    account_books,
    account_settings,
    change_account,
    delete_account,
    open_accounts,
    try_open_accounts,
)
from tests.support.campaigns import ARMS, Campaign, body_of, error_of
from tests.support.helpers import eager_campaign


def listed(campaign, **query):
    return body_of(campaign.api.get(f"{campaign.path}/accounts", params=query))


def test_creation_is_all_or_nothing_and_may_be_repeated(new_campaign):
    campaign = new_campaign(timezone="Europe/Berlin")
    spring = {"budget": 8, "minimum": 6, "ends_at": "2127-04-01T00:00"}

    [created] = open_accounts(campaign, **{"acme:spring@de": spring})

    assert (created["ends_at"], created["plays"], created["warnings"]) == ("2127-04-01T00:00:00+02:00", 0, [])
    assert created["resources"]["usd"].items() >= {"budget": 8, "minimum": 6, "remaining": 8, "today": None}.items()
    assert try_open_accounts(campaign, **{"acme:spring@de": spring}).status_code == 200
    refused = try_open_accounts(campaign, other={}, **{"acme:spring@de": spring | {"budget": 9}})
    assert error_of(refused, 409).startswith("account_exists: accounts[1]: 'acme:spring@de'")
    assert (listed(campaign)["total"], campaign.status()["accounts"]) == (1, 1)
    assert try_open_accounts(campaign, other={}, **{"acme:spring@de": spring}).status_code == 201


@pytest.mark.parametrize(
    ("second", "named"),
    [
        ({"id": "a b"}, "accounts[1].id"),
        ({"id": "first"}, "accounts[1].id"),
        ({"id": "x", "resources": {"eur": {}}}, "accounts[1].resources names the resource 'eur'"),
        (account_settings("x", budget=-1), "accounts[1].resources.usd.budget"),
        (account_settings("x", budget=1, minimum=2), "accounts[1].resources.usd: minimum"),
        (account_settings("x", minimum=2), "accounts[1].resources.usd.minimum needs an end"),
        (account_settings("x", max_consumption=2), "accounts[1].resources.usd.max_consumption"),
        (account_settings("x", starts_at="2100-01-02T00:00", ends_at="2100-01-01T00:00"), "accounts[1].ends_at"),
    ],
)
def test_a_bad_account_is_refused_by_name_and_none_is_created(new_campaign, second, named):
    campaign = new_campaign(horizon=None, resources={"usd": {"max_consumption": 1}})
    response = campaign.api.post(f"{campaign.path}/accounts", json={"accounts": [{"id": "first"}, second]})
    assert named in error_of(response, 422)
    assert listed(campaign)["accounts"] == []


def test_the_paper_policy_takes_no_accounts(new_campaign):
    campaign = new_campaign(policy={"name": "paper"})
    assert "'paper'" in error_of(try_open_accounts(campaign, a={}), 422)
    assert "'paper'" in error_of(campaign.try_decide(accounts=["a"]), 422)


def test_a_change_keeps_the_books_and_what_it_does_not_name(clocked):
    campaign = eager_campaign(api := clocked.api)
    open_accounts(campaign, acme={"budget": 5, "daily_budget": 2.5})
    campaign.feedback(campaign.decide(accounts=["acme"]), reward=2, consumption={"usd": 0.25})

    changed = change_account(campaign, "acme", budget=None, monthly_budget=30)

    usd = changed["resources"]["usd"]
    assert (usd["budget"], usd["remaining"], usd["daily_budget"], usd["monthly_budget"]) == (None, None, 2.5, 30)
    assert (usd["spent"], usd["this_month"]["spent"], changed["plays"], changed["reward"]) == (0.25, 0.25, 1, 2)
    for bad, named in [({"minimum": -1}, "minimum"), ({"budget": 1, "minimum": 2}, "minimum")]:
        assert named in error_of(api.patch(f"{campaign.path}/accounts/acme", json={"resources": {"usd": bad}}), 422)
    assert account(campaign, "acme") == changed


def test_an_unknown_account_is_a_404(new_campaign):
    campaign = new_campaign()
    for method in ("GET", "PATCH", "DELETE"):
        response = campaign.api.request(
            method, f"{campaign.path}/accounts/nobody", json={} if method == "PATCH" else None
        )
        assert error_of(response, 404).startswith("unknown_account")


def test_a_deleted_account_made_again_is_a_new_one_and_the_others_still_settle(api):
    campaign = eager_campaign(api)
    open_accounts(campaign, acme={}, item={"budget": 1})
    decision = campaign.decide(accounts=["acme", "item"])

    delete_account(campaign, "item")
    open_accounts(campaign, item={"budget": 1})
    campaign.feedback(decision, reward=1, consumption={"usd": 0.5})

    books = [campaign.books(), account_books(campaign, "acme"), account_books(campaign, "item")]
    assert [(each["spent"], each["held"]) for each in books] == [(0.5, 0), (0.5, 0), (0, 0)]


def test_a_change_on_one_worker_applies_at_once_on_another(worker, other_worker):
    here = eager_campaign(worker.api)
    there = here.through(other_worker.api)

    def reason_after(change, *arguments, **fields):
        change(here, *arguments, **fields)
        return there.decide(accounts=["acme"])["reason"]

    assert there.decide(accounts=["acme"])["reason"] == "no_eligible_arm"
    assert reason_after(open_accounts, acme={"budget": 1}) is None
    assert reason_after(change_account, "acme", paused=True) == "no_eligible_arm"
    assert reason_after(change_account, "acme", paused=False) == "budget_held"
    assert reason_after(change_account, "acme", budget=9) is None
    assert reason_after(change_account, "acme", budget=0) == "budget_exhausted"
    assert reason_after(delete_account, "acme") == "no_eligible_arm"


def test_pages_by_id_and_by_spend_find_every_account_once(worker, other_worker, own_redis, monkeypatch):
    monkeypatch.setattr(ledger, "ACCOUNTS_PER_PAGE", 50)
    campaign, names = eager_campaign(worker.api), [f"Shop-{n:03}" for n in range(700)]
    open_accounts(campaign, **{name: {} for name in names})
    for name, used in (("Shop-250", 0.5), ("Shop-007", 0.75)):
        campaign.feedback(campaign.decide(accounts=[name]), consumption={"usd": used})
    own_redis.client.script_flush()
    elsewhere = campaign.through(other_worker.api)

    def everything(**query):
        cursor, found = "", []
        while cursor is not None:
            page = listed(elsewhere, cursor=cursor, limit=300, **query)
            cursor, found = page["next_cursor"], found + [each["id"] for each in page["accounts"]]
        return found

    assert everything() == names
    assert everything(sort="spent") == [
        "Shop-007",
        "Shop-250",
        *(n for n in names if n not in ("Shop-007", "Shop-250")),
    ]
    assert everything(search="shop-25") == names[250:260]
    worker.api.delete(campaign.path)
    assert not own_redis.client.exists(keys_of(campaign.id).accounts)


def test_accounts_at_risk_warn_and_come_first(clocked):
    campaign = Campaign.create(clocked.api, allow_skip=False, resources={"usd": {"max_consumption": 1}})
    open_accounts(campaign, calm={"budget": 900}, hasty={"budget": 300}, ignored={"minimum": 50}, over={"budget": 1})
    campaign.feedback(campaign.decide(accounts=["over"]), reward=1, consumption={"usd": 3})
    decisions = campaign.decide_many([{"arms": ARMS, "accounts": ["calm", "hasty"]}] * 200)
    campaign.feedback_many(
        [{"decision_id": d["decision_id"], "reward": 1, "consumption": {"usd": 0.75}} for d in decisions]
    )

    found = {each["id"]: each["warnings"] for each in listed(campaign, sort="risk")["accounts"]}

    codes = [(name, [warning["code"] for warning in warnings]) for name, warnings in found.items()]
    assert codes == [
        ("over", ["overdrawn"]),
        ("ignored", ["minimum_at_risk"]),
        ("hasty", ["running_out"]),
        ("calm", []),
    ]
    assert "about round 402" in found["hasty"][0]["message"]
