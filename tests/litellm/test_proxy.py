"""The plug-in in the real proxy, set up from YAML. Each test has a team of its own, which its key names."""

import json
import re
import uuid

import httpx
import pytest

from haversack_client.litellm import Haversack
from tests.litellm.provider import WORDS
from tests.litellm.support import HELLO, Books, eventually, litellm_proxy, said, set_up_proxy

USAGE = {"stream": True, "stream_options": {"include_usage": True}}
MESSAGES, RESPONSES = {"messages": HELLO, "max_tokens": 100}, {"input": "Hello there"}
# Each API at a provider that speaks it, and translated to the chat API.
ROUTES = {
    "chat": ("/v1/chat/completions", {"model": "think", "messages": HELLO}),
    "text": ("/v1/completions", {"model": "text", "prompt": "Hello there", "max_tokens": 100}),
    "messages": ("/v1/messages", {"model": "claude", **MESSAGES}),
    "messages as chat": ("/v1/messages", {"model": "think", **MESSAGES}),
    "responses": ("/v1/responses", {"model": "responses", **RESPONSES}),
    "responses as chat": ("/v1/responses", {"model": "think", **RESPONSES}),
    "gemini": ("/v1beta/models/gemini:generateContent", {"contents": [{"parts": [{"text": "Hello there"}]}]}),
}


@pytest.fixture(scope="module")
def proxy(url, running_provider, tmp_path_factory):
    folder, deployment = tmp_path_factory.mktemp("proxy"), running_provider.deployment
    models = [("small", "chat"), ("large", "chat"), ("large", "solo"), ("thinker", "think"), ("small", "flaky")]
    managed = [deployment(*model, use_chat_completions_api=True) for model in models] + running_provider.other_groups()
    options = {"campaign": "proxy", "budgets": {"broke": 0, "Search team": 7}, "default_budget": 1, "wait_s": 60}
    groups, deployments = [each["model_name"] for each in managed], [*managed, deployment("spare", "backup")]
    set_up_proxy(folder, deployments, [{"flaky": ["backup"]}], groups=groups, url=url, **options)
    with litellm_proxy(folder) as address:
        yield address


@pytest.fixture
def team():
    return uuid.uuid4().hex


@pytest.fixture
def api(proxy, team):
    headers = {"authorization": f"Bearer team_id={team}"}
    with httpx.Client(base_url=proxy, headers=headers, timeout=60, trust_env=False) as api:
        yield api


@pytest.fixture
def books(client):
    return Books(client, "proxy")


def chat(api, model="chat", key=None, **fields):
    headers = {"authorization": f"Bearer {key}"} if key else {}
    return api.post("/v1/chat/completions", json={"model": model, "messages": HELLO, **fields}, headers=headers)


def answer_id(response):
    assert response.status_code == 200, response.text
    lines = [line.removeprefix("data: ") for line in response.text.splitlines() if "{" in line]
    [only] = {json.loads(line)["id"] for line in lines}
    return only


def route(name, stream):
    path, body = ROUTES[name]
    if name == "gemini":
        return (path.replace("generateContent", "streamGenerateContent?alt=sse") if stream else path), body
    return path, body | {"stream": stream}


@pytest.mark.parametrize("stream", [False, True], ids=["whole", "stream"])
@pytest.mark.parametrize("name", ROUTES)
async def test_each_api_is_charged_once_and_graded_from_another_process(api, team, provider, books, url, name, stream):
    path, body = route(name, stream)
    reply = api.post(path, json=body)
    assert reply.status_code == 200, reply.text
    await books.settle_at(team, provider.bill)
    decision_id = reply.headers["x-haversack-decision-id"]
    if name != "gemini":
        shown = re.findall(r'"id": ?"((?:chatcmpl|resp)[^"]*)"', reply.text)[0]
        assert shown == decision_id or name.startswith("responses")
        assert await Haversack("chat", campaign="proxy", url=url).grade(shown, 1)
    books.client.feedback("proxy", decision_id, reward=1)
    account = books.client.account("proxy", team)
    assert (account["plays"], account["reward"]) == (1, 1)


async def test_a_caller_that_hangs_up_is_charged_about_the_bill(api, team, provider, books):
    async def hang_up(name):
        own = f"{team}-{name.replace(' ', '-')}"
        (path, body), headers = route(name, True), {"authorization": f"Bearer team_id={own}"}
        api.post(path, json=body, headers=headers)  # an estimate goes by the calls that ran to their end
        await books.settle_at(own, whole := provider.items[-1].usd)
        provider.faults[provider.calls[-1]].append("stall")
        with api.stream("POST", path, json=body, headers=headers) as reply:
            lines = (line for line in reply.iter_lines() if " word" in line)
            assert all(next(lines) for _ in range(3))
        return own, whole, provider.items[-1].usd

    for own, whole, part in [await hang_up(name) for name in ROUTES]:
        assert await books.settled(own) - whole == pytest.approx(part, rel=0.05), own


async def test_a_caller_that_hangs_up_at_the_last_word_is_charged_the_bill(api, team, provider, books):
    provider.faults["thinker"].append("linger")
    path, body = route("chat", True)
    with api.stream("POST", path, json=body | {"messages": said("A prompt of another length")}) as reply:
        lines = (line for line in reply.iter_lines() if " word" in line)
        assert all(next(lines) for _ in range(WORDS))
    provider.resume.set()
    await books.settle_at(team, provider.bill)


@pytest.mark.parametrize("fields", [{}, USAGE], ids=["whole", "stream"])
async def test_retries_and_fallbacks_charge_only_the_answer(api, team, provider, books, fields):
    provider.faults["small"].extend([500, 500])
    answer_id(chat(api, "flaky", **fields))
    assert provider.calls == ["small", "small", "spare"]
    await books.settle_at(team, provider.bill)


async def test_a_session_header_keeps_a_conversation_on_its_model(api, team, provider, client):
    client.change_campaign("proxy", policy={"epsilon": 1})
    for turn in range(12):
        api.headers["x-litellm-session-id"] = team
        answer_id(chat(api, messages=said(f"Turn {turn}")))
    client.change_campaign("proxy", policy={"epsilon": 0})
    assert len(set(provider.calls)) == 1


async def test_a_stream_that_breaks_at_once_falls_back(api, team, provider, books, client):
    provider.faults["small"].extend(["break at once"] * 2)
    client.feedback("proxy", answer_id(chat(api, "flaky", **USAGE)), reward=1)
    await books.settle_at(team, provider.bill)


async def test_a_request_that_fails_costs_nothing(api, team, provider, books):
    provider.faults["large"].extend([500, 500])
    assert chat(api, "solo").status_code == 500
    await books.settle_at(team, 0)


@pytest.mark.parametrize("faults", [["break"], [500, "break"]], ids=["first attempt", "retry"])
async def test_a_stream_that_breaks_is_charged_for_what_came(api, team, provider, books, faults):
    provider.faults["large"].extend(faults)
    assert "broke" in chat(api, "solo", stream=True).text
    assert await books.settled(team) == pytest.approx(provider.bill, rel=0.05)


@pytest.mark.parametrize("fields", [{}, USAGE], ids=["whole", "stream"])
async def test_a_cache_hit_is_free(api, team, provider, books, fields):
    def is_a_hit():
        calls = len(provider.calls)
        answer_id(chat(api, cache={"use-cache": True}, user=team, **fields))
        return len(provider.calls) == calls

    await eventually(is_a_hit, True)
    books.client.change_account("proxy", team, resources={"usd": {"monthly_budget": 0}})
    assert is_a_hit()
    await books.settle_at(team, provider.bill)


async def test_a_team_with_no_money_is_refused_whatever_it_claims(api, team, provider):
    claims = {"team": team, "user_api_key_team_id": team}
    for fields in ({}, {"stream": True}, {"metadata": claims}, {"litellm_metadata": claims}):
        response = chat(api, key="team_id=broke", **fields)
        assert (response.status_code, "budget_exhausted" in response.text) == (422, True), response.text
    assert provider.calls == []


async def test_the_payer_is_the_team_or_else_the_key(api, provider, client):
    for key in ("team_id=t-1,team_alias=Search+team", "key_alias=ci", "a-key-of-its-own"):
        answer_id(chat(api, key=key))
    payers = {account["id"]: account for account in client.accounts("proxy") if account["plays"]}
    [search] = [account for name, account in payers.items() if name.startswith("Search-team")]
    assert search["resources"]["usd"]["monthly_budget"] == 7
    keys = sorted((name for name in payers if name.startswith("key:")), key=len)
    assert (keys[0], len(keys), "own" in keys[1]) == ("key:ci", 2, False)
