"""Each kind of call through a Router is limited and booked, or refused with the cause."""

import litellm
import pytest

from haversack_client.litellm._plugin import BlockingCallError
from tests.litellm.support import HELLO, ask

CONTENTS = [{"role": "user", "parts": [{"text": "Hello there"}]}]
CALLS = {
    "claude": ("aanthropic_messages", {"messages": HELLO, "max_tokens": 50}),
    "responses": ("aresponses", {"input": "Hello there"}),
    "gemini": ("agenerate_content", {"contents": CONTENTS, "config": {"maxOutputTokens": 50}}),
    "text": ("atext_completion", {"prompt": ["Hello there"] * 20, "max_tokens": 30}),
    "embed": ("aembedding", {"input": ["Hello there"] * 20}),
    "rank": ("arerank", {"query": "Hello", "documents": ["there"] * 250}),
    "paint": ("aimage_generation", {"prompt": "A cat", "n": 3}),
    "speak": ("aspeech", {"input": "Hello," * 200, "voice": "alloy"}),
}


@pytest.mark.parametrize("twins", [1, 2], ids=["one deployment", "two"])
@pytest.mark.parametrize("group", CALLS)
async def test_it_is_booked_and_its_hold_covers_the_bill(gateway, provider, books, client, group, twins):
    [deployment] = [each for each in provider.other_groups() if each["model_name"] == group]
    deployments = [deployment | {"model_info": deployment["model_info"] | {"id": f"{group}-{n}"}} for n in range(twins)]
    _, router = gateway(deployments, groups=group)
    method, params = CALLS[group]

    def call():
        field = "litellm_metadata" if group in ("claude", "responses", "gemini") else "metadata"
        return getattr(router, method)(model=group, **params, **{field: {"team": "search"}})

    await call()
    assert provider.bill > 0
    await books.settle_at("search", provider.bill)
    client.change_account(books.campaign, "search", resources={"usd": {"monthly_budget": 1.999 * provider.bill}})
    with pytest.raises(litellm.BudgetExceededError):
        await call()
    await books.settle_at("search", provider.bill)


async def test_a_request_with_no_bound_is_refused_with_the_cause(gateway, provider):
    _, router = gateway(budgets={"search": 0})
    with pytest.raises(litellm.BadRequestError, match="ask for fewer tokens"):
        await ask(router, max_tokens=10**21)
    _, router = gateway([provider.deployment("unpriced")])
    with pytest.raises(litellm.BadRequestError, match="set input_cost_per_token"):
        await ask(router)
    assert provider.calls == []


async def test_what_the_router_adds_after_the_choice_is_held_too(gateway, provider):
    _, router = gateway(router={"default_litellm_params": {"n": 100}}, budgets={"search": 0.002})
    with pytest.raises(litellm.BudgetExceededError):
        await ask(router)
    assert provider.calls == []


def test_a_blocking_call_is_refused_with_the_cause(gateway, provider):
    deployments = [provider.deployment("small", info={"id": "by-id"}), provider.deployment("spare", "backup")]
    _, router = gateway(deployments)
    with pytest.raises(litellm.BadRequestError, match="async method"):
        router.completion("chat", HELLO)
    for call in (
        lambda: router.completion("by-id", HELLO),
        lambda: router.completion("chat", HELLO, fallbacks=[{"chat": ["backup"]}]),
    ):
        with pytest.raises((BlockingCallError, litellm.BadRequestError), match="async method"):
            call()
    assert provider.calls == []
    assert router.completion("backup", HELLO).choices


async def test_a_refusal_does_not_cool_a_deployment_down_for_other_teams(gateway, provider):
    deployments = [provider.deployment("small", info={"id": "by-id"}), provider.deployment("free", "other")]
    _, router = gateway(deployments, {"disable_cooldowns": False, "allowed_fails": 0}, budgets={"search": 0.00007})
    provider.faults["small"].append("stall")
    stream = await ask(router, stream=True)
    for _ in range(3):
        with pytest.raises(litellm.RateLimitError, match="budget_held"):
            await ask(router, model="by-id")
    assert (await ask(router, "support")).choices and stream
