"""A campaign's status."""

import math
from typing import get_args

from haversack.budgets.limits import Purse
from haversack.budgets.periods import Period
from haversack.budgets.plan import course_of
from haversack.engine.campaign.setup import Setup
from haversack.engine.campaign.standing import Standing, unpack_standing
from haversack.engine.reports.books import books_of
from haversack.engine.reports.warnings import warnings_for
from haversack.engine.worker import Engine
from haversack.schema.decisions import Phase, Reason
from haversack.schema.resources import ResourceStatus
from haversack.schema.status import FeedbackStatus, Status
from haversack.store.ledger.records import Books

# A forecast moves with the clock, so the one stored at the last traffic serves only for this long.
FORECAST_KEEPS_S = 300


async def status(engine: Engine, campaign: str) -> Status:
    async with engine.queue(campaign).current() as replica:
        return _status(replica.setup, replica.books, replica.standing())


async def listed_status(engine: Engine, campaign: str) -> Status:
    """Without loading the model: the books are current, the prices as of the campaign's last traffic."""
    if not engine.has_loaded(campaign):
        definition, books, outlook = await engine.ledger(campaign).summary()
        setup = Setup(definition)
        if outlook and not _forecast_is_stale(setup, books):
            return _status(setup, books, unpack_standing(outlook))
    return await status(engine, campaign)


def _forecast_is_stale(setup: Setup, books: Books) -> bool:
    schedule = setup.schedule
    is_timed = schedule.horizon == math.inf and schedule.starts_at <= books.now < schedule.ends_at
    # Any traffic after the history's next point was due would have written that point.
    return is_timed and books.now > books.history_at + books.history_step + FORECAST_KEEPS_S


def _status(setup: Setup, books: Books, standing: Standing) -> Status:
    settings, schedule = setup.settings, setup.schedule
    is_over = books.now >= schedule.ends_at or books.round >= schedule.horizon
    rounds_left = 0 if is_over else standing.rounds_left if settings.ends_at else schedule.horizon - books.round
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
        resources=_resources(setup, books, standing, rounds_left),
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
        unknown_accounts=_noted(books, "unknown ").get("accounts", 0),
        warnings=[],
    )
    status.warnings = warnings_for(status, books, setup, standing)
    return status


def _noted(books: Books, kind: str) -> dict[str, int]:
    return {
        note.removeprefix(kind): count for note, count in sorted(dict(books.notes).items()) if note.startswith(kind)
    }


def _resources(setup: Setup, books: Books, standing: Standing, rounds_left: float) -> dict[str, ResourceStatus]:
    dates = setup.schedule.calendar.at(books.now)
    purse = Purse(setup.limits, books.tallies, dates)
    by_period = [rounds_left, *(standing.period_rounds_left or [math.inf] * len(Period))[1:]]
    resources = {}
    for name, j in setup.resources.items():
        course = course_of(purse, j, books.start, books.period_rounds, books.round, by_period)
        resources[name] = ResourceStatus(
            **books_of(purse, dates, j, course), theta=standing.theta[j], price=standing.prices[j]
        )
    return resources
