"""The fold behind a campaign's lift.

Clicks close early and silence closes late, so the plays that have closed are no fair sample. A round therefore counts
only once it and every round before it have closed.
"""

from collections.abc import Sequence
from math import isfinite
from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats, Indices, Mask, State
from haversack.trial.buckets import AGREED, PENDING, PLAYS, ROUNDS, Buckets
from haversack.trial.clusters import Clusters
from haversack.trial.intervals import StratumSums, compare

BUCKET_ROUNDS = 32  # before any merging
MOST_POINTS = 64


class TrialRound(NamedTuple):
    share: float  # the campaign's holdout at that moment
    held_out: bool
    agrees: bool  # the policy's choice was the baseline
    serial: int  # of its first play, if it has one
    plays: int
    unit: int = 0  # the round in which its side was drawn: its own, or its session's first
    in_session: bool = False


class SideMeans(NamedTuple):
    rounds: int
    reward: float | None
    consumption: list[float | None]


class Interval(NamedTuple):
    """The policy less the holdout. There is no interval until both sides have had enough outcomes other than 0."""

    difference: float | None
    low: float | None
    high: float | None


class TrialPoint(NamedTuple):
    time: float
    rounds: int
    reward: Interval


class TrialLift(NamedTuple):
    holdout: SideMeans
    policy: SideMeans
    reward: Interval
    consumption: list[Interval]
    agreement: float | None
    waiting: int
    points: list[TrialPoint]


class Trial:
    def __init__(self, resources: int) -> None:
        self._outcomes = 1 + resources
        self._buckets = Buckets.zeros(0, self._outcomes)
        self._next_serial = 0
        self._clusters: Clusters | None = None  # from the first session on

    def restart(self) -> None:
        """The next serial stays, so news of earlier plays falls before the first bucket and is left out."""
        self._buckets, self._clusters = Buckets.zeros(0, self._outcomes), None

    def decided(self, time: float, rounds: Sequence[TrialRound]) -> None:
        """Take in rounds that had a baseline, in their order."""
        buckets, taken = self._buckets, 0
        while taken < len(rounds):
            if not len(buckets) or not (more := self._fill(time, rounds[taken : taken + BUCKET_ROUNDS])):
                buckets.open(self._next_serial, rounds[taken].share)
            else:
                taken += more
        if not self._clusters and any(round_.in_session for round_ in rounds):
            self._clusters = Clusters.starting_at(rounds[0].serial, self._outcomes)
        if self._clusters and (skips := [(round_.unit, round_.held_out) for round_ in rounds if not round_.plays]):
            nothing = np.zeros((len(skips), self._outcomes))
            units, sides = np.array(skips, np.intp).T
            self._clusters.add(units, sides, nothing + 1, nothing)

    def _fill(self, time: float, rounds: Sequence[TrialRound]) -> int:
        """How many of these the last bucket took. A closed one takes no play, or its rounds would count no more."""
        buckets, taken = self._buckets, 0
        own_share, counts, slate = float(buckets.share[-1]), buckets.counts[-1].tolist(), buckets.slate[-1].tolist()
        policy, holdout = counts
        for share, held_out, agrees, serial, plays, _, _ in rounds:
            size, pending = policy[ROUNDS] + holdout[ROUNDS], policy[PENDING] + holdout[PENDING]
            if share != own_share or size >= BUCKET_ROUNDS or (size and plays and not pending):
                break
            side = holdout if held_out else policy
            side[ROUNDS] += 1
            side[AGREED] += agrees
            if plays:
                side[PLAYS] += plays
                side[PENDING] += plays
                slate[int(held_out)] = max(slate[int(held_out)], plays)
                self._next_serial = serial + plays
            taken += 1
        if taken:
            buckets.counts[-1], buckets.slate[-1], buckets.time[-1] = counts, slate, time
        return taken

    def reported(
        self,
        serials: Floats,
        held_out: Mask,
        reward_weights: Floats,
        consumption_weights: Floats,
        outcomes: Floats,
        closed: Mask,
        units: Floats | None = None,
    ) -> None:
        """Take in news of those rounds' plays, in rows like those of `bandit.Reports`.

        `closed` marks the one row at which a play stops being pending. `units` are needed where there are sessions.
        """
        weights = np.empty(outcomes.shape)
        weights[:, 0], weights[:, 1:] = reward_weights, consumption_weights[:, None]
        self._buckets.add(serials, held_out.astype(np.intp), weights, outcomes, closed)
        if self._clusters and units is not None:
            kept = serials >= self._clusters.first_serial
            sides = held_out[kept].astype(np.intp)
            self._clusters.add(units[kept].astype(np.intp), sides, weights[kept], outcomes[kept])

    def lift(self, most_points: int = MOST_POINTS) -> TrialLift:
        buckets, closed = self._buckets, self._buckets.closed()
        # The last of these is now; the others are the points over time.
        ends = np.unique(np.linspace(closed, 0, most_points, endpoint=False).round().astype(int))
        # Rounds in sessions count as fewer independent ones.
        effect = self._clusters.design_effect() if self._clusters else np.ones(self._outcomes)
        means, differences, radii = compare(StratumSums(*np.array(self._sums_before(ends)) / np.fmax(effect, 1)))
        radii[..., np.isnan(effect)] = np.nan
        rounds = buckets.counts[:, :, ROUNDS]
        policy, holdout = (
            SideMeans(int(count), _figure(mean[0]), [_figure(amount) for amount in mean[1:]])
            for count, mean in zip(rounds[:closed].sum(0), means[-1], strict=True)
        )
        reward, *consumption = map(_difference, differences[-1], radii[-1])
        points = [
            TrialPoint(float(buckets.time[end - 1]), int(rounds[:end].sum()), _difference(difference, radius))
            for end, difference, radius in zip(ends, differences[:, 0], radii[:, 0], strict=True)
            if isfinite(difference)
        ]
        agreement = float(buckets.counts[:, :, AGREED].sum() / rounds.sum()) if len(buckets) else None
        return TrialLift(holdout, policy, reward, consumption, agreement, int(rounds[closed:].sum()), points)

    def _sums_before(self, ends: Indices) -> StratumSums:
        """The sums of each stratum over the buckets before each of these."""
        buckets = self._buckets
        moments = buckets.moments.sum(2)
        # The slots of a slate may rise and fall together, so they count as one outcome of their joint size.
        slots = np.maximum(buckets.slate[..., None], 1)
        moments[..., 3] *= slots
        moments[..., 4] /= slots
        counts = np.broadcast_to(buckets.counts[:, :, None, [ROUNDS, PLAYS]], (*moments.shape[:3], 2))
        counted = np.arange(len(buckets)) < ends[:, None, None]
        strata = np.unique(buckets.share)[:, None] == buckets.share
        sums = np.tensordot((counted & strata).astype(float), np.concatenate([counts, moments], axis=-1), axes=1)
        return StratumSums(*np.moveaxis(sums, -1, 0))

    def state(self) -> State:
        arrays = {name: array.copy() for name, array in vars(self._buckets).items()}
        state = {"next_serial": self._next_serial, "buckets": arrays}
        if self._clusters:
            state["clusters"] = [self._clusters.first_serial, self._clusters.moments.copy()]
        return state

    def restore(self, state: State) -> None:
        self._next_serial = state["next_serial"]
        self._buckets = Buckets(**{name: np.array(array) for name, array in state["buckets"].items()})
        clusters = state.get("clusters")
        self._clusters = clusters and Clusters(clusters[0], np.array(clusters[1]))


def _figure(value: float) -> float | None:
    return float(value) if isfinite(value) else None


def _difference(difference: float, radius: float) -> Interval:
    return Interval(_figure(difference), _figure(difference - radius), _figure(difference + radius))
