"""Which arms a user's frequency caps leave out, as each of a batch's plays counts against that user's next round."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from haversack.arrays import Indices, Mask
from haversack.budgets.frequency import PlayCount, PlayLimit, User
from haversack.core.roster import Named

# A user's counters are read whole, so they are bounded. With this many open, every cap counts as reached.
MAX_COUNTERS = 2_000
BY_CAMPAIGN = -1


class FrequencyRoom:
    def __init__(
        self,
        users: Sequence[User | None],
        ids: Sequence[Sequence[str]],
        arm_limits: Sequence[PlayLimit],
        account_limits: Mapping[int, Sequence[PlayLimit]],
        named: Named | None,
        now: float,
    ) -> None:
        """Rounds of one user share a `User`, which is changed in place. `account_limits` are by row of `named`."""
        self._users, self._ids, self._arm_limits, self._account_limits = users, ids, arm_limits, account_limits
        self._now = now
        self._account_ids = named.ids if named else []
        self._places = named.payers.places if named else np.zeros((len(users), 1, 0), np.intp)
        self._most_by_prefix = {limit.prefix: limit.plays for limit in arm_limits}
        self._most_by_name = {
            limit.prefix + self._account_ids[row]: (limit.plays, row)
            for row, limits in account_limits.items()
            for limit in limits
        }
        for each in {id(user): user for user in users if user}.values():
            each.counts = {name: count for name, count in each.counts.items() if now < count.closes_at}
        self.seen = [user.changes if user else 0 for user in users]  # each round's user's changes, as it was drawn
        # (n, K) what leaves each arm out as its round begins: nothing (0), the row of an account, or BY_CAMPAIGN.
        self.blame: Indices = np.zeros((len(users), max(1, *map(len, ids))), np.intp)
        for place, user in enumerate(users):
            if user and user.counts:
                self.blame[place] = self._blame(place, user)

    def disturbs(self, place: int) -> bool:
        """Whether plays of this batch have capped more of this round's arms."""
        user = self._users[place]
        return user is not None and user.changes != self.seen[place]

    def begin(self, place: int) -> bool:
        """Bring a round up to date with the earlier ones. Gives whether that changed anything."""
        if not (user := self._users[place]) or user.changes == self.seen[place]:
            return False
        self.seen[place], self.blame[place] = user.changes, self._blame(place, user)
        return True

    def capped(self, place: int) -> Mask:
        """(K,) with the plays that this round has made so far."""
        user = self._users[place]
        blame = self._blame(place, user) if user and user.changes != self.seen[place] else self.blame[place]
        return blame != 0  # type: ignore[no-any-return]

    def take(self, place: int, arm: int, accounts: Sequence[int]) -> None:
        """Count a play as `count_play` in lua/audience.lua will."""
        if not (user := self._users[place]):
            return
        owners = [(self._ids[place][arm], self._arm_limits)]
        owners += [(self._account_ids[row], self._account_limits.get(row, ())) for row in accounts]
        for owner, limits in owners:
            for limit in limits:
                count = user.counts.setdefault(limit.prefix + owner, PlayCount(self._now + limit.window_s))
                count.plays += 1
                user.changes += count.plays == limit.plays

    def _blame(self, place: int, user: User) -> Indices:
        arms, rows = set(), []
        for name, count in user.counts.items():
            if found := self._most_by_name.get(name):
                if count.plays >= found[0]:
                    rows.append(found[1])
            elif count.plays >= self._most_by_prefix.get(name[: (start := name.index(" ") + 1)], math.inf):
                arms.add(name[start:])
        ids, blame = self._ids[place], np.zeros(self.blame.shape[1], np.intp)
        if len(user.counts) >= MAX_COUNTERS:
            arms, rows = set(ids if self._arm_limits else ()), list(self._account_limits)
        if rows:
            is_full = np.zeros(len(self._account_ids), bool)
            is_full[rows] = True
            blame = (self._places[place] * is_full[self._places[place]]).max(axis=1)
        if arms:
            blame[[arm for arm, name in enumerate(ids) if name in arms]] = BY_CAMPAIGN
        return blame
