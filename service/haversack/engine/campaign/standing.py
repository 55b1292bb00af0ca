"""The policy's outlook and the traffic forecast, as Redis keeps them for readers that load no model."""

import math
from typing import NamedTuple

import msgspec

from haversack.bandit import Notice
from haversack.budgets.periods import Period
from haversack.budgets.plan import course_of
from haversack.core.rounds import Table
from haversack.store.ledger.records import Books


class Standing(NamedTuple):
    exploring: bool
    exploration_rounds: int
    z: float | None
    theta: list[float]
    prices: list[float]
    rounds_left: float
    # Format 1 ends here.
    period_rounds_left: list[float] | None = None  # by period; inf for one that has no limit
    planned: list[float | None] | None = None  # spend so far, had it been even
    runs_out_in: list[float] | None = None  # rounds
    shortfall: list[float] | None = None
    calls_a_day: float = 0.0  # only with `runs_out_in`, where the calendar sets the pace
    notices: tuple[Notice, ...] = ()


unpack_standing = msgspec.msgpack.Decoder(Standing).decode


def standing_of(table: Table, books: Books) -> Standing:
    outlook, moment, purse = table.policy.outlook(table.progress), table.moment, table.purse
    rounds_left = [math.inf] * len(Period)
    for period, limit in zip((Period.TOTAL, *purse.renewing), table.progress.limits, strict=True):
        rounds_left[period] = float(limit.rounds_left)
    courses = (
        course_of(purse, j, books.start, books.period_rounds, books.round, rounds_left) for j in range(len(purse.room))
    )
    is_timed = outlook.runs_out_in is not None and moment.schedule.horizon == math.inf
    return Standing(
        exploring=bool(outlook.exploring),
        exploration_rounds=int(outlook.exploration_rounds),
        z=None if outlook.z is None else float(outlook.z),
        theta=outlook.theta.tolist(),
        prices=outlook.prices.tolist(),
        rounds_left=rounds_left[Period.TOTAL],
        period_rounds_left=rounds_left,
        planned=[course.planned_in_all for course in courses],
        runs_out_in=None if outlook.runs_out_in is None else outlook.runs_out_in.tolist(),
        shortfall=None if outlook.shortfall is None else outlook.shortfall.tolist(),
        calls_a_day=moment.calls_a_day() if is_timed else 0.0,
        notices=tuple(table.policy.notices()),
    )
