"""Looks out for what an operator should hear of."""

from dataclasses import dataclass, field

import numpy as np

from haversack.arrays import Floats, State
from haversack.bandit import Notice
from haversack.model.linear.evidence import Evidence
from haversack.model.linear.fitting import Part
from haversack.model.updates import PLAYED, REWARD, Updates

# A run of equal rewards is unusual at this many times the mean run before it, and never under so many.
UNUSUAL_RUN = 15
SHORTEST_RUN = 200
# Zeros at the start were a dead tracker's, if this many rewards came this many times faster after them.
PROOF_REWARDS = 5
PROOF_SPEED = 10
# So many rewards, all below 0, are not bad luck.
FEWEST_NEGATIVE = 8
# A reward is reported at this many times its bound, a feature at this many times its fence, and for this many plays.
WILD_REWARD = 3.0
WILD_FEATURE = 9.0
WILD_FOR = 10_000
# An arm has changed when its reward has moved by this share of the usual size, and is settled again below a third.
SHARP = 0.3
CHANGES_KEPT = 32


@dataclass
class Watch:
    rewards: int = 0  # reported so far
    last: float = 0.0
    run: int = 0  # of rewards equal to the last
    runs: int = 0
    leading_zeros: int = 0
    later_rewards: int = 0  # those that were not 0
    highest: float | None = None
    restarted: bool = False
    changes: int = 0
    unsettled: list[int] = field(default_factory=list)  # blocks
    changed: list[Notice] = field(default_factory=list)
    wild: list[Notice] = field(default_factory=list)  # at most one for each feature, and for the reward

    def see(self, updates: Updates, evidence: Evidence) -> None:
        """After the evidence has taken these updates in."""
        rewards = updates.outcomes[updates.weights[:, REWARD] > 0, 0]
        if len(rewards):
            self._see_rewards(rewards)
            # A late reward for an early play shows that the tracker was alive then.
            earned = updates.serials[(updates.weights[:, REWARD] > 0) & (updates.outcomes[:, 0] != 0)]
            self.leading_zeros = int(earned.min(initial=self.leading_zeros))
        now, bound = evidence.memory.now, WILD_REWARD * evidence.extremes.bounds[0]
        self.wild = [notice for notice in self.wild if now - notice.serial < WILD_FOR]
        held = evidence.extremes.held
        for serial, value in zip(held.serials.tolist(), held.outcomes[:, 0].tolist(), strict=True):
            if abs(value) > bound and now - serial < WILD_FOR:
                self._note_wild(None, value, int(serial))
        if evidence.columns.terms.measures.any():
            # A young campaign's first rows are judged again, by the ranges that came after them.
            rows = evidence.first_updates or updates
            self._see_features(rows.only(rows.weights[:, PLAYED] > 0), evidence)

    def see_fit(self, rewards: Part, now: int) -> None:
        sizes = np.abs(rewards.shifts) / max(float(rewards.fit.size[0]), 1e-200)
        self.unsettled = [block for block in self.unsettled if sizes[block] > SHARP / 3]
        for block in np.flatnonzero(sizes > SHARP).tolist():
            if block not in self.unsettled:
                notice = Notice(
                    "arm_changed", block if len(sizes) > 1 else None, None, float(rewards.shifts[block]), now
                )
                self.unsettled, self.changed = [*self.unsettled, block], [*self.changed[1 - CHANGES_KEPT :], notice]
                self.changes += 1

    def tracker_woke(self, pending: float) -> bool:
        """True once, if the first rewards were 0 for far longer than chance allows."""
        if self.restarted or self.later_rewards < PROOF_REWARDS:
            return False
        self.restarted, gap = True, (self.rewards - self.leading_zeros) / self.later_rewards
        return self.leading_zeros > max(PROOF_SPEED * gap, pending, 50)

    def notices(self, now: int, *, allow_skip: bool, silent: bool) -> list[Notice]:
        notices = self.changed + self.wild
        usual = (self.rewards - self.run) / max(self.runs, 1)
        # Where only successes are reported, they are meant to be equal.
        if self.run >= max(SHORTEST_RUN, UNUSUAL_RUN * usual) and not (silent and self.last):
            notices.append(Notice("rewards_constant", value=self.last, serial=now))
        if allow_skip and self.rewards >= FEWEST_NEGATIVE and self.highest is not None and self.highest < 0:
            notices.append(Notice("rewards_negative", value=self.highest, serial=now))
        return notices

    def state(self) -> State:
        return vars(self) | {"changed": list(map(list, self.changed)), "wild": list(map(list, self.wild))}

    @classmethod
    def restored(cls, state: State) -> "Watch":
        notices: State = {name: [Notice(*fields) for fields in state[name]] for name in ("changed", "wild")}
        return cls(**state | notices)

    def _see_rewards(self, rewards: Floats) -> None:
        breaks = np.flatnonzero(rewards != np.append(self.last, rewards[:-1]))
        self.run = len(rewards) - int(breaks[-1]) if len(breaks) else self.run + len(rewards)
        if not self.later_rewards:
            self.leading_zeros += int(breaks[0]) if len(breaks) else len(rewards)
        highest = float(rewards.max())
        self.highest = highest if self.highest is None else max(self.highest, highest)
        self.rewards, self.runs, self.last = self.rewards + len(rewards), self.runs + len(breaks), float(rewards[-1])
        self.later_rewards += int(np.count_nonzero(rewards))

    def _see_features(self, plays: Updates, evidence: Evidence) -> None:
        wildness, layout = evidence.columns.wildness(plays.features), evidence.columns.terms.layout
        for column in np.flatnonzero(wildness.max(axis=0, initial=1) > WILD_FEATURE)[:CHANGES_KEPT].tolist():
            labels = (group.label for group in (layout.groups if layout else ()) if column in group.columns)
            row = wildness[:, column].argmax()
            self._note_wild(
                next(labels, f"features[{column}]"), float(plays.features[row, column]), int(plays.serials[row])
            )

    def _note_wild(self, feature: str | None, value: float, serial: int) -> None:
        others = [notice for notice in self.wild if notice.feature != feature]
        if not any(notice.feature == feature and abs(notice.value) > abs(value) for notice in self.wild):
            self.wild = [*others[1 - CHANGES_KEPT :], Notice("wild_values", None, feature, value, serial)]
