"""Makes the adaptive policy's next plan from a model, the books and a sample of recent rounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from haversack.arrays import Floats, State
from haversack.bandit import Rules
from haversack.model.protocol import Prediction, Statistics
from haversack.pacing import caution, limits, lp, sampling, stages, tuning
from haversack.pacing.controller import Plan
from haversack.pacing.limits import BUDGET, Purse
from haversack.pacing.options import Optimum, Options
from haversack.pacing.protocol import Situation
from haversack.pacing.targets import Target


def settings(rules: Rules, purses: list[Purse], stats: Statistics) -> list[float]:
    """What a plan rests on, and cannot steer by if it changes."""
    own = [number for purse in purses for number in (bool(purse.caps), bool(purse.minimum), purse.least_price)]
    return [rules.epsilon, rules.allow_skip, stats.changes, *own]


def stake(round_: int, span: float) -> float:
    """How much a plan's error matters at this round, up to 1."""
    return min(max(round_ / (tuning.FULL_STAKE * max(span, 1)), tuning.LEAST_STAKE), 1)


@dataclass(frozen=True)
class Planner:
    """All that one plan needs. None of it changes, so it may run in a thread."""

    now: Situation
    purses: list[Purse]
    sample: Sequence[State]
    previous: Plan | None
    prices: list[float]  # those in force

    def __call__(self) -> State:
        rules, predictor, purses, round_ = self.now.rules, self.now.predictor, self.purses, self.now.progress.round
        stats = predictor.stats
        options, (thrift, cushion, headroom) = None, np.zeros((3, len(purses)))
        if sampled := sampling.unpack(self.sample, rules):
            prediction = predictor.predict(sampled.offers)
            options = Options.of(rules, sampled, prediction.outcomes)
            thrift = options.thrift
            if not rules.allow_skip:
                cushion, headroom = caution.cushions(options, purses, stats.open_holds)
        targets = [self._target(resource, side, float(cushion[resource])) for resource, side in limits.bounds(purses)]
        budgets = [target.bound for target in targets if target.side == BUDGET]
        play_rate = 1 / max([1.0] + [float(stats.usual_consumption[j]) / rate for j, _, rate in budgets])

        start = np.array([max(t.side * (self.prices[t.resource] - t.purse.least_price), 0.0) for t in targets])
        outcome = np.array([stats.reward_scale * play_rate])
        optimum = Optimum(start, 0 * start, outcome, np.zeros(0), rules.max_consumption / 2)
        if options and targets:
            optimum, targets = self._solve(options, prediction, targets, start, play_rate)
        value = max(abs(float(optimum.outcome[0])), 1e-3 * stats.reward_scale * play_rate)

        unlimited = min(round_ + self.now.progress.rounds_left, tuning.UNLIMITED_SPAN)
        span = max((target.span for target in targets), default=unlimited)
        lifetime, plays, idle_weights = self._lifetime(targets, span), optimum.play.tolist(), [0.0] * len(purses)
        priced = list(zip(targets, optimum.prices.tolist(), strict=True))
        for (target, price), idle_price in zip(priced, optimum.idle_prices.tolist(), strict=True):
            idle_weights[target.resource] += idle_price and min(idle_price / (price + target.purse.least_price), 1)
        return Plan(
            round=round_,
            courses=[t.course(price, plays[t.resource], value, round_, lifetime) for t, price in priced],
            z=2 * value * max([1.0] + [purses[j].hold / rate for j, _, rate in budgets]),
            play_rate=play_rate,
            stride=max(int(min([tuning.LONGEST_STRIDE] + [t.stride(plays[t.resource]) for t in targets])), 10),
            feature_sizes=predictor.survey(sampled.offers) if sampled else np.zeros(0),
            span=span,
            thrift=thrift.tolist(),
            cushion=cushion.tolist(),
            headroom=headroom.tolist(),
            idle_weights=idle_weights if any(idle_weights) else [],
            reach=self._reach(options, targets),
            next_round=round_ + lifetime,
            observations=stats.observations,
            reward_scale=stats.reward_scale,
            settings=settings(rules, purses, stats),
        ).state()

    def _target(self, resource: int, side: int, cushion: float) -> Target:
        purse, round_ = self.purses[resource], self.now.progress.round
        target = Target.of(resource, side, purse, cushion, round_, self.previous)
        blind = (
            not self.now.predictor.stats.observations and not purse.spent and round_ < tuning.BLIND_SPAN * target.span
        )
        # Holding back saves nothing if the budget covers a usual play in every round.
        waits = blind and self.now.rules.allow_skip and target.rate < purse.hold / 2
        return target._replace(rate=tuning.BLIND_PACE * target.rate) if waits else target

    def _solve(
        self, options: Options, prediction: Prediction, targets: list[Target], prices: Floats, play_rate: float
    ) -> tuple[Optimum, list[Target]]:
        """Also gives the targets again, with other rates where even spend is not the best."""
        bounds, plays_left = [target.bound for target in targets], play_rate * limits.future(self.now.progress)
        stats, rates = self.now.predictor.stats, np.array([bound.rate for bound in bounds])
        ceiling = lp.PRICE_LIMIT * stats.reward_scale / rates
        prices = np.minimum(prices, ceiling)
        for _ in range(3):
            in_force = options.prices(bounds, prices)
            _, bonus = self.now.explorer(stats, prediction, options.caps, in_force, plays_left, 0)
            gains = options.outcomes[..., 0] + tuning.LASTING_BONUS * bonus
            optimum = options.solve(gains, bounds, prices)
            before, prices = prices, np.minimum(optimum.prices, ceiling)
            # The bonus depends on the prices, so a large move calls for another pass.
            if abs((prices - before) @ rates) <= 0.1 * (prices @ rates):
                break

        delay = stats.open_holds * self.now.progress.round / max(self.now.plays, 1)
        if not self.now.rules.allow_skip:
            delay *= tuning.PEAK_HOLDS
        idle = delay * (optimum.holds - optimum.outcome[1:])
        if self.now.rules.expected_holds is not None:
            idle[self.now.rules.expected_holds] = 0
        if (prices < ceiling).all() and (late := stages.needed(targets, idle.tolist(), delay)):
            optimum = options.solve(gains, bounds, prices, late)
            spends, prices = optimum.outcome[1:].tolist(), np.minimum(optimum.prices, ceiling)
            targets = [
                t._replace(rate=spends[t.resource])
                if t.rate and (price or t.side * (spends[t.resource] - t.rate) > 0)
                else t
                for t, price in zip(targets, prices.tolist(), strict=True)
            ]
        return optimum._replace(prices=prices), targets

    def _reach(self, options: Options | None, targets: list[Target]) -> list[float]:
        if options is None or self.now.rules.minimum is None:
            return [math.inf] * len(self.purses)
        dearest = options.at_random(options.costs) - (1 - self.now.rules.epsilon) * options.least(-options.costs)
        reach: list[float] = dearest.tolist()
        for target in targets:
            if target.cap.renews:
                reach[target.resource] = min(reach[target.resource], target.cap.budget / target.span)
        return reach

    def _lifetime(self, targets: list[Target], span: float) -> int:
        round_, left = self.now.progress.round, min((target.cap.rounds_left for target in targets), default=math.inf)
        before_deadline = min(max(tuning.LIFETIME * left, math.sqrt(span) / 5), left)
        longest = tuning.LONGEST_LIFETIME * max(span, min(round_, tuning.UNLIMITED_SPAN))
        weight = stake(round_, span) if round_ >= tuning.FORMATIVE_ROUNDS else 1
        by_age = min(tuning.LIFETIME / weight, 1) * round_
        return max(int(min(by_age, before_deadline, longest)), 4)
