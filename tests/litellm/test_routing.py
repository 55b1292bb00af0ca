"""The campaign that the plug-in keeps, and what it tells Haversack."""

import asyncio
import json
import uuid
from importlib.metadata import version

import litellm
import pytest

from haversack_client import Client
from haversack_client.litellm import Haversack
from haversack_client.litellm._failures import Failures
from haversack_client.litellm._request import read_request
from haversack_client.litellm._sessions import Sessions
from tests.litellm.support import ask, eventually, haversack_service, said

TOOLS = [{"type": "function", "function": {"name": "look", "parameters": {}}}]


async def test_it_makes_the_campaign_with_deployments_as_arms_and_teams_as_accounts(gateway, provider, books, client):
    twins = [provider.deployment("small"), provider.deployment("small", api_key="other")]
    budgets = {"search": 5, "R&D": {"daily_budget": 1}}
    deployments = [*twins, provider.deployment("large", info={"id": "careful"})]
    _, router = gateway(deployments, budgets=budgets, default_budget=2, settings={"timezone": "Asia/Tokyo"})
    await ask(router, "newcomers")
    await ask(router, None)
    campaign = client.campaign(books.campaign)
    assert (sorted(campaign["arms"]), campaign["timezone"]) == (["careful", "hosted_vllm/small"], "Asia/Tokyo")
    usd = {account["id"][:3]: account["resources"]["usd"] for account in client.accounts(books.campaign)}
    found = {name: (own["monthly_budget"], own["daily_budget"]) for name, own in usd.items()}
    assert found == {"sea": (5, None), "R-D": (None, 1), "new": (2, None)}
    assert client.status(books.campaign)["plays"] == 2


async def test_a_restart_applies_new_budgets_models_features_and_settings(gateway, provider, books, client, caplog):
    _, router = gateway(budgets={"search": 1, "support": 1})
    await ask(router)
    await books.settle_at("search", provider.bill)
    budgets = {"search": {"weekly_budget": 3}, "support": 1, "sales": 2}
    settings = {"timezone": "Asia/Tokyo", "retention_s": 86_400, "resources": {"usd": {"daily_budget": 9}}}
    options = {"budgets": budgets, "features": lambda _: {"plan": "gold"}, "settings": settings}
    _, router = gateway([provider.deployment("spare")], **options)
    await ask(router)
    await books.settle_at("search", provider.bill)
    assert [books.usd("search")[kind] for kind in ("monthly_budget", "weekly_budget")] == [None, 3]
    assert books.usd("sales")["monthly_budget"] == 2
    campaign = client.campaign(books.campaign)
    assert "plan" in campaign["features"]["context"]
    assert (campaign["retention_s"], campaign["resources"]["usd"]["daily_budget"]) == (86_400, 9)
    assert "settings['timezone'] was not applied" in caplog.text


async def test_a_deleted_campaign_or_account_is_made_again_and_a_paused_one_is_refused(gateway, books, client):
    plugin, router = gateway(required=True)
    for delete in (
        lambda: client.delete_campaign(books.campaign),
        lambda: client.delete_account(books.campaign, "search"),
    ):
        await ask(router)
        await plugin.flush()
        delete()
        await ask(router)
        assert books.usd("search")["monthly_budget"] == 1
    client.change_account(books.campaign, "search", paused=True)
    with pytest.raises(litellm.BudgetExceededError, match="'search'"):
        await ask(router)


async def test_a_team_with_no_money_left_falls_back_to_a_free_group(gateway, provider):
    deployments = [provider.deployment("large"), provider.deployment("free", "local")]
    _, router = gateway(deployments, {"fallbacks": [{"chat": ["local"]}]}, ["chat", "local"], budgets={"search": 0})
    await ask(router)
    assert provider.calls == ["free"]


async def test_an_answer_takes_one_grade_also_from_another_process(gateway, books, client):
    plugin, router = gateway()
    whole, plain, metered = await ask(router), await ask(router, stream=True), await ask(router, stream=True)
    [plain_id] = {chunk.id async for chunk in plain}
    [metered_id] = {chunk.id async for chunk in plugin.metered(metered)}
    assert [await plugin.grade(plain_id, grade) for grade in (0.25, 0.25, 1)] == [True, True, False]
    assert not await plugin.grade("chatcmpl-unknown", 1)
    for response_id in (whole.id, metered_id):
        client.feedback(books.campaign, response_id, reward=1)
    assert client.account(books.campaign, "search")["reward"] == 2.25


async def test_a_grade_is_taken_past_the_campaigns_retention(gateway, books, client):
    plugin, router = gateway(settings={"feedback_timeout_s": 0.1, "retention_s": 0.1})
    response = await ask(router)
    await eventually(
        lambda: len([entry for page in client.log(books.campaign, account="search") for entry in page["entries"]]), 1
    )
    await asyncio.sleep(1)  # Redis forgets it meanwhile, which no call shows
    assert await plugin.grade(response.id, 0.5)
    assert client.account(books.campaign, "search")["reward"] == 0.5


async def test_own_features_and_embeddings_go_but_no_text_does(gateway, wire, books, client):
    async def features(request):
        return {
            "meaning": [len(request.text) + place / 4 for place in range(16)],
            "tags": ["zebra" * 9000],
            "none": None,
        }

    plugin, router = gateway(url=wire.url, features=features)
    messages = [
        {"role": "system", "content": "zebra"},
        {"role": "user", "content": [{"type": "text", "text": "zebra"}]},
    ]
    tools = [{"type": "function", "function": {"name": "zebra", "parameters": {}}}]
    await ask(router, messages=messages, tools=tools, user="zebra")
    await plugin.flush()
    assert "zebra" not in json.dumps(wire.seen) and "word" not in json.dumps(wire.seen)
    [context] = [seen.body["context"] for seen in wire.seen if seen.path == "/decide"]
    assert (context["prompt_chars"], context["turns"], context["tools"], type(context["meaning"])) == (10, 2, 1, str)
    assert client.campaign(books.campaign)["features"]["context"]["meaning"] == {"vector": 16}


@pytest.mark.parametrize("features", [lambda _: 1 / 0, lambda _: {"wild": float("nan")}])
async def test_a_faulty_features_function_loses_no_request_and_no_cost(gateway, provider, books, features, caplog):
    plugin, router = gateway(features=features)
    await ask(router)
    await plugin.flush()
    await books.settle_at("search", provider.bill)
    assert "features function failed" in caplog.text or "only the default features" in caplog.text


async def test_models_that_litellm_would_drop_afterwards_are_not_chosen(gateway, provider, caplog):
    unpriced = provider.deployment("free", input_cost_per_token=None, output_cost_per_token=None, order=1)
    short = provider.deployment("small", api="openai", info={"max_input_tokens": 50}, order=1)
    deployments = [unpriced, short, provider.deployment("large", order=1), provider.deployment("spare", order=2)]
    _, router = gateway(deployments, {"enable_pre_call_checks": True})
    for _ in range(8):
        await ask(router, messages=said("word " * 200))
    assert set(provider.calls) == {"large"}
    assert caplog.text.count("set input_cost_per_token") == 1


async def test_models_that_cannot_take_a_request_are_not_offered(gateway, provider, wire):
    able = {"supports_function_calling": True, "supports_vision": True, "supports_response_schema": True}
    deployments = [
        provider.deployment("small", api="openai", info={"supports_system_messages": True, "max_input_tokens": 1000}),
        provider.deployment("large", api="openai", info=able | {"max_input_tokens": 2000, "max_output_tokens": 500}),
    ]
    _, router = gateway(deployments, url=wire.url)
    picture = [{"role": "user", "content": [{"type": "image_url", "image_url": {"url": "data:image/png;base64,AA=="}}]}]
    schema = {"type": "json_schema", "json_schema": {"name": "answer", "schema": {"type": "object"}}}
    needs = [{"tools": TOOLS}, {"messages": picture}, {"response_format": schema}, {"max_tokens": 300}]
    for params in [{}, *needs, {"messages": said("word " * 1500)}]:
        await ask(router, **params)
    offered = [[arm["id"] for arm in seen.body["arms"]] for seen in wire.seen if seen.path == "/decide"]
    assert offered == [["openai/small", "openai/large"]] + [["openai/large"]] * 5


async def test_a_model_that_fails_is_left_alone_and_used_again_when_it_recovers(gateway, provider):
    plugin, router = gateway([provider.deployment(model) for model in ("small", "spare", "large")], budgets={})

    async def failures_in(requests, **params):
        failures = 0
        for _ in range(requests):
            try:
                response = await ask(router, messages=said(uuid.uuid4().hex), **params)
                await plugin.grade(response.id, 0.9 if provider.calls[-1] == "small" else 0.2)
            except litellm.BadRequestError:
                failures += 1
        return failures

    await failures_in(30)
    provider.without_tools = {"small"}
    assert 0 < await failures_in(100, tools=TOOLS) < 5
    await failures_in(10)
    assert provider.calls[-10:].count("small") >= 7
    provider.without_tools = set()
    await failures_in(80, tools=TOOLS)
    assert provider.calls[-10:].count("small") >= 7


def test_one_teams_bad_requests_do_not_take_a_model_from_the_others():
    failures, bad_request = Failures(), litellm.BadRequestError("no", "small", "")
    failures.tried("small")
    for _ in range(30):
        failures.failed("small", "careless", bad_request)
    assert [failures.withholds("small", team) for team in ("careless", "search")] == [True, False]
    failures.failed("small", "support", bad_request)
    assert failures.withholds("small", "search")


@pytest.mark.parametrize("named_by", ["metadata", "litellm_session_id", "opening"])
async def test_conversations_keep_their_model(gateway, provider, named_by):
    _, router = gateway(settings={"policy": {"epsilon": 1}, "seed": 1})
    for turn in range(6):
        for talk in map("talk-{}".format, range(10)):
            # A caller that names its sessions may also drop their oldest messages.
            opening = talk if named_by == "opening" else f"{talk} at {turn}"
            name = {"metadata": {"metadata": {"session_id": talk}}, "litellm_session_id": {named_by: talk}}
            await ask(router, messages=said(opening, *["Yes", "More"] * turn), **name.get(named_by, {}))
    assert provider.calls == provider.calls[:10] * 6 and len(set(provider.calls)) == 2


def test_an_opening_that_many_requests_share_is_not_one_conversation():
    sessions = Sessions()

    def session(*texts):
        return sessions.of(read_request("chat", {}, (), messages=said("An example", "Its answer", *texts)))

    found = [session(f"Question {number}") for number in range(100)]
    assert len(set(found)) > 75 and session("Question 99", "Yes", "More") == found[99]


async def test_under_usage_based_routing_it_chooses_or_says_why_not(gateway, provider):
    deployments = [provider.deployment("large"), provider.deployment("free")]
    _, router = gateway(deployments, {"routing_strategy": "usage-based-routing"}, budgets={"search": 0})
    if version("litellm").startswith("1.108."):
        with pytest.raises(litellm.BadRequestError, match="use usage-based-routing-v2"):
            await ask(router)
        _, router = gateway(deployments, {"routing_strategy": "usage-based-routing-v2"}, budgets={"search": 0})
    for _ in range(4):
        await ask(router)
    assert provider.calls == ["free"] * 4


async def test_other_groups_are_left_alone(gateway, provider, wire):
    _, router = gateway([provider.deployment("small", "other")], url=wire.url)
    assert not (await ask(router, model="other")).id.startswith("chatcmpl-hs")
    assert {seen.method for seen in wire.seen} <= {"GET"}


async def test_a_decide_key_is_enough_for_a_campaign_that_exists(gateway, provider, books, tmp_path):
    keys = {"HAVERSACK_ADMIN_KEYS": "admin-0123456789abcdef0123", "HAVERSACK_DECIDE_KEYS": "decide-0123456789abcdef012"}
    with haversack_service(tmp_path, **keys) as url, Client(url, key=keys["HAVERSACK_ADMIN_KEYS"]) as books.client:
        for key in keys.values():
            _, router = gateway(url=url, key=key, required=True)
            await ask(router)
            await books.settle_at("search", provider.bill)
    # It could not read what was left, so it may spend nothing alone.
    _, router = gateway(url=url, key=key, wait_s=0.05)
    with pytest.raises(litellm.BudgetExceededError):
        await ask(router)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"groups": []}, "groups"),
        ({"wait_s": 0}, "wait_s"),
        ({"url": "haversack:8000"}, "url"),
        ({"budgets": {"search": -1}}, "search"),
        ({"budgets": {"search": "500"}}, "search"),
        ({"default_budget": {"montly_budget": 5}}, "montly_budget"),
    ],
)
def test_bad_settings_are_refused_at_once(options, cause):
    with pytest.raises(ValueError, match=cause):
        Haversack(**{"groups": "chat"} | options)
