"""A plan, and the campaign's prices while it is in force: the LP's, steered by the controller."""

import math
from dataclasses import dataclass

from msgspec import Struct
from msgspec.structs import astuple

from haversack.arrays import Floats, State
from haversack.bandit import Progress
from haversack.pacing import limits
from haversack.pacing.controller import BUDGET, overspend, steer
from haversack.pacing.limits import ResourceBooks

# A plan is out of date once a rate that it aims for has changed by this factor.
MATERIAL = 1.1


class Course(Struct, frozen=True, gc=False):
    """How to keep one resource's spend on the right side of one bound."""

    resource: int
    side: int
    price: float  # the LP's for this bound, from 0 up
    scale: float  # of the controller's changes to that
    rate: float  # spend for one round
    used: float  # when the plan was made
    reserve: float  # of the budget, which the rate leaves alone
    front_loading: float  # the rate over even spend, where holds call for spending early
    rounds_left: float
    window: float  # the controller's
    tolerance: float  # spend this far off the rate calls for a new plan
    pressure: float  # left by earlier plans

    def standing(self, own: ResourceBooks, rounds: int) -> tuple[float, float, float]:
        """After these rounds: the rate under today's budgets and forecast, the overspend since the plan, the pressure.

        For a minimum, overspend is spend not made.
        """
        rate, spend = self.front_loading * own.aim(self.side, self.used + self.reserve, rounds)[0], own.used - self.used
        if rate == math.inf or not (self.side == BUDGET or own.minimum):
            return math.inf, 0.0, -math.inf  # the bound was lifted
        # Earlier overspend fades, since the rate makes up for it by the end.
        earlier = self.pressure * max(1 - rounds / self.rounds_left, 0)
        ahead = self.side * (spend - rounds * rate)
        return rate, ahead, earlier + overspend(ahead, self.window)


@dataclass(frozen=True)
class Plan:
    """The LP's answer and how to steer from it. This is a stored format."""

    round: int
    courses: list[Course]
    z: float
    play_rate: float  # plays that the budgets can pay for in a round, up to 1
    eligible_share: float  # of the rounds: those with an arm to play
    stride: int
    feature_sizes: Floats  # the model's survey of the sample
    span: float  # rounds in the longest period that is paced

    # For each resource
    least_spend: list[float]  # of a round, at any price
    reserve: list[float]  # what bad luck may add to the least spend by the end, if every round must be served
    headroom: list[float]  # what the cheapest arms then hold at once, beyond their spend
    idle_weights: list[float]  # the share of the price that the unused part of a hold pays
    usual_gain: float  # the size of a round's best reward, with its bonus
    usual_cap: list[float]  # of the arms on offer
    peer_demand: list[float]  # of the accounts on offer; 0 while none has spent

    # What calls for the next one
    next_round: int
    observations: float
    reward_scale: float
    settings: list[float]

    def state(self) -> State:
        return vars(self) | {"courses": [list(astuple(course)) for course in self.courses]}

    @classmethod
    def of(cls, state: State) -> "Plan":
        fields: State = state | {"courses": [Course(*course) for course in state["courses"]]}
        return cls(**{name: fields[name] for name in cls.__annotations__})

    def prices(self, resources: list[ResourceBooks], round_: int) -> list[float]:
        result = [own.least_price for own in resources]
        for course in self.courses:
            own = resources[course.resource]
            rate, _, pressure = course.standing(own, round_ - self.round)
            is_met = course.side != BUDGET and own.minimum and own.used >= own.minimum.budget
            if rate < math.inf and not is_met:
                result[course.resource] += course.side * steer(course.price, course.scale, pressure)
        return result

    def is_outdated(self, resources: list[ResourceBooks], round_: int) -> bool:
        """Whether budgets or the forecast have moved away from the plan's, or spend has."""
        for course in self.courses:
            rate, ahead, _ = course.standing(resources[course.resource], round_ - self.round)
            strayed = abs(ahead) if course.price else ahead
            if rate > MATERIAL * course.rate or course.rate > MATERIAL * rate or strayed > course.tolerance:
                return True
        return False


def unplanned_prices(resources: list[ResourceBooks], progress: Progress, reward_scale: float) -> list[float]:
    """With no plan the controller steers from a price of 0, by all the spend since the campaign's start."""
    rounds, result = progress.round, [own.least_price for own in resources]
    for j, side in limits.bounds(resources):
        own = resources[j]
        rate = own.divisible(own.aim(side, 0.0, rounds)[0], limits.rounds_to_deadline(progress))
        play = max(own.hold / 2, rate)
        pressure = overspend(side * (own.used - rounds * rate), math.sqrt(play) * math.sqrt(play + rounds * rate))
        result[j] += side * steer(0.0, reward_scale / play, pressure)
    return result
