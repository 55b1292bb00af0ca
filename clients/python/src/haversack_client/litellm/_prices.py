"""What LiteLLM's table says of a deployment: its prices, limits and abilities."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import litellm

# The pixels of an image whose size is not stated.
LARGEST_IMAGE = 4096 * 4096

_RATE = re.compile(
    r"(?:(?P<output>output_cost_per_(?:\w+_)?token)|input_cost_per_(?:\w+_)?token|cache_creation_input_token_cost)"
    r"(?:_above_\d+hr)?(?:_above_(?P<thousands>\d+)k_tokens)?(?:_(?P<tier>[a-z]+))?"
)
_SIZE = re.compile(r"(\d+)-?x-?(\d+)")


def table_of(deployment: Mapping[str, Any]) -> dict[str, Any]:
    """The entry of its model, under what the deployment says of itself."""
    params, info = deployment["litellm_params"], deployment.get("model_info") or {}
    listed: Mapping[str, Any] = {}
    key = ""
    with suppress(Exception):  # LiteLLM raises a bare one for a model that it does not know
        model = info.get("base_model") or params.get("base_model")
        found = litellm.get_model_info(model or params["model"], None if model else params.get("custom_llm_provider"))
        listed = litellm.model_cost[found["key"]]  # as written, since `found` has 0 for a price that is missing
        key = found["key"]
    own = _stated(info) | _stated(litellm.model_cost.get(info.get("id"), {}))
    if "input_cost_per_token" in own:  # its own prices replace the list's tiers too
        listed = {name: value for name, value in listed.items() if name != "tiered_pricing"}
    return _stated(listed) | own | {"key": key}


def dearest_rates(table: Mapping[str, Any], prompt_tokens: int, tier: str | None) -> tuple[float, float]:
    """The most that a token of the prompt, and of the answer, can cost."""
    rates = list(_rates(table, prompt_tokens, tier))
    prompt, answer = (max((rate for output, rate in rates if output == side), default=0.0) for side in (False, True))
    return prompt, answer


def usual_rates(table: Mapping[str, Any]) -> tuple[float, float]:
    """The plain price of a token of the prompt, and of the answer."""
    plain = {**(table.get("tiered_pricing") or [{}])[0], **table}
    return plain.get("input_cost_per_token") or 0.0, plain.get("output_cost_per_token") or 0.0


def dearest_image(table: Mapping[str, Any], size: object) -> float:
    """Some models have a further entry for each size and quality, such as hd/1024-x-1792/dall-e-3."""
    ending = "/" + table.get("key", "").rpartition("/")[2]
    variants = [(key, entry) for key, entry in litellm.model_cost.items() if key.endswith(ending) and _SIZE.search(key)]
    prices = [0.0]
    for name, entry in [(str(size), table), *variants]:
        pixels = int(found[1]) * int(found[2]) if (found := _SIZE.search(name)) else LARGEST_IMAGE
        prices += [usd for key, usd in entry.items() if usd and re.search(r"cost_per_image(?!_token)", key)]
        prices += [usd * pixels for key, usd in entry.items() if usd and key.endswith("cost_per_pixel")]
    return max(prices)


def with_surcharges(usd: float, table: Mapping[str, Any]) -> float:
    """A region's uplift, and the largest of LiteLLM's `cost_margin_config`, each of which is a share or a table."""
    usd *= max([1, *(value for name, value in table.items() if "uplift_multiplier" in name and value)])
    margins = [each if isinstance(each, dict) else {"percentage": each} for each in litellm.cost_margin_config.values()]
    return float(max([usd, *(usd * (1 + each.get("percentage", 0)) + each.get("fixed_amount", 0) for each in margins)]))


def _stated(entry: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in entry.items() if value is not None}


def _rates(table: Mapping[str, Any], prompt_tokens: int, tier: str | None) -> Iterator[tuple[bool, float]]:
    """Every price for a token that could apply, and whether it is for output."""
    bands = [band for band in table.get("tiered_pricing") or () if (band.get("range") or [0])[0] <= prompt_tokens]
    for prices in (table, *bands):
        for name, rate in prices.items():
            match = _RATE.fullmatch(name) if rate and "cost" in name else None
            if match and match["tier"] in (None, tier) and 1000 * int(match["thousands"] or 0) <= prompt_tokens:
                yield bool(match["output"]), float(rate)
