"""Asking Haversack which deployment takes a request, and choosing without it when it does not say."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import litellm

from haversack_client import AsyncClient, HaversackError, InvalidError
from haversack_client.litellm._attempts import Attempt, latest
from haversack_client.litellm._campaign import Question, Terms, new_decision_id
from haversack_client.litellm._estimates import Estimates
from haversack_client.litellm._failures import Failures
from haversack_client.litellm._features import FeatureFunction, default_features, is_vector, own_features
from haversack_client.litellm._journal import Journal, Report
from haversack_client.litellm._log import complain
from haversack_client.litellm._offers import Offer, holds_by_arm, offers_for, without
from haversack_client.litellm._outbox import Outbox
from haversack_client.litellm._request import Request, metadata_of
from haversack_client.litellm._sessions import Sessions


class RefusedError(Exception):
    """No arm fits. The argument is Haversack's reason."""


@dataclass
class Routing:
    connect: Callable[[], AsyncClient]
    terms: Terms
    journal: Journal
    features: FeatureFunction | None
    wait_s: float
    required: bool
    _sessions: Sessions = field(default_factory=Sessions)
    _failures: Failures = field(default_factory=Failures)
    _estimates: Estimates = field(default_factory=Estimates)
    _outboxes: dict[asyncio.AbstractEventLoop, Outbox] = field(default_factory=dict)

    def outbox(self) -> Outbox:
        loop = asyncio.get_running_loop()
        if loop not in self._outboxes:
            self._outboxes[loop] = Outbox(self.connect(), self.terms, self.journal)
            self._outboxes[loop].task.add_done_callback(lambda _: self._outboxes.pop(loop))
        return self._outboxes[loop]

    async def choose(self, request: Request, deployments: Sequence[Any]) -> Attempt:
        """Raises LiteLLM's errors, which its fallbacks understand."""
        failed = _failed_so_far(request)
        latest.set(None)
        offers = await offers_for(request, deployments)
        # Deployments that fail come last: they are offered only if no other fits the budget.
        failing = {offer.id for offer in offers if self._failures.withholds(offer.task, request.account)}
        preferred = without(without(offers, failed), failing)
        session = self._sessions.of(request)
        context = default_features(request) | await own_features(request, self.features)
        for offered in [preferred] if len(preferred) == len(offers) else [preferred, offers]:
            question = Question(holds_by_arm(offered), context, request.account, session)
            try:
                decision_id, arm, held = await self._decide(request, question)
            except RefusedError as error:
                reason = str(error)
                continue
            if session:
                self._sessions.arms.remember(session, arm)
            return self._attempt(request, decision_id, [offer for offer in offered if offer.arm == arm], held, failed)
        raise _refusal(request, offers, reason)

    def for_cache_hit(self, request: Request, offer: Offer) -> Attempt:
        """It needs no budget. If the entry expires just now, the call is booked as one in an outage is."""
        question = Question({offer.arm: offer.bound.usd}, default_features(request), request.account, None)
        self.journal.open(_unheld(decision_id := new_decision_id(), question), 0)
        return self._attempt(request, decision_id, [offer], False, frozenset())

    def _attempt(
        self, request: Request, decision_id: str, offers: list[Offer], held: bool, failed: frozenset[str]
    ) -> Attempt:
        shared = self.outbox(), self._failures, self._estimates
        return Attempt(*shared, decision_id, request.account, offers, held, failed)

    async def _decide(self, request: Request, question: Question) -> tuple[str, str, bool]:
        """The decision's id, its arm, and whether Haversack has it."""
        outbox = self.outbox()
        if (cause := None if self.required else outbox.outage) is None:
            try:
                async with asyncio.timeout(self.wait_s):
                    return *await self._ask(request, self._within_balance(question)), True
            except InvalidError as error:
                cause = str(error)
            except (HaversackError, TimeoutError) as error:
                cause = outbox.outage = str(error) or f"no answer within {self.wait_s:g} s"
        if self.required:
            raise litellm.ServiceUnavailableError(f"Haversack did not decide: {cause}", "haversack", request.group)
        complain("Haversack did not decide, so the gateway does, within what each team had left", cause)
        # With no pacing, only the cheapest model is sure to make the money last. A conversation keeps its own.
        kept = self._sessions.arms.get(question.session)
        for arm in sorted(question.holds, key=lambda arm: (arm != kept, question.holds[arm])):
            report = _unheld(new_decision_id(), question._replace(holds={arm: question.holds[arm]}))
            if self.journal.open(report, question.holds[arm], only_if_it_fits=True):
                return report.decision_id, arm, False
        raise RefusedError(f"budget_exhausted, as far as the gateway knows without Haversack ({cause})")

    def _within_balance(self, question: Question) -> Question:
        """Just after an outage, Haversack would let a team spend again what it spent meanwhile."""
        if not self.journal.has_uncounted(question.account):
            return question
        remaining = max(self.journal.remaining(question.account), 0)
        if not (holds := {arm: usd for arm, usd in question.holds.items() if usd <= remaining}):
            raise RefusedError("budget_exhausted")
        return question._replace(holds=holds)

    async def _ask(self, request: Request, question: Question) -> tuple[str, str]:
        outbox, decision_id = self.outbox(), new_decision_id()
        try:
            decision = await outbox.campaign.decide(decision_id, question)
        except InvalidError as error:
            if question.context.keys() == (usual := default_features(request)).keys():
                raise
            complain("Haversack refused a request, which goes again with only the default features", error)
            return await self._ask(request, question._replace(context=usual))
        except (HaversackError, asyncio.CancelledError):
            # It may have been taken, with its answer lost.
            self.journal.open(_unheld(decision_id, question), 0)
            self.journal.close(decision_id, None)
            outbox.wake()
            raise
        if (arm := decision["arm"]) is None:
            if decision["reason"] == "no_eligible_arm" and await outbox.campaign.restores(question.account):
                return await self._ask(request, question)
            raise RefusedError(decision["reason"])
        self.journal.open(Report(decision_id, question.account, None, None), question.holds[arm])
        return decision_id, arm


def _unheld(decision_id: str, question: Question) -> Report:
    """Embeddings would fill the disk in a long outage."""
    context = {name: value for name, value in question.context.items() if not is_vector(value)}
    return Report(decision_id, question.account, None, question._replace(context=context)._asdict())


def _failed_so_far(request: Request) -> frozenset[str]:
    previous = latest.get()
    retrying = metadata_of(request.params).get("attempted_retries") or request.params.get("fallback_depth")
    if previous is None or not retrying:
        return frozenset()
    if previous.sent_at is None:
        previous.cancel()
    return previous.failed.union(offer.id for offer in previous.offers)


def _refusal(request: Request, offers: list[Offer], reason: str) -> Exception:
    least = min(offer.bound.usd for offer in offers)
    payer = f"account {request.account!r}" if request.account else "the campaign"
    message = f"Haversack refused this request of {payer}, which may cost ${least:.6f} at the cheapest model: {reason}"
    error: Exception
    if reason == "budget_held":  # worth trying again once other calls have ended
        error = litellm.RateLimitError(message, "haversack", request.group)
    else:
        error = litellm.BudgetExceededError(current_cost=least, max_budget=0.0, message=message)
    return error
