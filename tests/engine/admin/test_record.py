"""The record of changes, and previews of changes."""

import pytest

from haversack.store.ledger import scripts
from haversack.store.ledger.keys import keys_of
from tests.store.transfer.commands import export, load
from tests.support.accounts import account, change_account, delete_account, open_accounts
from tests.support.campaigns import Campaign, body_of, error_of


def changes_of(campaign, **query):
    return body_of(campaign.api.get(f"{campaign.path}/changes", params=query))


def gist(campaign, **query):
    return [(c["action"], c["account"], c["before"], c["after"]) for c in changes_of(campaign, **query)["changes"]]


def usd(**fields):
    return {"resources": {"usd": fields}}


def test_each_change_is_recorded_once_with_the_fields_that_changed(new_campaign):
    campaign = new_campaign()
    for _ in range(2):
        campaign.change(paused=False, **usd(budget=150, max_consumption=1))
    open_accounts(campaign, acme={"budget": 5}, globex={})
    change_account(campaign, "acme", budget=5, daily_budget=2, paused=True)
    change_account(campaign, "acme", paused=True)
    assert campaign.api.patch(campaign.path, json=usd(minimum=999)).status_code == 422
    campaign.api.post(f"{campaign.path}/forget", json={}).raise_for_status()
    delete_account(campaign, "acme")

    of_acme = [
        ("delete", "acme", usd(budget=5, daily_budget=2) | {"paused": True}, {}),
        ("change", "acme", usd(daily_budget=None) | {"paused": False}, usd(daily_budget=2) | {"paused": True}),
        ("create", "acme", {}, usd(budget=5)),
    ]
    assert gist(campaign, account="acme") == of_acme
    assert gist(campaign) == [
        of_acme[0],
        ("forget", None, {}, {}),
        of_acme[1],
        ("create", "globex", {}, {}),
        of_acme[2],
        ("change", None, usd(budget=100), usd(budget=150)),
    ]
    assert gist(campaign, account="acm") == gist(campaign, account="acme 1") == []
    assert "unknown_campaign" in error_of(campaign.api.get("/campaigns/none/changes"), 404)


def test_pages_hold_each_change_once_while_more_come_and_the_clock_goes_back(clocked):
    campaign = Campaign.create(clocked.api)
    open_accounts(campaign, **{f"a{number}": {} for number in range(5)})
    clocked.now -= 3600
    campaign.change(paused=True)
    seen, cursor = [], ""
    while cursor is not None:
        page = changes_of(campaign, limit=2, cursor=cursor)
        seen, cursor = seen + page["changes"], page["next_cursor"]
        campaign.change(horizon=2000 + len(seen))
    assert [change["account"] for change in seen] == [None, "a4", "a3", "a2", "a1", "a0"]
    assert [change["time"] for change in seen[:2]] == ["2026-03-01T23:00:00Z", "2026-03-02T00:00:00Z"]


def test_of_a_long_list_only_what_came_or_went_is_kept(new_campaign):
    campaign = new_campaign(features={"context": {"age": "number"}}, arms=[f"arm-{number}" for number in range(200)])
    campaign.change(arms=["new"], remove_arms=["arm-7"])
    assert gist(campaign) == [("change", None, {"arms": ["arm-7"]}, {"arms": ["new"]})]


def test_the_oldest_changes_go_when_the_record_is_full(clocked, monkeypatch):
    source = scripts.EDIT_ACCOUNTS.source.partition("\n")[2].replace("32 * 2 ^ 20", "1000")
    monkeypatch.setattr(scripts, "EDIT_ACCOUNTS", scripts.LuaScript(source))
    campaign = Campaign.create(clocked.api)
    open_accounts(campaign, **{f"a{number:02}": {} for number in range(50)})
    kept = [name for _, name, *_ in gist(campaign)]
    assert 5 < len(kept) < 12
    assert kept == [f"a{49 - number}" for number in range(len(kept))]
    key = keys_of(campaign.id).changes
    assert clocked.run(clocked.engine.store.client.call(key, ("ZCARD", key))) == 2 * len(kept)


def test_the_record_travels_with_an_export(new_campaign, redis_server):
    campaign = new_campaign()
    open_accounts(campaign, **{f"a{number}": {"budget": number} for number in range(250)})
    before, exported = changes_of(campaign, limit=1000), export(redis_server, campaign)
    campaign.change(paused=True)
    assert load(redis_server, exported, "--replace").exit_code == 0
    assert changes_of(campaign, limit=1000) == before
    change_account(campaign, "a7", paused=True)
    assert [action for action, *_ in gist(campaign, account="a7")] == ["change", "create"]


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (usd(daily_budget=2), "It is overdrawn: spend is over budget by 1 usd"),
        (usd(budget=3.5), "Nothing will play: 0.5 usd is left of the total budget"),
        (usd(daily_budget=3, minimum=50) | {"ends_at": "2026-03-04T00:00"}, "it will fall short by about 44 usd"),
        ({"ends_at": "2026-03-02T00:00:30"}, "Nothing will play: it has reached its end"),
        (usd(budget=200), None),
    ],
)
def test_a_dry_run_gives_the_warnings_and_changes_nothing(clocked, change, warning):
    campaign = Campaign.create(clocked.api, allow_skip=False)
    open_accounts(campaign, acme={"budget": 100})
    campaign.feedback(campaign.decide(accounts=["acme"]), reward=1, consumption={"usd": 3})
    clocked.advance(60)
    before = campaign.status(), account(campaign, "acme"), gist(campaign)
    for path in campaign.path, f"{campaign.path}/accounts/acme":
        warnings = body_of(clocked.api.patch(path, params={"dry_run": True}, json=change))["warnings"]
        assert warning in str(warnings) if warning else warnings == []
    assert (campaign.status(), account(campaign, "acme"), gist(campaign)) == before


def test_a_dry_run_of_new_accounts_warns_or_refuses_as_creating_them_would(new_campaign):
    campaign = new_campaign()
    open_accounts(campaign, acme={"budget": 5})

    def dry_run(name, **budgets):
        accounts = [{"id": name, **usd(**budgets)}]
        return campaign.api.post(f"{campaign.path}/accounts?dry_run=true", json={"accounts": accounts})

    [new] = body_of(dry_run("new", minimum=300, daily_budget=0.5))["accounts"]
    assert [warning["code"] for warning in new["warnings"]] == ["minimum_at_risk", "nothing_fits"]
    assert "account_exists" in error_of(dry_run("acme", budget=6), 409)
    assert dry_run("acme", budget=5).status_code == 200
    assert campaign.status()["accounts"] == 1


def test_a_dry_run_of_an_arm_says_what_would_keep_it_out(new_campaign):
    campaign = new_campaign()
    open_accounts(campaign, acme={"budget": 5}, idle={"paused": True})
    arms = [{"id": "a", "features": [1, 0], "accounts": ["acme"]}, {"id": "b", "features": [0, 1], "paused": True}]
    campaign.api.put(f"{campaign.path}/arms", json={"arms": arms}).raise_for_status()

    def warnings(**change):
        answer = body_of(campaign.api.patch(f"{campaign.path}/arms/a?dry_run=true", json=change))
        return [warning.removeprefix("It cannot be played now: ") for warning in answer["warnings"]]

    assert warnings(value=2) == warnings(paused=True, accounts=["idle"]) == []
    assert warnings(accounts=["idle", "gone"]) == ["account 'idle' is paused.", "account 'gone' does not exist."]
    assert warnings(max_consumption={"usd": 6}) == ["account 'acme' has 5 usd left, which is less than one play holds."]
    [live] = body_of(campaign.api.get(f"{campaign.path}/arms?paused=false"))["arms"]
    assert (live["id"], live["value"], live["accounts"]) == ("a", 1, ["acme"])
    assert [change["arm"] for change in changes_of(campaign)["changes"]] == ["b", "a", None, None]


def test_a_credit_can_be_tried_first_and_is_recorded_once(new_campaign):
    campaign = new_campaign()
    open_accounts(campaign, acme={"daily_budget": 5})

    def send(query="", **fields):
        return body_of(campaign.api.post(f"{campaign.path}/charges{query}", json={"accounts": ["acme"]} | fields))

    send(id="bill", consumption={"usd": 8})
    [warning] = send("?dry_run=true", id="gift", credit={"usd": 1})["warnings"]
    assert "over budget by 2 usd" in warning["message"]
    assert send("?dry_run=true", id="gift", consumption={"usd": -8}) == {"status": "applied", "warnings": []}
    assert campaign.books()["spent"] == 8
    assert [send(id="gift", credit={"usd": 4}) for _ in range(2)] == [{"status": "applied"}, {"status": "duplicate"}]
    assert gist(campaign)[:-1] == [("credit", "acme", {}, {"id": "gift", "credit": {"usd": 4}})]


def test_accounts_are_listed_by_state_and_by_id(new_campaign):
    campaign = new_campaign()
    open_accounts(campaign, calm={}, idle={"paused": True}, owing={"minimum": 300})

    def listed(**query):
        return [one["id"] for one in body_of(campaign.api.get(f"{campaign.path}/accounts", params=query))["accounts"]]

    assert listed(only="paused") == ["idle"]
    assert listed(only="at_risk") == listed(only="minimum_at_risk") == ["owing"]
    assert listed(only="overdrawn") == []
    assert listed(ids="owing,gone,calm") == ["calm", "owing"]
