"""LiteLLM's hooks. A request meets them in the order in which they are written."""

import asyncio
import math
import re
from collections import OrderedDict
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import aclosing, suppress
from datetime import datetime
from functools import partial
from typing import Any

import litellm
from litellm.integrations.custom_logger import CustomLogger

from haversack_client import AsyncClient, Client, ConflictError, NotFoundError, types
from haversack_client.litellm._attempts import DETAIL, Attempt, latest, metered
from haversack_client.litellm._campaign import Terms
from haversack_client.litellm._log import say_once
from haversack_client.litellm._request import FeatureFunction, as_id, metadata_of, read_request
from haversack_client.litellm._routing import Routing

# Of responses whose id is the provider's, and not their decision's.
REMEMBERED_IDS = 100_000
DEADLINE_S = 10.0


class Haversack(CustomLogger):
    """Routes the requests of some model groups, within each team's budget. Add it to `litellm.callbacks`."""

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
        self._groups = frozenset(names)
        listed = {as_id(team): _budgets(f"budgets[{team!r}]", given) for team, given in (budgets or {}).items()}
        terms = Terms(self.campaign, listed, _budgets("default_budget", default_budget), settings or {})
        connect = partial(AsyncClient, url, key=key, proxy=proxy, deadline_s=max(DEADLINE_S, wait_s), batch=True)
        self._routing = Routing(connect, terms, features, wait_s, required)
        self._decision_ids: OrderedDict[str, str] = OrderedDict()

    async def grade(self, response_id: str, quality: float) -> bool:
        """Report how good an answer was. False if it has another grade already, or is unknown or too old.

        Raises UnavailableError if Haversack is away.
        """
        decision_id, client = self._decision_ids.get(response_id, response_id), self._routing.outbox.client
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
            await self._routing.outbox.flush()

    async def metered(self, stream: Any) -> AsyncIterator[Any]:
        """A Router's stream, which is closed and charged for what was read if the reader stops early."""
        async with aclosing(stream), aclosing(metered(stream, stream.logging_obj)) as chunks:
            async for chunk in chunks:
                yield chunk

    async def async_filter_deployments(
        self, model: str, healthy_deployments: list[Any], messages: Any, request_kwargs: Any = None, **_: Any
    ) -> list[Any]:
        # The group's own name, since `model` may be an alias or match a wildcard.
        named = {model, *(deployment.get("model_name") for deployment in healthy_deployments)}
        if not healthy_deployments or self._groups.isdisjoint(named):
            return healthy_deployments
        request = read_request(model, messages, request_kwargs or {}, self._routing.terms.budgets)
        attempt = await self._routing.choose(request, healthy_deployments)
        return [offer.deployment for offer in attempt.offers] if attempt and attempt.held else healthy_deployments

    async def async_pre_call_deployment_hook(self, kwargs: dict[str, Any], call_type: Any) -> None:
        logging, metadata = kwargs.get("litellm_logging_obj"), metadata_of(kwargs)
        if logging is None:
            return
        info = kwargs.get("model_info") or metadata.get("model_info") or {}
        deployment_id = info.get("original_model_id") or info.get("id")
        # The proxy keeps one record for all of a request's attempts.
        if earlier := Attempt.of(logging.model_call_details):
            if earlier.may_go_to(deployment_id) and earlier is latest.get():
                return  # LiteLLM is translating the call to another API
            earlier.fail()
            del logging.model_call_details[DETAIL]
        attempt = latest.get()
        if attempt is None or attempt.sent_at is not None or not attempt.may_go_to(deployment_id):
            if (group := metadata.get("deployment_model_name")) not in self._groups or deployment_id is None:
                return
            # The caller named a deployment, so there was no choice to make. It is paid from the same budget.
            request = read_request(group, kwargs.get("messages"), kwargs, self._routing.terms.budgets)
            own = {name: kwargs.get(name) for name in ("model", "custom_llm_provider", "base_model")}
            deployment = {"litellm_params": own, "model_info": {**info, "id": deployment_id}}
            attempt = await self._routing.choose(request, [deployment])
        if attempt is not None:
            attempt.send(deployment_id, logging)

    async def async_post_call_success_deployment_hook(self, request_data: Any, response: Any, call_type: Any) -> None:
        """Unlike the success event, this comes for each attempt, and also for an answer that a guardrail blocks."""
        if attempt := _attempt_in(request_data):
            if isinstance(response, litellm.ModelResponse):
                response.id = attempt.decision_id
            self._remember(response, attempt)
            attempt.charge(attempt.cost_of(response))

    async def async_post_call_failure_deployment_hook(self, request_data: Any, *_: Any, **__: Any) -> None:
        if attempt := _attempt_in(request_data):
            attempt.cancel()

    async def async_post_call_streaming_iterator_hook(
        self, user_api_key_dict: Any, response: Any, request_data: dict[str, Any]
    ) -> AsyncIterator[Any]:
        async with aclosing(metered(response, request_data.get("litellm_logging_obj"))) as chunks:
            async for chunk in chunks:
                yield chunk

    async def async_post_call_streaming_deployment_hook(self, request_data: Any, response_chunk: Any, **_: Any) -> None:
        if attempt := Attempt.of(request_data):
            self._remember(response_chunk, attempt)

    async def async_log_success_event(self, kwargs: Any, response_obj: Any, start_time: Any, end_time: Any) -> None:
        """Settles streams and cache hits."""
        if attempt := _attempt_ending(kwargs, end_time):
            if kwargs.get("cache_hit"):
                attempt.cancel()
            elif not attempt.settled:
                self._remember(response_obj, attempt)
                attempt.charge(kwargs.get("response_cost"))

    async def async_log_failure_event(self, kwargs: Any, response_obj: Any, start_time: Any, end_time: Any) -> None:
        """Settles streams that break."""
        if attempt := _attempt_ending(kwargs, end_time):
            attempt.fail()

    async def async_post_call_failure_hook(self, request_data: dict[str, Any], *_: Any, **__: Any) -> None:
        """The proxy has one failure event for a request, which an earlier attempt may have used."""
        if attempt := _attempt_in(request_data):
            attempt.fail()

    def log_pre_api_call(self, model: str, messages: Any, kwargs: Any) -> None:
        """The only hook that a blocking call meets before it is sent."""
        group = metadata_of(kwargs.get("litellm_params") or {}).get("deployment_model_name")
        if group in self._groups and kwargs.get("call_type") == "completion":
            say_once(f"a blocking call to {group!r} is neither routed nor charged: use the Router's acompletion")

    async def async_close_proxy(self) -> None:
        with suppress(TimeoutError):
            await self.flush()

    def _remember(self, response: Any, attempt: Attempt) -> None:
        shown = response.get("id") if isinstance(response, dict) else getattr(response, "id", None)
        if shown and shown != attempt.decision_id:
            self._decision_ids[shown] = attempt.decision_id
            if len(self._decision_ids) > REMEMBERED_IDS:
                self._decision_ids.popitem(last=False)


def _attempt_in(params: Mapping[str, Any]) -> Attempt | None:
    return Attempt.of(getattr(params.get("litellm_logging_obj"), "model_call_details", {}))


def _attempt_ending(details: Mapping[str, Any], end: datetime | None) -> Attempt | None:
    """Events come in the background, so on the proxy one may be about an attempt before the current one."""
    attempt = Attempt.of(details)
    return None if attempt is None or (end is not None and end.timestamp() < (attempt.sent_at or 0)) else attempt


def _budgets(name: str, given: float | types.Budgets | None) -> types.Budgets:
    budgets: Any = given if isinstance(given, Mapping) else {} if given is None else {"monthly_budget": given}
    for field, usd in budgets.items():
        if field not in types.Budgets.__annotations__:
            raise ValueError(f"{name} has {field!r}, and takes only {', '.join(types.Budgets.__annotations__)}")
        if usd is not None and (isinstance(usd, str | bool) or not 0 <= usd < math.inf):
            raise ValueError(f"{name} must be a finite number of dollars, 0 or more, not {usd!r}")
    # Naming each kind lifts one that an earlier start had set.
    lifted = types.Budgets(budget=None, daily_budget=None, weekly_budget=None, monthly_budget=None)
    lifted.update(budgets)
    return lifted
