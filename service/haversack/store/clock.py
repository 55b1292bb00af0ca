"""Redis's clock, as a worker knows it from replies."""

import time

# A change in the gap between the two clocks of more than this is a leap, and not the network's delay.
LEAP_S = 5.0
# A leap is believed once it has lasted this long.
DOUBT_S = 20.0


class RedisClock:
    def __init__(self) -> None:
        self._offset = self._believed_offset = 0.0  # from the worker's own clock
        self._leapt_at: float | None = None

    def read(self, now: float) -> None:
        """Take the time from a reply."""
        self._offset = now - time.time()
        if abs(self._offset - self._believed_offset) > LEAP_S:
            self._leapt_at = self._leapt_at or time.monotonic()
            if time.monotonic() < self._leapt_at + DOUBT_S:
                return
        self._believed_offset, self._leapt_at = self._offset, None

    def now(self) -> float:
        return time.time() + self._offset

    def latest(self) -> float:
        """The latest that it can be, unless the clock has leapt."""
        return time.time() + self._believed_offset + LEAP_S
