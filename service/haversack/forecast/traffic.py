"""The forecast of the calls still to come: a recent level of traffic, carried forward on its rhythms.

The level is measured over a window in proportion to the time ahead, so that one rule serves flights of seconds and
of months, and grows more alert as the end nears. In doubt it errs high: money not spent now can be spent later.
"""

import math
from bisect import bisect_right
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from haversack.arrays import State
from haversack.forecast.rhythm import DAY, SLOT, SLOTS, Rhythm, date_and_slot

# The level's window, as a share of the time ahead. It is wider while a quiet hour may be a night not yet known.
WINDOW = 0.1
FIRST_DAY_WINDOW = 0.5
# Calls within less than this share of the time ahead are weak evidence of it, and are spread over that much.
SHORTEST_WINDOW = 0.01
# A surge can drain a budget, so that shortest window overrules the level when it is this many times higher.
SURGE = 1.5
# Windows span this many of the gaps that keep coming between calls, so that bursts average out.
GAPS = 8
# A lone gap this many times longer than any other is an outage or a pause, and says nothing of the level.
OUTAGE = 3
# A gap is forgotten at this many times its length.
GAP_MEMORY = 12

# With nothing at all to go by, expect so many calls that the first batch cannot take much of the budget.
BLIND_CALLS = 100_000

DAYS_KEPT = 14
DATES_KEPT = 5 * 7
MARKS_KEPT = 256
MARK_SECONDS = 0.01


class Traffic:
    """A pure fold over the times of calls, with bounded state."""

    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone
        self._calls, self._squares = 0, 0.0  # sums over batches, of their sizes and the squares of those
        self._last = 0.0
        self._times: list[float] = []  # marks, ever sparser towards the first call
        self._totals: list[int] = []  # calls before each mark
        self._gaps = [(0.0, 0.0), (0.0, 0.0)]  # the two longest of late, longer first, as (length, end)
        self._days: list[list[int]] = []  # calls by local slot, for spans of 24 hours
        self._today = [0] * SLOTS
        self._day_end = 0.0
        self._date = 0  # the local one of the last call
        self._dates: list[int] = []  # calls on each whole date before that
        self._date_start: int | None = None  # calls before it; None if it is not counted whole
        self._clump = 1.0  # the batch size of the average call, when the last day ended
        self._forget_derived()

    def observe(self, time: float, calls: int) -> None:
        """Count calls that came at `time`, in Unix seconds."""
        if calls <= 0:
            return
        if time < self._last - SLOT:
            # The clock was far ahead and has been put right. Only the daily rhythm does not depend on what it read.
            self.restore(Traffic(self._zone).state() | {"days": self._days, "clump": self._clump})
        time = max(time, self._last)
        if self._calls:
            self._note_gap(time)
        if time >= self._slot_end or time >= self._day_end:
            self._turn_slot(time)
        if not self._times or time - self._times[-1] >= MARK_SECONDS:
            self._mark(time)
        self._today[self._slot] += calls
        self._calls += calls
        self._squares += calls * calls
        self._last = time

    def expected(self, now: float, until: float, guess_rate: float | None) -> float:
        """The calls in [now, until). `guess_rate` is the user's first guess, in calls a second."""
        if until <= now:
            return 0.0
        if until == math.inf:
            return math.inf
        if not self._calls:
            return (until - now) * guess_rate if guess_rate else max(until - now, BLIND_CALLS)

        clock = self._update_derived().clock
        present = clock(now)
        ahead = max(clock(until) - present, 0.0)
        if now < self._last:
            now, present = self._last, clock(self._last)
        (longest, gap_end), (usual, _) = self._longest_gaps(present)
        outage = max(longest - OUTAGE * usual, 0.0)

        share = WINDOW if self._days or ahead < DAY else FIRST_DAY_WINDOW
        shortest = max(SHORTEST_WINDOW * ahead, 1e-9)

        def level(window: float) -> float:
            calls, span = self._recent(present, max(window, GAPS * usual), gap_end, outage)
            # The guess stands in for the time that has not been seen.
            return (calls + (guess_rate or 0) * max(shortest - span, 0.0)) / max(span, shortest)

        return ahead * max(level(share * ahead), level(shortest) / SURGE)

    def calls_since(self, time: float) -> float:
        """Roughly, since older calls are marked ever more sparsely."""
        if not self._calls or time > self._last:
            return 0.0
        return self._calls - float(np.interp(time, self._times, self._totals))

    def time_before(self, calls: float) -> float:
        """The time since which there have been this many calls, as roughly."""
        return float(np.interp(self._calls - calls, self._totals, self._times)) if self._calls else 0.0

    def rhythm(self) -> Rhythm:
        return self._update_derived()

    def calls_since_date(self, day: int) -> int:
        """Since the start of the local date with this ordinal, which is at most five weeks back."""
        earlier_dates = self._date - (day - date(1970, 1, 1).toordinal())
        if earlier_dates > len(self._dates):
            return self._calls
        today = self._calls - (self._date_start or 0)
        return 0 if earlier_dates < 0 else today + sum(self._dates[len(self._dates) - earlier_dates :])

    def state(self) -> State:
        return {
            "calls": self._calls,
            "squares": self._squares,
            "last": self._last,
            "times": list(self._times),
            "totals": list(self._totals),
            "gaps": [list(gap) for gap in self._gaps],
            "days": [list(day) for day in self._days],
            "today": list(self._today),
            "day_end": self._day_end,
            "clump": self._clump,
            "date": self._date,
            "dates": list(self._dates),
            "date_start": self._date_start,
        }

    def restore(self, state: State) -> None:
        self._calls, self._squares, self._last = state["calls"], state["squares"], state["last"]
        self._times, self._totals = list(state["times"]), list(state["totals"])
        self._gaps = [(length, end) for length, end in state["gaps"]]
        self._days, self._today = [list(day) for day in state["days"]], list(state["today"])
        self._day_end, self._clump = state["day_end"], state["clump"]
        self._date, self._dates, self._date_start = state["date"], list(state["dates"]), state["date_start"]
        self._forget_derived()

    def _forget_derived(self) -> None:
        self._slot, self._slot_end = 0, 0.0
        self._rhythm: Rhythm | None = None
        self._readings: list[float] = []  # the rhythm's clock at each mark
        self._gap_readings: list[tuple[float, float]] | None = None

    def _note_gap(self, time: float) -> None:
        gap = time - self._last
        (longest, longest_end), (second, second_end) = self._gaps
        if gap > second or time - second_end > GAP_MEMORY * second or time - longest_end > GAP_MEMORY * longest:
            kept = [(length, end) for length, end in self._gaps if time - end <= GAP_MEMORY * length]
            self._gaps = sorted([*kept, (gap, time), (0.0, time)], reverse=True)[:2]
            self._gap_readings = None

    def _turn_slot(self, time: float) -> None:
        if time >= self._day_end:
            # A day that ended in a silence this long was cut short, and shows no rhythm.
            if self._calls and time - self._last < 1.5 * DAY:
                self._days = [*self._days[1 - DAYS_KEPT :], self._today]
                self._clump = self._squares / self._calls
                self._day_end += DAY * (1 + (time - self._day_end) // DAY)
            else:
                self._day_end = time + DAY
            self._today = [0] * SLOTS
            self._forget_derived()
        day, self._slot = date_and_slot(self._zone, time)
        if day > self._date:
            if self._calls:
                ended = [] if self._date_start is None else [self._calls - self._date_start]
                self._dates = [*self._dates, *ended, *[0] * min(day - self._date - 1, DATES_KEPT)][-DATES_KEPT:]
            self._date, self._date_start = day, self._calls if self._calls or not self._slot else None
            self._rhythm, self._readings, self._gap_readings = None, [], None
        # Some zones are a quarter of an hour off the slots of UTC.
        self._slot_end = (time // (SLOT / 2) + 1) * (SLOT / 2)

    def _mark(self, time: float) -> None:
        if len(self._times) >= MARKS_KEPT:
            kept = [0]
            for index, marked in enumerate(self._times):
                if marked - self._times[kept[-1]] > (time - marked) / 6:
                    kept.append(index)
            self._times = [self._times[index] for index in kept]
            self._totals = [self._totals[index] for index in kept]
            self._readings = [self._readings[index] for index in kept if index < len(self._readings)]
        self._times.append(time)
        self._totals.append(self._calls)

    def _update_derived(self) -> Rhythm:
        if self._rhythm is None:
            self._rhythm = Rhythm(self._zone, self._days, self._dates, self._date, self._clump, self._day_end)
        if len(self._readings) < len(self._times):
            self._readings += map(self._rhythm.clock, self._times[len(self._readings) :])
        return self._rhythm

    def _longest_gaps(self, present: float) -> list[tuple[float, float]]:
        """The two longest gaps by the rhythm's clock, on which a quiet night is short. One may be going on now."""
        assert self._rhythm
        clock = self._rhythm.clock
        if self._gap_readings is None:
            ends = [clock(end) for _, end in self._gaps]
            self._gap_readings = [
                (reading - clock(end - length), reading)
                for (length, end), reading in zip(self._gaps, ends, strict=True)
            ]
        return sorted([*self._gap_readings, (present - clock(self._last), present)], reverse=True)[:2]

    def _recent(self, present: float, window: float, gap_end: float, outage: float) -> tuple[int, float]:
        """The calls in at least `window` seconds of the rhythm's clock, and the span they took, less any outage."""
        edge = present - window
        mark = max(bisect_right(self._readings, edge - outage if edge < gap_end else edge) - 1, 0)
        start = self._readings[mark]
        return self._calls - self._totals[mark], max(present - start - (outage if start < gap_end else 0.0), 0.0)
