"""A campaign's status."""

import math
from datetime import UTC, datetime
from typing import get_args

import msgspec

from haversack.budgets.accounts import Start
from haversack.budgets.amounts import inexact
from haversack.budgets.periods import Period
from haversack.core.schedule import Moment
from haversack.engine.campaign.replica import Replica
from haversack.engine.campaign.setup import Setup
from haversack.engine.campaign.standing import Standing, unpack_standing
from haversack.engine.reports.books import books_of
from haversack.engine.reports.payers import campaign_payer
from haversack.engine.reports.survey import Survey, recent_survey, survey
from haversack.engine.worker import Engine
from haversack.monitor.campaign import Activity, campaign_warnings
from haversack.monitor.notices import notice_warnings
from haversack.monitor.payers import RiskCode
from haversack.monitor.wording import nothing_fits
from haversack.schema.decisions import Phase, Reason
from haversack.schema.resources import ResourceStatus
from haversack.schema.status import ArchiveStatus, FeedbackStatus, Status, StatusWarning
from haversack.store.ledger.records import Books

# A forecast moves with the clock, so the one stored at the last traffic serves only for this long.
FORECAST_KEEPS_S = 300


async def status(engine: Engine, campaign: str, *, in_list: bool = False) -> Status:
    async with engine.queue(campaign).current() as replica:
        setup, books, standing = replica.setup, replica.books, replica.standing()
    accounts = await survey(engine, campaign, in_list=in_list) if books.accounts else Survey()
    return _status(setup, books, standing, accounts, _archive_status(engine, setup, books))


async def listed_status(engine: Engine, campaign: str) -> Status:
    """Without loading the model: the books are current, the prices as of the campaign's last traffic."""
    if not engine.has_loaded(campaign):
        definition, books, outlook = await engine.ledger(campaign).summary()
        setup, accounts = Setup(definition), recent_survey(engine, definition) if books.accounts else Survey()
        if outlook and accounts and not _forecast_is_stale(setup, books):
            return _status(setup, books, unpack_standing(outlook), accounts, _archive_status(engine, setup, books))
    return await status(engine, campaign, in_list=True)


def foreseen_warnings(replica: Replica, after: Setup, start: Start | None) -> list[StatusWarning]:
    """Those about money that the campaign would have under other settings."""
    books = replica.books
    least_hold = books.least_hold if after.hold == replica.setup.hold else inexact(after.hold)
    books = msgspec.structs.replace(books, start=start or books.start, least_hold=least_hold)
    moment = Moment(after.schedule, replica.learner.traffic, books.round, books.now)
    left = [moment.rounds_until(end) for end in moment.dates.ends]
    standing = replica.standing()._replace(rounds_left=left[Period.TOTAL], period_rounds_left=left)
    warnings = [one for one in _status(after, books, standing, Survey()).warnings if one.code in get_args(RiskCode)]
    return warnings + nothing_fits(campaign_payer(after, books, standing), list(after.resources))


def _forecast_is_stale(setup: Setup, books: Books) -> bool:
    schedule = setup.schedule
    is_timed = schedule.horizon == math.inf and schedule.starts_at <= books.now < schedule.ends_at
    # Any traffic after the history's next point was due would have written that point.
    return is_timed and books.now > books.history_at + books.history_step + FORECAST_KEEPS_S


def _archive_status(engine: Engine, setup: Setup, books: Books) -> ArchiveStatus | None:
    """From Redis alone, so that it can be read while the database is away."""
    if not (engine.archive and (days := setup.settings.archive_days)):
        return None
    since = max(setup.definition.created_at, books.now - days * 86_400, books.archive_since)
    lag = max(books.now - books.unarchived_at, 0) if books.unarchived else 0
    return ArchiveStatus(since=datetime.fromtimestamp(since, UTC), lag_s=lag)


def _status(
    setup: Setup, books: Books, standing: Standing, accounts: Survey, archive: ArchiveStatus | None = None
) -> Status:
    settings, payer = setup.settings, campaign_payer(setup, books, standing)
    is_over, rounds_left = payer.is_over, payer.plan.rounds_left[Period.TOTAL]
    dates = setup.schedule.calendar.at(books.now)
    has_end = rounds_left < math.inf
    running: Phase = "exploration" if standing.exploring else "primal_dual"
    status = Status(
        id=setup.id,
        phase="finished" if is_over or setup.is_spent_out(books) else running,
        paused=settings.paused,
        round=books.round,
        horizon=settings.horizon,
        starts_at=settings.starts_at,
        ends_at=settings.ends_at,
        expected_rounds=books.round + round(rounds_left) if has_end else None,
        progress=1.0 if is_over else books.round and books.round / (books.round + rounds_left) if has_end else None,
        exploration_rounds=standing.exploration_rounds,
        z=standing.z,
        plays=books.plays,
        pending=books.pending,
        observations=books.observations,
        reward=books.reward,
        resources={
            name: ResourceStatus(**books_of(payer.plan, dates, j), theta=standing.theta[j], price=standing.prices[j])
            for name, j in setup.resources.items()
        },
        skips=dict.fromkeys(sorted(get_args(Reason)), 0) | dict(books.skips),
        feedback=FeedbackStatus(
            reports=books.reports,
            late=books.late,
            timeouts=books.timeouts,
            events=books.amendments,
            cancelled=books.cancelled,
            mean_lag_s=books.lag / books.reports if books.reports else None,
        ),
        missing_features=_noted(books, "missing "),
        unseen_categories=_noted(books, "unseen "),
        accounts=books.accounts,
        accounts_at_risk=len(accounts.severity),
        account_warnings=dict.fromkeys(get_args(RiskCode), 0) | accounts.by_code,
        accounts_counted=accounts.is_complete,
        unknown_accounts=_noted(books, "unknown ").get("accounts", 0),
        arms=books.arms,
        unknown_arms=_noted(books, "unknown ").get("arms", 0),
        archive=archive,
        warnings=[],
    )
    cancelled = standing.cancelled_arms or {}
    activity = Activity(books.unanswered, books.unanswered_at, books.throttled_round, cancelled, standing.lift_deficit)
    status.warnings += campaign_warnings(status, settings, payer, activity)
    if status.phase != "finished":
        status.warnings += notice_warnings(standing.notices, list(setup.blocks), books.plays)
    return status


def _noted(books: Books, kind: str) -> dict[str, int]:
    return {
        note.removeprefix(kind): count for note, count in sorted(dict(books.notes).items()) if note.startswith(kind)
    }
