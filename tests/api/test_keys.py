"""Keys that are made through the API, and what their scopes let through."""

import json
import re
import time
from itertools import product

import pytest
from click.testing import CliRunner

from haversack.cli import main
from haversack_client import AccessError, Client
from tests.support.accounts import account, change_account, open_accounts, try_open_accounts
from tests.support.campaigns import ARMS, Campaign, body_of, campaign_settings, error_of
from tests.support.keys import ADMIN_KEY, calling, holder_of_new_key, keyed_service, new_key
from tests.support.servers import RedisServer

# The other advertiser's id, budget and spend, and the campaign's budget and spend.
SECRETS = re.compile(r"globex|rival|(?<![\d.:])(7,?717|31\.37|98,?765|33\.87)")


@pytest.fixture(scope="module")
def redis():
    with RedisServer() as server:
        yield server


@pytest.fixture(scope="module")
def keyed(redis):
    with keyed_service(redis) as service:
        service.api.headers["Authorization"] = f"Bearer {ADMIN_KEY}"
        yield service
        assert "hv_" not in service.log
        assert "Traceback" not in service.log


@pytest.fixture
def shop(keyed, redis):
    campaigns = [
        Campaign.create(keyed.api, id=name, budget=98765, hold=40, allow_skip=False) for name in ("rival", "shop")
    ]
    for campaign in campaigns:
        open_accounts(campaign, acme={"budget": 500}, globex={"budget": 7717}, **{"acme:spring": {}, "acmeglobex": {}})
        for name, usd in ("acme", 2.5), ("globex", 31.37):
            campaign.feedback(campaign.decide(accounts=[name]), reward=1, consumption={"usd": usd})
        campaign.change(resources={"usd": {"daily_budget": 98765}})
    yield campaigns[1]
    for campaign in campaigns:
        keyed.api.delete(campaign.path)


def every_call(document, campaign, other):
    """Each route's example, aimed at the campaign and at this account or arm in each way that the route has."""
    schemas = document["components"]["schemas"]
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            content = operation.get("requestBody", {}).get("content", {}).get("application/json")
            body = content and (
                content.get("example") or schemas[content["schema"]["$ref"].split("/")[-1]]["examples"][0]
            )
            body = content and re.sub("acme", other, re.sub("spring-sale", campaign, json.dumps(body)))
            values = {"campaign": campaign, "account": other, "search": other[:4], "ids": other, "sort": "risk"}
            names = [one["name"] for one in operation.get("parameters", []) if one["in"] == "query"]
            for query in [{}, *({name: values[name]} for name in names if name in values)]:
                yield method, path.format(id=campaign, account=other, arm=other), query, body


@pytest.mark.parametrize("rights", ["read", "decide", "manage"])
def test_no_route_tells_an_advertiser_of_another_or_of_the_campaign(keyed, shop, rights):
    document = keyed.api.get("/openapi.json").json()
    portal = holder_of_new_key(keyed, rights, campaigns=["shop"], accounts=["acme", "acme:*"])
    before = account(shop, "globex"), keyed.api.get(shop.path).json(), keyed.api.get("/keys").json()

    def walk(campaign, other):
        calls = sorted(every_call(document, campaign, other), key=lambda call: call[0] == "delete")
        return [portal.request(method, path, params=query, content=body) for method, path, query, body in calls]

    for beyond, absent in (("shop", "globex"), ("shop", "nobody")), (("rival", "acme"), ("nowhere", "acme")):
        for one, other in zip(walk(*beyond), walk(*absent), strict=True):
            assert (one.status_code, one.text) == (other.status_code, other.text), one.request
            assert not SECRETS.search(one.text), (one.request, one.text)
            assert one.status_code == 403 or (one.status_code, one.request.method) == (200, "GET"), one.request
    assert before == (account(shop, "globex"), keyed.api.get(shop.path).json(), keyed.api.get("/keys").json())
    for answer in walk("shop", "acme"):
        assert answer.status_code < 500
        assert not SECRETS.search(answer.text), (answer.request, answer.text)


def test_every_route_is_opened_to_a_campaigns_key_or_known_to_be_closed(keyed, shop):
    document = keyed.api.get("/openapi.json").json()
    team = holder_of_new_key(keyed, "manage", campaigns=["shop"])
    closed = set()
    for method, path, query, body in sorted(every_call(document, "shop", "acme"), key=lambda call: call[0] == "delete"):
        answer = team.request(method, path, params=query, content=body)
        assert "rival" not in answer.text
        if "out_of_scope" in answer.text:
            closed.add(path)
    assert closed == {"/metrics", "/keys", "/keys/shop"}
    assert "out_of_scope" in error_of(team.get("/campaigns/shop/a-later-route"), 403)


def test_an_advertiser_sees_and_changes_its_own_accounts(keyed, shop):
    portal = holder_of_new_key(keyed, "manage", name="acme portal", accounts=["acme", "acme:*"], campaigns=["sh*"])
    own = shop.through(portal)
    first = body_of(portal.get(f"{shop.path}/accounts", params={"limit": 1}))
    last = body_of(portal.get(f"{shop.path}/accounts", params={"cursor": first["next_cursor"]}))
    assert [one["id"] for one in first["accounts"] + last["accounts"]] == ["acme", "acme:spring"]
    assert (first["total"], last["next_cursor"]) == (2, None)
    assert body_of(portal.get("/me"))["account_campaigns"] == ["shop"]
    assert body_of(portal.get("/status"))["campaigns"] == body_of(portal.get("/campaigns"))["campaigns"] == []

    assert "out_of_scope" in error_of(try_open_accounts(own, **{"acme:fall": {}, "initech": {}}), 403)
    [promised] = open_accounts(own, **{"acme:fall": {"minimum": 10**6}})
    assert promised["warnings"] == []  # the operator's would give away what the campaign has left
    assert [warning["code"] for warning in account(shop, "acme:fall")["warnings"]] == ["minimum_at_risk"]
    assert body_of(portal.get(f"{shop.path}/accounts", params={"only": "at_risk"}))["total"] == 0
    changes = body_of(portal.get(f"{shop.path}/changes"))["changes"]
    assert [(change["key"], change["account"]) for change in changes] == [
        ("acme portal", "acme:fall"),
        ("admin", "acme:spring"),
        ("admin", "acme"),
    ]


def test_a_warning_tells_an_advertiser_nothing_of_the_campaigns_rounds(keyed, shop):
    for _ in range(20):
        plays = shop.decide_many([{"arms": ARMS, "accounts": ["acme"]}] * 6)
        shop.feedback_many([{"decision_id": play["decision_id"], "consumption": {"usd": 2}} for play in plays])
    portal = shop.through(holder_of_new_key(keyed, accounts=["acme"]))
    [ours], [theirs] = (account(view, "acme")["warnings"] for view in (shop, portal))
    assert re.search(r"lasts until about round \d+", ours["message"])
    assert re.search(r"lasts until about \d+% of the way from now to its end", theirs["message"])


@pytest.mark.parametrize("query", ["account=", "account=acme&account=globex", "account=globex&account=acme"])
def test_an_odd_query_does_not_widen_a_scope(keyed, shop, query):
    portal = holder_of_new_key(keyed, accounts=["acme"])
    for route in "changes", "statement":
        assert "out_of_scope" in error_of(portal.get(f"{shop.path}/{route}?{query}"), 403)


def test_rights_open_their_own_calls(keyed, shop):
    for rights, (method, path, needed) in product(
        ["read", "decide", "manage"],
        [
            ("GET", shop.path, "read manage"),
            ("PATCH", shop.path, "manage"),
            ("GET", "/keys", ""),
            ("POST", "/decide", "decide"),
        ],
    ):
        body = {"campaign": "shop", "arms": ARMS} if path == "/decide" else {}
        answer = holder_of_new_key(keyed, rights).request(method, path, json=body)
        assert answer.is_success if rights in needed else "wrong_kind_of_key" in error_of(answer, 403), (rights, path)


def test_a_line_break_after_a_path_opens_nothing(keyed, shop):
    answer = holder_of_new_key(keyed, "manage").post("/decide%0A", json={"campaign": "shop", "arms": ARMS})
    assert "unknown_route" in error_of(answer, 404)


@pytest.mark.parametrize(
    ("rights", "scope", "allowed"),
    [
        ("decide", {}, ["spend", "spend of another"]),
        ("decide", {"accounts": ["acme"]}, ["spend"]),
        ("manage", {"accounts": ["acme"]}, ["credit"]),
        ("manage", {"campaigns": ["shop"]}, ["spend", "spend of another", "refund", "credit", "dry run"]),
        ("read", {}, []),
    ],
)
def test_only_some_keys_move_money(keyed, shop, rights, scope, allowed):
    change_account(shop, "acme", daily_budget=50)
    spend = {"accounts": ["acme"], "consumption": {"usd": 1}}
    charges = {
        "spend": spend,
        "spend of another": spend | {"accounts": ["acme", "globex"]},
        "refund": spend | {"consumption": {"usd": -1}},
        "credit": {"accounts": ["acme"], "credit": {"usd": 1}},
        "dry run": spend,
    }
    holder = holder_of_new_key(keyed, rights, **scope)
    for name, charge in charges.items():
        query = {"dry_run": True} if name == "dry run" else {}
        answer = holder.post(f"{shop.path}/charges", params=query, json={"id": name} | charge)
        assert answer.status_code == (200 if name in allowed else 403), name


def test_a_campaigns_key_decides_and_lists_only_there(keyed, shop):
    with Client(keyed.url, key=new_key(keyed, "decide", campaigns=["shop"])["secret"]) as client:
        played, refused = client.decide_batch([{"campaign": name, "arms": ARMS} for name in ("shop", "rival")])
        assert (played["reason"], type(refused), refused.code) == (None, AccessError, "out_of_scope")
        with pytest.raises(AccessError, match="out_of_scope"):
            client.feedback("rival", "any", reward=1)
    assert Campaign(keyed.api, "rival").status()["round"] == 2
    team = holder_of_new_key(keyed, "manage", campaigns=["riv*", "team-*"])
    assert "out_of_scope" in error_of(team.post("/campaigns", json=campaign_settings(id="shop-2")), 403)
    page = body_of(team.get("/status", params={"limit": 1}))
    assert ([one["id"] for one in page["campaigns"]], page["next_cursor"]) == (["rival"], None)


def test_a_secret_is_shown_once_and_a_deleted_key_stops_within_a_second(keyed, redis):
    with Client(keyed.url, key=ADMIN_KEY) as admin, keyed_service(redis) as other:
        key = admin.create_key(name="dana", rights="read")
        secret = key.pop("secret")
        assert list(admin.keys())[-1] == key
        assert secret[-40:].encode() not in b"".join(redis.client.zrange("haversack:{@index}:keys", 0, -1))
        assert "unknown_key" in error_of(calling(other, secret[:-1] + "_-"[secret[-1] == "_"]).get("/status"), 401)
        assert calling(other, secret).get("/status").is_success
        admin.delete_key(key["id"])
        time.sleep(1)
        assert "unknown_key" in error_of(calling(other, secret).get("/status"), 401)
    assert "unknown_key" in error_of(keyed.api.delete(f"/keys/{key['id']}"), 404)


def test_keys_come_a_page_at_a_time(keyed):
    made = [new_key(keyed)["id"] for _ in range(3)]
    page = body_of(keyed.api.get("/keys", params={"limit": 1, "cursor": min(made)}))
    assert [key["id"] for key in page["keys"]] == [page["next_cursor"]] == sorted(made)[1:2]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"rights": "admin"}, "rights"),
        ({"accounts": []}, "accounts"),
        ({"accounts": ["*acme"]}, "accounts[0]: must be an id, or the beginning of one followed by *"),
        ({"campaigns": ["a", "b:c"]}, "campaigns[1]"),
        ({"account": ["acme"]}, "account: unknown field"),
    ],
)
def test_a_scope_that_could_be_misread_is_refused(keyed, settings, cause):
    assert cause in error_of(keyed.api.post("/keys", json={"name": "x", "rights": "read"} | settings), 422)


def test_a_service_with_no_keys_makes_none(api):
    for response in api.post("/keys", json={}), api.get("/keys"), api.delete("/keys/any"):
        assert "no_keys" in error_of(response, 409)


def test_the_command_makes_lists_and_deletes_keys(keyed):
    def keys(*arguments, key=ADMIN_KEY):
        return CliRunner(env={"HAVERSACK_URL": keyed.url, "HAVERSACK_KEY": key}).invoke(main, ["keys", *arguments])

    secret = keys(
        "create", "\x1b[2J portal", "--rights", "read", "--account", "acme", "--account", "acme:*"
    ).stdout.strip()
    assert body_of(calling(keyed, secret).get("/me"))["accounts"] == ["acme", "acme:*"]
    key_id, *rest = re.split(r"  +", keys("list").stdout.splitlines()[-1])
    assert rest[:4] == [r"\x1b[2J portal", "read", "all", "acme, acme:*"]
    assert "Set HAVERSACK_KEY to an admin key" in keys("list", key="wrong").stderr
    assert keys("delete", key_id).exit_code == 0
    assert "no key has this id" in keys("delete", key_id).stderr
