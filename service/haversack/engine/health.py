"""What an operator should know about a campaign, in plain words."""

from haversack.schema.campaign import CampaignSettings
from haversack.schema.status import Status, StatusWarning
from haversack.store.layout import Books

SILENCE_S = 60  # or the campaign's timeout, if that is shorter
SILENT_GAPS = 10  # times the usual number of plays between reports, so that rare clicks raise no alarm
RECENT_ROUNDS = 100
SETTLED_PROGRESS = 0.1  # before this, the pace says little
UNDERSPEND = 0.9


def warnings_for(status: Status, books: Books, settings: CampaignSettings) -> list[StatusWarning]:
    found = [_overdrawn(status), _feedback_missing(books, settings)]
    if status.phase != "finished":
        found += [_holds_throttling(status, books), _underspending(status)]
    return [warning for warning in found if warning]


def _overdrawn(status: Status) -> StatusWarning | None:
    debts = [f"{resource.overdraft:.10g} {name}" for name, resource in status.resources.items() if resource.overdraft]
    if not debts:
        return None
    return StatusWarning(
        code="overdrawn",
        message=f"Overdrawn by {', '.join(debts)}: feedback reported more than was held, or came after its hold was "
        "released, or the budget was cut below what was spent.",
    )


def _feedback_missing(books: Books, settings: CampaignSettings) -> StatusWarning | None:
    silence = books.now - books.unanswered_at
    usual_gap = (books.plays - books.unanswered) / books.reports if books.reports else 0
    if books.unanswered <= SILENT_GAPS * usual_gap or silence < min(settings.feedback_timeout_s, SILENCE_S):
        return None
    fate = "charged in full" if settings.on_timeout == "charge" else "released"
    return StatusWarning(
        code="feedback_missing",
        message=f"Feedback is not arriving: none for the last {books.unanswered:,} plays. "
        f"Their holds are {fate} after {settings.feedback_timeout_s:g} s.",
    )


def _holds_throttling(status: Status, books: Books) -> StatusWarning | None:
    recently = books.throttled_round and books.round - books.throttled_round < RECENT_ROUNDS
    if not recently or not any(resource.held for resource in status.resources.values()):
        return None
    return StatusWarning(
        code="holds_throttling",
        message=f"Holds are throttling the campaign: {status.pending:,} pending decisions tie up the budget that is "
        "left. Report consumption sooner, or give arms tighter caps.",
    )


def _underspending(status: Status) -> StatusWarning | None:
    if status.progress < SETTLED_PROGRESS or status.phase == "exploration":
        return None
    # One binding budget is enough: the others are then meant to have some left over.
    used = max(((r.spent + r.held) / r.budget for r in status.resources.values() if r.budget), default=1.0)
    if used / status.progress >= UNDERSPEND:
        return None
    return StatusWarning(
        code="underspending",
        message=f"It will underspend: at this pace no budget gets past {used / status.progress:.0%}. "
        "The traffic, or a daily cap, cannot absorb more.",
    )
