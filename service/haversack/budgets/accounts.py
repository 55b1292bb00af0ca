"""An account as it is stored: a payer with limits and books of its own."""

import math
from typing import Literal

from msgspec import Struct

from haversack.budgets.frequency import PlayLimit
from haversack.budgets.limits import Limit, Tally

Absence = Literal["unknown_account", "account_paused", "account_not_started", "account_ended"]
# Each range has its days, from Monday's 0, and the minutes after midnight at which it opens and closes.
Hours = tuple[tuple[tuple[int, ...], int, int], ...]


class AccountTerms(Struct, array_like=True, gc=False):
    limits: list[Limit]
    minimum: list[float]
    starts_at: float = -math.inf
    ends_at: float = math.inf
    paused: bool = False
    play_limits: list[PlayLimit] = []
    hours: Hours = ()  # none for always

    def absence(self, now: float) -> Absence | None:
        if now >= self.ends_at:
            return "account_ended"
        return "account_paused" if self.paused else "account_not_started" if now < self.starts_at else None


class Start(Struct, array_like=True, gc=False):
    """Where a payer's plan of even spend goes on from, after the last change of its settings."""

    round: int
    tallies: list[Tally]
    # By period and resource: the spend planned by then, the spend in a round, and the rounds that this rate rests on.
    trends: list[list[tuple[float, float, float]]] = []
    created_at: float = 0.0  # of an account that had not played yet


class Account(Struct, array_like=True, gc=False):
    terms: AccountTerms
    tallies: list[Tally]
    born: int = 0  # the campaign's plays before it, which tells it from a deleted account with the same id
    start: Start | int = 0  # only the round, while nothing was spent before it
    plays: int = 0
    reward: float = 0.0
    memory: list[float] = []  # the policy's, from which it works out the account's prices
    memory_round: int = 0
    memory_time: float = 0.0
    reward_parts: list[float] | bool = False  # as the campaign's
    pending: int = 0  # plays whose consumption is still unknown
