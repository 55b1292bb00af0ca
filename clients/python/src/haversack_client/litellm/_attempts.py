"""One attempt is one call to one deployment, and has one decision. Each retry and fallback is a new attempt."""

import asyncio
import math
import time
import weakref
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import litellm

from haversack_client.litellm._estimates import Estimates, tokens_in
from haversack_client.litellm._failures import Failures
from haversack_client.litellm._offers import Offer
from haversack_client.litellm._outbox import Outbox
from haversack_client.litellm._request import Request

# LiteLLM also picks deployments that it never calls: to count tokens, or before a rate limit stops it.
UNSENT_AFTER_S = 5.0
# In the details that LiteLLM hands to every callback of a call, and in a response's hidden parameters.
DETAIL = "haversack_decision_id"

# The choice and the call that follows it share a task, but no argument that is safe from the caller's other requests.
latest: ContextVar["Attempt | None"] = ContextVar("haversack_attempt", default=None)
_sent: dict[str, "Attempt"] = {}


@dataclass(eq=False)
class Attempt:
    outbox: Outbox
    failures: Failures
    estimates: Estimates
    decision_id: str
    account: str | None
    # The deployments that it may go to, and once it has gone, that one.
    offers: list[Offer]
    # False if Haversack has no decision for it yet.
    held: bool
    # Deployments that failed earlier in the same request.
    failed: frozenset[str] = frozenset()
    sent_at: float | None = None
    prompt_bytes: int = 0
    reached_provider: bool = False
    # Those of a stream that is metered, and whether its caller has left before its end.
    chunks: list[Any] | None = None
    is_abandoned: bool = False
    # Whether the response has been given the decision's id.
    is_labelled: bool = False
    was_cut_off: bool = False
    settled: asyncio.Event = field(default_factory=asyncio.Event)
    _logging: Any = field(default=lambda: None)
    _earlier_usage: object = None
    _task: asyncio.Task[Any] | None = None

    def __post_init__(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(UNSENT_AFTER_S, self.cancel)
        self.outbox.running[self.decision_id] = self.cut_off
        latest.set(self)

    @staticmethod
    def of(details: Mapping[str, Any]) -> "Attempt | None":
        return _sent.get(details.get(DETAIL, ""))

    @property
    def details(self) -> Mapping[str, Any]:
        return getattr(self._logging(), "model_call_details", {})

    def may_go_to(self, deployment_id: object) -> bool:
        return not self.settled.is_set() and any(offer.id == deployment_id for offer in self.offers)

    def send(self, offer: Offer, request: Request, logging: Any) -> None:
        """`logging` is LiteLLM's record of the call. If that is dropped first, the attempt is cut off."""
        self._timer.cancel()
        self.offers, self.sent_at, self._logging = [offer], time.time(), weakref.ref(logging)
        self.prompt_bytes, self._task = request.likely_bytes, asyncio.current_task()
        logging.model_call_details[DETAIL] = self.decision_id
        self._earlier_usage = self.details.get("combined_usage_object")
        _sent[self.decision_id] = self
        weakref.finalize(logging, self._on_dropped).atexit = False
        self.failures.tried(offer.task)
        self.outbox.journal.expect(self.decision_id, self.estimates.usd(offer, self.prompt_bytes))
        if self._task:
            self._task.add_done_callback(self._on_task_done)

    def cost_of(self, response: Any) -> float | None:
        logging = self._logging()
        return None if logging is None else logging.response_cost_calculator(result=response)

    def answered(self, usd: float | None) -> None:
        """A cost that LiteLLM could not work out is estimated."""
        if not self.settled.is_set():
            self.failures.answered(self.offers[0].task, self.account)
            is_known = usd is not None and math.isfinite(usd)
            self._settle(max(usd or 0, 0) if is_known else self.estimates.usd(self.offers[0], self.prompt_bytes))

    def fail(self, error: BaseException | None) -> None:
        """A provider bills a stream up to its break, and a call that the gateway stopped waiting for."""
        if self.settled.is_set():
            return
        if self.sent_at is not None and error is not None:
            self.failures.failed(self.offers[0].task, self.account, error)
        usage = self.details.get("combined_usage_object")  # LiteLLM's count of a broken stream
        counted = None if usage is self._earlier_usage else getattr(usage, "completion_tokens", None)
        if self.chunks or counted or _ran_out_of_time(error):
            self.cut_off(counted)
        self.cancel()

    def cut_off(self, counted_tokens: int | None = None) -> None:
        """The provider's usage will not come. `counted_tokens` is LiteLLM's count of the answer so far."""
        if not (self.reached_provider or self.chunks) or self.details.get("cache_hit"):
            self.cancel()
        elif not self.settled.is_set():
            self.was_cut_off = True
            shown = counted_tokens if self.chunks is None else tokens_in(self.chunks)
            self._settle(self.estimates.usd(self.offers[0], self.prompt_bytes, shown))

    def cancel(self) -> None:
        """Nothing was spent, and nothing is learnt of the model's answers or their cost."""
        if not self.settled.is_set():
            self._settle(None)

    def _settle(self, usd: float | None) -> None:
        self.settled.set()
        self._timer.cancel()
        if self._task:
            self._task.remove_done_callback(self._on_task_done)
        self.chunks, self._task = None, None
        del self.outbox.running[self.decision_id]
        self.outbox.journal.close(self.decision_id, usd, report=self.held or usd is not None)
        self.outbox.wake()

    def _on_dropped(self) -> None:
        """The garbage collector calls this, in any thread."""
        del _sent[self.decision_id]
        if not self.settled.is_set():
            self.outbox.task.get_loop().call_soon_threadsafe(self.cut_off)

    def _on_task_done(self, task: asyncio.Future[Any]) -> None:
        # A stream that is metered goes on for a moment without its reader.
        if task.cancelled() and self.chunks is None:
            self.cut_off()


def _ran_out_of_time(error: BaseException | None) -> bool:
    """LiteLLM's timeout also stands for a provider that could not be reached, and so billed nothing."""
    causes = list(_causes(error))
    names = [type(cause).__name__ for cause in causes]
    is_timeout = any(isinstance(cause, litellm.Timeout) for cause in causes) or "ReadTimeout" in names
    return is_timeout and not {"ConnectTimeout", "ConnectionTimeoutError", "PoolTimeout"}.intersection(names)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    seen: set[int] = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
