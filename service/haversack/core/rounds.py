"""A batch of rounds from offers to choices. The service and the simulator differ only in where the books are kept."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from haversack.arrays import GOLDEN_RATIO, Floats, Mask, State
from haversack.bandit import Offers, Progress, Scores
from haversack.budgets.amounts import Amounts
from haversack.budgets.frequency import PlayLimit
from haversack.budgets.limits import Balance
from haversack.core.choice import Baseline, Board, Choice, Chooser
from haversack.core.frequency import FrequencyRoom
from haversack.core.room import AccountsRoom, CampaignRoom, within
from haversack.core.roster import Named, Naming, Roster
from haversack.core.schedule import Moment
from haversack.core.sessions import Sessions
from haversack.explore.draw import Sampler
from haversack.policy.interface import Policy

# The share of rounds in which an arm that is always cancelled competes as usual, to see whether it works again.
SHUNNED_RETRY = 0.02
# For one batch, which bounds the accounts that its script writes. The others do so in the next.
MOST_CHECK_INS = 256


class Batch(Struct):
    """What callers ask of n rounds."""

    offers: Offers  # `offered` only pads here
    common_hold: Amounts | None = None  # when no arm has a cap of its own
    accounts: Naming | None = None
    removed: Mask | None = None  # (n, K) listed arms that are no longer offered
    baselines: Sequence[Baseline | None] | None = None
    shunned: Mask | None = None  # (n, K) arms whose every play is cancelled


class Table(Struct):
    """A campaign, as a batch finds it."""

    policy: Policy
    seed: int
    holdout: float
    moment: Moment
    balance: Balance
    progress: Progress
    roster: Roster


class Rounds:
    def __init__(self, table: Table, batch: Batch) -> None:
        self._table, self._batch = table, batch
        self.offers, self.eligible = batch.offers, batch.offers.offered
        self.named: Named | None = None
        self.frequency: FrequencyRoom | None = None
        self.sessions: Sessions | None = None
        if batch.removed is not None:
            self.eligible = ~batch.removed if self.eligible is None else self.eligible & ~batch.removed
            self.offers = replace(self.offers, offered=self.eligible)
        if batch.accounts:
            self.named = named = table.roster.gather(*batch.accounts, table.moment)
            places = named.payers.places
            eligible: Mask = np.logical_and.reduce(named.active.take(places.transpose(2, 0, 1)))
            self.eligible = eligible = eligible if self.eligible is None else eligible & self.eligible
            # Plans must not count on arms whose money is gone.
            funded = within(self.offers.caps, named.unspent, places)
            self.offers = replace(self.offers, offered=eligible & funded, payers=named.payers)

    def account_limits(self) -> dict[int, list[PlayLimit]]:
        """The frequency caps of the accounts that are named, by row."""
        return self._table.roster.play_limits(self.named) if self.named else {}

    def apply_caps(self, frequency: FrequencyRoom) -> None:
        """Call this before scoring, so that plans too count on no arm that is capped."""
        self.frequency, is_open = frequency, frequency.blame == 0
        self.eligible = is_open.copy() if self.eligible is None else self.eligible & is_open
        offered = self.offers.offered
        self.offers = replace(self.offers, offered=is_open if offered is None else offered & is_open)

    def score(self) -> Scores:
        """The heavy part, which may run in a thread."""
        scores = self._table.policy.score(self.offers, self._table.progress)
        if self._batch.shunned is not None:
            self._shun(scores.score, self._batch.shunned)
        return scores

    def _shun(self, scores: Floats, shunned: Mask) -> None:
        """A cancelled play teaches nothing, so its arm would stay promising for ever. It ranks last, in most rounds."""
        has_others = (~shunned if self.eligible is None else self.eligible & ~shunned).any(axis=1)
        is_retry = (self._table.moment.round + np.arange(len(scores))) * GOLDEN_RATIO % 1 < SHUNNED_RETRY
        last = -2 * np.abs(scores).max(axis=1, keepdims=True) - 1e-300
        np.copyto(scores, last, where=shunned & (has_others & ~is_retry)[:, None])

    def choose(self, scores: Scores, *, out_of_room: bool = False) -> list[Choice]:
        table, offers, rules = self._table, self.offers, self._table.policy.rules
        self.holds = offers.caps if scores.holds is None else scores.holds
        slots = [1] * len(self.holds) if offers.counts is None else offers.counts.tolist()
        common_hold = self._batch.common_hold if scores.holds is None else None
        board = Board(scores.score, self.holds, common_hold, self.eligible, slots, self._batch.baselines, table.holdout)
        if offers.counts is not None:
            board.groups, board.shuffle = offers.groups, scores.shuffle
            board.slot_weights, board.gains = scores.slot_weights, scores.outcomes[..., 0] + scores.bonus
        self.campaign = CampaignRoom(
            (0,) * len(table.balance.room) if out_of_room else table.balance.room, table.balance.unspent
        )
        self.accounts = self.named and AccountsRoom(
            table.roster, self.named, table.moment.dates, self.holds, sum(slots)
        )
        # Seeded by the round, so that a restart changes no draw.
        sampler = Sampler((table.seed, table.moment.round), rules.epsilon, rules.allow_skip)
        self.chooser = Chooser(board, self.campaign, self.accounts, sampler, self.frequency, self.sessions)
        return self.chooser.choose()

    def memories(self, scores: Scores, choices: Sequence[Choice]) -> dict[str, list[float]]:
        """What the policy wants stored with the accounts that were played, and with those that check in."""
        if not self.named or scores.memory is None or scores.checks_in is None:
            return {}
        played = [row for choice in choices for pick in choice.picks for row in pick.accounts]
        rows = list({*played, *np.flatnonzero(scores.checks_in & self.named.active)[:MOST_CHECK_INS].tolist()})
        kept = scores.memory[rows].reshape(len(rows), scores.memory[0].size).tolist()
        return {self.named.ids[row]: memory for row, memory in zip(rows, kept, strict=True)}

    def sample(self, scores: Scores | None) -> list[State]:
        return self._table.policy.sample(self.offers, self._table.progress, scores)
