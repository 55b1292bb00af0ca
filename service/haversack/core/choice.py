"""Choosing arms from scores, within what the campaign and the accounts have room for."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct

from haversack.arrays import Floats, Indices, Mask
from haversack.budgets.amounts import Amounts
from haversack.core.frequency import FrequencyRoom
from haversack.core.room import AccountsRoom, CampaignRoom, Rounds, exactly, less
from haversack.core.sessions import Sessions
from haversack.explore.draw import NO_OP, Sampler

Skip = Literal["not_worth_the_price", "budget_held", "budget_exhausted", "no_eligible_arm", "baseline_skipped"]
# The arm for the first slot, or NO_OP; or the arms of a whole slate, in order.
Baseline = int | tuple[int, ...]
# In a baseline, an arm that was left out before the round was scored.
LEFT_OUT = -2


class Pick(Struct, gc=False):
    arm: int
    probability: float
    hold: Amounts
    accounts: Sequence[int] = ()  # rows of the batch's named accounts


class BaselineRound(NamedTuple):
    """A round that has a baseline."""

    held_out: bool
    suggested: int  # the policy's own first choice
    agrees: bool


class Choice(Struct, gc=False):
    picks: list[Pick]  # none for a skip
    probability: float  # of the first pick, or of the skip
    reason: Skip | None
    # Room for every arm that the draw was among. Checking this, and not the hold of the arm drawn, keeps the
    # probability true when another worker took the room first.
    needs: Amounts
    fitting: Mask | None  # (K,) None when all fit
    comparison: BaselineRound | None = None
    is_sticky: bool = False  # the session's arm was played again, with no draw


class Board(Struct):
    """A batch's arms, as far as choosing goes."""

    scores: Floats  # (n, K)
    holds: Floats  # (n, K, d)
    common_hold: Amounts | None  # when all arms have the same
    eligible: Mask | None  # (n, K) None when all are
    slots: Sequence[int]  # (n,) how many arms to play at most
    baselines: Sequence[Baseline | None] | None = None  # (n,) None for a round that has none
    holdout: float = 0.0
    groups: Indices | None = None  # (n, K) a slate has at most one arm of each
    slot_weights: Floats | None = None  # (slots, 2) what each slot earns and costs, beside the first
    gains: Floats | None = None  # (n, K) the part of each score that is reward; with `slot_weights`
    shuffle: float = 0.0  # the share of a slate's slots that are filled out of order

    def scores_in(self, place: int, slot: int) -> Floats:
        """Of one round's arms. A slot that is seen less earns less, and may not cost less."""
        if not slot or self.slot_weights is None or self.gains is None:
            return self.scores[place]  # type: ignore[no-any-return]
        earned, paid = self.slot_weights[min(slot, len(self.slot_weights) - 1)].tolist()
        return paid * self.scores[place] + (earned - paid) * self.gains[place]  # type: ignore[no-any-return]


class Chooser:
    """Chooses for one batch of rounds, in order."""

    def __init__(
        self,
        board: Board,
        campaign: CampaignRoom,
        accounts: AccountsRoom | None,
        sampler: Sampler,
        frequency: FrequencyRoom | None = None,
        sessions: Sessions | None = None,
    ) -> None:
        self._board, self._campaign, self._accounts, self._sampler = board, campaign, accounts, sampler
        self._frequency, self._sessions = frequency, sessions

    def choose(self) -> list[Choice]:
        board, accounts, rounds = self._board, self._accounts, len(self._board.scores)
        held_out = self._held_out(board.baselines) if board.baselines and board.holdout else ()
        needs, fitting = board.common_hold, board.eligible
        if needs is None or accounts or not (has_room := self._campaign.has_room(needs, rounds)):
            fitting = self._fitting(slice(None), fitting)
            needs = exactly(board.holds[fitting].max(axis=0, initial=0))
            has_room = self._campaign.has_room(needs, rounds)
        if not has_room or max(board.slots) > 1:
            return [self._alone(place, place in held_out) for place in range(rounds)]

        # With room for any outcome, the rounds do not depend on each other, and one draw serves all.
        choices = []
        frequency, sessions = self._frequency, self._sessions
        # All arms fit and hold alike, and no account pays.
        is_plain = fitting is None and not board.baselines and not sessions
        for place, (arm, chance) in enumerate(self._draw(board.scores, fitting)):
            if is_plain and arm != NO_OP:
                choices.append(Choice([Pick(arm, chance, needs)], chance, None, needs, None))
                continue
            if (
                place in held_out
                or (accounts and accounts.disturbs(place))
                or (frequency and frequency.disturbs(place))
                or (sessions and sessions.names[place])
            ):
                choices.append(self._alone(place, place in held_out))
                continue
            fits, comparison = None if fitting is None else fitting[place], None
            if board.baselines and (wanted := self._baseline(place, 0, fits)) is not None:
                chance = (1 - board.holdout) * chance + board.holdout * (arm == wanted)
                comparison = BaselineRound(False, arm, arm == wanted)
            if arm == NO_OP:
                choices.append(Choice([], chance, self._why_skipped(place, fits), needs, fits, comparison))
            else:
                choices.append(Choice([self._pick(place, arm, chance)], chance, None, needs, fits, comparison))
        return choices

    def could_fit(self, place: int) -> Mask:
        """Which of a round's arms would fit if every hold came back."""
        holds = self._board.holds[place]
        fitting = self._campaign.could_fit(holds)
        return fitting & self._accounts.could_fit(place, holds) if self._accounts else fitting

    def _held_out(self, baselines: Sequence[Baseline | None]) -> set[int]:
        drawn = np.flatnonzero(self._sampler.generator.random(len(baselines)) < self._board.holdout).tolist()
        return {place for place in drawn if baselines[place] is not None}

    def _fitting(self, rounds: Rounds, candidates: Mask | None) -> Mask:
        holds = self._board.holds[rounds]
        fitting = self._campaign.fitting(holds, candidates)
        return fitting & self._accounts.fitting(rounds, holds) if self._accounts else fitting

    def _draw(self, scores: Floats, fitting: Mask | None) -> list[tuple[int, float]]:
        return self._sampler.draw(scores if fitting is None else np.where(fitting, scores, -np.inf))

    def _chances(self, place: int, slot: int, fitting: Mask | None) -> Floats:
        board, scores = self._board, self._board.scores_in(place, slot)
        groups = None if board.groups is None else board.groups[place]
        shuffle = (
            board.shuffle if slot + 1 < board.slots[place] else 0.0
        )  # an arm that is passed over needs a later slot
        return self._sampler.chances(scores if fitting is None else np.where(fitting, scores, -np.inf), groups, shuffle)

    def _pick(self, place: int, arm: int, chance: float) -> Pick:
        hold = self._board.common_hold or exactly(self._board.holds[place, arm])
        accounts = self._accounts.take(place, arm, hold) if self._accounts else ()
        if self._frequency:
            self._frequency.take(place, arm, accounts)
        return Pick(arm, chance, hold, accounts)

    def _baseline(self, place: int, slot: int, fitting: Mask | None) -> int | None:
        """What the caller's rule plays in this slot: an arm or NO_OP. None where it leaves the slot to the policy."""
        baseline = self._board.baselines[place] if self._board.baselines else None
        if baseline is None or (slot and isinstance(baseline, int)):
            return None
        return next((arm for arm in _arms_of(baseline) if arm >= 0 and (fitting is None or fitting[arm])), NO_OP)

    def _alone(self, place: int, held_out: bool) -> Choice:
        """One round, given all that the earlier ones took."""
        board, campaign, room = self._board, self._campaign, self._campaign.room
        if self._frequency and self._frequency.begin(place) and board.eligible is not None:
            board.eligible[place] &= ~self._frequency.capped(place)
        unpicked = np.ones(board.scores.shape[1], bool) if board.eligible is None else board.eligible[place].copy()
        fitting = self._fitting(place, unpicked)
        needs = exactly(board.holds[place, fitting].max(axis=0, initial=0))
        choice = Choice([], 1.0, None, needs, fitting)
        sticky, side = self._sessions.begin(place) if self._sessions else (None, None)
        if sticky is not None and fitting[sticky]:
            self._stick(choice, place, sticky, side)
        elif side is None:
            self._fill(choice, place, unpicked, held_out, board.holdout)
        else:
            self._fill(choice, place, unpicked, side, float(side))
        if self._sessions:
            compared = choice.comparison.held_out if choice.comparison else None
            self._sessions.end(place, choice.picks[0].arm if choice.picks else None, compared)
        if choice.picks:
            choice.needs = tuple(map(max, needs, less(room, campaign.room)))
        elif choice.comparison and choice.comparison.held_out:
            choice.reason = self._why_held_back(place)
        else:
            choice.reason = self._why_skipped(place, fitting)
        return choice

    def _stick(self, choice: Choice, place: int, arm: int, held_out: bool | None) -> None:
        """A session that has a side is compared in all its rounds, since the first one settled what they play."""
        if held_out is not None:
            suggested, _ = self._sampler.pick(self._chances(place, 0, choice.fitting))
            wanted = self._baseline(place, 0, choice.fitting)
            choice.comparison = BaselineRound(held_out, suggested, suggested == (arm if wanted is None else wanted))
        choice.picks, choice.is_sticky = [self._pick(place, arm, 1.0)], True
        self._campaign.take(choice.picks[0].hold)

    def _fill(self, choice: Choice, place: int, unpicked: Mask, held_out: bool, holdout: float) -> None:
        """Slot by slot. A slot's probability is given the earlier ones, under the mixture of policy and baseline.

        `holdout` is the chance that the round is held out, given the slots so far.
        """
        board, accounts, fitting = self._board, self._accounts, choice.fitting
        for slot in range(board.slots[place]):
            chances = self._chances(place, slot, fitting)
            arm, chance = self._sampler.pick(chances)
            if (wanted := self._baseline(place, slot, fitting)) is not None:
                so_far = choice.comparison or BaselineRound(held_out, arm, True)
                choice.comparison = so_far._replace(agrees=so_far.agrees and arm == wanted)
                arm = wanted if held_out else arm
                chance = (1 - holdout) * float(chances[arm]) + holdout * (arm == wanted)
                holdout = min(holdout * (arm == wanted) / chance, 1.0)
            if not slot:
                choice.probability = chance
            if arm == NO_OP:
                return
            choice.picks.append(self._pick(place, arm, chance))
            self._campaign.take(choice.picks[-1].hold)
            if slot + 1 < board.slots[place]:
                unpicked[arm if board.groups is None else board.groups[place] == board.groups[place, arm]] = False
                if self._frequency:
                    unpicked &= ~self._frequency.capped(place)
                is_tight = not self._campaign.has_room(choice.needs, 1) or (accounts and accounts.disturbs(place))
                fitting = self._fitting(place, unpicked) if is_tight or fitting is None else fitting & unpicked

    def _why_skipped(self, place: int, fitting: Mask | None) -> Skip:
        return "not_worth_the_price" if fitting is None or fitting.any() else self._why_out(place, slice(None))

    def _why_held_back(self, place: int) -> Skip:
        arms = _arms_of(self._board.baselines[place] if self._board.baselines else None)
        return self._why_out(place, [arm for arm in arms if arm != LEFT_OUT]) if arms else "baseline_skipped"

    def _why_out(self, place: int, arms: list[int] | slice) -> Skip:
        could_fit = self.could_fit(place)[arms]
        eligible = np.ones_like(could_fit) if self._board.eligible is None else self._board.eligible[place, arms]
        if not eligible.any():
            return "no_eligible_arm"
        return "budget_held" if (could_fit & eligible).any() else "budget_exhausted"


def _arms_of(baseline: Baseline | None) -> tuple[int, ...]:
    return () if baseline is None or baseline == NO_OP else (baseline,) if isinstance(baseline, int) else baseline
