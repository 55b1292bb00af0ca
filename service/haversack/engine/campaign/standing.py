"""The policy's outlook and the traffic forecast, as Redis keeps them for readers that load no model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from haversack.bandit import Notice
from haversack.budgets.limits import Balance, Limit
from haversack.budgets.periods import Dates, Period
from haversack.budgets.plan import SpendPlan
from haversack.core.rounds import Table
from haversack.store.ledger.records import Books
from haversack.trial import Trial


class Standing(NamedTuple):
    exploring: bool
    exploration_rounds: int
    z: float | None
    theta: list[float]
    prices: list[float]
    rounds_left: float
    # A stored point of the history may lack the rest.
    period_rounds_left: list[float] | None = None  # by period; inf for one that has no limit
    planned: list[float | None] | None = None  # spend so far, had it been even
    calls_a_day: float = 0.0  # 0 where a horizon, not the calendar, ends the campaign
    notices: tuple[Notice, ...] = ()
    cancelled_arms: dict[str, int] | None = None
    lift_deficit: float = 0.0  # the reward that a round earns less than under the baseline, once that is clear


unpack_standing = msgspec.msgpack.Decoder(Standing).decode


def campaign_plan(limits: Sequence[Limit], books: Books, dates: Dates, rounds_left: list[float]) -> SpendPlan:
    # A period in which there has been no round yet begins with the next.
    periods = zip(books.period_rounds, books.tallies, dates.firsts, strict=True)
    first_rounds = [round_ if tally.since >= first else books.round for round_, tally, first in periods]
    return SpendPlan(Balance(limits, books.tallies, dates), books.start, books.round, first_rounds, rounds_left)


def standing_of(table: Table, books: Books, cancelled_arms: dict[str, int], trial: Trial) -> Standing:
    outlook, moment, balance = table.policy.outlook(table.progress), table.moment, table.balance
    rounds_left = [math.inf] * len(Period)
    for period, limit in zip((Period.TOTAL, *balance.renewing), table.progress.limits, strict=True):
        rounds_left[period] = float(limit.rounds_left)
    plan = campaign_plan(balance.limits, books, moment.dates, rounds_left)
    return Standing(
        exploring=bool(outlook.exploring),
        exploration_rounds=int(outlook.exploration_rounds),
        z=None if outlook.z is None else float(outlook.z),
        theta=outlook.theta.tolist(),
        prices=outlook.prices.tolist(),
        rounds_left=rounds_left[Period.TOTAL],
        period_rounds_left=rounds_left,
        planned=[plan.course(j).planned_in_all for j in range(len(balance.room))],
        calls_a_day=moment.calls_a_day() if moment.schedule.horizon == math.inf else 0.0,
        notices=tuple(table.policy.notices()),
        cancelled_arms=cancelled_arms,
        lift_deficit=_lift_deficit(trial) if table.holdout else 0.0,
    )


def _lift_deficit(trial: Trial) -> float:
    difference, _, high = trial.lift(most_points=1).reward
    return -difference if difference and high is not None and high < 0 else 0.0
