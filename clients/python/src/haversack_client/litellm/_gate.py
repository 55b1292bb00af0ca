"""The last check before a call goes to a deployment. It sees the call as it will be sent."""

from collections.abc import Mapping
from typing import Any

import litellm

from haversack_client.litellm._attempts import latest
from haversack_client.litellm._costs import FREE_CALL
from haversack_client.litellm._offers import offers_for
from haversack_client.litellm._request import metadata_of, read_request
from haversack_client.litellm._routing import Routing

# The Router adds a few bytes to a request after the choice. A hold has far more than this to spare.
HOLD_TOLERANCE = 1.01


async def admit(routing: Routing, kwargs: dict[str, Any], call: str, model_info: Mapping[str, Any]) -> None:
    """Raises LiteLLM's errors unless the call is free or has a hold that covers it."""
    attempt, metadata = latest.get(), metadata_of(kwargs)
    if attempt and (attempt.sent_at is not None or not attempt.may_go_to(model_info["id"])):
        attempt = None
    try:
        if FREE_CALL.fullmatch(call):
            return
        group = metadata.get("deployment_model_name") or metadata["model_group"]
        request = read_request(group, kwargs, routing.terms.budgets, call=call)
        own = {name: kwargs.get(name) for name in ("model", "custom_llm_provider", "base_model")}
        [offer] = await offers_for(request, [{"litellm_params": own, "model_info": model_info}])
        if attempt and offer.bound.usd > HOLD_TOLERANCE * max(chosen.bound.usd for chosen in attempt.offers):
            attempt.cancel()  # the choice was made without seeing all of the request
            attempt = None
        if attempt is None and await _is_cached(kwargs):
            attempt = routing.for_cache_hit(request, offer)
        elif attempt is None:  # also when the caller named a deployment, so that there was no choice to make
            attempt = await routing.choose(request, [offer.deployment])
        attempt.send(offer, request, kwargs["litellm_logging_obj"])
    finally:
        if attempt and attempt.sent_at is None:
            attempt.cancel()


def asking_for_usage(kwargs: dict[str, Any], call: str) -> dict[str, Any]:
    """Many providers send a stream's usage only if asked, and LiteLLM's own count misses hidden reasoning."""
    if call not in ("acompletion", "atext_completion") or not kwargs.get("stream"):
        return kwargs
    supported = litellm.get_supported_openai_params(kwargs["model"], kwargs.get("custom_llm_provider")) or ()
    options = {**(kwargs.get("stream_options") or {}), "include_usage": True}
    return kwargs | {"stream_options": options} if "stream_options" in supported else kwargs


async def _is_cached(kwargs: Mapping[str, Any]) -> bool:
    if litellm.cache is None or kwargs.get("caching") is False or (kwargs.get("cache") or {}).get("no-cache"):
        return False
    return await litellm.cache.async_get_cache(**kwargs) is not None
