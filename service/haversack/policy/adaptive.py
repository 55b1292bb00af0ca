"""The default policy: the paper's structure, with its constants taken from the data."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from haversack.policy import pacing, planning, sampling
from haversack.policy.evidence import Evidence
from haversack.policy.interface import (
    SAMPLE_BYTES,
    SAMPLE_ROUNDS,
    Estimates,
    Floats,
    Offers,
    Outlook,
    Plays,
    Progress,
    Reports,
    Rules,
    Scores,
    State,
)
from haversack.policy.pacing import Plan
from haversack.policy.regression import Model, Regression

EXPLORE = 1.0
EXPLORATION_SPEND = 0.01
OPTIMISM = 0.6
COST = 1.0
COST_LIMIT = 0.5
PLAN_OPTIONS = 30_000
GROWTH = 0.3
FADE = 0


class AdaptivePolicy:
    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.plan_number = 0
        self._plan: Plan | None = None
        self._evidence = Evidence(rules.dimension, len(rules.max_consumption), patient=True)
        self._regression = Regression(rules)
        self._fitted: tuple[int, Model] | None = None

    def grow(self, blocks: int) -> None:
        self._evidence.grow(blocks)

    def expect(self, plays: Plays) -> None:
        self._evidence.expect(plays)

    def learn(self, reports: Reports) -> None:
        self._evidence.learn(reports)

    def warm_start(self, plays: Plays, outcomes: Floats) -> None:
        self._evidence.warm_start(plays, outcomes)

    def adopt(self, plan: State) -> None:
        self._plan = Plan(**plan)
        self.plan_number += 1

    def stride(self, progress: Progress) -> int:
        return int(max(1, min(progress.round / 16, pacing.rounds_to_deadline(progress) / 16, 256)))

    def score(self, offers: Offers, progress: Progress) -> Scores:
        model = self._model()
        outcomes, variances = model.predict(offers)
        if self._exploring(progress):
            bonus = np.sqrt(variances[..., 0]) / (1 + (outcomes[..., 1:] / self._rate(progress)).max(axis=2))
            bonus = np.broadcast_to(bonus, offers.caps.shape[:2])
            return Scores(bonus.copy(), outcomes, bonus)
        prices = self._prices(progress)
        bonus = _bonus(outcomes, variances, offers.caps, prices, progress, model)
        return Scores(outcomes[..., 0] - outcomes[..., 1:] @ prices + bonus, outcomes, bonus)

    def sample(self, offers: Offers, progress: Progress) -> list[State]:
        rounds, arms, _ = offers.caps.shape
        size = sampling.arm_bytes(offers)
        most = max(sampling.ENTRY_BYTES // size, 1)
        kept = min(SAMPLE_ROUNDS, SAMPLE_BYTES / (size * min(arms, most)), PLAN_OPTIONS / min(arms, most))
        if not (rows := sampling.chosen_rounds(progress.round, rounds, max(kept / 2, 16) / (progress.round + 1))):
            return []
        merit = self.score(offers, progress).score if arms > most else None
        chosen = ((row, sampling.best_arms(offers, row, merit, most)) for row in rows)
        return [sampling.pack(offers, row, arms) for row, arms in chosen if len(arms)]

    def plan_due(self, progress: Progress) -> bool:
        if (plan := self._plan) is None:
            return progress.round > 0 and not self._exploring(progress)
        if progress.rounds_left <= 0:
            return False
        if progress.round >= plan.next_round or pacing.outdated(plan, progress):
            return True
        scale = self._model().reward_scale / plan.reward_scale
        return not 0.7 < scale < 1.4 or self._observations > 2 * plan.observations + 4

    def planner(self, sample: Sequence[State], progress: Progress) -> Callable[[], State]:
        model, rules, observations = self._model(), self.rules, self._observations
        start, explored = self._prices(progress), self._exploration_rounds(progress)
        first = self._plan is None
        if first and rules.exploration_rounds is None:
            explored = min(explored, progress.round)
        entries = list(sample)

        def job() -> State:
            used = progress.spent + model.pending_share * progress.held
            reserve = -pacing.LEAD * (1 - model.pending_share) * progress.held
            allowance = pacing.allowance(progress, used, reserve)
            left = pacing.rounds_to_deadline(progress)
            rate = np.maximum(allowance, 1e-3 * rules.max_consumption / left)
            prices, play, value = start, rules.max_consumption / 2, model.reward_scale
            if entries:
                offers = sampling.unpack(entries)
                outcomes, variances = model.predict(offers)
                shares = outcomes[..., 1:] / rate
                for _ in range(3 if first else 1):
                    gains = outcomes[..., 0] + _bonus(outcomes, variances, offers.caps, prices, progress, model)
                    gains = np.where(offers.offered, gains, -np.inf)
                    value, prices = planning.solve_smoothly(gains, shares, prices * rate, allow_skip=rules.allow_skip)
                    prices = prices / rate
                scores = gains - outcomes[..., 1:] @ prices
                best = outcomes[np.arange(len(scores)), scores.argmax(axis=1), 1:]
                play = (best**2).sum(axis=0) / np.maximum(best.sum(axis=0), 1e-300)
            value = max(value, 1e-3 * model.reward_scale)
            scales = prices + SCALE_FLOOR * value / rate
            horizon = progress.round + progress.rounds_left
            gap = min(GROWTH * progress.round, max(GROWTH * left, 0.002 * min(horizon, 1e4)), horizon / 25)
            plan = Plan(
                round=progress.round,
                used=used,
                reserve=reserve,
                allowance=allowance,
                prices=prices,
                steps=pacing.steps(progress, scales, rate, play),
                thrift=rate * 0,
                z=float(2 * value * (rules.max_consumption / rate).max()),
                next_round=progress.round + max(int(gap), 4),
                observations=observations,
                reward_scale=model.reward_scale,
                exploration_rounds=explored,
            )
            return dict(vars(plan))

        return job

    def outlook(self, progress: Progress) -> Outlook:
        exploring, explored = self._exploring(progress), self._exploration_rounds(progress)
        prices = np.zeros(len(progress.budget)) if exploring else self._prices(progress)
        weights = prices * self.rules.max_consumption
        z = max(self._plan.z if self._plan else self._model().reward_scale, float(weights.sum()) * (1 + 1e-9))
        return Outlook(exploring, explored, z if self._plan else None, weights / z, prices)

    def estimates(self) -> Estimates:
        return Regression(self.rules).estimates(self._evidence.current())

    def state(self) -> State:
        plan = self._plan and dict(vars(self._plan))
        return {"evidence": self._evidence.state(), "plan": plan, "plan_number": self.plan_number}

    def restore(self, state: State) -> None:
        self._evidence.restore(state["evidence"])
        self._plan = Plan(**state["plan"]) if state["plan"] else None
        self.plan_number = state["plan_number"]

    @property
    def _observations(self) -> float:
        return float(self._evidence.rewards.count.sum())

    def _model(self) -> Model:
        if self._fitted is None or self._fitted[0] != self._evidence.version:
            self._fitted = self._evidence.version, self._regression.model(self._evidence)
        return self._fitted[1]

    def _exploration_rounds(self, progress: Progress) -> int:
        if self._plan:
            return self._plan.exploration_rounds
        if self.rules.exploration_rounds is not None:
            return self.rules.exploration_rounds
        evidence = self._evidence
        wanted = min(math.sqrt(progress.round + progress.rounds_left), EXPLORE * max(evidence.magnitudes.size, 10))
        return max(math.ceil(wanted - (evidence.played.count.sum() - evidence.summed_plays)), 0)

    def _exploring(self, progress: Progress) -> bool:
        if self._plan or progress.round >= self._exploration_rounds(progress):
            return False
        used = progress.spent + self._model().pending_share * progress.held
        return self.rules.exploration_rounds is not None or bool((used <= EXPLORATION_SPEND * progress.budget).all())

    def _rate(self, progress: Progress) -> Floats:
        nothing = np.zeros(len(progress.budget))
        rate = pacing.allowance(progress, nothing, nothing, progress.round)
        return np.maximum(rate, 1e-3 * self.rules.max_consumption / max(progress.round + progress.rounds_left, 1))

    def _prices(self, progress: Progress) -> Floats:
        model = self._model()
        used = progress.spent + model.pending_share * progress.held
        if self._plan:
            return pacing.prices(self._plan, progress, used)
        rate = self._rate(progress)
        steps = pacing.steps(progress, model.reward_scale / rate, rate, self.rules.max_consumption)
        return np.maximum(steps * (used - progress.round * rate), 0)


SCALE_FLOOR = 0.1


def _bonus(
    outcomes: Floats, variances: Floats, caps: Floats, prices: Floats, progress: Progress, model: Model
) -> Floats:
    left = max(progress.rounds_left, 1)
    optimism = OPTIMISM * math.sqrt(math.log1p(min(left, 1e7) / (progress.round + 100)))
    costs = np.minimum(variances[..., 1:] * (COST * optimism * caps) ** 2, (COST_LIMIT * outcomes[..., 1:]) ** 2)
    return np.sqrt(optimism**2 * variances[..., 0] + costs @ prices**2)
