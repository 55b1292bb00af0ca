"""One batch of feedback: settle the holds in one script call."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from msgspec import UNSET

from haversack.budgets.amounts import ONE, join, split
from haversack.engine.campaign.replica import Replica
from haversack.engine.requests.arms import text_of
from haversack.engine.requests.recall import Missing, Recall, unknown_decision
from haversack.engine.requests.tickets import Waiting
from haversack.errors import ConflictError, HaversackError, InvalidError, SetupError
from haversack.schema.decisions import FeedbackRequest, Receipt
from haversack.schema.limits import MAX_AMOUNT, MAX_EVENTS, MAX_TOTAL
from haversack.store.ledger.calls import Copy, Report, Status, Verdict
from haversack.store.ledger.ledger import Reply

# Bounds how long one batch holds up Redis. The script has a bound in bytes too.
MAX_REPORTS = 500
MAX_COPY_BYTES = 1 << 19

_TAKEN: dict[Status, Any] = {b"applied": "applied", b"duplicate": "duplicate", b"late": "late"}
_REFUSALS: dict[Status, tuple[type[HaversackError], str, str]] = {
    b"skipped": (ConflictError, "nothing_played", "played no arm, so it takes no feedback"),
    b"other_arm": (ConflictError, "nothing_played", "did not play that arm"),
    b"other_reward": (
        ConflictError,
        "conflicting_feedback",
        "was already given a different reward; an event adds to it",
    ),
    b"other_consumption": (
        ConflictError,
        "conflicting_feedback",
        "was already given a different consumption; an event corrects it",
    ),
    b"other_event": (ConflictError, "conflicting_feedback", "already has this event, with other values"),
    b"was_cancelled": (ConflictError, "conflicting_feedback", "was cancelled, so it takes no feedback"),
    b"was_reported": (
        ConflictError,
        "conflicting_feedback",
        "has had feedback, so cancel comes too late; an event refunds it",
    ),
    b"below_zero": (InvalidError, "invalid_amount", "would have a consumption below 0 with this"),
    b"out_of_range": (
        InvalidError,
        "out_of_range",
        f"would take the campaign's spend past {MAX_TOTAL:g}, the most it counts",
    ),
    b"too_many_events": (InvalidError, "too_many_events", f"has {MAX_EVENTS} events, and takes no further event"),
}


class FeedbackBatch:
    """The first reports of a queue."""

    def __init__(self, replica: Replica, queue: Iterable[Waiting[FeedbackRequest]], recall: Recall | None) -> None:
        self._replica, self._recall = replica, recall
        self._setup = replica.setup
        self.accepted: list[Waiting[FeedbackRequest]] = []
        self.refused: list[tuple[Waiting[FeedbackRequest], InvalidError]] = []
        self._reports: list[Report] = []
        self._copies: list[Copy] = []
        revision, copy_bytes = self._setup.definition.revision, 0
        for waiting in islice(queue, MAX_REPORTS):
            if copy_bytes > MAX_COPY_BYTES:
                break
            for copy in waiting.copies:
                if copy.revision == revision:  # or else it may be of a campaign that was replaced
                    self._copies.append(copy)
                    copy_bytes += len(copy.record)
            try:
                self._reports.append(self._read(waiting.request))
                self.accepted.append(waiting)
            except InvalidError as error:
                self.refused.append((waiting, error))
        self.taken = len(self.accepted) + len(self.refused)

    async def run(self) -> Reply[object]:
        if self._copies:
            await self._replica.lease()  # expiry is what forgets them again
        view = self._replica.view(outlook=True)
        reply = await self._replica.ledger.feedback(view, self._reports, self._copies)
        for waiting, report, verdict in zip(self.accepted, self._reports, reply.result, strict=False):
            if verdict.missing:
                absent_at = verdict.status == b"unknown" and reply.brief.event
                self._look_further(Missing(waiting, self._setup, verdict.missing, absent_at, reply.brief.now))
            else:
                waiting.answer(self._answer(report, verdict))
        return reply

    def _look_further(self, missing: Missing) -> None:
        is_stub = missing.absent_at is False
        if self._recall and (is_stub or self._setup.settings.archive_days):
            self._recall.add(missing)
        elif is_stub:
            message = f"decision {missing.id.decode()!r} is in an archive, and this service has no --archive-url"
            missing.waiting.answer(SetupError(message))
        else:
            missing.waiting.answer(unknown_decision(self._setup, missing.id, has_archive=False))

    def _read(self, request: FeedbackRequest) -> Report:
        setup, reward, consumption, event = self._setup, request.reward, request.consumption, request.event
        is_empty = reward is UNSET and consumption is None
        if request.cancel and not (is_empty and event is None):
            raise InvalidError("invalid_request", "cancel takes no reward, consumption or event beside it")
        if is_empty and not request.cancel:
            raise InvalidError("invalid_request", "feedback needs reward, consumption or both, or else cancel")
        if event is not None:
            setup.refuse_under_paper("an event")
        elif reward is not UNSET:
            setup.check_reward(reward, "reward")
        if not setup.hold and not request.cancel and event is None:
            consumption = consumption or {}  # nothing can be used, so a reward says it all
        nothing, least = (0,) * len(setup.hold), 0 if event is None else -MAX_AMOUNT
        return Report(
            text_of(request.decision_id, "decision_id").encode(),
            reward is not UNSET and reward,
            consumption is not None and split(setup.amounts(consumption, nothing, "consumption", least)),
            event is not None and text_of(event, "event").encode(),
            request.cancel,
            request.arm is not None and text_of(request.arm, "arm").encode(),
        )

    def _answer(self, report: Report, verdict: Verdict) -> Receipt | HaversackError:
        if verdict.status not in _TAKEN:
            return self._refusal(f"decision {report.id.decode()!r}", verdict.status)
        if not verdict.exceeded_hold or not report.consumption:
            return Receipt(_TAKEN[verdict.status])
        settings = self._setup.settings.resources.items()
        excesses = [
            f"consumption.{name} is {used / ONE:.15g}, above its hold of {held / ONE:.15g}"
            for (name, resource), used, held in zip(
                settings, join(report.consumption), join(verdict.exceeded_hold), strict=True
            )
            if used > held and resource.holds == "maximum"
        ]
        warning = f"{'; '.join(excesses)}. It is booked in full and may overdraw the budget"
        return Receipt(_TAKEN[verdict.status], warning if excesses else UNSET)

    def _refusal(self, decision: str, status: Status) -> HaversackError:
        kind, code, cause = _REFUSALS[status]
        return kind(code, f"{decision} {cause}")
