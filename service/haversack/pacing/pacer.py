"""The default pacer: an LP's prices for a sample of rounds (planner.py), steered between plans (controller.py)."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from haversack.arrays import Floats, State
from haversack.bandit import SAMPLE_ROUNDS, Offers, Outlook, Payers, Point, Progress, Scores
from haversack.model.protocol import Prediction
from haversack.pacing import accounts, caution, controller, frontier, limits, planner, sampling, tuning
from haversack.pacing.controller import Plan
from haversack.pacing.limits import BUDGET, Purse
from haversack.pacing.protocol import Situation


class DualPacer:
    def __init__(self) -> None:
        self._plan: Plan | None = None

    def adopt(self, plan: State) -> None:
        self._plan = Plan.of(plan)

    def stride(self, progress: Progress) -> int:
        if progress.rounds_left <= 0:
            return tuning.LONGEST_STRIDE
        rounds = tuning.STRIDE_SHARE * min(progress.round, limits.rounds_to_deadline(progress))
        return max(int(min(rounds, self._plan.stride if self._plan else rounds, tuning.LONGEST_STRIDE)), 1)

    def score(self, now: Situation, offers: Offers, prediction: Prediction) -> Scores:
        rules, progress, stats, plan = now.rules, now.progress, now.predictor.stats, self._plan
        purses, (outcomes, variances) = _purses(now), prediction
        costs, payers = outcomes[..., 1:], offers.payers
        quote = accounts.quote(payers, rules, stats, self.stride(progress)) if payers else None
        if now.exploring:
            # The greatest uncertainty for the time and money that it takes.
            bonus = np.sqrt(variances[..., 0]) / (1 + (costs / _allowances(purses, progress)).max(axis=2, initial=0))
            score = bonus.copy()
        else:
            prices = np.array(self._prices(now, purses))
            plays_left = limits.future(progress) * (plan.play_rate if plan else 1)
            score, bonus = now.explorer(stats, prediction, offers.caps, prices, plays_left, progress.round)
            if plan and plan.idle_weights:
                score -= (offers.caps - costs) @ (np.maximum(prices, 0) * plan.idle_weights)
            if payers and quote:
                score -= np.vecdot(costs, accounts.surcharges(quote.prices, payers.places))

        holds, dangers = None, []
        if plan and not rules.allow_skip:
            dangers.append(caution.endangers_serving(plan, purses, offers, costs, score))
            if payers and purses:
                dangers.append(caution.endangers_payers(plan, payers, offers, score))
        if rules.expected_holds is not None:
            holds = caution.expected_holds(stats, outcomes, variances, offers.caps, rules.expected_holds)
            dangers.append(caution.endangers_budgets(purses, offers, holds, score))
        for risky in dangers:
            if risky is not None and risky.any():
                score -= caution.penalty(risky, costs, offers.caps, stats.reward_scale + np.abs(score).max())
        return Scores(score, outcomes, bonus, holds, *(quote or ()))

    def sample(self, offers: Offers, progress: Progress, scores: Callable[[], Scores]) -> list[State]:
        def surcharges() -> Floats | None:
            prices = scores().account_prices if offers.payers else None
            return None if prices is None or not offers.payers else accounts.surcharges(prices, offers.payers.places)

        window = min(progress.round + 1, self._plan.span if self._plan else math.inf)
        wanted = self.sample_size(progress)
        return sampling.entries(offers, progress.round, window, lambda: scores().score, surcharges, wanted)

    def sample_size(self, progress: Progress) -> int:
        if (plan := self._plan) is None:
            return SAMPLE_ROUNDS
        least = planner.stake(progress.round, plan.span) * tuning.SAMPLE_PLAYS / max(plan.play_rate, 1e-3)
        return int(min(max(tuning.SAMPLE_SHARE * progress.round, least), SAMPLE_ROUNDS))

    def plan_due(self, now: Situation) -> bool:
        progress, stats = now.progress, now.predictor.stats
        if (plan := self._plan) is None:
            return progress.round > 0 and not now.exploring
        if progress.rounds_left <= 0:
            return False
        purses = _purses(now)
        return (
            progress.round >= plan.next_round
            or stats.observations > 2 * plan.observations + 4
            or not 1 / tuning.SCALE_CHANGE < stats.reward_scale / plan.reward_scale < tuning.SCALE_CHANGE
            or planner.settings(now.rules, purses, stats) != plan.settings
            or controller.outdated(plan, purses, progress.round)
        )

    def planner(self, now: Situation, sample: Sequence[State]) -> Callable[[], State]:
        purses, newest = _purses(now), sample[-self.sample_size(now.progress) :]
        return planner.Planner(now, purses, newest, self._plan, self._prices(now, purses))

    def frontier(self, now: Situation, sample: Sequence[State], resource: int) -> Callable[[], list[Point]]:
        predictor, entries = now.predictor, [] if now.exploring else list(sample)
        return lambda: frontier.points(
            now.rules,
            lambda offers: predictor.predict(offers).outcomes,
            entries,
            now.progress,
            predictor.stats.pending_share,
            resource,
        )

    def outlook(self, now: Situation) -> Outlook:
        plan, purses = self._plan, _purses(now)
        prices = np.array([p.least_price for p in purses] if now.exploring else self._prices(now, purses))
        # Z·θ is the price of a full hold. Z gives way where the prices would take θ out of its simplex.
        weights = np.maximum(prices, 0) * now.rules.max_consumption
        z = max(plan.z if plan else now.predictor.stats.reward_scale, float(weights.sum()) * (1 + 1e-9))
        outlook = Outlook(now.exploring, 0, z if plan else None, weights / z, prices)
        if plan and min(lasts := controller.runs_out_in(plan, purses), default=math.inf) < math.inf:
            outlook = outlook._replace(runs_out_in=np.array(lasts))
        if plan and any(short := controller.shortfalls(plan, purses)):
            outlook = outlook._replace(shortfall=np.array(short))
        return outlook

    def account_prices(self, now: Situation, payers: Payers) -> Floats:
        return accounts.quote(payers, now.rules, now.predictor.stats, self.stride(now.progress)).prices

    def _prices(self, now: Situation, purses: list[Purse]) -> list[float]:
        if self._plan:
            return controller.prices(self._plan, purses, now.progress.round)
        return controller.unplanned_prices(purses, now.progress, now.predictor.stats.reward_scale)


def _purses(now: Situation) -> list[Purse]:
    return limits.purses(now.rules, now.progress, now.predictor.stats.pending_share)


def _allowances(purses: list[Purse], progress: Progress) -> Floats:
    """(d,) what a round may spend; above 0, and inf with no budget."""
    left = limits.rounds_to_deadline(progress)
    return np.array([purse.divisible(purse.rate(BUDGET, purse.spent), left) for purse in purses])
