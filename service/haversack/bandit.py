"""The data that models, explorers, pacers and policies exchange.

Shapes: n rounds or plays, K arms, m features, d resources. All amounts are in the caller's units.
An outcome is the reward followed by each resource's consumption, so it has 1 + d columns.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct

from haversack.arrays import Floats, Indices, Mask
from haversack.features.layout import Layout


@dataclass(frozen=True)
class Rules:
    """A campaign's settings, as far as a policy needs them. See `Policy.follow`."""

    dimension: int  # m, the width of a row
    max_consumption: Floats  # (d,)
    name: Literal["adaptive", "paper"] = "adaptive"
    exploration_rounds: int | None = None
    z: float | None = None
    delta: float = 0.05
    max_reward: float = 1.0
    allow_skip: bool = True
    epsilon: float = 0.0  # the share of plays that are drawn at random, whatever the scores
    default_reward: float | None = 0.0  # None: a reward that is never reported teaches nothing
    charge_on_timeout: bool | None = None  # None: unless the resource's holds are only expectations
    layout: Layout | None = None  # what the columns mean; None for plain vectors
    minimum: Floats | None = None  # (d,) to be spent by the end; None when all are 0
    min_return: Floats | None = None  # (d,) the least price; None when all are 0
    expected_holds: Mask | None = None  # (d,) True where a play holds what it is expected to use; None when none does

    @cached_property
    def plain_dimension(self) -> int:
        return self.layout.dimension if self.layout else self.dimension

    @property
    def timeout_shares(self) -> Floats:
        """(d,) the share of its cap that a play is charged when nothing is reported."""
        if self.charge_on_timeout is None and self.expected_holds is not None:
            return np.where(self.expected_holds, 0.0, 1.0)
        return np.full(len(self.max_consumption), float(self.charge_on_timeout is not False))

    def plain(self, rows: Floats) -> Floats:
        """The rows of the plain linear model."""
        return self.layout.plain(rows) if self.layout else rows


class PeriodBooks(NamedTuple):
    """What one period may spend, and has: the whole campaign, a month, a week or a day."""

    budget: Sequence[float]  # (d,) inf for a resource that has none
    spent: Sequence[float]  # (d,) in the period
    rounds_left: float  # in the period; inf for a campaign with no end
    is_day: bool = False  # spend may stray further from even within a day, whose waves are the largest
    rounds_past: float = math.inf  # in the period


class Progress(Struct, frozen=True):
    """Where a campaign stands, from its books. Budgets and the rounds left can change at any time."""

    round: int  # rounds decided so far, skips included
    rounds_left: float  # exact with a horizon, a forecast in a flight, inf with no end
    budget: Sequence[float]  # (d,) inf for a resource that has none
    spent: Sequence[float]  # (d,) reported or timed out
    held: Sequence[float]  # (d,) holds of the plays whose consumption is still unknown
    renewing: tuple[PeriodBooks, ...] = ()  # those of the day, the week and the month that cap any resource

    @property
    def limits(self) -> tuple[PeriodBooks, ...]:
        return PeriodBooks(self.budget, self.spent, self.rounds_left), *self.renewing


ACCOUNT_MEMORY = 11  # numbers for each account and resource


class Payers(NamedTuple):
    """The A accounts that some rounds name. Row 0 stands for no account: it has no budget and no minimum.

    For an account with hours, only the rounds inside them count.
    """

    places: Indices  # (n, K, J) the rows that a play of each arm is charged to, padded with 0
    budget: Floats  # (A, P, d) in total, then for the day, week and month as far as any has those; inf for none
    spent: Floats  # (A, P, d) in those periods
    rounds_left: Floats  # (A, P) the campaign's rounds until that period or the account's flight ends; may be inf
    rounds_past: Floats  # (A, P) the campaign's rounds since each period began
    held: Floats  # (A, d)
    minimum: Floats  # (A, d)
    plays: Floats  # (A,) so far
    pending: Floats  # (A,) those of them whose consumption is still unknown
    rounds: Floats  # (A,) the campaign's rounds, within the account's flight, since `memory` was stored
    memory: Floats  # (A, ACCOUNT_MEMORY, d) as it was last stored; all 0 for a new account
    horizon: float  # the rounds left of the campaign's horizon, or inf. Fewer `rounds_left` are only a forecast.


class Offers(Struct, frozen=True):
    """The arms on offer in n rounds (X_t). Read-only: arrays may be broadcast views."""

    features: Floats  # (n, K, m), or (n, 1, m) when all arms of a round share one context
    caps: Floats  # (n, K, d) each arm's hold
    blocks: Indices | None = None  # (n, K) whose weights each arm uses; None when all arms share one set
    offered: Mask | None = None  # (n, K) False for padding and for arms left out, maybe all; None when all are in
    counts: Indices | None = None  # (n,) how many arms each round may play; None when every round plays one
    payers: Payers | None = None  # None when no arm names an account
    values: Floats | None = None  # (n, K) what each arm earns when it succeeds; None when all are 1
    groups: Indices | None = None  # (n, K) a slate has at most one arm of each number; None when no arm has a group


class Plays(NamedTuple):
    """Arms that were played. A policy may keep these arrays, and those of Reports, so they must not change later."""

    features: Floats  # (n, m)
    caps: Floats  # (n, d)
    blocks: Indices  # (n,) all 0 when arms share one set of weights
    values: Floats  # (n,) the reward is learnt as a multiple of this
    slots: Indices  # (n,) in their slates, from 0

    @classmethod
    def of(cls, features: Floats, caps: Floats, blocks: Indices) -> "Plays":
        """Arms of value 1, each played alone."""
        return cls(features, caps, blocks, np.ones(len(blocks)), np.zeros(len(blocks), np.intp))


class Reports(NamedTuple):
    """What became known about earlier plays. Reward and consumption may come in separate rows, in any order.

    A weight of 1 adds that part and 0 leaves it unknown. A correction, such as late feedback or a refund, is a row of
    weight -1, which takes back what was known or assumed, and then a row of weight 1.
    """

    plays: Plays
    outcomes: Floats  # (n, 1 + d), 0 where the weight is 0
    reward_weights: Floats  # (n,)
    consumption_weights: Floats  # (n,)
    serials: Floats  # (n,) each play's place among all the campaign's plays, from 1
    assumed: Mask  # (n,) False only for a caller's first report of a part, whose delay tells of other reports'


class Scores(Struct):
    """The policy's view of each arm. The highest score is played; the no-op scores 0."""

    score: Floats  # (n, K) finite; entries for padding mean nothing
    outcomes: Floats  # (n, K, 1 + d) estimates, without optimism
    bonus: Floats  # (n, K) the part of the score that is optimism
    holds: Floats | None = None  # (n, K, d) what a play holds; None when that is its cap
    account_prices: Floats | None = None  # (A, d)
    memory: Floats | None = None  # (A, ACCOUNT_MEMORY, d) to be stored with each account that is then played
    checks_in: Mask | None = None  # (A,) the accounts whose memory is to be stored even if they are not played
    slot_weights: Floats | None = None  # as in `Statistics`; None when all slots are alike
    shuffle: float = 0.0  # as in `Statistics`


class Notice(NamedTuple):
    """Something in the data that an operator should hear of."""

    code: Literal["arm_changed", "rewards_constant", "rewards_negative", "wild_values"]
    block: int | None = None  # the listed arm that it is about
    feature: str | None = None  # the label of the feature that it is about; else it is about the reward
    value: float = 0.0  # the arm's new reward less its old; the constant; the wildest value
    serial: int = 0  # the campaign's count of plays when it was seen


class Outlook(NamedTuple):
    """The policy's side of a campaign's status."""

    exploring: bool
    exploration_rounds: int
    z: float | None
    theta: Floats  # (d,)
    prices: Floats  # (d,) reward per unit of each resource; below 0 while a minimum needs it


class Point(NamedTuple):
    """What the rest of a budget's span is expected to bring, if what is left of it were multiplied by `factor`."""

    factor: float
    budget: float
    spend: float
    reward: float
    price: float


class Estimates(NamedTuple):
    """The model, one block per set of weights."""

    # With a layout, m is that of its plain rows.
    gram: Floats  # (blocks, m, m) M_t: the ridge plus x xᵀ of every play whose reward is known
    ridge: Floats  # (blocks, m) the ridge's share of that diagonal
    weights: Floats  # (blocks, m, 1 + d) μ̂, then the columns of Ŵ
    slot_weights: Sequence[float] = (1.0,)  # what each slot of a slate earns, beside the first


# The store keeps the newest samples within both bounds; `sample` keeps one entry under an eighth of the bytes.
SAMPLE_ROUNDS = 1_000
SAMPLE_BYTES = 2 << 20

# A plan changes much in a young campaign, so its requests wait for one. Later ones go on under the old plan.
YOUNG_ROUNDS = 2_000
