"""Finds the arms whose every play is cancelled. Part of the fold, and bounded."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from haversack.arrays import State

# A run of cancels is unusual from this length on. An arm that is often cancelled needs this many times its usual run.
UNUSUAL_RUN = 10
# Cancels come sooner than timeouts. So a run counts only while the arm's pending plays are under this share of it.
PENDING_SHARE = 0.1
# An arm that is no longer played is no longer named after this long.
NAMED_FOR_S = 86_400
ARMS_NAMED = 3
ARMS_KEPT = 1_000


class CancelRun(NamedTuple):
    length: int = 0  # cancels since the arm's last play that ended otherwise
    earlier_cancels: int = 0
    earlier_kept: int = 0  # plays that ended otherwise, since its first cancel
    time: float = 0.0  # of the last cancel


class Cancellations:
    def __init__(self) -> None:
        self._pending: Counter[bytes] = Counter()
        self._runs: dict[bytes, CancelRun] = {}  # the latest to be cancelled is last
        self._long: set[bytes] = set()  # the arms whose runs may be unusual

    def played(self, arms: Iterable[bytes]) -> None:
        self._pending.update(arms)
        if len(self._pending) > 20 * ARMS_KEPT:
            self._pending = Counter(dict(self._pending.most_common(10 * ARMS_KEPT)))

    def settled(self, time: float, arms: Sequence[bytes], closed: Sequence[float], cancelled: Sequence[float]) -> None:
        """`closed` marks the rows at which a play stops being pending."""
        pending, runs = self._pending, self._runs
        for arm, is_closed, is_cancelled in zip(arms, closed, cancelled, strict=True):
            if is_closed and (count := pending.pop(arm, 0)) > 1:
                pending[arm] = count - 1
            if is_cancelled:
                run = runs.pop(arm, CancelRun())
                runs[arm] = run._replace(length=run.length + 1, time=time)
                if run.length + 1 >= UNUSUAL_RUN:
                    self._long.add(arm)
                if len(runs) > ARMS_KEPT:
                    self._long.discard(oldest := next(iter(runs)))
                    del runs[oldest]
            elif is_closed and arm in runs:
                length, cancels, kept, last = runs[arm]
                runs[arm] = CancelRun(0, cancels + length, kept + 1, last)
                self._long.discard(arm)

    def always(self, now: float) -> dict[str, int]:
        """The unusual runs, by arm. Asked for every batch."""
        return {
            arm.decode(): run.length
            for arm in self._long
            if (run := self._runs[arm]).length >= UNUSUAL_RUN * (1 + run.earlier_cancels / (1 + run.earlier_kept))
            and self._pending[arm] <= PENDING_SHARE * run.length
            and now - run.time < NAMED_FOR_S
        }

    def arms(self, now: float) -> dict[str, int]:
        """The longest of those."""
        return dict(sorted(self.always(now).items(), key=lambda run: (-run[1], run[0]))[:ARMS_NAMED])

    def state(self) -> State:
        return {
            "pending": {arm.decode(): count for arm, count in self._pending.items()},
            "runs": {arm.decode(): list(run) for arm, run in self._runs.items()},
        }

    def restore(self, state: State) -> None:
        self._pending = Counter({arm.encode(): count for arm, count in state["pending"].items()})
        self._runs = {arm.encode(): CancelRun(*run) for arm, run in state["runs"].items()}
        self._long = {arm for arm, run in self._runs.items() if run.length >= UNUSUAL_RUN}
