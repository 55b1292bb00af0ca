"""The default pacer: an LP's prices for a sample of rounds (planner.py), steered by a controller (controller.py)."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from haversack.arrays import Floats, State
from haversack.bandit import SAMPLE_ROUNDS, Offers, Outlook, Payers, Point, Progress, Scores
from haversack.model.protocol import Prediction
from haversack.pacing import controller, frontier, holds, limits, planner, sampling, serving
from haversack.pacing.controller import BUDGET, Quote
from haversack.pacing.limits import ResourceBooks
from haversack.pacing.plan import Plan, unplanned_prices
from haversack.pacing.protocol import Situation

# A batch cannot react to its own spend, so it is at most this share of the rounds so far and of those left.
STRIDE_SHARE = 1 / 16
LONGEST_STRIDE = 256


class DualPacer:
    def __init__(self) -> None:
        self._plan: Plan | None = None

    def adopt(self, plan: State) -> None:
        self._plan = Plan.of(plan)

    def stride(self, progress: Progress) -> int:
        if progress.rounds_left <= 0:
            return LONGEST_STRIDE
        rounds = STRIDE_SHARE * min(progress.round, limits.rounds_to_deadline(progress))
        return max(int(min(rounds, self._plan.stride if self._plan else rounds, LONGEST_STRIDE)), 1)

    def score(self, now: Situation, offers: Offers, prediction: Prediction) -> Scores:
        rules, progress, stats, plan = now.rules, now.progress, now.predictor.stats, self._plan
        resources, outcomes, variances = _books(now), prediction.outcomes, prediction.variances
        costs, payers = outcomes[..., 1:], offers.payers
        quote = self._quote(now, payers) if payers else None
        if now.exploring:
            # The greatest uncertainty for the time and money that it takes.
            left = limits.rounds_to_deadline(progress)
            allowances = np.array([own.divisible(own.aim(BUDGET, own.spent)[0], left) for own in resources])
            bonus = np.sqrt(variances[..., 0]) / (1 + (costs / allowances).max(axis=2, initial=0))
            score = bonus.copy()
        else:
            prices = np.array(self._prices(now, resources))
            plays_left = limits.future(progress) * (plan.play_rate if plan else 1)
            score, bonus = now.explorer(stats, prediction, offers.caps, prices, plays_left, progress.round)
            if plan and any(plan.idle_weights):
                score -= (offers.caps - costs) @ (np.maximum(prices, 0) * plan.idle_weights)
            if payers and quote:
                score -= np.vecdot(costs, quote.prices.take(payers.places, axis=0).sum(axis=2))
        if plan and not rules.allow_skip:
            serving.demote_risky(plan, resources, offers, costs, score, stats.reward_scale)
        soft = rules.expected_holds
        held = None if soft is None else holds.expected_holds(stats, prediction, offers, resources, soft)
        return Scores(score, outcomes, bonus, held, *(quote or ()))

    def sample(self, offers: Offers, progress: Progress, scores: Callable[[], Scores]) -> list[State]:
        plan = self._plan

        def accounts(row: int) -> tuple[Floats, Floats] | None:
            if not offers.payers or (found := scores()).account_prices is None or found.memory is None:
                return None
            places = offers.payers.places[row]
            funded = places if offers.offered is None else places[offers.offered[row]]
            size = np.array(plan.usual_cap) if plan else offers.caps[row].max(axis=0)
            return found.account_prices[places].sum(axis=1), controller.peer_sums(found.memory[funded.ravel()], size)

        window, wanted = min(progress.round + 1, plan.span if plan else math.inf), self.sample_size(progress)
        share = plan.eligible_share if plan else 1.0
        return sampling.entries(offers, progress.round, max(window, 1), lambda: scores().score, accounts, wanted, share)

    def sample_size(self, progress: Progress) -> int:
        return planner.sample_size(progress.round, self._plan.span) if self._plan else SAMPLE_ROUNDS

    def plan_due(self, now: Situation) -> bool:
        progress, stats = now.progress, now.predictor.stats
        if (plan := self._plan) is None:
            return progress.round > 0 and not now.exploring
        if progress.rounds_left <= 0:
            return False
        resources = _books(now)
        return (
            progress.round >= plan.next_round
            or stats.observations > 2 * plan.observations + 4
            # Prices are measured in rewards.
            or not 2 / 3 < stats.reward_scale / plan.reward_scale < 3 / 2
            or planner.settings(now.rules, resources, stats) != plan.settings
            or plan.is_outdated(resources, progress.round)
        )

    def planner(self, now: Situation, sample: Sequence[State]) -> Callable[[], State]:
        return planner.Planner(now, _books(now), sample[-self.sample_size(now.progress) :], self._plan)

    def frontier(self, now: Situation, sample: Sequence[State], resource: int) -> Callable[[], list[Point]]:
        predict, stats, entries = now.predictor.predict, now.predictor.stats, [] if now.exploring else list(sample)
        question = entries, now.progress, stats.pending_share, resource, stats.slot_weights
        return lambda: frontier.points(now.rules, lambda offers: predict(offers).outcomes, *question)

    def outlook(self, now: Situation) -> Outlook:
        plan, resources = self._plan, _books(now)
        prices = np.array([own.least_price for own in resources] if now.exploring else self._prices(now, resources))
        # Z·θ is the price of a full hold. Z gives way where the prices would take θ out of its simplex.
        weights = np.maximum(prices, 0) * now.rules.max_consumption
        z = max(plan.z if plan else now.predictor.stats.reward_scale, float(weights.sum()) * (1 + 1e-9))
        return Outlook(now.exploring, 0, z if plan else None, weights / z, prices)

    def account_prices(self, now: Situation, payers: Payers) -> Floats:
        return self._quote(now, payers).prices

    def _quote(self, now: Situation, payers: Payers) -> Quote:
        rules, stats, plan = now.rules, now.predictor.stats, self._plan
        caps = np.maximum(plan.usual_cap if plan else rules.max_consumption, 1e-4 * rules.max_consumption)
        usual = np.maximum(stats.usual_consumption, 1e-4 * caps)
        expected = np.zeros(len(caps), bool) if rules.expected_holds is None else rules.expected_holds
        # A rare charge is a whole cap. Others lie between the usual cost and the cap.
        size = np.maximum(np.where(expected, caps, np.sqrt(usual * caps)), usual)
        peers = np.array(plan.peer_demand) if plan else 0 * caps
        reward = plan.usual_gain if plan else stats.reward_scale
        return controller.quote(payers, stats.pending_share, expected, usual, size, peers, reward, rules.allow_skip)

    def _prices(self, now: Situation, resources: list[ResourceBooks]) -> list[float]:
        if self._plan:
            return self._plan.prices(resources, now.progress.round)
        return unplanned_prices(resources, now.progress, now.predictor.stats.reward_scale)


def _books(now: Situation) -> list[ResourceBooks]:
    return limits.books(now.rules, now.progress, now.predictor.stats.pending_share)
