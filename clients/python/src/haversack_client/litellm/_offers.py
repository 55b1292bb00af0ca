"""From a group's deployments to the arms on offer."""

import asyncio
import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import litellm
from litellm.responses.utils import ResponsesAPIRequestUtils
from litellm.utils import get_order_filtered_deployments

from haversack_client.litellm._costs import Bound, UnboundedError, most_cost
from haversack_client.litellm._lengths import count
from haversack_client.litellm._log import say_once
from haversack_client.litellm._prices import table_of
from haversack_client.litellm._request import Request, as_json

# LiteLLM makes up such ids. They say nothing to a reader, and change when a key is rotated.
_MADE_UP_ID = re.compile(r"[0-9a-f]{64}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_SCHEMA = re.compile(r'"json_schema"|"response_?(json_?)?schema"', re.IGNORECASE)
_FORMAT_PARAMS = ("response_format", "text", "output_format", "output_config", "config", "generationConfig")
# The table's flag for each need. It often lacks those for audio and files where the model does take them.
_FLAGS = {"tools": "supports_function_calling", "image": "supports_vision", "schema": "supports_response_schema"}
_SPARSE_FLAGS = {"audio": "supports_audio_input", "file": "supports_pdf_input"}
# Every model takes a prompt of so many bytes. Longer ones are told apart in steps of four times.
SHORT_PROMPT = 16_000


class Offer(NamedTuple):
    deployment: Any
    id: str
    arm: str
    table: Mapping[str, Any]
    bound: Bound
    needs: frozenset[str]

    @property
    def task(self) -> tuple[str, frozenset[str], int]:
        """The deployment and the kind of request, as far as that decides whether it can serve."""
        return self.id, self.needs, math.ceil(math.log(max(self.bound.prompt_bytes / SHORT_PROMPT, 1), 4))


async def offers_for(request: Request, deployments: Sequence[Any]) -> list[Offer]:
    """Raises LiteLLM's BadRequestError if no deployment has a bound on its cost."""
    params, needs = request.params, _needs(request)
    offers, causes = [], []
    # LiteLLM goes on filtering after the plug-in has chosen, so what it would drop then is left out now.
    for deployment in get_order_filtered_deployments(list(deployments), params.get("_target_order")):
        own_id, own, table = str(deployment["model_info"]["id"]), deployment["litellm_params"], table_of(deployment)
        arm = own["model"] if _MADE_UP_ID.fullmatch(own_id) else own_id
        try:
            offers.append(Offer(deployment, own_id, arm, table, most_cost(request, own, table), needs))
        except UnboundedError as error:
            causes.append(f"the cost at deployment {arm!r} has no bound: {error}")
    if not offers:
        raise litellm.BadRequestError(f"Haversack refused this request, since {'; '.join(causes)}", request.group, "")
    for cause in causes:
        say_once(f"a deployment is left out, since {cause}")
    for name in ("_excluded_deployment_ids", "_retry_skipped_deployment_ids"):
        offers = without(offers, params.get(name) or ())
    # Only the deployment that gave an answer has it stored.
    if isinstance(previous := params.get("previous_response_id"), str):
        owner = ResponsesAPIRequestUtils.get_model_id_from_response_id(previous)
        offers = without(offers, [offer.id for offer in offers if offer.id != owner])
    offers = without(offers, [offer.id for offer in offers if _cannot_serve(offer)])
    windows = {offer.id: count(offer.table.get("max_input_tokens")) or math.inf for offer in offers}
    if len(offers) == 1 or all(offer.bound.prompt_bytes <= windows[offer.id] for offer in offers):
        return offers
    tokens = await asyncio.to_thread(_count_tokens, request)
    return without(offers, [own_id for own_id, window in windows.items() if tokens > window])


def without(offers: list[Offer], ids: Collection[str]) -> list[Offer]:
    """All of them if that leaves none, so that the caller gets the provider's own error."""
    return [offer for offer in offers if offer.id not in ids] or offers


def holds_by_arm(offers: Sequence[Offer]) -> dict[str, float]:
    """Deployments of one model are one arm, and LiteLLM balances among them."""
    holds: dict[str, float] = {}
    for offer in offers:
        holds[offer.arm] = max(offer.bound.usd, holds.get(offer.arm, 0.0))
    return holds


def _needs(request: Request) -> frozenset[str]:
    params = request.params
    has_schema = isinstance(params.get("response_format"), type) or _SCHEMA.search(
        as_json([params.get(name) for name in _FORMAT_PARAMS])
    )
    asked = {
        "tools": params.get("tools") or params.get("functions"),
        "schema": has_schema,
        "format": params.get("response_format"),
    }
    return request.media.union(name for name, value in asked.items() if value)


def _cannot_serve(offer: Offer) -> bool:
    table = offer.table
    # A model of which the table says nothing may be able to do anything.
    is_described = any(value is True for name, value in table.items() if name.startswith("supports_"))
    return (
        any(not table.get(_FLAGS[need], not is_described) for need in offer.needs & _FLAGS.keys())
        or any(not table.get(_SPARSE_FLAGS[need], True) for need in offer.needs & _SPARSE_FLAGS.keys())
        or offer.bound.answer_tokens > (count(table.get("max_output_tokens")) or math.inf)
    )


def _count_tokens(request: Request) -> int:
    try:
        messages, tools = list(request.messages), request.params.get("tools")
        return int(litellm.token_counter(messages=messages, tools=tools, use_default_image_token_count=True))
    except Exception:  # LiteLLM counts only the chat API's messages
        return 0 if request.media else int(litellm.token_counter(text=request.serialised))
