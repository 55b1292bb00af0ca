"""Accounts' hours: whether they are open now, and what share of the traffic falls inside them.

Hours go by the wall clock of the campaign's zone. So an hour that the clocks skip is never open, and one that they
repeat is open both times.
"""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from haversack.arrays import Floats, Mask
from haversack.budgets.accounts import Hours
from haversack.budgets.periods import OpenTime
from haversack.forecast.rhythm import DAY, WEEKDAYS, Rhythm

WEEK = WEEKDAYS * DAY
FIRST_MONDAY = 4 * DAY  # of 1970


class OpeningHours:
    """Those of A accounts."""

    def __init__(self, hours: Sequence[Hours], rhythm: Rhythm) -> None:
        self._rhythm = rhythm
        places = {own: place for place, own in enumerate(dict.fromkeys(hours))}
        spans = list(map(_weekly_spans, places))
        padded = np.zeros((len(spans), 2, max(span.shape[1] for span in spans)))
        for row, span in zip(padded, spans, strict=True):
            row[:, : span.shape[1]] = span
        self._spans: Floats = padded[list(map(places.__getitem__, hours))]  # (A, opens or closes, spans)

    def are_open(self, now: float) -> Mask:
        second = (self._rhythm.local(now) - FIRST_MONDAY) % WEEK
        is_open: Mask = np.any((self._spans[:, 0] <= second) & (second < self._spans[:, 1]), axis=1)
        return is_open

    def shares(self, starts: Floats, ends: Floats) -> Floats:
        """(A, T) of the traffic between each pair of times. A span counts as a second at least."""
        readings, by_wall_clock = self._rhythm.readings(np.array([starts, np.maximum(ends, starts + 1)]))
        # The rhythm repeats every week, so a span's place in the week's traffic is the same in every week.
        monday = self._rhythm.local_readings(np.array(float(FIRST_MONDAY)))
        opens, closes = (self._rhythm.local_readings(FIRST_MONDAY + self._spans) - monday).transpose(1, 0, 2)[
            :, :, None
        ]
        weeks, rest = np.divmod(by_wall_clock[..., None] - monday, WEEK)
        inside = (weeks * (closes - opens) + rest.clip(opens, closes)).sum(axis=-1)
        shares: Floats = (inside[1] - inside[0]) / (readings[1] - readings[0])
        return shares.clip(0, 1)


def open_time(hours: Hours, zone: ZoneInfo, start: float, end: float) -> OpenTime:
    """What these hours leave of the time from `start` to `end`, which may be inf."""
    opens, closes = _weekly_spans(hours)

    def nearest_open(moment: float, direction: int) -> float:
        local = datetime.fromtimestamp(math.floor(moment), zone)
        second = local.weekday() * DAY + local.hour * 3600 + local.minute * 60 + local.second
        if np.any((opens <= second + direction / 2) & (second + direction / 2 < closes)):
            return moment
        wait = ((opens - second if direction > 0 else second - closes) % WEEK).min()
        return (local + timedelta(seconds=direction * float(wait))).timestamp()

    weekdays = tuple(bool(np.any((opens < (day + 1) * DAY) & (day * DAY < closes))) for day in range(WEEKDAYS))
    return OpenTime(nearest_open(start, 1), end if end == math.inf else nearest_open(end, -1), weekdays)


@lru_cache(maxsize=4096)
def _weekly_spans(hours: Hours) -> Floats:
    """(2, spans) when each opens and closes, in seconds from Monday's midnight, with no overlaps."""
    is_open = np.zeros(WEEK // 60, bool)
    for days, start, end in hours:
        minutes = np.arange(start, end if start < end else end + DAY // 60)
        is_open[(np.array(days)[:, None] * (DAY // 60) + minutes) % len(is_open)] = True
    return (60 * np.flatnonzero(np.diff(is_open, prepend=False, append=False))).reshape(-1, 2).T.astype(float)
