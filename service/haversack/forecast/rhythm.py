"""The daily and weekly rhythm of traffic, as a clock that runs fast in busy hours and slowly in quiet ones."""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from haversack.arrays import Floats

DAY = 86_400
SLOT = 1_800
SLOTS = DAY // SLOT
WEEKDAYS = 7
# Clocks change on a quarter of an hour, in every zone.
QUARTER = 900
# No hour is taken to be quieter than this share of the mean, or a few calls in it would pass for a flood.
QUIETEST = 0.03
# Far enough, and within what `datetime` takes.
LAST_QUARTER = 10**11 // QUARTER


class Rhythm:
    """Fitted to whole days of calls by slot, and to the totals of the dates before `today`.

    `clump` is how many calls come at once, which sets their noise.
    """

    def __init__(
        self,
        zone: ZoneInfo,
        days: Sequence[Sequence[int]],
        dates: Sequence[int],
        today: int,
        clump: float,
        origin: float,
    ) -> None:
        self._zone = zone
        self._speeds, self._sums = [1.0], [0.0]
        if days:
            speeds = np.outer(np.roll(_weekdays(dates, clump), today), _slots(days, clump)).ravel()
            speeds = np.maximum(speeds, QUIETEST * speeds.mean())
            speeds /= speeds.mean()
            self._speeds, self._sums = speeds.tolist(), (SLOT * (speeds.cumsum() - speeds)).tolist()
        self._origin = int(origin // QUARTER)
        self._offset = _offset(zone, self._origin)

    def clock(self, time: float) -> float:
        """A reading in seconds of average traffic. Only differences between readings mean anything."""
        quarter = int(time // QUARTER)
        offset = _offset(self._zone, quarter)
        reading = self._local_clock(time + offset)
        if offset != self._offset:
            # A skipped hour brings no calls, and a repeated hour brings them twice.
            change = _clock_change(self._zone, *sorted((self._origin, quarter)))
            reading -= self._local_clock(change + offset) - self._local_clock(change + self._offset)
        return reading

    def local(self, time: float) -> float:
        """What the zone's wall clock reads, in seconds since 1970."""
        return time + _offset(self._zone, int(time // QUARTER))

    def readings(self, times: Floats) -> tuple[Floats, Floats]:
        """`clock` at many times; and `local_readings` there, which differ from it by the changes of the clocks."""
        quarters, places = np.unique(times // QUARTER * QUARTER, return_inverse=True)
        offsets = np.array([self.local(start) - start for start in quarters.tolist()])
        shifts = np.array(list(map(self.clock, quarters.tolist()))) - self.local_readings(quarters + offsets)
        by_wall_clock = self.local_readings(times + offsets[places])
        return by_wall_clock + shifts[places], by_wall_clock

    def local_readings(self, local: Floats) -> Floats:
        """At readings of the wall clock, as if it never changed. Each week adds the same."""
        weeks, rest = np.divmod(local, self._week[0][-1])
        readings: Floats = weeks * self._week[0][-1] + np.interp(rest, *self._week)
        return readings

    @cached_property
    def _week(self) -> tuple[Floats, Floats]:
        starts = SLOT * np.arange(WEEKDAYS * SLOTS + 1.0)
        return starts, np.array(list(map(self._local_clock, starts.tolist())))

    def _local_clock(self, local: float) -> float:
        slots = int(local // SLOT)
        slot = slots % len(self._speeds)
        return (slots - slot) * SLOT + self._sums[slot] + (local - slots * SLOT) * self._speeds[slot]


def date_and_slot(zone: ZoneInfo, time: float) -> tuple[int, int]:
    """The local date, in days since 1970, and which half hour of it this is."""
    return divmod(int((time + _offset(zone, int(time // QUARTER))) // SLOT), SLOTS)


def _weekdays(dates: Sequence[int], clump: float) -> Floats:
    """The traffic of each of the next seven dates over the mean."""
    counts = np.array(dates, float)
    weeks = counts[len(counts) % WEEKDAYS :].reshape(-1, WEEKDAYS)
    weeks = weeks[weeks.any(axis=1)]
    if len(counts) <= WEEKDAYS or not len(weeks):
        return np.ones(WEEKDAYS)
    swings = weeks / weeks.mean(axis=1, keepdims=True) - 1
    # An outage or a change of level distorts one week. Between two, no rhythm at all has the casting vote.
    swing: Floats = np.median(np.vstack([swings, np.zeros(WEEKDAYS)]) if len(weeks) == 2 else swings, axis=0)
    noise = 2 * clump * WEEKDAYS / weeks.sum()
    if len(weeks) == 1:
        # One week shows a rhythm only as far as its days repeat those before it. Each repeat tells of the noise.
        misses = np.square((counts[WEEKDAYS:] - counts[:-WEEKDAYS]) / weeks.mean())
        noise = (noise + misses.sum()) / (1 + len(misses))
    else:
        # Scheduled jobs are steadier than chance, which shows in weeks that agree.
        noise = min(noise, float(np.square(swings - swing).mean()) + 1e-9)
    belief = 1 - noise / max(float(np.square(swing).mean()), noise)
    factors: Floats = 1 + swing * belief * ((1 + swing).sum() > 0)
    return factors


def _slots(days: Sequence[Sequence[int]], clump: float) -> Floats:
    """Each half hour's share of a day's traffic, in any unit."""
    counts = np.array(days, float)
    totals = counts.sum(axis=1, keepdims=True)
    # An outage or a change of level distorts one day, so no day may differ from the median by more than chance.
    usual = np.median(counts / totals, axis=0) * totals
    chance = 3 * np.sqrt(clump * (usual + clump))
    shares = counts.clip(usual - chance, usual + chance) / totals
    weights = np.minimum(totals, np.median(totals))
    # Keep each harmonic as far as it stands out from the noise of counting.
    harmonics = np.fft.rfft((weights * shares).sum(axis=0))
    noise = 3 * clump * weights.sum()
    harmonics[1:] *= 1 - noise / np.maximum(np.abs(harmonics[1:]) ** 2, noise)
    return np.maximum(np.fft.irfft(harmonics, SLOTS), 0)


@lru_cache(maxsize=4096)
def _offset(zone: ZoneInfo, quarter: int) -> float:
    offset = datetime.fromtimestamp(min(max(quarter, 0), LAST_QUARTER) * QUARTER, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


@lru_cache(maxsize=4096)
def _clock_change(zone: ZoneInfo, first: int, last: int) -> int:
    """The time of a change between two quarters whose offsets differ."""
    before = _offset(zone, first)
    return QUARTER * (first + bisect_left(range(first, last), True, key=lambda at: _offset(zone, at) != before))
