"""Noticing that a worker's cache is too small for the campaigns that are in use."""

import logging
import math
import time
from collections import deque

log = logging.getLogger(__name__)

# A worker thrashes when, RELOADS times within WINDOW_S, it loads a campaign that it evicted less than WINDOW_S before.
RELOADS = 3
WINDOW_S = 60
WARN_EVERY_S = 600
EVICTIONS_KEPT = 10_000


class ThrashDetector:
    def __init__(self, cache_mib: int) -> None:
        self._cache_mib = cache_mib
        self._evictions: dict[str, tuple[float, int]] = {}  # the time and the bytes, oldest first
        self._reloads: deque[float] = deque(maxlen=RELOADS)
        self._warned_at = -math.inf

    def note_eviction(self, campaign: str, size: int) -> None:
        self._evictions[campaign] = time.monotonic(), size
        if len(self._evictions) > EVICTIONS_KEPT:
            del self._evictions[next(iter(self._evictions))]

    def note_load(self, campaign: str) -> None:
        now, (evicted_at, size) = time.monotonic(), self._evictions.pop(campaign, (-math.inf, 0))
        if now - evicted_at > WINDOW_S:
            return
        self._reloads.append(now)
        if len(self._reloads) == RELOADS and now - self._reloads[0] < WINDOW_S and now > self._warned_at + WARN_EVERY_S:
            self._warned_at = now
            log.warning(
                "this worker keeps reloading campaigns, which makes their calls slow: those in use do not fit its "
                "cache of %d MiB (%r takes %.1f MiB). Raise --cache-mib, or send each campaign to fewer workers",
                *(self._cache_mib, campaign, size / 2**20),
            )
