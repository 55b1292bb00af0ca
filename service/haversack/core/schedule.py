"""How much of a campaign is still to come, in rounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from haversack.arrays import Floats
from haversack.bandit import PeriodBooks, Progress
from haversack.budgets.accounts import Hours
from haversack.budgets.amounts import roughly
from haversack.budgets.limits import Balance
from haversack.budgets.periods import Calendar, Period
from haversack.core.hours import OpeningHours
from haversack.forecast.rhythm import DAY
from haversack.forecast.traffic import Traffic

# Past this many different times, forecasts are made for so many, and the rest lie between them.
FORECASTS = 8
FAR_DAYS = 52 * 7


@dataclass(frozen=True)
class Schedule:
    calendar: Calendar
    horizon: float = math.inf  # the rounds after which the campaign ends
    starts_at: float = 0.0
    ends_at: float = math.inf
    guess_rate: float | None = None  # the user's first guess, in calls a second


class Moment:
    """A campaign at one round and time."""

    def __init__(self, schedule: Schedule, traffic: Traffic, round_: int, now: float) -> None:
        self.schedule, self._traffic = schedule, traffic
        self.round, self.now = round_, now
        self.dates = schedule.calendar.at(now)

    def rounds_until(self, time: float) -> float:
        """Or until the campaign ends, if that is sooner. inf if neither ever comes."""
        schedule = self.schedule
        left = max(schedule.horizon - self.round, 0.0)
        start, end = max(self.now, schedule.starts_at), min(time, schedule.ends_at)
        if end == math.inf:
            return left
        # The call at hand is one, whatever the forecast says.
        return min(max(self._traffic.expected(start, end, schedule.guess_rate), 1.0), left) if start < end else 0.0

    def rounds_past(self, period: int) -> int:
        return min(self._traffic.calls_since_date(self.dates.firsts[period]), self.round) if period else self.round

    def calls_a_day(self) -> float:
        return self._traffic.expected(self.now, self.now + DAY, self.schedule.guess_rate)

    def opening_hours(self, hours: Sequence[Hours]) -> OpeningHours:
        return OpeningHours(hours, self._traffic.rhythm())

    def period_starts(self) -> list[float]:
        """By period, but not before the campaign's start."""
        firsts = (self.schedule.calendar.midnight(date.fromordinal(first)) for first in self.dates.firsts[1:])
        return [max(start, self.schedule.starts_at) for start in (-math.inf, *firsts)]

    def likely_end(self) -> float:
        """When the campaign is expected to end, or else a time so far off that all days of the week count alike."""
        left, schedule = self.schedule.horizon - self.round, self.schedule
        days = left / max(self.calls_a_day(), 1.0) if left < math.inf else math.inf
        return min(schedule.ends_at, self.now + DAY * min(max(days, 0.0), FAR_DAYS))

    def rounds_until_each(self, times: Floats) -> Floats:
        rounds = np.full(times.shape, self.rounds_until(math.inf), float)
        if (soon := times < self.schedule.ends_at).any():
            ahead = np.maximum(times[soon] - self.now, 1e-3)
            if len(grid := np.unique(ahead)) > FORECASTS:
                grid = np.geomspace(grid[0], grid[-1], FORECASTS)
            rounds[soon] = np.interp(ahead, grid, [self.rounds_until(self.now + span) for span in grid.tolist()])
        return rounds

    def progress(self, balance: Balance) -> Progress:
        """The campaign's books as a policy takes them."""
        tally, renewing = balance.tally(Period.TOTAL), []
        for period in balance.renewing:
            spent, left = roughly(balance.tally(period).spent), self.rounds_until(self.dates.ends[period])
            renewing.append(
                PeriodBooks(balance.budget(period), spent, left, period == Period.DAY, self.rounds_past(period))
            )
        books = balance.budget(Period.TOTAL), roughly(tally.spent), roughly(tally.held)
        return Progress(self.round, self.rounds_until(math.inf), *books, tuple(renewing))
