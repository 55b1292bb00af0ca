"""The stretches of the calendar over which spend is counted."""

import math
from datetime import date, datetime, time, timedelta
from enum import IntEnum
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from msgspec import Struct


class Period(IntEnum):
    """A new kind of limit is one more of these, with its bounds in `_bounds`."""

    TOTAL = 0
    DAY = 1
    WEEK = 2
    MONTH = 3


class Dates(Struct, frozen=True, gc=False):
    """The periods around one local day. Times are Unix seconds."""

    day: int  # its ordinal
    start: float
    end: float
    firsts: tuple[int, ...]  # by period: the ordinal of its first day
    ends: tuple[float, ...]  # by period


class OpenTime(NamedTuple):
    """When a payer can spend: from its first open moment to its last, on these days of the week."""

    start: float
    end: float
    weekdays: tuple[bool, ...] = (True,) * 7  # from Monday


class Calendar:
    def __init__(self, zone: ZoneInfo) -> None:
        self.zone = zone
        self._last = Dates(0, 0.0, 0.0, (), ())

    def at(self, now: float) -> Dates:
        if not self._last.start <= now < self._last.end:
            day = datetime.fromtimestamp(now, self.zone).date()
            # Where clocks go back across midnight, the day that has begun once goes on.
            day += timedelta(int(now >= self.midnight(day + timedelta(1))))
            ends = tuple(self.midnight(following) for _, following in _bounds(day))
            self._last = Dates(day.toordinal(), self.midnight(day), ends[0], first_days(day), (math.inf, *ends))
        return self._last

    def count(self, period: int, open_time: OpenTime) -> float:
        """How many of these periods overlap that time."""
        start, end, weekdays = open_time
        if period == Period.TOTAL:
            return 1
        if end == math.inf:
            return math.inf
        first, last = (datetime.fromtimestamp(moment, self.zone).date() for moment in (start, max(end - 0.001, start)))
        if period == Period.MONTH:
            return 12 * (last.year - first.year) + last.month - first.month + 1
        if period == Period.WEEK:
            return (first.weekday() + (last - first).days) // 7 + 1
        return int(np.busday_count(first, last + timedelta(1), weekdays))

    def midnight(self, day: date) -> float:
        return datetime.combine(day, time(), self.zone).timestamp()


def first_days(day: date) -> tuple[int, ...]:
    """By period: the ordinal of the first day of the one that this day is in."""
    return 0, *(first.toordinal() for first, _ in _bounds(day))


def _bounds(day: date) -> list[tuple[date, date]]:
    """For each period that renews, its first day and the next one's."""
    monday, first = day - timedelta(day.weekday()), day.replace(day=1)
    return [(day, day + timedelta(1)), (monday, monday + timedelta(7)), (first, (first + timedelta(31)).replace(day=1))]
