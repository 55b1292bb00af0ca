"""A hold is never below what LiteLLM would bill."""

import litellm
import pytest
from litellm.types.utils import Usage

from haversack_client.litellm._costs import UnboundedError, most_cost
from haversack_client.litellm._prices import table_of
from haversack_client.litellm._request import read_request

PROMPTS = ["Hello", "𒀀🧬ꙮ" * 300, "a b " * 150_000]


def hold(model, text="Hello", own=None, call="acompletion", info=None, **params):
    request = read_request("chat", {"messages": [{"role": "user", "content": text}], **params}, (), call=call)
    deployment = {"litellm_params": {"model": model, **(own or {})}, "model_info": info}
    return most_cost(request, deployment["litellm_params"], table_of(deployment)).usd


def listed_models():
    providers = {"openai", "anthropic", "mistral", "gemini", "deepseek", "xai", "dashscope", "bedrock_converse"}
    for name, prices in list(litellm.model_cost.items()):
        priced = prices.get("output_cost_per_token") or prices.get("tiered_pricing")
        if prices.get("mode") == "chat" and prices.get("litellm_provider") in providers and priced:
            yield name, prices


@pytest.mark.parametrize("text", PROMPTS, ids=["short", "rare characters", "long"])
def test_it_covers_the_dearest_bill_of_each_listed_model(text):
    counted, checked = litellm.token_counter(messages=[{"role": "user", "content": text}]), 0
    asked = {"messages": [{"role": "user", "content": text}], "max_tokens": 1000}
    requests = {tier: read_request("chat", asked | {"service_tier": tier}, ()) for tier in (None, "priority")}
    for model, prices in listed_models():
        tokens = min(counted, prices.get("max_input_tokens") or counted)
        usual = {"prompt_tokens": tokens, "completion_tokens": 1000, "total_tokens": tokens + 1000}
        dear = {"cache_creation_input_tokens": tokens, "completion_tokens_details": {"reasoning_tokens": 1000}}
        for tier, request in requests.items():
            most = most_cost(request, {}, table_of({"litellm_params": {"model": model}})).usd
            for usage in (Usage(**usual), Usage(**usual, **dear)):
                provider = prices["litellm_provider"].removesuffix("_converse")
                bill = litellm.cost_per_token(
                    model, custom_llm_provider=provider, usage_object=usage, service_tier=tier
                )
                assert sum(bill) <= most, model
                checked += sum(bill) > 0
    assert checked > 1000


def test_it_follows_max_tokens_and_is_not_far_above_the_bill():
    assert hold("gpt-4o", max_tokens=1000) == pytest.approx(1000 * 1e-5, rel=0.15)
    assert hold("gpt-4o", own={"max_tokens": 1000}) == hold("gpt-4o", max_completion_tokens=1000)
    assert hold("gpt-4o", own={"max_tokens": 50}, max_tokens=1000, n=3) == pytest.approx(3000 * 1e-5, rel=0.15)
    for unusable in (None, 0, -1, "many", float("inf")):
        assert hold("gpt-4o", max_tokens=unusable) == pytest.approx(16_384 * 1e-5, rel=0.15)


@pytest.mark.parametrize(
    ("params", "tokens"),
    [
        ({"max_tokens": 10, "extra_body": {"max_tokens": 16_000}}, 16_000),
        ({"max_tokens": 10, "extra_body": {"max_tokens": None}}, 16_384),
        ({"max_tokens": 10, "extra_body": {"options": {"num_predict": -1}}}, 16_384),
        ({"max_tokens": 10, "extra_body": {"a_new_name": 5000, "top_k": 3}}, 5000),
        ({"max_tokens": 1000, "extra_body": {"n": 4}}, 4000),
        ({"max_tokens": 10, "max_new_tokens": 3000}, 3000),
        ({"max_new_tokens": 10, "max_output_tokens": 10, "contents": "Hi", "config": {"maxOutputTokens": 1}}, 16_384),
        ({"max_tokens": 2000, "thinking": {"type": "enabled", "budget_tokens": 1024}, "max_retries": 9000}, 2000),
        ({"call": "aresponses", "input": "Hi", "max_output_tokens": 2000}, 2000),
        ({"call": "aresponses", "input": "Hi", "max_tokens": 10}, 16_384),
        ({"call": "atext_completion", "prompt": ["Hi"] * 20, "max_tokens": 1000, "best_of": 2}, 40_000),
        ({"call": "atext_completion", "prompt": [1, 2, 3], "max_tokens": 1000}, 1000),
        (
            {"call": "agenerate_content", "contents": "Hi", "config": {"maxOutputTokens": 999, "candidateCount": 2}},
            1998,
        ),
        ({"call": "agenerate_content", "contents": "Hi", "max_tokens": 10}, 16_384),
        ({"call": "acompact_responses", "max_tokens": 10}, 16_384 + 128_000 / 4),
    ],
)
def test_each_way_to_set_a_length_counts_and_only_the_apis_own_lowers_it(params, tokens):
    assert 1 <= hold("gpt-4o", **params) / (tokens * 1e-5) < 1.15


def test_a_providers_tool_is_held_for_each_use():
    search = {"type": "web_search_20250305", "name": "web_search", "max_uses": 3}
    info = {"max_input_tokens": 1000, "search_context_cost_per_query": {"search_context_size_high": 0.01}}
    assert 1 <= hold("gpt-4o", info=info, max_tokens=1, tools=[search]) / (4000 * 2.5e-6 + 0.03) < 1.15


def test_an_image_is_held_at_its_dearest_size_and_quality(monkeypatch):
    monkeypatch.setitem(litellm.model_cost, "hd/1024-x-1792/a-painter", {"input_cost_per_pixel": 1e-7})
    request = read_request("paint", {"prompt": "A cat", "n": 3}, (), call="aimage_generation")
    table = {"key": "a-painter", "mode": "image_generation", "input_cost_per_image": 0.04}
    assert most_cost(request, {}, table).usd == pytest.approx(3 * 1024 * 1792 * 1e-7)


def test_tools_count_by_their_size_and_media_as_a_full_window():
    tool = {"type": "function", "function": {"name": "f", "description": "x" * 10_000}}
    assert hold("gpt-4o", max_tokens=1, tools=[tool]) > 10_000 * 2.5e-6
    picture = [{"type": "image_url", "image_url": {"url": "picture"}}]
    assert hold("gpt-4o", picture, max_tokens=1) > 128_000 * 2.5e-6


def test_it_includes_the_gateways_margin(monkeypatch):
    plain = hold("gpt-4o")
    monkeypatch.setattr(
        litellm, "cost_margin_config", {"global": 0.05, "openai": {"percentage": 0.1, "fixed_amount": 1}}
    )
    assert hold("gpt-4o") == pytest.approx(1.1 * plain + 1)


@pytest.mark.parametrize(
    ("model", "params", "cause"),
    [
        ("openai/never-heard-of", {}, "output_cost_per_token"),
        ("whisper-1", {"call": "atranscription"}, "cost_per_second"),
        ("gpt-4o", {"tools": [{"type": "web_search"}]}, "max_tool_calls"),
        ("gpt-4o", {"extra_body": {"model": "o1-pro"}}, "another model"),
    ],
)
def test_a_call_with_no_bound_needs_a_stated_one(model, params, cause):
    with pytest.raises(UnboundedError, match=f"{cause}.*max_cost_per_call"):
        hold(model, **params)
    assert hold(model, info={"max_cost_per_call": 0.25}, **params) == 0.25


@pytest.mark.parametrize(
    "params", [{"call": "_arealtime"}, {"call": "acreate_batch"}, {"background": True}, {"max_tokens": 10**400}]
)
def test_some_calls_can_have_no_bound(params):
    with pytest.raises(UnboundedError, match=r"cannot be metered|fewer tokens"):
        hold("gpt-4o", info={"max_cost_per_call": 0.25}, **params)
