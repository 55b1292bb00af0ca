"""Learns which deployments fail on which kinds of request.

A failure is not sent as a low grade. Every failure is seen but few answers are graded, so rare failures would outweigh
the grades; and with no grades at all, a failure would have nothing to be worse than.
"""

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from haversack_client.litellm._sessions import Recent

RECENT_CALLS = 20
# A deployment is suspended once at least so many of its recent calls, and over this share of them, have failed.
FEWEST_FAILURES = 2
TOLERATED_SHARE = 0.2
# It then misses so many requests before it is offered for a trial.
SUSPENDED_FOR = 64
# The statuses for which the caller may be to blame: a bad request, or too short a timeout.
CALLERS_STATUSES = (400, 408, 413, 422)


class Outcome(NamedTuple):
    failed: bool
    # The account that may have caused the failure, if any could have.
    suspect: str | None


@dataclass
class Record:
    outcomes: deque[Outcome] = field(default_factory=lambda: deque(maxlen=RECENT_CALLS))
    missed: int = 0

    def is_failing(self, account: str) -> bool:
        """One team's bad requests do not take a model from the others."""
        suspects = {outcome.suspect for outcome in self.outcomes} - {None}
        ignored = suspects if len(suspects) == 1 and account not in suspects else ()
        counted = [outcome.failed for outcome in self.outcomes if outcome.suspect not in ignored]
        return sum(counted) >= FEWEST_FAILURES and sum(counted) > TOLERATED_SHARE * len(counted)


class Failures:
    """A key is a deployment and a kind of request."""

    def __init__(self) -> None:
        self._records = Recent[Record]()

    def withholds(self, key: Hashable, account: str | None) -> bool:
        """Whether this request should go elsewhere. Each one that does brings the trial nearer."""
        record = self._records.get(key)
        if record is None or not record.is_failing(account or ""):
            return False
        record.missed += 1
        return record.missed <= SUSPENDED_FOR

    def tried(self, key: Hashable) -> None:
        self._records.remember(key, self._records.get(key) or Record()).missed = 0

    def answered(self, key: Hashable, account: str | None) -> None:
        if record := self._records.get(key):
            if record.is_failing(account or ""):  # it has passed its trial
                record.outcomes.clear()
            record.outcomes.append(Outcome(False, None))

    def failed(self, key: Hashable, account: str | None, error: BaseException | None) -> None:
        if record := self._records.get(key):
            is_suspect = getattr(error, "status_code", None) in CALLERS_STATUSES
            record.outcomes.append(Outcome(True, (account or "") if is_suspect else None))
