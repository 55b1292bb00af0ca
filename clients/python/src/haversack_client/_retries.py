"""One call's tries, with no I/O: a call yields its steps, and either client carries them out."""

import random
import time
from collections.abc import Generator, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple, TypeAlias, TypeVar

import httpx

from haversack_client._errors import HaversackError, NotFoundError, UnavailableError
from haversack_client._wire import batch_body, read_error, read_json, read_results

FIRST_PAUSE_S = 0.05
LONGEST_PAUSE_S = 2.0
# Giving up on a try sooner than this would mostly abandon answers that are on their way.
SHORTEST_TRY_S = 1.0

# Processes that were forked or seeded alike must not retry in step, and the caller's own draws must not shift.
_jitter = random.SystemRandom()


class Send(NamedTuple):
    method: str
    path: str
    body: bytes | None
    query: Mapping[str, str] | None
    timeout_s: float


class Pause(NamedTuple):
    seconds: float


Result = TypeVar("Result")
# A Send is answered with a Reply, and a Pause with None. One that went in a batch gets its item's answer or error.
Reply: TypeAlias = httpx.Response | httpx.RequestError | TimeoutError | dict[str, Any] | HaversackError
Steps: TypeAlias = Generator[Send | Pause, Any, Result]


class Call:
    """Bodies come here as bytes, so every try carries the same ids."""

    def __init__(self, url: str, deadline_s: float) -> None:
        self._url = url
        self._ends_at = time.monotonic() + deadline_s
        # A connection that died in silence must leave time for a second try.
        self._try_timeout_s = min(deadline_s, max(deadline_s / 2, SHORTEST_TRY_S))
        self._longest_pause_s = FIRST_PAUSE_S
        # Whether a try that failed may still have had its effect.
        self.may_have_arrived = False

    def json(
        self, method: str, path: str, body: bytes | None = None, query: Mapping[str, str] | None = None
    ) -> Steps[Any]:
        reply = yield from self.send(method, path, body, query)
        return reply if isinstance(reply, dict) else read_json(reply)

    def delete(self, path: str, code_if_gone: str) -> Steps[None]:
        try:
            yield from self.json("DELETE", path)
        except NotFoundError as error:
            # A try whose reply was lost may be the reason that it is gone.
            if not (self.may_have_arrived and error.code == code_if_gone):
                raise

    def send(
        self, method: str, path: str, body: bytes | None = None, query: Mapping[str, str] | None = None
    ) -> Steps[Any]:
        while True:
            reply: Reply = yield Send(method, path, body, query, self._try_timeout_s)
            if isinstance(reply, httpx.Response):
                if reply.is_success:
                    return reply
                error, asked_s = read_error(reply), retry_after_s(reply.headers.get("retry-after", ""))
            elif isinstance(reply, dict):
                return reply
            else:
                error, asked_s = reply if isinstance(reply, HaversackError) else self._no_answer(reply), 0.0
            if not isinstance(error, UnavailableError):
                raise error
            self.may_have_arrived |= not isinstance(reply, httpx.ConnectError | httpx.ConnectTimeout)
            if not (yield from self._pause(asked_s)):
                raise error

    def batch(self, path: str, items: Mapping[int, bytes]) -> Steps[dict[int, Any]]:
        """An answer or an error for each item, by its place. Only the items that were unavailable go again."""
        results: dict[int, Any] = {}
        waiting = list(items)
        while waiting:
            try:
                response = yield from self.send("POST", path, batch_body(items[place] for place in waiting))
                results.update(zip(waiting, read_results(response, len(waiting)), strict=True))
            except HaversackError as error:
                if not results:
                    raise
                # Raising now would lose the answers of earlier tries, whose holds are taken.
                return results | dict.fromkeys(waiting, error)
            waiting = [place for place in waiting if isinstance(results[place], UnavailableError)]
            if waiting and not (yield from self._pause(0.0)):
                break
        return results

    def _pause(self, asked_s: float) -> Steps[bool]:
        """Wait for the next try. False, at once, if it could not start before the deadline."""
        seconds = asked_s + _jitter.uniform(self._longest_pause_s / 4, self._longest_pause_s)
        self._longest_pause_s = min(2 * self._longest_pause_s, LONGEST_PAUSE_S)
        if time.monotonic() + seconds >= self._ends_at:
            return False
        yield Pause(seconds)
        self._try_timeout_s = self._ends_at - time.monotonic()
        return self._try_timeout_s > 0

    def _no_answer(self, cause: Exception) -> UnavailableError:
        if isinstance(cause, httpx.TimeoutException | TimeoutError):
            return UnavailableError("timed_out", f"{self._url} did not answer in time")
        return UnavailableError("unreachable", f"no answer from {self._url}: {str(cause) or type(cause).__name__}")


def retry_after_s(header: str) -> float:
    """The header holds seconds or a date. Anything else asks for no wait."""
    with suppress(ValueError):
        return max(0.0, float(header))
    with suppress(ValueError, OverflowError):
        return max(0.0, parsedate_to_datetime(header).timestamp() - time.time())
    return 0.0
