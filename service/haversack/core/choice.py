"""Choosing arms from scores, within what the campaign and the accounts have room for."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct

from haversack.arrays import Floats, Indices, Mask
from haversack.budgets.amounts import Amounts
from haversack.core.room import AccountsRoom, CampaignRoom, Rounds, exactly, less
from haversack.explore.draw import NO_OP, Sampler

Skip = Literal["not_worth_the_price", "budget_held", "budget_exhausted", "no_eligible_arm", "baseline_skipped"]


class Pick(Struct, gc=False):
    arm: int
    probability: float
    hold: Amounts
    accounts: Sequence[int] = ()  # rows of the batch's named accounts


class Comparison(NamedTuple):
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
    comparison: Comparison | None = None


class Board(Struct):
    """A batch's arms, as far as choosing goes."""

    scores: Floats  # (n, K)
    holds: Floats  # (n, K, d)
    common_hold: Amounts | None  # when all arms have the same
    eligible: Mask | None  # (n, K) None when all are
    slots: Sequence[int]  # (n,) how many arms to play at most
    baselines: Sequence[int | None] | None = None  # (n,) an arm or NO_OP; None for a round that has none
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

    def __init__(self, board: Board, campaign: CampaignRoom, accounts: AccountsRoom | None, sampler: Sampler) -> None:
        self._board, self._campaign, self._accounts, self._sampler = board, campaign, accounts, sampler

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
        is_plain = fitting is None and not board.baselines  # all arms fit and hold alike, and no account pays
        for place, (arm, chance) in enumerate(self._draw(board.scores, fitting)):
            if is_plain and arm != NO_OP:
                choices.append(Choice([Pick(arm, chance, needs)], chance, None, needs, None))
                continue
            if place in held_out or (accounts and accounts.disturbs(place)):
                choices.append(self._alone(place, place in held_out))
                continue
            fits, comparison = None if fitting is None else fitting[place], None
            if board.baselines:
                arm, chance, comparison = self._compare(place, arm, chance, fits, False)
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

    def _held_out(self, baselines: Sequence[int | None]) -> set[int]:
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
        return Pick(arm, chance, hold, self._accounts.take(place, arm, hold) if self._accounts else ())

    def _compare(
        self, place: int, suggested: int, chance: float, fitting: Mask | None, held_out: bool
    ) -> tuple[int, float, Comparison | None]:
        """What is played in the end, with its chance under the mixture of the policy and the baseline."""
        board = self._board
        if not board.baselines or (wanted := board.baselines[place]) is None:
            return suggested, chance, None
        baseline = wanted if wanted == NO_OP or fitting is None or fitting[wanted] else NO_OP
        arm = baseline if held_out else suggested
        if arm != suggested:
            chance = float(self._chances(place, 0, fitting)[arm])
        chance = (1 - board.holdout) * chance + board.holdout * (arm == baseline)
        return arm, chance, Comparison(held_out, suggested, suggested == baseline)

    def _alone(self, place: int, held_out: bool) -> Choice:
        """One round, slot by slot. A later slot's probability is given the earlier ones."""
        board, campaign, room = self._board, self._campaign, self._campaign.room
        unpicked = np.ones(board.scores.shape[1], bool) if board.eligible is None else board.eligible[place].copy()
        fitting = self._fitting(place, unpicked)
        needs = exactly(board.holds[place, fitting].max(axis=0, initial=0))
        suggestion = self._sampler.pick(self._chances(place, 0, fitting))
        arm, first_chance, comparison = self._compare(place, *suggestion, fitting, held_out)
        if arm == NO_OP:
            reason = self._why_held_back(place) if held_out else self._why_skipped(place, fitting)
            return Choice([], first_chance, reason, needs, fitting, comparison)
        picks, chance = [], first_chance
        while arm != NO_OP:
            picks.append(self._pick(place, arm, chance))
            campaign.take(picks[-1].hold)
            if len(picks) == board.slots[place]:
                break
            unpicked[arm if board.groups is None else board.groups[place] == board.groups[place, arm]] = False
            arm, chance = self._sampler.pick(self._chances(place, len(picks), self._fitting(place, unpicked)))
        return Choice(picks, first_chance, None, tuple(map(max, needs, less(room, campaign.room))), fitting, comparison)

    def _why_skipped(self, place: int, fitting: Mask | None) -> Skip:
        return "not_worth_the_price" if fitting is None or fitting.any() else self._why_out(place, slice(None))

    def _why_held_back(self, place: int) -> Skip:
        baseline = self._board.baselines[place] if self._board.baselines else None
        return "baseline_skipped" if baseline is None or baseline == NO_OP else self._why_out(place, baseline)

    def _why_out(self, place: int, arms: int | slice) -> Skip:
        eligible = np.True_ if self._board.eligible is None else self._board.eligible[place, arms]
        if not eligible.any():
            return "no_eligible_arm"
        return "budget_held" if (self.could_fit(place)[arms] & eligible).any() else "budget_exhausted"
