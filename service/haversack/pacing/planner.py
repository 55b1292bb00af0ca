"""Makes the adaptive policy's next plan from a model, the books and a sample of recent rounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from haversack.arrays import Floats, State
from haversack.bandit import SAMPLE_ROUNDS, Rules
from haversack.model.protocol import Prediction, Statistics
from haversack.pacing import limits, lp, sampling, serving, stages
from haversack.pacing.controller import BUDGET, MOST_PRESSURE
from haversack.pacing.limits import Bound, ResourceBooks
from haversack.pacing.options import Optimum, Options
from haversack.pacing.plan import Course, Plan
from haversack.pacing.protocol import Situation

# A plan lasts for this share of the rounds so far, or of those left.
LIFETIME = 0.3
# A plan lasts for at most this share of a period. In the first such share it steers little money, and may be rougher.
LONGEST_LIFETIME = 0.04
# Prices are for all the rounds to come, whose bonus will be this share of today's. So spend leads while it teaches.
LASTING_BONUS = 0.8
# A pressure of 1 moves a price by about this share, so that spend can follow waves in the quality of traffic.
STEP = 0.006
# The controller's window, as a share of a budget. A day's starts five times as wide, since its waves are the largest.
WINDOW = 0.016


def settings(rules: Rules, resources: list[ResourceBooks], stats: Statistics) -> list[float]:
    """What a plan rests on, and cannot steer by if it changes."""
    each = [number for own in resources for number in (bool(own.budgets), bool(own.minimum), own.least_price)]
    return [rules.epsilon, rules.allow_skip, stats.changes, *each]


def sample_size(round_: int, span: float) -> int:
    return int(min(max(round_ / (LONGEST_LIFETIME * max(span, 1)) * SAMPLE_ROUNDS, round_ / 12, 60), SAMPLE_ROUNDS))


@dataclass(frozen=True)
class Planner:
    """All that one plan needs. None of it changes, so it may run in a thread."""

    now: Situation
    resources: list[ResourceBooks]
    sample: Sequence[State]
    previous: Plan | None

    def __call__(self) -> State:
        rules, predictor, resources, progress = self.now.rules, self.now.predictor, self.resources, self.now.progress
        stats, options = predictor.stats, None
        usual_gain, usual_cap = stats.reward_scale, rules.max_consumption
        least_spend, reserve, headroom, idle_weights = np.zeros((4, len(resources)))
        if sampled := sampling.unpack(self.sample, rules):
            prediction = predictor.predict(sampled.offers)
            options = Options(rules, sampled, prediction.outcomes, stats.slot_weights)
            least_spend, usual_cap = options.least_spend, options.caps[options.offered].mean(axis=0)
            gains = self.now.explorer(stats, prediction, options.caps, 0 * usual_cap, limits.future(progress), 0).net
            best = gains.max(axis=1, where=options.offered, initial=-np.inf)
            usual_gain = max(float(np.abs(best).mean()), 1e-3 * stats.reward_scale)
            if not rules.allow_skip:
                reserve, headroom = serving.reserves(options, resources, stats.open_holds)

        bounds = self._bounds(reserve)
        budgets = [bound for bound in bounds if bound.side == BUDGET]
        eligible_share = sampled.eligible_share if sampled else 1.0
        play_rate = 1 / max([1 / eligible_share] + [float(stats.usual_consumption[j]) / rate for j, _, rate in budgets])
        earlier = [self._earlier_course(bound) for bound in bounds]
        # Not the prices in force: the bonus grows with those, so the controller's changes would feed on themselves.
        start = np.array([course.price if course else 0.0 for course in earlier])
        optimum = Optimum(start, 0 * start, np.array([stats.reward_scale * play_rate]), usual_cap, usual_cap / 2)
        rates = [bound.rate for bound in bounds]
        if options and bounds:
            optimum, rates = self._solve(options, prediction, bounds, start, play_rate)
        for (j, _, _), price, idle_price in zip(bounds, optimum.prices, optimum.idle_prices, strict=True):
            idle_weights[j] += idle_price and min(idle_price / (price + resources[j].least_price), 1)
        value = max(abs(float(optimum.outcome[0])), 1e-3 * stats.reward_scale * play_rate)

        periods = [resources[j].aim(side, resources[j].used)[1] for j, side, _ in bounds]
        span = max((period.span for period in periods), default=progress.round + limits.future(progress))
        lifetime = self._lifetime(min((period.rounds_left for period in periods), default=math.inf), span)
        courses = [
            self._course(
                bound, rate, price, value, lifetime, optimum.play.item(bound.resource), reserve.item(bound.resource)
            )
            for bound, rate, price in zip(bounds, rates, optimum.prices.tolist(), strict=True)
        ]
        # A batch cannot react to its own spend, so it may use a tenth of what is left.
        paced = [course for course in courses if course.side == BUDGET and course.rate]
        strides = [c.rate * c.rounds_left / 10 / max(optimum.play[c.resource], c.rate) for c in paced]
        return Plan(
            round=progress.round,
            courses=courses,
            z=2 * value * max([1.0] + [resources[j].hold / rate for j, _, rate in budgets]),
            play_rate=play_rate,
            eligible_share=eligible_share,
            stride=max(int(min(strides, default=span)), 10),
            feature_sizes=predictor.survey(sampled.offers) if sampled else np.zeros(0),
            span=span,
            least_spend=least_spend.tolist(),
            reserve=reserve.tolist(),
            headroom=headroom.tolist(),
            idle_weights=idle_weights.tolist(),
            usual_gain=usual_gain,
            usual_cap=usual_cap.tolist(),
            peer_demand=self._peer_demand(),
            next_round=progress.round + lifetime,
            observations=stats.observations,
            reward_scale=stats.reward_scale,
            settings=settings(rules, resources, stats),
        ).state()

    def _bounds(self, reserve: Floats) -> list[Bound]:
        result = []
        for j, side in limits.bounds(self.resources):
            own = self.resources[j]
            rate, period = own.aim(side, own.used + (side == BUDGET) * float(reserve[j]))
            result.append(Bound(j, side, own.divisible(rate, period.rounds_left)))
        return result

    def _solve(
        self, options: Options, prediction: Prediction, bounds: list[Bound], prices: Floats, play_rate: float
    ) -> tuple[Optimum, list[float]]:
        """Also gives the rates to aim for, which differ from the bounds' where even spend is not the best."""
        plays_left = play_rate * limits.future(self.now.progress)
        stats, rates = self.now.predictor.stats, np.array([bound.rate for bound in bounds])
        ceiling = lp.PRICE_LIMIT * stats.reward_scale / rates
        prices = np.minimum(prices, ceiling)
        for _ in range(3):
            _, bonus = self.now.explorer(stats, prediction, options.caps, options.prices(bounds, prices), plays_left, 0)
            gains = options.outcomes[..., 0] + LASTING_BONUS * bonus
            optimum = options.solve(gains, bounds, prices)
            before, prices = prices, np.minimum(optimum.prices, ceiling)
            # The bonus depends on the prices, so a large move calls for another pass.
            if abs((prices - before) @ rates) <= 0.1 * (prices @ rates):
                break

        delay = stats.open_holds * self.now.progress.round / max(self.now.plays, 1)
        idle = delay * (optimum.holds - optimum.outcome[1:])
        if self.now.rules.expected_holds is not None:
            idle[self.now.rules.expected_holds] = 0
        if (prices < ceiling).all() and (late := stages.needed(bounds, self.resources, idle.tolist(), delay)):
            optimum = options.solve(gains, bounds, prices, late)
            resources, sides = np.array([bound[:2] for bound in bounds]).T
            spends, prices = optimum.outcome[1:][resources], np.minimum(optimum.prices, ceiling)
            rates = np.where((prices > 0) | (sides * (spends - rates) > 0), spends, rates)
        return optimum._replace(prices=prices), rates.tolist()

    def _course(
        self, bound: Bound, planned: float, price: float, value: float, lifetime: int, play: float, reserve: float
    ) -> Course:
        """`planned` is the spend of a round, `value` its reward, and `play` the size of a play's consumption."""
        (j, side, rate), own, pressure = bound, self.resources[bound.resource], 0.0
        reserve *= side == BUDGET
        even, period = own.aim(side, own.used + reserve)
        if self.previous and (earlier := self._earlier_course(bound)):
            rounds = self.now.progress.round - self.previous.round
            pressure = earlier.standing(own, rounds)[2] if rounds <= earlier.rounds_left else 0.0
        # Two standard deviations of the spend in a plan's life.
        luck = 2 * math.hypot(play, math.sqrt(rate) * math.sqrt(max(play, rate) * lifetime))
        left = max(period.rounds_left, 1)
        return Course(
            resource=j,
            side=side,
            price=price,
            # A part of the mean return lets a price of 0 rise.
            scale=STEP * (price + own.least_price + 0.1 * value / rate),
            rate=even * planned / rate,
            used=own.used,
            reserve=reserve,
            front_loading=planned / rate or 1.0,
            rounds_left=left,
            window=max(luck / 2, WINDOW * (5 * rate * left if period.is_day else period.budget)),
            tolerance=max(luck, WINDOW * rate * left / 3),
            # Money that nothing was worth spending on is no lag.
            pressure=min(max(pressure, -MOST_PRESSURE if price else 0.0), MOST_PRESSURE),
        )

    def _earlier_course(self, bound: Bound) -> Course | None:
        courses = self.previous.courses if self.previous else []
        return next((course for course in courses if (course.resource, course.side) == bound[:2]), None)

    def _peer_demand(self) -> list[float]:
        """The geometric mean over the accounts of the newest rounds."""
        sums = [entry["peers"] for entry in self.sample[len(self.sample) * 2 // 3 :] if "peers" in entry]
        logs, weights = np.reshape(sums, (len(sums), 2, len(self.resources))).sum(axis=0).tolist()
        return [math.exp(log / weight) if weight else 0.0 for log, weight in zip(logs, weights, strict=True)]

    def _lifetime(self, left: float, span: float) -> int:
        round_ = self.now.progress.round
        before_deadline = min(max(LIFETIME * left, math.sqrt(span) / 5), left)
        longest = LONGEST_LIFETIME * max(span, min(round_, 10 * limits.SHORTEST_FUTURE))
        # In the first hundred rounds a price decides which contexts are tried at all.
        is_rough = 100 <= round_ < LONGEST_LIFETIME * span / 10
        return max(int(min(round_ if is_rough else LIFETIME * round_, before_deadline, longest)), 4)
