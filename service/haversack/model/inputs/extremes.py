"""Keeps wild outcomes out of the sums until the tail that they belong to has shown itself often enough.

One order of a thousand times the usual may be an error; the fifth is not. So each of the largest outcomes counts for
at most a few times the next. Those beyond that bound are held aside whole, and count at the bound of the moment.
"""

import numpy as np

from haversack.arrays import Floats, Mask, State
from haversack.model.linear import tuning
from haversack.model.updates import Updates

KEPT = 24
# With fewer outcomes that are not 0, any of them may be the wild one. All are held, and count in full.
FEWEST_OUTCOMES = 8


class Extremes:
    def __init__(self, width: int, outcomes: int) -> None:
        self.largest = np.zeros((KEPT, outcomes))  # sizes, in descending order
        self.held = Updates.none(width, outcomes)  # with 0 for each outcome that is in the sums

    @property
    def bounds(self) -> Floats:
        """(C,) the largest size that is believed; inf while too few are known."""
        steps = tuning.TAIL_RATIO ** np.arange(KEPT)[:, None]
        bounds = np.where(self.largest > 0, self.largest * steps, np.inf).min(axis=0)
        return np.where(self.largest[FEWEST_OUTCOMES - 1] > 0, bounds, np.inf)

    def bounded(self, updates: Updates) -> Updates:
        """With no outcome beyond what is believed now."""
        sizes, bounds = _sizes(updates), self.bounds
        shares = np.divide(bounds, sizes, out=np.ones(sizes.shape), where=sizes > bounds)
        return updates._replace(outcomes=updates.outcomes * shares)

    def sift(self, updates: Updates) -> tuple[Updates, Updates]:
        """The updates with 0 for each outcome that is held or was, and the held rows that are now believed."""
        sizes, signs = _sizes(updates), np.sign(updates.outcome_weights)
        taken_back = (signs < 0) & (sizes > 0)
        ranked = -np.sort(-np.concatenate([self.largest, sizes * (signs > 0)]), axis=0)
        if taken_back.any():
            for row, column in np.argwhere(taken_back & (sizes >= ranked[KEPT - 1])):
                ranked[np.flatnonzero(np.isclose(ranked[:, column], sizes[row, column], atol=0))[:1], column] = 0
            ranked = -np.sort(-ranked, axis=0)
        self.largest = ranked[:KEPT]

        bounds = self.bounds
        bounds = np.where(bounds < np.inf, bounds, 0)
        wild = (sizes > bounds) & (signs > 0)
        if not self.held.rows and not wild.any():
            return updates, self.held
        held = Updates.joined([self.held, _part(updates, wild)])
        held = held._replace(outcomes=held.outcomes.copy())
        for row, column in np.argwhere(taken_back & np.isin(updates.serials, held.serials)[:, None]):
            same = np.isclose(held.outcomes[:, column], updates.outcomes[row, column], atol=0)
            if len(match := np.flatnonzero(same & (held.serials == updates.serials[row]))):
                held.outcomes[match[0], column], wild[row, column] = 0, True
        doubted = _sizes(held) > bounds
        self.held = _part(held, doubted)
        return updates._replace(outcomes=np.where(wild, 0, updates.outcomes)), _part(held, ~doubted)

    def state(self) -> State:
        return {"largest": self.largest, "held": self.held.state()}

    def restore(self, state: State) -> None:
        self.largest, self.held = state["largest"], Updates(**state["held"])


def _sizes(updates: Updates) -> Floats:
    """(n, C) against their anchors. A row that counts for little, for a wild feature, is that much less surprising."""
    sizes = np.abs(updates.outcomes) * np.sqrt(np.abs(updates.outcome_weights))
    shares: Floats = np.divide(sizes, updates.anchors, out=np.zeros(sizes.shape), where=updates.anchors > 0)
    return shares


def _part(updates: Updates, cells: Mask) -> Updates:
    outcomes = np.where(cells, updates.outcomes, 0)
    return updates._replace(outcomes=outcomes).only(np.flatnonzero(outcomes.any(axis=1)))
