"""Prices between plans: mirror descent towards even spend, as a function of the books alone.

Gradient steps on a price add up to the spend since the plan less what the plan allowed, so workers that read the same
books quote the same prices without sharing anything else.
"""

import math
from dataclasses import dataclass

from msgspec import Struct
from msgspec.structs import astuple

from haversack.arrays import Floats, State
from haversack.bandit import Progress
from haversack.pacing import limits
from haversack.pacing.limits import BUDGET, MINIMUM, Purse
from haversack.pacing.tuning import CLEARLY_SHORT, MATERIAL, STEEPEST, UNLIMITED_SPAN


class Course(Struct, frozen=True, gc=False):
    """How to keep one resource's spend on the right side of one bound. For a minimum, overspend is spend not made."""

    resource: int
    side: int
    price: float  # the bound's own part of the resource's price, from 0 up
    step: float  # change of that for each unit of overspend
    rate: float  # spend for one round
    used: float  # when the plan was made
    haste: float  # the rate, over even spend
    lead: float  # overspend under earlier plans, which the rate makes up for by the end
    rounds_left: float
    span: float  # rounds in the bound's whole period
    leeway: float  # overspend that is steered gently
    tolerance: float  # overspend that calls for a new plan

    def standing(self, purse: Purse, rounds: int) -> tuple[float, float]:
        """After these rounds: the rate under today's budgets and forecast, and the overspend since the plan."""
        rate = self.haste * purse.rate(self.side, self.used, rounds)
        return rate, self.side * (purse.used - self.used - rounds * rate)

    def lead_after(self, rounds: int, overspend: float) -> float:
        return self.lead * max(1 - rounds / self.rounds_left, 0) + overspend


@dataclass(frozen=True)
class Plan:
    """The LP's answer and how to steer from it. This is a stored format."""

    round: int
    courses: list[Course]
    z: float
    play_rate: float  # plays that the budgets can pay for in a round, up to 1
    stride: int
    feature_sizes: Floats  # the model's survey of the sample
    span: float  # the longest of any course

    # For each resource
    thrift: list[float]  # what a round spends at any price
    cushion: list[float]  # what bad luck may add to that by the end, if every round must be served
    headroom: list[float]  # what the cheapest arms then hold at once
    idle_weights: list[float]  # the share of the price that the unused part of a hold pays; empty if all are 0
    reach: list[float]  # the most that a round can spend

    # What calls for the next one
    next_round: int
    observations: float
    reward_scale: float
    settings: list[float]

    def state(self) -> State:
        return vars(self) | {"courses": [list(astuple(course)) for course in self.courses]}

    @classmethod
    def of(cls, state: State) -> "Plan":
        state = state if "courses" in state else _from_format_1(state)
        fields: State = state | {"courses": [Course(*course) for course in state["courses"]]}
        return cls(**{name: fields[name] for name in cls.__annotations__})


def _from_format_1(old: State) -> State:
    """It keeps its prices until the next plan, which its lack of settings calls for at once."""
    names = "prices", "steps", "allowance", "used"
    rows = enumerate(zip(*(old[name].tolist() for name in names), strict=True))
    courses = [[j, BUDGET, *row, 1.0, 0.0, math.inf, 0.0, math.inf, math.inf] for j, row in rows]
    kept = "round", "z", "play_rate", "stride", "feature_sizes", "next_round", "observations"
    return {name: old[name] for name in (*kept, "reward_scale")} | {
        "courses": courses,
        "span": UNLIMITED_SPAN,
        "thrift": old["thrift"].tolist(),
        "cushion": old["reserve"].tolist(),
        "headroom": [0.0] * len(courses),
        "idle_weights": [],
        "reach": [math.inf] * len(courses),
        "settings": [],
    }


def prices(plan: Plan, purses: list[Purse], round_: int) -> list[float]:
    rounds, result = round_ - plan.round, [purse.least_price for purse in purses]
    for course in plan.courses:
        rate, overspend = course.standing(purses[course.resource], rounds)
        if rate == (math.inf if course.side == BUDGET else 0):
            continue  # the budget was lifted, or the minimum is met
        lead = course.lead_after(rounds, overspend)
        price = max(course.price + course.step * lead, 0.0)
        if (beyond := abs(lead) / course.leeway - 1) > 0:
            price *= math.exp(math.copysign(min(2 * beyond, STEEPEST), lead))
        result[course.resource] += course.side * price
    return result


def unplanned_prices(purses: list[Purse], progress: Progress, reward_scale: float) -> list[float]:
    """With no plan, prices start from 0 at the campaign's start, and take steps long enough to find their level."""
    rounds, result = progress.round, [purse.least_price for purse in purses]
    for resource, side in limits.bounds(purses):
        purse = purses[resource]
        rate = purse.divisible(purse.rate(side, 0.0, rounds), limits.rounds_to_deadline(progress))
        play = max(purse.hold / 2, rate)
        deviations = side * (purse.used - rounds * rate) / (math.sqrt(rate) * math.sqrt(play * (rounds + 1)))
        result[resource] += side * max(reward_scale / play * deviations, 0)
    return result


def outdated(plan: Plan, purses: list[Purse], round_: int) -> bool:
    """Whether budgets or the forecast have moved away from the plan's, or spend has run away from it."""
    for course in plan.courses:
        rate, overspend = course.standing(purses[course.resource], round_ - plan.round)
        if rate > MATERIAL * course.rate or course.rate > MATERIAL * rate or overspend > course.tolerance:
            return True
    return False


def runs_out_in(plan: Plan, purses: list[Purse]) -> list[float]:
    """For each resource, the rounds until plays that no price can stop have used up a budget; inf if it lasts."""
    result = [math.inf] * len(purses)
    for j, (purse, thrift) in enumerate(zip(purses, plan.thrift, strict=True)):
        pending = purse.used - purse.spent
        # Until most costs are reported, they are only a guess.
        for cap in purse.caps if purse.spent > pending else []:
            if (left := max(cap.unspent - pending, 0)) < CLEARLY_SHORT * thrift * cap.rounds_left - purse.hold:
                result[j] = min(result[j], left / thrift)
    return result


def shortfalls(plan: Plan, purses: list[Purse]) -> list[float]:
    """For each resource, how far below its minimum it would end even at the most that the rounds left can spend."""
    result = [0.0] * len(purses)
    for j, side in limits.bounds(purses):
        if side == MINIMUM:
            purse = purses[j]
            most = plan.reach[j] * purse.rounds_left if purse.rounds_left > 0 else 0.0
            result[j] = max(purse.minimum - purse.used - most, 0.0)
    return result
