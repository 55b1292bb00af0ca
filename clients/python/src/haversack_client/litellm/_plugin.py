"""LiteLLM's hooks. A request meets them in the order in which they are written.

The Router's filter chooses the model. The hook before each call to a deployment is the gate, which lets none through
without a hold that covers it.
"""

import asyncio
import math
import os
import re
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import aclosing, suppress
from datetime import datetime
from functools import partial
from typing import Any

import litellm
from litellm.integrations.custom_logger import CustomLogger
from litellm.router_utils.cooldown_handlers import mark_advisor_orchestration_failure

from haversack_client import AsyncClient, Client, ConflictError, NotFoundError, types
from haversack_client.litellm._attempts import DETAIL, Attempt, latest
from haversack_client.litellm._campaign import Terms
from haversack_client.litellm._features import FeatureFunction
from haversack_client.litellm._gate import admit, asking_for_usage
from haversack_client.litellm._ids import label, remember
from haversack_client.litellm._offers import offers_for
from haversack_client.litellm._options import checked_budgets, journal_in
from haversack_client.litellm._request import as_id, metadata_of, read_request
from haversack_client.litellm._routing import Routing
from haversack_client.litellm._streams import metered

DEADLINE_S = 10.0
HEADER = "x-haversack-decision-id"
# The longest id that Haversack takes.
LONGEST_ID = 256

_BLOCKING_CALL = re.compile(
    r"(text_)?completion|embedding|responses|rerank|speech|transcription|image_\w+|generate_content\w*|video_generation"
)
_BLOCKING = "Haversack cannot limit a blocking call to {!r}: use the Router's async method, such as acompletion"


class BlockingCallError(BaseException):
    """Not an Exception, since LiteLLM would log one of those and make the call all the same."""


class Haversack(CustomLogger):
    """Routes the requests of some model groups, within each team's budget. Add it to `litellm.callbacks`."""

    # A caller's `no-log` must not hide what a stream cost.
    runs_on_no_log_requests = True

    def __init__(
        self,
        groups: str | Iterable[str],
        *,
        budgets: Mapping[str, float | types.Budgets] | None = None,
        default_budget: float | types.Budgets | None = None,
        features: FeatureFunction | None = None,
        url: str = "http://127.0.0.1:8000",
        key: str | None = None,
        proxy: str | None = None,
        campaign: str | None = None,
        settings: Mapping[str, Any] | None = None,
        wait_s: float = 0.5,
        required: bool = False,
        directory: str | os.PathLike[str] | None = None,
    ) -> None:
        """A budget is dollars a month, or any of an account's budgets. docs/guides/litellm.md has the rest."""
        super().__init__()
        names = [groups] if isinstance(groups, str) else list(groups)
        if not names:
            raise ValueError("groups must name at least one model group")
        if not 0 < wait_s < math.inf:
            raise ValueError(f"wait_s must be a finite number above 0, not {wait_s!r}")
        Client(url, key=key, proxy=proxy).close()  # a bad address should stop the gateway's start, not a request
        # LiteLLM tells callbacks of one class apart by their public attributes.
        self.campaign = campaign or re.sub("[:@]", "-", as_id(names[0]))
        self._groups, self._has_filtered = frozenset(names), False
        listed = {as_id(team): checked_budgets(f"budgets[{team!r}]", given) for team, given in (budgets or {}).items()}
        terms = Terms(self.campaign, listed, checked_budgets("default_budget", default_budget), settings or {})
        connect = partial(AsyncClient, url, key=key, proxy=proxy, deadline_s=max(DEADLINE_S, wait_s), batch=True)
        self._routing = Routing(connect, terms, journal_in(directory, url, terms), features, wait_s, required)
        with suppress(RuntimeError):  # with no event loop yet, what an earlier run left goes with the first request
            self._routing.outbox()

    async def grade(self, response_id: str, quality: float) -> bool:
        """Report how good an answer was. False if it has another grade already, or is unknown or too old.

        Raises UnavailableError if Haversack is away.
        """
        decision_id, client = self._routing.journal.decision_of(response_id), self._routing.outbox().client
        if len(decision_id) > LONGEST_ID:
            return False
        for _ in range(2):
            try:
                await client.feedback(self.campaign, decision_id, reward=quality)
            except ConflictError:
                break
            except NotFoundError:
                with suppress(TimeoutError):
                    await self.flush()  # an answer from an outage has no decision until it is booked
            else:
                return True
        return False

    async def flush(self) -> None:
        """Wait until Haversack has the costs reported so far. Raises TimeoutError after 10 s."""
        async with asyncio.timeout(DEADLINE_S):
            await self._routing.outbox().flush()

    async def metered(self, stream: Any) -> AsyncIterator[Any]:
        """A Router's stream, which is closed and charged for what the provider wrote if the reader stops early."""
        # Of Anthropic's and Gemini's streams, only the call that was just made is known.
        logging = getattr(stream, "logging_obj", None)
        attempt = Attempt.of(logging.model_call_details) if logging else latest.get()
        async with aclosing(metered(stream, attempt, closes=True)) as chunks:
            async for chunk in chunks:
                yield chunk

    async def async_filter_deployments(
        self, model: str, healthy_deployments: list[Any], messages: Any, request_kwargs: Any = None, **_: Any
    ) -> list[Any]:
        params, self._has_filtered = request_kwargs or {}, True
        # The group's own name too, since `model` may be an alias or match a wildcard.
        names = [model, *(deployment.get("model_name") for deployment in healthy_deployments)]
        if not healthy_deployments or not self._manages(params, *names):
            return healthy_deployments
        request = read_request(model, params, self._routing.terms.budgets, messages=messages)
        if not request.messages and len(healthy_deployments) == 1:
            # There is nothing to choose, and the Router shows an embedding's input only to the gate.
            return [offer.deployment for offer in await offers_for(request, healthy_deployments)]
        try:
            return [offer.deployment for offer in (await self._routing.choose(request, healthy_deployments)).offers]
        except (litellm.BudgetExceededError, litellm.RateLimitError):
            if litellm.cache is None:
                raise
            return healthy_deployments  # only the gate can tell whether the answer is in the cache

    def pre_call_check(self, deployment: Mapping[str, Any]) -> None:
        """Only blocking calls come here, and without the request."""
        if (group := deployment.get("model_name")) in self._groups:
            raise litellm.BadRequestError(_BLOCKING.format(group), group, "")

    async def async_pre_call_deployment_hook(self, kwargs: dict[str, Any], call_type: Any) -> dict[str, Any] | None:
        logging, metadata = kwargs.get("litellm_logging_obj"), metadata_of(kwargs)
        if logging is None:
            return None
        info = kwargs.get("model_info") or metadata.get("model_info") or {}
        deployment_id = info.get("original_model_id") or info.get("id")
        # The proxy keeps one record for all of a request's attempts.
        if earlier := Attempt.of(logging.model_call_details):
            if earlier.may_go_to(deployment_id) and earlier is latest.get():
                return None  # LiteLLM is translating the call to another API
            earlier.fail(None)
            del logging.model_call_details[DETAIL]
        if deployment_id is None or not self._manages(kwargs):
            return None
        call = call_type.value if call_type else str(logging.call_type)
        if self._skips_filters(metadata):
            cause = "this LiteLLM runs no plug-in under usage-based-routing: use usage-based-routing-v2"
            raise litellm.BadRequestError(f"Haversack cannot choose a model, since {cause}", kwargs["model"], "")
        try:
            await admit(self._routing, kwargs := asking_for_usage(kwargs, call), call, {**info, "id": deployment_id})
        except Exception as error:
            mark_advisor_orchestration_failure(error)  # LiteLLM's mark for an error that must not cool a deployment
            raise
        return kwargs

    def log_pre_api_call(self, model: str, messages: Any, kwargs: Any) -> None:
        """The last hook before the provider, and the only one that every blocking call meets."""
        params = kwargs.get("litellm_params") or {}
        if attempt := Attempt.of(kwargs):
            attempt.reached_provider = True
        elif _BLOCKING_CALL.fullmatch(str(kwargs.get("call_type"))) and self._manages(params):
            raise BlockingCallError(_BLOCKING.format(metadata_of(params).get("model_group")))

    async def async_post_call_success_deployment_hook(self, request_data: Any, response: Any, call_type: Any) -> None:
        """Unlike the success event, this comes for each attempt, and also for an answer that a guardrail blocks."""
        if attempt := _attempt_in(request_data):
            label(response, attempt)
            if usd := attempt.cost_of(response):  # some calls are priced only by the time of the event
                attempt.answered(usd)

    async def async_post_call_failure_deployment_hook(
        self, request_data: Any, exception: Any, *_: Any, **__: Any
    ) -> None:
        if attempt := _attempt_in(request_data):
            attempt.fail(exception)

    async def async_post_call_response_headers_hook(self, data: Any, response: Any = None, **_: Any) -> dict[str, str]:
        if (attempt := _attempt_in(data)) is None or attempt.details.get("cache_hit"):
            return {}
        remember(response, attempt)  # the proxy has encrypted the id of the Responses API by now
        return {HEADER: attempt.decision_id}

    async def async_post_call_streaming_iterator_hook(
        self, user_api_key_dict: Any, response: Any, request_data: dict[str, Any]
    ) -> AsyncIterator[Any]:
        attempt = _attempt_in(request_data)
        is_own = attempt is not None and attempt.outbox.journal is self._routing.journal  # there may be two plug-ins
        async with aclosing(metered(response, attempt if is_own else None, closes=False)) as chunks:
            async for chunk in chunks:
                yield chunk

    async def async_post_call_streaming_deployment_hook(self, request_data: Any, response_chunk: Any, **_: Any) -> None:
        """The last chunk of a chat stream, which its caller may grade before the success event comes."""
        if attempt := Attempt.of(request_data):
            remember(response_chunk, attempt)

    async def async_log_success_event(self, kwargs: Any, response_obj: Any, start_time: Any, end_time: Any) -> None:
        """Settles streams and cache hits."""
        if (attempt := _attempt_ending(kwargs, end_time)) is None:
            return
        logged, usd = kwargs.get("standard_logging_object") or {}, kwargs.get("response_cost")
        caller_left = metadata_of(kwargs.get("litellm_params") or {}).get("client_disconnected")
        if kwargs.get("cache_hit"):
            attempt.cancel()
        elif kwargs.get("stream") and caller_left and (attempt.chunks is None or attempt.is_abandoned):
            attempt.cut_off(logged.get("completion_tokens"))  # the proxy's count lacks hidden reasoning
        elif not attempt.was_cut_off:
            if kwargs.get("stream"):
                remember(getattr(response_obj, "response", response_obj), attempt)
            attempt.answered(usd)
            if usd:
                attempt.estimates.learn(attempt.offers[0], attempt.prompt_bytes, usd, logged)

    async def async_log_failure_event(self, kwargs: Any, response_obj: Any, start_time: Any, end_time: Any) -> None:
        """Settles streams that break."""
        if attempt := _attempt_ending(kwargs, end_time):
            attempt.fail(kwargs.get("exception") if attempt.reached_provider else None)

    async def async_post_call_failure_hook(
        self, request_data: Any, original_exception: Any, *_: Any, **__: Any
    ) -> None:
        """The proxy has one failure event for a request, which an earlier attempt may have used."""
        if attempt := _attempt_in(request_data):
            attempt.fail(original_exception if attempt.reached_provider else None)

    async def async_close_proxy(self) -> None:
        with suppress(TimeoutError):
            await self.flush()

    def _manages(self, params: Mapping[str, Any], *names: object) -> bool:
        """A request to one of the groups stays within its budget wherever it falls back to."""
        metadata = metadata_of(params)
        own = names or [metadata.get("deployment_model_name"), metadata.get("model_group")]
        return any(
            isinstance(name, str) and name in self._groups for name in (*own, metadata.get("original_model_group"))
        )

    def _skips_filters(self, metadata: Mapping[str, Any]) -> bool:
        """LiteLLM 1.108 asks no plug-in under its older strategy by usage."""
        if self._has_filtered or metadata.get("model_group") not in self._groups:
            return False
        return any(type(callback).__name__ == "LowestTPMLoggingHandler" for callback in litellm.callbacks)


# Before 1.115, LiteLLM knows a callback that must see `no-log` requests only by this mark in its class's name.
Haversack.__name__ = "Haversack_PROXY_"


def _attempt_in(params: Mapping[str, Any]) -> Attempt | None:
    return Attempt.of(getattr(params.get("litellm_logging_obj"), "model_call_details", {}))


def _attempt_ending(details: Mapping[str, Any], end: datetime | None) -> Attempt | None:
    """Events come in the background, so on the proxy one may be about an attempt before the current one."""
    attempt = Attempt.of(details)
    return None if attempt is None or (end is not None and end.timestamp() < (attempt.sent_at or 0)) else attempt
