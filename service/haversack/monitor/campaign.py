"""The warnings of a campaign as a whole."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from haversack.monitor import wording
from haversack.monitor.payers import Payer
from haversack.schema.campaign import CampaignSettings
from haversack.schema.resources import ResourceStatus, Today
from haversack.schema.status import Status, StatusWarning

# Feedback is missing once the silence has lasted this long, and this many times the mean lag of reports.
SILENCE_S = 60
SILENT_LAGS = 3
# The silence must also span this many times the usual number of plays between reports.
SILENT_GAPS = 10
# Where a timeout releases the hold, only clicks may be reported. Until some are, expect one in this many plays.
PLAYS_PER_CLICK = 100
# Holds count as throttling for this many rounds after they last kept an arm out.
RECENT_ROUNDS = 100

ARMS_INDISTINGUISHABLE = (
    "The arms cannot be told apart: none is listed and no feature describes them, so all get the same estimate. "
    "Declare features.arm, or create the campaign with its arms listed."
)


class Activity(NamedTuple):
    """What the rules need beyond the status."""

    unanswered: int  # plays since the last report
    unanswered_at: float  # when the first of those was made
    throttled_round: int  # the round after the last in which holds kept an arm out; 0 for none
    cancelled_arms: Mapping[str, int]  # arms whose plays are all cancelled, with how many in a row
    lift_deficit: float  # the reward that a round clearly earns less than under the baseline, or 0


def has_indistinguishable_arms(settings: CampaignSettings) -> bool:
    return settings.features is not None and not settings.features.arm and not settings.arms


def campaign_warnings(
    status: Status, settings: CampaignSettings, payer: Payer, activity: Activity
) -> Iterator[StatusWarning]:
    is_running, is_learnt = status.phase != "finished", status.phase != "exploration"
    risks = [*payer.overdrafts(), *payer.shortfalls(trust_pace=is_learnt or not status.round)]
    if is_running and (is_learnt or not status.round):
        # A price stops every other play, so only these can use up a campaign's budget early.
        has_forced_plays = not settings.allow_skip or settings.policy.epsilon or settings.holdout
        risks += [*(payer.running_out() if has_forced_plays else ()), *payer.underspending(is_account=False)]
    yield from wording.warnings_of(risks, payer, list(status.resources))
    yield from _feedback_missing(status, settings, activity, payer.around.now)
    if status.accounts_at_risk:
        yield wording.accounts_at_risk(status)
    if is_running:
        yield from _holds_throttling(status, activity.throttled_round)
        yield from _arm_cancelled(activity.cancelled_arms)
        yield from _behind_baseline(activity.lift_deficit)
        if has_indistinguishable_arms(settings):
            yield StatusWarning(code="arms_indistinguishable", message=ARMS_INDISTINGUISHABLE)


def _feedback_missing(
    status: Status, settings: CampaignSettings, activity: Activity, now: float
) -> Iterator[StatusWarning]:
    answered, reports = status.plays - activity.unanswered, status.feedback.reports
    if settings.on_timeout == "release":
        answered, reports = answered + PLAYS_PER_CLICK, reports + 1
    usual_gap, usual_lag = answered / max(reports, 1), status.feedback.mean_lag_s or 0.0
    patience = min(max(SILENCE_S, SILENT_LAGS * usual_lag), settings.feedback_timeout_s)
    if activity.unanswered > SILENT_GAPS * usual_gap and now - activity.unanswered_at >= patience:
        fate = "charged in full" if settings.on_timeout == "charge" else "released"
        yield StatusWarning(
            code="feedback_missing",
            message=f"Feedback is not arriving: none for the last {wording.plural(activity.unanswered, 'play')}. Holds "
            f"are {fate} after {settings.feedback_timeout_s:,.10g} s. Check that /feedback is called and answers 200.",
        )


def _holds_throttling(status: Status, throttled_round: int) -> Iterator[StatusWarning]:
    is_recent = throttled_round and status.round - throttled_round < RECENT_ROUNDS
    if is_recent and any(resource.held for resource in status.resources.values()):
        name, resource = max(status.resources.items(), key=lambda entry: _share_held(entry[1]))
        held = f"{wording.amount(resource.held, name)} is held for {wording.plural(status.pending, 'pending decision')}"
        yield StatusWarning(code="holds_throttling", message=wording.throttled(held))


def _share_held(resource: ResourceStatus) -> float:
    """Of what could still be spent, under the budget where it is highest."""
    renewing = filter(None, (resource.today, resource.this_week, resource.this_month))
    budgets: list[ResourceStatus | Today] = [resource, *renewing]
    return max((b.held / (b.held + b.remaining) for b in budgets if b.held and b.remaining is not None), default=0.0)


def _behind_baseline(deficit: float) -> Iterator[StatusWarning]:
    if deficit:
        yield StatusWarning(
            code="behind_baseline",
            message=f"Your own rule earns more: a round earns about {deficit:.3g} less reward than under the baseline. "
            "Check whether the baseline also spends more.",
        )


def _arm_cancelled(arms: Mapping[str, int]) -> Iterator[StatusWarning]:
    if arms:
        named = ", and ".join(f"the last {count:,} of arm {arm!r}" for arm, count in arms.items())
        yield StatusWarning(
            code="arm_cancelled",
            message=f"Plays keep being cancelled: {named}. A cancelled play teaches nothing. Mend what stops the "
            "arm, or stop offering it.",
        )
