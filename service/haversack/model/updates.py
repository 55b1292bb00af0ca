"""Plays and reports as rows of one table, which is also how they are stored."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from haversack.arrays import Floats, Indices, Mask, State
from haversack.bandit import Plays, Reports

# The kinds of sum that a row can count in.
PLAYED, REWARD, CONSUMPTION = range(3)


class Updates(NamedTuple):
    """n rows. An outcome has C = 1 + d columns."""

    features: Floats  # (n, m) raw
    blocks: Indices  # (n,)
    serials: Floats  # (n,) 0 for observations from before the campaign
    weights: Floats  # (n, 3) in each kind of sum
    anchors: Floats  # (n, C) the sizes that outcomes are measured against: 1 for the reward, then the caps
    outcomes: Floats  # (n, C)
    ages: Floats  # (n,) plays made between a play and its first report; NaN for any other row
    values: Floats  # (n,)
    slots: Indices  # (n,)

    @classmethod
    def of_plays(cls, plays: Plays, serials: Floats, weight: float = 1.0, outcomes: Floats | None = None) -> Self:
        """With outcomes, these are whole observations."""
        rows = len(serials)
        weights, anchors = np.zeros((rows, 3)), _anchors(plays)
        weights[:, : 1 if outcomes is None else 3] = weight
        outcomes = np.zeros(anchors.shape) if outcomes is None else outcomes
        return cls(plays.features, plays.blocks, serials, weights, anchors, outcomes, np.full(rows, np.nan), *plays[3:])

    @classmethod
    def of_reports(cls, reports: Reports, plays_so_far: int | Floats) -> Self:
        plays, weights = reports.plays, np.zeros((len(reports.serials), 3))
        weights[:, REWARD], weights[:, CONSUMPTION] = reports.reward_weights, reports.consumption_weights
        ages = np.where(reports.assumed, np.nan, plays_so_far - reports.serials)
        return cls(
            plays.features, plays.blocks, reports.serials, weights, _anchors(plays), reports.outcomes, ages, *plays[3:]
        )

    @classmethod
    def none(cls, width: int, columns: int) -> Self:
        plays = Plays.of(np.zeros((0, width)), np.zeros((0, columns - 1)), np.zeros(0, np.intp))
        return cls.of_plays(plays, np.zeros(0))

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        filled = [table for table in tables if table.rows] or tables[:1]
        return filled[0] if len(filled) == 1 else cls(*map(np.concatenate, zip(*filled, strict=True)))

    @property
    def rows(self) -> int:
        return len(self.serials)

    @property
    def outcome_weights(self) -> Floats:
        """(n, C)"""
        return self.weights[:, [REWARD] + [CONSUMPTION] * (self.outcomes.shape[1] - 1)]

    def only(self, rows: Mask | Indices | slice) -> Self:
        return type(self)(*(column[rows] for column in self))  # type: ignore[arg-type]

    def state(self) -> State:
        return self._asdict()


def join_plays(batches: Sequence[Plays]) -> Plays:
    return batches[0] if len(batches) == 1 else Plays(*map(np.concatenate, zip(*batches, strict=True)))


def join_reports(batches: Sequence[Reports]) -> Reports:
    if len(batches) == 1:
        return batches[0]
    plays, *columns = zip(*batches, strict=True)
    return Reports(join_plays(plays), *map(np.concatenate, columns))


def state_of(plays: Sequence[Plays], reports: Sequence[Reports]) -> State:
    """Batches as they are stored."""
    state: State = {"plays": join_plays(plays)._asdict() if plays else None, "reports": None}
    if reports:
        joined = join_reports(reports)
        state["reports"] = joined._asdict() | {"plays": joined.plays._asdict()}
    return state


def batches_of(state: State) -> tuple[list[Plays], list[Reports]]:
    plays, reports = state["plays"], state["reports"]
    return [Plays(**plays)] if plays else [], [
        Reports(**reports | {"plays": Plays(**reports["plays"])})
    ] if reports else []


def _anchors(plays: Plays) -> Floats:
    anchors = np.ones((len(plays.caps), 1 + plays.caps.shape[1]))
    anchors[:, 1:] = plays.caps
    return anchors
