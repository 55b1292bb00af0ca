import pytest

from haversack.store.ledger.keys import keys_of
from haversack.store.ledger.packing import pack_for_lua, unpack_from_lua
from tests.support.accounts import open_accounts
from tests.support.arms import FEATURES, arm_path, change_arm, delete_arm, outs, store_arms, stored_arm, try_store_arms
from tests.support.campaigns import body_of, error_of
from tests.support.helpers import eager_campaign

AD = {
    "id": "ad-17",
    "features": {"kind": "video", "relevance": 0.5},
    "max_consumption": {"usd": 0.4},
    "accounts": ["acme"],
    "value": 0.4,
    "group": "acme",
    "targeting": {"country": ["DE", "AT"], "age": {"min": 18}, "site": {"not": ["example.org"]}},
    "paused": False,
}
ADULT = {"country": "DE", "age": 31}


@pytest.fixture
def campaign(api):
    campaign = eager_campaign(api, features=FEATURES)
    open_accounts(campaign, acme={})
    return campaign


def listed(campaign, **query):
    page = body_of(campaign.api.get(f"{campaign.path}/arms", params=query))
    return [arm["id"] for arm in page["arms"]], page["next_cursor"], page["total"]


def test_an_arm_is_stored_changed_and_deleted_and_counts_its_plays(campaign):
    assert store_arms(campaign, AD) == [AD | {"plays": 0, "reward": 0}]
    first, pending = (campaign.decide(None, context=ADULT) for _ in range(2))
    campaign.feedback(first, reward=0.4, consumption={"usd": 0.4})
    campaign.feedback(first, event="refund", reward=-0.3)
    assert stored_arm(campaign, "ad-17") == AD | {"plays": 2, "reward": 0.4 - 0.3}

    changed = change_arm(campaign, "ad-17", value=2, features={"relevance": None}, group=None, targeting=None)
    assert changed == stored_arm(campaign, "ad-17")
    assert changed.items() >= (AD | {"value": 2, "features": {"kind": "video"}, "group": None, "targeting": {}}).items()
    assert store_arms(campaign, {"id": "ad-17"})[0].items() >= {"accounts": [], "value": 1, "plays": 2}.items()

    delete_arm(campaign, "ad-17")
    for method in ("GET", "PATCH", "DELETE"):
        refusal = campaign.api.request(method, arm_path(campaign, "ad-17"), json={} if method == "PATCH" else None)
        assert error_of(refusal, 404).startswith("unknown_arm")
    assert campaign.decide(None)["reason"] == "no_eligible_arm"
    store_arms(campaign, AD)
    campaign.feedback(pending, reward=5)
    assert (stored_arm(campaign, "ad-17")["reward"], campaign.status()["arms"]) == (0, 1)
    changes = body_of(campaign.api.get(f"{campaign.path}/changes"))["changes"]
    assert [each["action"] for each in changes if each["arm"]] == ["create", "delete", "change", "change", "create"]


@pytest.mark.parametrize("name", ["openai/gpt-4o", "shop/delivery", "größe 42?#%", "arms"])
def test_any_id_can_be_reached(campaign, name):
    store_arms(campaign, {"id": name})
    assert change_arm(campaign, name, paused=True) == stored_arm(campaign, name)
    assert body_of(campaign.api.get(f"{arm_path(campaign, name)}/delivery"))["offered"] == 0
    delete_arm(campaign, name)


def test_arms_are_paged_searched_and_sorted(campaign):
    store_arms(campaign, *({"id": f"Ad-{n}", "accounts": ["acme"] * (n % 2), "group": "acme"} for n in range(5)))
    campaign.decide_many([{"arms": [name]} for name in ("Ad-3", "Ad-3", "Ad-2")])

    assert listed(campaign, limit=2) == (["Ad-0", "Ad-1"], "Ad-1", 5)
    assert listed(campaign, cursor="Ad-2", limit=2) == (["Ad-3", "Ad-4"], None, 5)
    assert listed(campaign, search="aD-4") == (["Ad-4"], None, 1)
    assert listed(campaign, account="acme") == (["Ad-1", "Ad-3"], None, 2)
    assert listed(campaign, sort="plays", limit=2) == (["Ad-3", "Ad-2"], "2", 5)
    assert listed(campaign, sort="plays", cursor=2) == (["Ad-0", "Ad-1", "Ad-4"], None, 5)


def test_a_change_applies_at_once_on_another_worker(campaign, second_service):
    other = campaign.through(second_service.api)
    error_of(other.try_decide(None), 422)
    store_arms(campaign, {"id": "a"}, {"id": "b", "paused": True})
    assert other.decide(None)["arm"] == "a"
    for turn in range(6):
        store_arms(campaign, {"id": "a", "paused": turn % 2 == 0}, {"id": "b", "paused": turn % 2 == 1})
        assert other.decide(None)["arm"] == "ba"[turn % 2]
    store_arms(campaign, {"id": "c"})
    assert other.decide(None, baseline="c")["arm"]


def test_with_listed_arms_storing_lists_and_deleting_takes_off_the_list(api):
    campaign = eager_campaign(api, features={"context": FEATURES["context"]}, arms=["house"])
    store_arms(campaign, {"id": "new", "targeting": {"country": ["DE"]}, "max_consumption": {"usd": 3}})
    assert outs(campaign) == {"house": None, "new": "not_targeted"}
    campaign.feedback(campaign.decide(["new"], context=ADULT), reward=1, consumption={"usd": 3})

    delete_arm(campaign, "new")
    assert body_of(api.get(campaign.path))["arms"] == ["house"]
    assert outs(campaign, context=ADULT) == {"house": None, "new": "removed"}
    store_arms(campaign, {"id": "house"})
    assert "last listed arm" in error_of(api.delete(arm_path(campaign, "house")), 422)
    store_arms(campaign, {"id": "new"})
    model = campaign.model()
    assert model["gram"]["new"][0][0] - model["ridge"]["new"][0] == pytest.approx(1)
    assert campaign.decide(["new"])["arm"] == "new"


def test_stored_arms_follow_changes_of_the_campaign(campaign):
    store_arms(campaign, {"id": "a", "features": {"kind": "video"}})
    campaign.decide(None)
    campaign.change(resources={"usd": {"max_consumption": 3}}, features={"context": {"country": ["JP"]}})
    campaign.change(features={"arm": {"size": "number"}})
    change_arm(campaign, "a", features={"size": 2}, targeting={"country": ["JP"]})
    assert campaign.decide(None, context={"country": "JP"})["arm"] == "a"
    assert campaign.books()["held"] == 1 + 3


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"id": "good"}, "duplicate_arm: arms[1].id"),
        ({"id": ".."}, "arms[1].id cannot be"),
        ({"id": "a\n"}, "arms[1].id cannot have a line break"),
        ({"bid": 1}, "arms[1]: unknown field 'bid'"),
        ({"value": 0}, "arms[1].value"),
        ({"features": {"knid": "video"}}, "arms[1].features.knid is not a declared feature; did you mean 'kind'?"),
        ({"features": {"relevance": "high"}}, "arms[1].features.relevance"),
        ({"features": [1, 2]}, "arms[1].features must be an object"),
        ({"max_consumption": {"eur": 1}}, "arms[1].max_consumption names the resource 'eur'"),
        ({"targeting": {"kind": ["video"]}}, "arms[1].targeting.kind is not a declared feature"),
        ({"targeting": {"country": ["DE", "XX"]}}, 'arms[1].targeting.country[1] is "XX"'),
        ({"targeting": {"country": {"not": ["XX"]}}}, "arms[1].targeting.country.not[0]"),
        ({"targeting": {"country": "DE"}}, "arms[1].targeting.country must be a list"),
        ({"targeting": {"country": []}}, "arms[1].targeting.country must be a list"),
        ({"targeting": {"country": {"min": 1}}}, "arms[1].targeting.country is not a number"),
        ({"targeting": {"age": {"min": 5, "max": 4}}}, "arms[1].targeting.age.min is above its max"),
        ({"targeting": {"age": {"min": "18"}}}, "arms[1].targeting.age.min must be a number"),
        ({"targeting": {"age": {"min": 1, "not": [2]}}}, "arms[1].targeting.age must be a list"),
        ({"targeting": {"site": [None]}}, "arms[1].targeting.site[0] is null"),
        ({"targeting": {"site": ["x" * 300_000]}}, "arms[1] takes 300,"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_bad_arm_is_named_and_nothing_is_stored(campaign, fields, message):
    assert message in error_of(try_store_arms(campaign, {"id": "good"}, {"id": "bad"} | fields), 422)
    assert listed(campaign) == ([], None, 0)


def test_a_bad_change_is_named(campaign):
    store_arms(campaign, AD)
    for change, message in [({"id": "x"}, "unknown field 'id'"), ({"features": {"x": 1}}, ": features.x is not")]:
        assert message in error_of(campaign.api.patch(arm_path(campaign, "ad-17"), json=change), 422)


@pytest.mark.parametrize(("count", "most", "message"), [("arms", 100_000, "100,000"), ("arms_weight", 2**28, "MiB")])
def test_a_campaign_takes_only_so_many(campaign, redis_server, count, most, message):
    key = keys_of(campaign.id).campaign
    books = unpack_from_lua(redis_server.client.hget(key, "books"))
    redis_server.client.hset(key, "books", pack_for_lua(books | {count.encode(): most - 1}))
    assert message in error_of(try_store_arms(campaign, {"id": "a"}, {"id": "b"}), 422)
    assert listed(campaign) == ([], None, 0)


def test_vectors_are_stored_and_paper_takes_only_what_it_covers(new_campaign):
    campaign = new_campaign(policy={"name": "paper", "z": 0})
    store_arms(campaign, {"id": "a", "features": [1, 0.5]}, {"id": "b", "features": "AACAPwAAAAA=", "paused": True})
    assert outs(campaign) == {"a": None, "b": "arm_paused"}
    assert campaign.decide([])["reason"] == "no_eligible_arm"
    for fields, message in [
        ({"features": None}, "arms[0].features must be a list"),
        ({"features": [1]}, "has 1 values"),
        ({"features": [2, 0]}, "takes 0 to 1"),
        ({"value": 2}, "does not take an arm's value"),
        ({"targeting": {"age": [1]}}, "needs named features"),
    ]:
        assert message in error_of(try_store_arms(campaign, {"id": "c", "features": [0, 0]} | fields), 422)
