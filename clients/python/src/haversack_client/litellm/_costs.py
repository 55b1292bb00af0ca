"""The most that a request can cost at a deployment, from LiteLLM's prices."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from haversack_client.litellm._lengths import copies, count, longest_answer
from haversack_client.litellm._prices import dearest_image, dearest_rates, with_surcharges
from haversack_client.litellm._request import PROMPT_PARAMS, Request, as_json

# Call types, and modes of a model, that write no tokens.
_WITHOUT_ANSWER = ("aembedding", "arerank", "amoderation", "embedding", "rerank", "moderation")
# These cost nothing: they look up, list, upload, cancel or delete.
FREE_CALL = re.compile(r"a(get|list|retrieve|cancel|delete|file)_\w+|acreate_file|avideo_(status|content|list)")
# Their cost runs on after the call has returned, where no hook sees it.
_OPEN_ENDED = re.compile(r"realtime|ocr|.*(_arealtime|websocket|batch|fine_tuning|thread).*")

# What providers wrap around a prompt, and the longer preamble that some add for tools.
TEMPLATE_TOKENS = 64
TOOL_PREAMBLE_TOKENS = 1000
# Rerankers bill a query for each so many documents, and count a long document once for each so many tokens.
DOCUMENTS_IN_A_QUERY, TOKENS_IN_A_DOCUMENT = 100, 500
# For models that are priced by the character: more than the mean token of any text has.
CHARACTERS_IN_A_TOKEN = 8
# Keeps rounding from putting a bill of exactly the most a hair above its hold.
ROUNDING = 1 + 1e-9
# No call costs this many dollars, so a larger bound comes from a mistake in the request.
LARGEST_HOLD = 100_000

_TOOLS = ("tools", "functions")
_BESIDE_THE_PROMPT = (
    *(*_TOOLS, "response_format", "text", "output_format", "output_config", "prediction", "suffix", "documents"),
    *("system", "instructions", "systemInstruction", "system_instruction", "config", "generationConfig", "extra_body"),
)
# These bring in text that the provider has stored.
_HISTORY = ("previous_response_id", "conversation", "cachedContent", "cached_content", "container")
_PROVIDERS_TOOL = re.compile(
    r"(web|file|x|google|enterpriseweb)(search|fetch|maps)|code(interpreter|execution)"
    r"|imagegeneration|urlcontext|mcp|advisor"
)
_UNMEASURED = re.compile(r"(\w+put_|ocr_)?cost_per_(second\w*|page|credit|billable_unit|video(_clip)?)")


class UnboundedError(Exception):
    """The message says what the request or the deployment's settings lack."""


class Bound(NamedTuple):
    usd: float
    # Of everything that is sent. No tokenizer makes more tokens, whereas a count by the wrong one can fall short.
    prompt_bytes: int = 0
    # The most in one answer, and the number of answers.
    answer_tokens: int = 0
    answers: int = 1


def most_cost(request: Request, own: Mapping[str, Any], table: Mapping[str, Any]) -> Bound:
    """`own` is the deployment's parameters. A call type that is not known is held at the most that the model takes."""
    if request.params.get("background") or any(map(_OPEN_ENDED.fullmatch, (request.call, table.get("mode", "")))):
        raise UnboundedError("realtime, batch, background and OCR calls cannot be metered, so use another group")
    try:
        bound = _from_prices(request, own, table)
    except UnboundedError as error:
        if (stated := table.get("max_cost_per_call")) is None:
            raise UnboundedError(f"{error}; or set max_cost_per_call in its model_info") from None
        bound = Bound(float(stated))
    if bound.usd > LARGEST_HOLD:
        raise UnboundedError(f"it could cost ${bound.usd:.3g}, so ask for fewer tokens")
    return bound


def _from_prices(request: Request, own: Mapping[str, Any], table: Mapping[str, Any]) -> Bound:
    if not any(re.search("cost_per_(?!call)|tiered_pricing", name) for name in table):
        raise UnboundedError("set input_cost_per_token and output_cost_per_token in its litellm_params")
    if unmeasured := [name for name, usd in table.items() if usd and _UNMEASURED.fullmatch(name)]:
        raise UnboundedError(f"it has {unmeasured[0]}, a unit that the request does not tell")
    params = {**own, **{name: value for name, value in request.params.items() if value is not None}}
    if isinstance(extra := params.get("extra_body"), Mapping) and {"model", "models"} & set(extra):
        raise UnboundedError("extra_body names another model, so leave that out")
    window, prompts = count(table.get("max_input_tokens")), request.prompts
    tool_uses, size = _provider_tool_uses(own, request.params, params.get("config")), _size(request, own, params)

    if request.media or tool_uses or request.call not in PROMPT_PARAMS or _has_history(params):
        if window is None and any(dearest_rates(table, size, None)):
            raise UnboundedError("set max_input_tokens in its model_info, which bounds media, history and tools")
        # The model reads the whole conversation again after each use of a tool.
        prompt_tokens = (window or 0) * prompts * (1 + tool_uses)
    else:
        prompt_tokens = size if params.get("documents") else min(size, (window or size) * prompts)
    prompt_rate, answer_rate = dearest_rates(table, prompt_tokens, params.get("service_tier"))
    answer_rate += CHARACTERS_IN_A_TOKEN * table.get("output_cost_per_character", 0)

    answers, answer_tokens = prompts * copies(params), 0
    if answer_rate and request.call not in _WITHOUT_ANSWER and table.get("mode") not in _WITHOUT_ANSWER:
        longest = count(table.get("max_output_tokens")) or count(table.get("max_tokens")) or window
        if (limit := longest_answer(params, request.call, longest)) is None:
            raise UnboundedError("set max_tokens in the request, or max_output_tokens in its model_info")
        answer_tokens = limit + _bytes(params.get("prediction"))

    usd = prompt_tokens * prompt_rate + answers * answer_tokens * answer_rate
    usd += _fees(request, params, table, size, tool_uses)
    return Bound(with_surcharges(usd, table) * ROUNDING, size, answer_tokens, answers)


def _fees(request: Request, params: Mapping[str, Any], table: Mapping[str, Any], size: int, tool_uses: int) -> float:
    """What is not priced by the token."""
    usd: float = table.get("input_cost_per_request", 0) + size * table.get("input_cost_per_character", 0)
    query = _bytes(params.get("query"))
    pieces = sum(math.ceil((query + _bytes(each)) / TOKENS_IN_A_DOCUMENT) for each in params.get("documents") or ())
    usd += table.get("input_cost_per_query", 0) * max(math.ceil(pieces / DOCUMENTS_IN_A_QUERY), 1)
    if table.get("output_cost_per_image") or table.get("mode") in ("image_generation", "image_edit"):
        usd += copies(params) * dearest_image(table, params.get("size"))
    elif request.media:
        usd += request.serialised.count("image") * table.get("input_cost_per_image", 0)
    fees = [*table.get("search_context_cost_per_query", {}).values(), table.get("code_interpreter_cost_per_session", 0)]
    always_searches = bool(re.search("search|sonar", table.get("key", "")))
    return float(usd + max(fees) * max(tool_uses, always_searches))


def _size(request: Request, own: Mapping[str, Any], params: Mapping[str, Any]) -> int:
    size = len(request.serialised.encode(errors="replace")) * max(len(params.get("documents") or ()), 1)
    # The Router joins a deployment's tools to the request's, so both count.
    size += sum(_bytes(part.get(name)) for part in (own, request.params) for name in _BESIDE_THE_PROMPT)
    has_preamble = any(params.get(name) for name in (*_TOOLS, "response_format"))
    return size + TEMPLATE_TOKENS * request.prompts + TOOL_PREAMBLE_TOKENS * has_preamble


def _has_history(params: Mapping[str, Any]) -> bool:
    return any(params.get(name) for name in _HISTORY) or isinstance(params.get("prompt"), Mapping)


def _provider_tool_uses(*sources: Any) -> int:
    """The most times that the provider may run a tool of its own, such as a web search."""
    uses = 0
    for params in (source for source in sources if isinstance(source, Mapping)):
        tools = [tool for tool in params.get("tools") or () if isinstance(tool, Mapping)]
        tools += [{"type": name} for name in ("web_search_options", "mcp_servers") if params.get(name) is not None]
        for tool in tools:
            # Gemini names a tool by its key.
            kind = str(tool.get("type") or next(iter(tool), ""))
            if _PROVIDERS_TOOL.match(kind.lower().replace("_", "")):
                if (most := count(tool.get("max_uses") or params.get("max_tool_calls"))) is None:
                    raise UnboundedError(f"limit the tool {kind[:50]!r} with max_uses or max_tool_calls")
                uses += most
    return uses


def _bytes(value: Any) -> int:
    return len(as_json(value).encode(errors="replace")) if value else 0
