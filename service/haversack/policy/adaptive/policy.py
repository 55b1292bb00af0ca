"""The default policy: the paper's structure, with its constants taken from the data.

It explores briefly, then plays the arm with the best optimistic reward less priced consumption. The model is in
estimation/, the bonus in optimism.py, and the prices in pricing/: the LP's in planner.py, and their course between
plans in pacing.py.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats, State
from haversack.policy.adaptive import optimism
from haversack.policy.estimation.learner import Learner
from haversack.policy.estimation.regression import Model
from haversack.policy.interface import (
    SAMPLE_ROUNDS,
    Estimates,
    Notice,
    Offers,
    Outlook,
    Payers,
    Plays,
    Point,
    Progress,
    Reports,
    Rules,
    Scores,
)
from haversack.policy.pricing import accounts, caution, frontier, limits, pacing, planner, sampling, tuning
from haversack.policy.pricing.limits import BUDGET, Purse
from haversack.policy.pricing.pacing import Plan


class _Foreseen(NamedTuple):
    model: Model
    features: Floats
    prediction: tuple[Floats, Floats]


class AdaptivePolicy:
    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.plan_number = 0
        self._plays = 0
        self._plan: Plan | None = None
        self._learner = Learner(rules)
        self._foreseen: _Foreseen | None = None

    def grow(self, blocks: int) -> None:
        self._learner.grow(blocks)

    def expect(self, plays: Plays) -> None:
        self._plays += len(plays.blocks)
        self._learner.expect(plays)

    def patience(self) -> float:
        return self._learner.patience()

    def withdraw(self, plays: Plays, serials: Floats) -> None:
        self._learner.withdraw(plays, serials)

    def learn(self, reports: Reports) -> None:
        self._learner.learn(reports)

    def warm_start(self, plays: Plays, outcomes: Floats) -> None:
        self._learner.warm_start(plays, outcomes)

    def adopt(self, plan: State) -> None:
        self._plan = Plan.of(plan)
        self.plan_number += 1
        self._learner.see_offers(self._plan.feature_sizes)

    def follow(self, rules: Rules) -> None:
        self.rules = rules
        self._learner.follow(rules)

    def forget(self, blocks: Sequence[int] | None) -> None:
        self._learner.forget(blocks)

    def stride(self, progress: Progress) -> int:
        if progress.rounds_left <= 0:
            return tuning.LONGEST_STRIDE
        rounds = tuning.STRIDE_SHARE * min(progress.round, limits.rounds_to_deadline(progress))
        return max(int(min(rounds, self._plan.stride if self._plan else rounds, tuning.LONGEST_STRIDE)), 1)

    def exploring(self, progress: Progress) -> bool:
        if self._plan or progress.round >= self._exploration_rounds(progress):
            return False
        if self.rules.exploration_rounds is not None or progress.round < tuning.FEWEST_EXPLORATION_ROUNDS:
            return True
        purses = self._purses(self._learner.model(), progress)
        return all(purse.used <= tuning.EXPLORATION_SPEND * cap.budget for purse in purses for cap in purse.caps)

    def foresee(self, offers: Offers) -> None:
        model = self._learner.model()
        self._foreseen = _Foreseen(model, offers.features, model.predict(offers))

    def score(self, offers: Offers, progress: Progress) -> Scores:
        model, plan, expected = self._learner.model(), self._plan, self.rules.expected_holds
        purses, (outcomes, variances) = self._purses(model, progress), self._predict(model, offers)
        costs, payers = outcomes[..., 1:], offers.payers
        quote = self._quote(model, payers, progress) if payers else None
        if self.exploring(progress):
            # The greatest uncertainty for the time and money that it takes.
            bonus = np.sqrt(variances[..., 0]) / (1 + (costs / _allowances(purses, progress)).max(axis=2, initial=0))
            score = bonus.copy()
        else:
            prices = np.array(self._prices(model, purses, progress))
            plays_left = limits.future(progress) * (plan.play_rate if plan else 1)
            score, bonus = optimism.scores(model, outcomes, variances, offers.caps, prices, plays_left, progress.round)
            if plan and plan.idle_weights:
                score -= (offers.caps - costs) @ (np.maximum(prices, 0) * plan.idle_weights)
            if payers and quote:
                score -= np.vecdot(costs, accounts.surcharges(quote.prices, payers.places))

        holds, dangers = None, []
        if plan and not self.rules.allow_skip:
            dangers.append(caution.endangers_serving(plan, purses, offers, costs, score))
            if payers and purses:
                dangers.append(caution.endangers_payers(plan, payers, offers, score))
        if expected is not None:
            holds = caution.expected_holds(model, outcomes, variances, offers.caps, expected)
            dangers.append(caution.endangers_budgets(purses, offers, holds, score))
        for risky in dangers:
            if risky is not None and risky.any():
                score -= caution.penalty(risky, costs, offers.caps, model.reward_scale + np.abs(score).max())
        return Scores(score, outcomes, bonus, holds, *(quote or ()))

    def sample(self, offers: Offers, progress: Progress, scores: Scores | None = None) -> list[State]:
        def scored() -> Scores:
            return scores or self.score(offers, progress)

        def surcharges() -> Floats | None:
            prices = scored().account_prices if offers.payers else None
            return None if prices is None or not offers.payers else accounts.surcharges(prices, offers.payers.places)

        window = min(progress.round + 1, self._plan.span if self._plan else math.inf)
        wanted = self.sample_size(progress)
        return sampling.entries(offers, progress.round, window, lambda: scored().score, surcharges, wanted)

    def sample_size(self, progress: Progress) -> int:
        if (plan := self._plan) is None:
            return SAMPLE_ROUNDS
        least = planner.stake(progress.round, plan.span) * tuning.SAMPLE_PLAYS / max(plan.play_rate, 1e-3)
        return int(min(max(tuning.SAMPLE_SHARE * progress.round, least), SAMPLE_ROUNDS))

    def plan_due(self, progress: Progress) -> bool:
        if (plan := self._plan) is None:
            return progress.round > 0 and not self.exploring(progress)
        if progress.rounds_left <= 0:
            return False
        model = self._learner.model()
        purses = self._purses(model, progress)
        return (
            progress.round >= plan.next_round
            or model.observations > 2 * plan.observations + 4
            or not 1 / tuning.SCALE_CHANGE < model.reward_scale / plan.reward_scale < tuning.SCALE_CHANGE
            or planner.settings(self.rules, purses, model) != plan.settings
            or pacing.outdated(plan, purses, progress.round)
        )

    def planner(self, sample: Sequence[State], progress: Progress) -> Callable[[], State]:
        model, explored = self._learner.model(), self._exploration_rounds(progress)
        if self.rules.exploration_rounds is None:
            explored = min(explored, progress.round)
        purses = self._purses(model, progress)
        prices, sample = self._prices(model, purses, progress), sample[-self.sample_size(progress) :]
        return planner.Planner(self.rules, model, progress, purses, sample, self._plan, prices, explored, self._plays)

    def frontier(self, sample: Sequence[State], progress: Progress, resource: int) -> Callable[[], list[Point]]:
        rules, model, entries = self.rules, self._learner.model(), [] if self.exploring(progress) else list(sample)
        return lambda: frontier.points(
            rules, lambda offers: model.predict(offers)[0], entries, progress, model.pending_share, resource
        )

    def outlook(self, progress: Progress) -> Outlook:
        exploring, plan, model = self.exploring(progress), self._plan, self._learner.model()
        purses = self._purses(model, progress)
        prices = np.array([p.least_price for p in purses] if exploring else self._prices(model, purses, progress))
        # Z·θ is the price of a full hold. Z gives way where the prices would take θ out of its simplex.
        weights = np.maximum(prices, 0) * self.rules.max_consumption
        z = max(plan.z if plan else model.reward_scale, float(weights.sum()) * (1 + 1e-9))
        outlook = Outlook(exploring, self._exploration_rounds(progress), z if plan else None, weights / z, prices)
        if plan and min(lasts := pacing.runs_out_in(plan, purses), default=math.inf) < math.inf:
            outlook = outlook._replace(runs_out_in=np.array(lasts))
        if plan and any(short := pacing.shortfalls(plan, purses)):
            outlook = outlook._replace(shortfall=np.array(short))
        return outlook

    def account_prices(self, payers: Payers, progress: Progress) -> Floats:
        return self._quote(self._learner.model(), payers, progress).prices

    def notices(self) -> list[Notice]:
        return self._learner.notices()

    def estimates(self) -> Estimates:
        return self._learner.estimates()

    def state(self) -> State:
        plan = self._plan.state() if self._plan else None
        return self._learner.state() | {"plan": plan, "plan_number": self.plan_number, "plays": self._plays}

    def restore(self, state: State) -> None:
        self._learner.restore(state)
        self._plan = Plan.of(state["plan"]) if state["plan"] else None
        self.plan_number = state["plan_number"]
        self._plays = state.get("plays", round(self._plan.observations) if self._plan else 0)

    def _exploration_rounds(self, progress: Progress) -> int:
        if self._plan:
            return self._plan.exploration_rounds
        if self.rules.exploration_rounds is not None:
            return self.rules.exploration_rounds
        horizon = progress.round + limits.future(progress)
        wanted = max(min(self._learner.weights, math.ceil(math.sqrt(horizon))), tuning.FEWEST_EXPLORATION_ROUNDS)
        return int(max(wanted - self._learner.warm_plays, 0))

    def _predict(self, model: Model, offers: Offers) -> tuple[Floats, Floats]:
        foreseen, self._foreseen = self._foreseen, None
        if foreseen and foreseen.model is model and foreseen.features is offers.features:
            return foreseen.prediction
        return model.predict(offers)

    def _purses(self, model: Model, progress: Progress) -> list[Purse]:
        return limits.purses(self.rules, progress, model.pending_share)

    def _quote(self, model: Model, payers: Payers, progress: Progress) -> accounts.Quote:
        return accounts.quote(payers, self.rules, model, self.stride(progress))

    def _prices(self, model: Model, purses: list[Purse], progress: Progress) -> list[float]:
        if self._plan:
            return pacing.prices(self._plan, purses, progress.round)
        return pacing.unplanned_prices(purses, progress, model.reward_scale)


def _allowances(purses: list[Purse], progress: Progress) -> Floats:
    """(d,) what a round may spend; above 0, and inf with no budget."""
    left = limits.rounds_to_deadline(progress)
    return np.array([purse.divisible(purse.rate(BUDGET, purse.spent), left) for purse in purses])
