"""Updates that wait to be learnt. A fit costs as much for one row as for hundreds, so they are learnt in bulk."""

from haversack.arrays import State
from haversack.model.updates import Updates

# Reports wait until they are this share of the observations, or this many times their root if that is fewer.
# So each of the first shows in the next decision, and later a change still shows soon.
REPORTS_SHARE = 0.06
REPORTS_ROOT = 1.2
# Plays teach less. All updates wait until they are this share of the plays so far, or this many.
ROWS_SHARE = 0.4
MOST_ROWS = 1_024
# A large model is slow to fit, so its reports also wait for a row for each so many cells of its Gram matrices.
CELLS_PER_ROW = 256


class Backlog:
    def __init__(self, width: int, outcomes: int) -> None:
        self.rows = self._reports = 0
        self._tables = [Updates.none(width, outcomes)]
        self._most_rows = self._most_reports = 0.0

    @property
    def room(self) -> float:
        """Plays that may still wait."""
        return self._most_rows - self.rows

    @property
    def is_full(self) -> bool:
        return self.room <= 0 or self._reports > max(self._most_reports, 0)

    def put(self, updates: Updates, *, are_reports: bool = False) -> None:
        self._tables.append(updates)
        self.rows += updates.rows
        self._reports += are_reports * updates.rows

    def peek(self) -> Updates:
        return Updates.joined(self._tables)

    def take(self) -> Updates:
        updates = self.peek()
        self._tables, self.rows, self._reports = self._tables[:1], 0, 0
        return updates

    def resize(self, plays: float, observations: float, cells: int) -> None:
        """For a model that has learnt so much, and has Gram matrices of so many cells."""
        observations, slow = max(observations, 0), min(cells / CELLS_PER_ROW, ROWS_SHARE * plays / 4)
        self._most_rows = max(min(ROWS_SHARE * plays, MOST_ROWS), 2 * slow)
        self._most_reports = max(min(REPORTS_SHARE * observations, REPORTS_ROOT * observations**0.5), slow) - 1

    def state(self) -> State:
        return {"updates": self.peek().state(), "reports": self._reports}

    def restore(self, state: State) -> None:
        self.put(Updates(**state["updates"]))
        self._reports = state["reports"]
