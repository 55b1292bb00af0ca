"""However a Router's call ends, the team's books agree with the provider's bill."""

import asyncio
import gc

import litellm
import pytest

from haversack_client.litellm import _attempts, _streams
from tests.litellm.provider import WORDS
from tests.litellm.support import HELLO, ask, eventually, said

USAGE = {"stream": True, "stream_options": {"include_usage": True}}


@pytest.fixture
def short_wait(monkeypatch):
    """For a stream that will not end, however long it is read."""
    monkeypatch.setattr(_streams, "READ_ON_S", 0.05)


async def warm_up(plugin, router, provider, books):
    """An estimate goes by the model's calls that ran to their end."""
    assert [chunk async for chunk in plugin.metered(await ask(router, stream=True))]
    await books.settle_at("search", provider.bill)


async def test_answers_and_streams_are_charged_to_their_own_teams(gateway, provider, books):
    _, router = gateway(budgets={"search": 1, "support": 1})
    await asyncio.gather(*(ask(router) for _ in range(12)))
    await books.settle_at("search", search := provider.bill)
    streams = [await ask(router, "support", **USAGE) for _ in range(4)]
    assert books.usd("support")["held"] > 0
    for stream in reversed(streams):
        assert len([chunk async for chunk in stream]) > WORDS
    await books.settle_at("support", provider.bill - search)
    assert (books.usd("search")["spent"], len(provider.answered)) == (pytest.approx(search), 16)


async def test_a_failure_costs_nothing(gateway, provider, books):
    _, router = gateway([provider.deployment("small")])
    provider.faults["small"].append(500)
    with pytest.raises(litellm.InternalServerError):
        await ask(router)
    await books.settle_at("search", 0)
    assert [entry["status"] for entry in books.log()] == ["cancelled"]


@pytest.mark.parametrize("stream", [False, True])
async def test_a_retry_goes_to_another_model_and_only_the_answer_is_charged(gateway, provider, books, stream):
    _, router = gateway(router={"num_retries": 2})
    for model in ("small", "large"):
        provider.faults[model].append(500)
    response = await ask(router, **USAGE if stream else {})
    assert not stream or [chunk async for chunk in response]
    assert (sorted(provider.calls[:2]), len(provider.answered)) == (["large", "small"], 1)
    await books.settle_at("search", provider.bill)


@pytest.mark.parametrize("groups", [["chat", "backup"], "chat"])
@pytest.mark.parametrize("fault", [500, "break at once"])
async def test_a_fallback_is_charged_whether_or_not_its_group_is_listed(gateway, provider, books, groups, fault):
    deployments = [provider.deployment("small"), provider.deployment("spare", "backup")]
    _, router = gateway(deployments, {"fallbacks": [{"chat": ["backup"]}]}, groups, budgets={"search": 1, "broke": 0})
    provider.faults["small"].append(fault)
    assert [chunk async for chunk in await ask(router, **USAGE)]
    with pytest.raises(litellm.BudgetExceededError):
        await ask(router, "broke")
    assert provider.answered == ["spare"]
    await books.settle_at("search", provider.bill)


async def test_an_answer_that_is_filtered_and_asked_again_is_charged_twice(gateway, provider, books):
    deployments = [provider.deployment("small"), provider.deployment("spare", "backup")]
    _, router = gateway(deployments, {"content_policy_fallbacks": [{"chat": ["backup"]}]}, ["chat", "backup"])
    provider.faults["small"].append("filter")
    await ask(router)
    await books.settle_at("search", provider.bill)
    assert provider.answered == ["small", "spare"]


@pytest.mark.parametrize("stream", [False, True])
async def test_a_cache_hit_is_free_even_for_a_team_with_nothing_left(gateway, provider, books, stream):
    _, router = gateway(router={"cache_responses": True}, budgets={"search": 1, "broke": 0})

    async def answer_id(team="search"):
        response = await ask(router, team, stream=stream)
        return [chunk async for chunk in response][-1].id if stream else response.id

    first = await answer_id()
    await eventually(lambda: len(litellm.cache.cache.cache_dict), 1)
    assert (await answer_id(), await answer_id("broke")) == (first, first)
    with pytest.raises(litellm.BudgetExceededError):
        await ask(router, "broke", messages=said("A new question"), stream=stream)
    assert len(provider.calls) == 1
    await books.settle_at("broke", 0)
    await books.settle_at("search", provider.bill)
    assert "cancelled" in [entry["status"] for entry in books.log()]


@pytest.mark.parametrize("no_log", [False, True])
async def test_a_stream_is_charged_for_hidden_reasoning_though_no_usage_was_asked(gateway, provider, books, no_log):
    _, router = gateway([provider.deployment("thinker")])
    stream = await ask(router, stream=True, **{"no-log": no_log})
    assert "".join([chunk.choices[0].delta.content or "" async for chunk in stream]) == " word" * WORDS
    await books.settle_at("search", provider.bill)


async def test_a_stream_that_is_left_at_its_last_word_is_charged_the_providers_usage(gateway, provider, books):
    plugin, router = gateway([provider.deployment("thinker")])
    provider.faults["thinker"].append("linger")
    chunks = plugin.metered(await ask(router, stream=True))
    for _ in range(WORDS):
        await anext(chunks)
    await chunks.aclose()
    provider.resume.set()
    await books.settle_at("search", provider.bill)


@pytest.mark.parametrize("is_metered", [False, True])
async def test_a_stream_that_breaks_is_charged_for_what_came_and_its_reasoning(gateway, provider, books, is_metered):
    plugin, router = gateway([provider.deployment("thinker")])
    await warm_up(plugin, router, provider, books)
    provider.faults["thinker"].append("break")
    stream = await ask(router, stream=True)
    with pytest.raises(Exception, match="broke"):
        async for _ in plugin.metered(stream) if is_metered else stream:
            pass
    await books.settle_at("search", provider.bill)


async def test_an_abandoned_stream_is_charged_for_what_came_and_its_reasoning(gateway, provider, books, short_wait):
    plugin, router = gateway([provider.deployment("thinker")])
    await warm_up(plugin, router, provider, books)
    provider.faults["thinker"].append("stall")
    chunks = plugin.metered(await ask(router, stream=True))
    for _ in range(5):
        await anext(chunks)
    await chunks.aclose()
    await books.settle_at("search", provider.bill)


async def test_a_reasoning_model_that_has_never_finished_is_not_undercounted(gateway, provider, books, short_wait):
    plugin, router = gateway([provider.deployment("thinker", info={"supports_reasoning": True})])
    provider.faults["thinker"].append("stall")
    async for _ in plugin.metered(await ask(router, stream=True)):
        break
    assert provider.bill <= await books.settled("search") < 2 * provider.bill


@pytest.mark.parametrize("ending", ["timeout", "cancel", "drop"])
async def test_a_call_that_ends_unseen_is_charged_as_the_models_others_were(gateway, provider, books, ending):
    plugin, router = gateway([provider.deployment("thinker")])
    await warm_up(plugin, router, provider, books)
    provider.faults["thinker"].append("linger" if ending == "drop" else "stall")
    if ending == "timeout":
        with pytest.raises(litellm.Timeout):
            await ask(router, timeout=0.5)
    elif ending == "cancel":
        call = asyncio.create_task(ask(router))
        await eventually(lambda: len(provider.items), 2)
        call.cancel()
    else:
        await (await ask(router, stream=True)).aclose()
        await eventually(lambda: (gc.collect(), books.usd("search")["held"])[1], 0)
    await eventually(lambda: len(provider.items), 2)
    await books.settle_at("search", provider.bill)


async def test_a_deployment_that_is_picked_and_never_called_is_released(gateway, books, monkeypatch):
    monkeypatch.setattr(_attempts, "UNSENT_AFTER_S", 0.05)
    _, router = gateway()
    await router.async_get_available_deployment("chat", {"metadata": {"team": "search"}}, HELLO)
    await books.settle_at("search", 0)
    assert [entry["status"] for entry in books.log()] == ["cancelled"]


async def test_naming_a_deployment_does_not_get_round_the_budget(gateway, provider, books):
    deployments = [provider.deployment("small"), provider.deployment("large", info={"id": "the-large-one"})]
    _, router = gateway(deployments, budgets={"search": 1, "broke": 0})
    await ask(router, model="the-large-one")
    await books.settle_at("search", provider.bill)
    with pytest.raises(litellm.BudgetExceededError):
        await ask(router, "broke", model="the-large-one")
    assert provider.calls == ["large"]


async def test_racing_requests_never_pass_a_budget(gateway, provider, books):
    _, router = gateway(budgets={"search": 0.002})
    for _ in range(4):
        results = await asyncio.gather(*(ask(router) for _ in range(50)), return_exceptions=True)
        refusals = {type(result) for result in results if isinstance(result, Exception)}
        assert refusals <= {litellm.BudgetExceededError, litellm.RateLimitError}
        await books.settle_at("search", provider.bill)
    assert refusals and 0.001 < provider.bill <= 0.002


def test_reports_leave_before_the_event_loop_ends(gateway, provider, books):
    _, router = gateway()
    for _ in range(2):
        asyncio.run(ask(router))
    assert (books.usd("search")["spent"], books.usd("search")["held"]) == (pytest.approx(provider.bill), 0)
