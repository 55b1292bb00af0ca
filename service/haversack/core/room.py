"""What still fits during one batch, as each round's holds count against the next round's room."""

from operator import le

import numpy as np

from haversack.arrays import Floats, Indices, Mask
from haversack.budgets.amounts import Amounts, exact, rounded_down
from haversack.budgets.periods import Dates
from haversack.compiled import Floats2, Floats3, Indices3, compiled
from haversack.core.roster import Named, Roster

Rounds = int | slice


def exactly(amounts: Floats) -> Amounts:
    return tuple(map(exact, amounts.tolist()))


def less(amounts: Amounts, taken: Amounts) -> Amounts:
    return tuple([max(amount - part, 0) for amount, part in zip(amounts, taken, strict=True)])


@compiled
def within(holds: Floats3, amounts: Floats2, places: Indices3) -> Mask:
    """(n, K) whether each arm's hold is within the amounts of all its accounts."""
    fitting = np.ones(places.shape[:2], np.bool_)
    for t, arm, slot in np.ndindex(places.shape):
        for j in range(holds.shape[2]):
            fitting[t, arm] &= holds[t, arm, j] <= amounts[places[t, arm, slot], j]
    return fitting


class CampaignRoom:
    def __init__(self, room: Amounts, unspent: Amounts) -> None:
        self.room, self._unspent = room, unspent
        self.short: set[int] = set()  # the resources for lack of which an arm was left out
        self.throttled = False  # whether holds, not spend, kept an arm out

    def has_room(self, hold: Amounts, times: int) -> bool:
        return all(map(le, hold if times == 1 else [times * part for part in hold], self.room))

    def fitting(self, holds: Floats, candidates: Mask | None) -> Mask:
        within = holds <= rounded_down(self.room)
        fitting: Mask = np.all(within, axis=-1)
        left_out = ~fitting if candidates is None else ~fitting & candidates
        if left_out.any():
            self.short.update(np.flatnonzero(~within[left_out].all(axis=0)).tolist())
            self.throttled |= bool(self.could_fit(holds[left_out]).any())
        return fitting if candidates is None else fitting & candidates

    def could_fit(self, holds: Floats) -> Mask:
        """Which arms would fit if every hold came back."""
        fitting: Mask = np.all(holds <= rounded_down(self._unspent), axis=-1)
        return fitting

    def take(self, hold: Amounts) -> None:
        self.room = less(self.room, hold)


class AccountsRoom:
    def __init__(self, roster: Roster, named: Named, dates: Dates, holds: Floats, plays: int) -> None:
        """`plays` is the most that the batch can make."""
        self._roster, self._named, self._dates = roster, named, dates
        self._places: Indices = named.payers.places
        self.room = named.room.copy()
        self._largest = holds.max(axis=(0, 1))
        self._scarce = set(np.flatnonzero((self.room < 1.001 * plays * self._largest).any(axis=1)).tolist())
        self._left: dict[int, Amounts] = {}
        self.drained: set[int] = set()  # by this batch, so far that some arm may no longer fit

    def fitting(self, rounds: Rounds, holds: Floats) -> Mask:
        return self._within(rounds, holds, self.room)

    def could_fit(self, rounds: Rounds, holds: Floats) -> Mask:
        return self._within(rounds, holds, self._named.unspent)

    def disturbs(self, place: int) -> bool:
        """Whether earlier rounds may have changed what fits in this one."""
        return bool(self.drained) and not self.drained.isdisjoint(self._places[place].ravel().tolist())

    def take(self, place: int, arm: int, hold: Amounts) -> list[int]:
        """Gives the rows of the accounts that pay."""
        rows = [row for row in self._places[place, arm].tolist() if row]
        for row in self._scarce.intersection(rows):
            left = self._left.get(row) or self._roster.room(self._named.ids[row], self._dates)
            self._left[row] = left = less(left, hold)
            self.room[row] = rounded_down(left)
            if (self.room[row] < self._largest).any():
                self.drained.add(row)
        return rows

    def _within(self, rounds: Rounds, holds: Floats, amounts: Floats) -> Mask:
        if isinstance(rounds, slice):
            return within(holds, amounts, self._places[rounds])
        fitting: Mask = within(holds[None], amounts, self._places[rounds, None])[0]
        return fitting
