"""StratumSums over runs of consecutive rounds, which take corrections of any age in a bounded space."""

from dataclasses import dataclass, fields

import numpy as np

from haversack.arrays import Floats, Indices, Mask

ROUNDS, PLAYS, PENDING, AGREED = range(4)

# At this many buckets, neighbours are merged.
MOST_BUCKETS = 160
# Merging leaves about this many buckets whose plays have all closed, and as many with pending plays.
BUCKETS_AFTER_MERGE = 32
# Rounds from before this many changes of the holdout are dropped, since merging never crosses a change.
MOST_SHARES = 80
# Larger values are summed apart: one that was mistaken and is taken back would wipe out the digits of the rest.
HUGE = 1e6


@dataclass
class Buckets:
    """Oldest first. A side is 0 for the policy and 1 for the holdout."""

    serial: Floats  # (n,) no play of an earlier bucket has this serial or a later one
    share: Floats  # (n,)
    time: Floats  # (n,) of the last round
    slate: Floats  # (n, side) the most plays in one round
    counts: Floats  # (n, side, 4) see ROUNDS
    moments: Floats  # (n, side, usual or huge, outcome, 5) the sums of 1, y, |y|, y² and (y != 0)

    @classmethod
    def zeros(cls, count: int, outcomes: int) -> "Buckets":
        shapes = (), (), (), (2,), (2, 4), (2, 2, outcomes, 5)
        return cls(*(np.zeros((count, *shape)) for shape in shapes))

    def __len__(self) -> int:
        return len(self.serial)

    def closed(self) -> int:
        """How many buckets come before the first pending play."""
        pending = np.flatnonzero(self.counts[:, :, PENDING].any(1))
        return int(pending[0]) if len(pending) else len(self)

    def open(self, serial: int, share: float) -> None:
        if len(self) >= MOST_BUCKETS:
            self._merge()
        new = self.zeros(1, self.moments.shape[3])
        new.serial[0], new.share[0] = serial, share
        for field in fields(self):
            setattr(self, field.name, np.concatenate([getattr(self, field.name), getattr(new, field.name)]))

    def add(self, serials: Floats, sides: Indices, weights: Floats, outcomes: Floats, closed: Mask) -> None:
        bucket = np.searchsorted(self.serial, serials, side="right") - 1
        kept = bucket >= 0
        bucket, sides, weights, outcomes = bucket[kept], sides[kept], weights[kept], outcomes[kept]
        np.subtract.at(self.counts[:, :, PENDING], (bucket, sides), closed[kept].astype(float))
        size = np.abs(outcomes)
        huge = (size > HUGE).astype(np.intp)
        terms = weights[..., None] * np.stack([np.ones_like(size), outcomes, size, size**2, size > 0], axis=-1)
        where = bucket[:, None], sides[:, None], huge, np.arange(outcomes.shape[1])
        np.add.at(self.moments, where, terms)
        self.moments[where] *= self.moments[where][..., :1] > 0  # an emptied sum keeps no rounding error

    def _merge(self) -> None:
        """Join neighbours, but never across a change of share, nor closed buckets with those that wait."""
        closed, rounds = self.closed(), self.counts[:, :, ROUNDS].sum(1)
        new_share = np.diff(self.share, prepend=-1.0) != 0
        keep = new_share.copy()
        before = np.cumsum(rounds) - rounds
        for part in slice(closed), slice(closed, None):
            # Steps that are powers of two keep the cuts of earlier merges, so buckets stay even.
            step = 2 ** np.ceil(np.log2(max(rounds[part].sum() / BUCKETS_AFTER_MERGE, 1.0)))
            keep[part] |= np.diff(before[part] // step, prepend=-1.0) != 0
        keep[: np.flatnonzero(new_share)[-MOST_SHARES:][0]] = False
        starts = np.flatnonzero(keep)
        self.serial, self.share = self.serial[starts], self.share[starts]
        self.time, self.slate = np.maximum.reduceat(self.time, starts), np.maximum.reduceat(self.slate, starts)
        self.counts, self.moments = np.add.reduceat(self.counts, starts), np.add.reduceat(self.moments, starts)
