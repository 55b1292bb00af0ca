"""A campaign's history, for charts."""

from datetime import UTC, datetime

import numpy as np

from haversack.budgets.amounts import inexact, join
from haversack.budgets.periods import Period
from haversack.engine.campaign.arm_timeline import ARMS_FOLLOWED, Stretch
from haversack.engine.campaign.replica import Replica
from haversack.engine.campaign.setup import Setup
from haversack.engine.campaign.standing import Standing, unpack_standing
from haversack.engine.worker import Engine
from haversack.monitor.notices import distinct_changes
from haversack.schema.status import ArmHistory, ArmPoint, ArmStretch, History, HistoryPoint, ResourcePoint
from haversack.store.ledger.records import PastBooks

ARMS_SHOWN = 100
# An arm counts as changed when its mean reward has moved by this share, with so many plays before and after.
SHARP_CHANGE = 0.3
MIN_PLAYS_COMPARED = 30


async def history(engine: Engine, campaign: str) -> History:
    async with engine.queue(campaign).current() as replica:
        setup, books, standing, arms = replica.setup, replica.books, replica.standing(), replica.learner.arms
        plays_by_arm, stretches = arms.most_played(ARMS_SHOWN), arms.stretches()
        arm_times = [ArmStretch(time=_time(stretch.time), plays=stretch.plays) for stretch in stretches]
        followed = [_arm(replica, standing, stretches, arm) for arm in list(plays_by_arm)[:ARMS_FOLLOWED]]
    points = [_point(setup, point, unpack_standing(point.outlook)) for point in await replica.ledger.history()]
    total = books.tallies[Period.TOTAL]
    points.append(
        _point(setup, PastBooks(books.now, books.round, books.reward, total.spent, total.held, b""), standing)
    )
    return History(points=points, plays_by_arm=plays_by_arm, arm_times=arm_times, arms=followed)


def _point(setup: Setup, point: PastBooks, standing: Standing) -> HistoryPoint:
    planned = standing.planned or []
    amounts = zip(inexact(join(point.spent)), inexact(join(point.held)), planned, standing.prices, strict=True)
    return HistoryPoint(
        time=_time(point.time),
        round=point.round,
        exploring=standing.exploring,
        reward=point.reward,
        resources={
            name: ResourcePoint(spent=spent, held=held, planned=plan, price=price)
            for name, (spent, held, plan, price) in zip(setup.resources, amounts, strict=True)
        },
    )


def _arm(replica: Replica, standing: Standing, stretches: list[Stretch], arm: str) -> ArmHistory:
    setup, books, points = replica.setup, replica.books, []
    for stretch in stretches:
        plays, rewards, charges, reward, *used = stretch.arms.get(arm) or [0.0] * (4 + len(setup.resources))
        consumption = {
            name: amount / charges if charges > 0 else None for name, amount in zip(setup.resources, used, strict=True)
        }
        points.append(
            ArmPoint(plays=round(plays), reward=reward / rewards if rewards > 0 else None, consumption=consumption)
        )
    plays_before = np.cumsum([0, *(stretch.plays for stretch in stretches)])
    starts = plays_before + books.plays - plays_before[-1]
    serials = [
        change.serial
        for change in distinct_changes(standing.notices, setup.blocks.get(arm))
        if arm in setup.blocks or _moved(points, int(np.searchsorted(starts, change.serial)) - 1)
    ]
    times = np.interp(serials, starts, [*(stretch.time for stretch in stretches), books.now])
    return ArmHistory(id=arm, points=points, changes=list(map(_time, times.tolist())))


def _moved(points: list[ArmPoint], stretch: int) -> bool:
    """Arms that are not listed share their weights, so only their own results tell which of them a change was in."""
    means = []
    for some in points[: max(stretch, 0)], points[max(stretch, 0) :]:
        known = [(point.reward, point.plays) for point in some if point.reward is not None]
        if (plays := sum(count for _, count in known)) < MIN_PLAYS_COMPARED:
            return False
        means.append(sum(reward * count for reward, count in known) / plays)
    return abs(means[1] - means[0]) > SHARP_CHANGE * max(map(abs, means))


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
