"""What the most played arms did over time, for operators. Part of the fold, and bounded."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from haversack.arrays import Floats, State
from haversack.monitor.cancellations import Cancellations

ARMS_COUNTED = 1_000
ARMS_FOLLOWED = 12
STRETCHES = 32
FIRST_STEP_S = 1.0
# Shares of fewer plays than this are mostly noise, so a stretch waits for them, but for no longer than this.
FEWEST_PLAYS = 100
LONGEST_WAIT_S = 10.0
# Adding up many reports at once costs far less than each alone.
BACKLOG_EVENTS = 64


@dataclass
class Stretch:
    time: float
    plays: int  # of all arms
    arms: dict[str, list[float]]  # plays, known rewards, known consumptions, then the sums of the outcome


class ArmTimeline:
    def __init__(self, resources: int) -> None:
        self.plays: Counter[str] = Counter()
        self.cancellations = Cancellations()
        self._stretches: list[Stretch] = []
        self._step = FIRST_STEP_S
        self._columns = 4 + resources
        self._played: list[bytes] = []
        self._reported: list[tuple[list[bytes], Floats, Floats, Floats]] = []

    def played(self, time: float, arms: list[bytes]) -> None:
        if not self._stretches or self._is_over(self._stretches[-1], time):
            self._add_up()
            self._stretches.append(Stretch(time, 0, {}))
            while len(self._stretches) > STRETCHES:
                self._merge()
        self._played += arms
        self.cancellations.played(arms)
        if len(self._played) > 16 * BACKLOG_EVENTS:
            self._add_up()

    def reported(
        self, arms: list[bytes], reward_weights: Floats, consumption_weights: Floats, outcomes: Floats
    ) -> None:
        self._reported.append((arms, reward_weights, consumption_weights, outcomes))
        if len(self._reported) >= BACKLOG_EVENTS:
            self._add_up()

    def stretches(self) -> list[Stretch]:
        self._add_up()
        return self._stretches

    def most_played(self, count: int) -> dict[str, int]:
        self._add_up()
        return dict(self.plays.most_common(count))

    def state(self) -> State:
        stretches = [[stretch.time, stretch.plays, stretch.arms] for stretch in self.stretches()]
        cancellations = self.cancellations.state()
        return {"plays": dict(self.plays), "stretches": stretches, "step": self._step, "cancellations": cancellations}

    def restore(self, state: State) -> None:
        self.plays, self._step = Counter(state["plays"]), state["step"]
        self._stretches = [Stretch(*fields) for fields in state["stretches"]]
        self.cancellations.restore(state["cancellations"])

    def _is_over(self, stretch: Stretch, time: float) -> bool:
        age = abs(time - stretch.time)  # the clock may have gone back
        return age >= self._step and (age >= LONGEST_WAIT_S or stretch.plays + len(self._played) >= FEWEST_PLAYS)

    def _add_up(self) -> None:
        played, reported, self._played, self._reported = Counter(self._played), self._reported, [], []
        if not self._stretches or not (played or reported):
            return
        for arm, count in played.items():
            self.plays[arm.decode()] += count
        if len(self.plays) > 2 * ARMS_COUNTED:
            self.plays = Counter(dict(self.plays.most_common(ARMS_COUNTED)))
        followed = sorted(self.plays, key=self.plays.__getitem__, reverse=True)[:ARMS_FOLLOWED]
        rows = {arm.encode(): row for row, arm in enumerate(followed)}
        sums = [[float(played.get(arm, 0))] + [0.0] * (self._columns - 1) for arm in rows]
        if reported:
            arms, *columns = zip(*reported, strict=True)
            rewards, consumption, outcomes = map(np.concatenate, columns)
            values = [rewards, consumption, rewards * outcomes[:, 0], consumption[:, None] * outcomes[:, 1:]]
            table = np.array([*sums, [0.0] * self._columns])  # the last row takes the other arms
            np.add.at(table[:, 1:], [rows.get(arm, -1) for some in arms for arm in some], np.column_stack(values))
            sums = table.tolist()
        latest = Stretch(0, played.total(), dict(zip(followed, sums, strict=False)))
        self._stretches[-1] = self._joined([self._stretches[-1], latest])

    def _merge(self) -> None:
        self._step *= 2
        start = self._stretches[0].time
        runs = groupby(self._stretches, lambda stretch: (stretch.time - start) // self._step)
        self._stretches = [self._joined(list(run)) for _, run in runs]

    def _joined(self, stretches: list[Stretch]) -> Stretch:
        arms: dict[str, list[float]] = {}
        for arm, row in (item for stretch in stretches for item in stretch.arms.items()):
            arms[arm] = list(map(float.__add__, arms[arm], row)) if arm in arms else row
        kept = sorted(arms, key=self.plays.__getitem__, reverse=True)[:ARMS_FOLLOWED]
        return Stretch(stretches[0].time, sum(stretch.plays for stretch in stretches), {arm: arms[arm] for arm in kept})
