"""What a policy asks of a model. A new one subclasses `Model`, and need only write its abstract methods."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats, State
from haversack.bandit import Estimates, Notice, Offers, Plays, Reports, Rules


class Prediction(NamedTuple):
    outcomes: Floats  # (n, K, 1 + d) the expected reward, then the expected consumption of each resource
    variances: Floats  # (n, K, 1 + d) of those estimates; for consumption, of its share of the arm's cap
    tries: Floats | None = None  # (n, K) how many plays each listed arm's own record is worth


@dataclass(frozen=True)
class Statistics:
    """What the explorer and the pacer need to know of the plays as a whole."""

    observations: float  # rewards learnt from
    reward_scale: float  # the size of a play's reward; positive
    reward_size: float  # its mean absolute value
    reward_noise: float  # its variance around the estimate
    usual_consumption: Floats  # (d,) of one play
    pending_share: Floats  # (d,) the share of the open holds that will be charged
    independence: Floats  # (d,) 1, or less where errors in consumption cancel those in reward
    directions: float = 1.0  # how many weights matter, for one column of the outcome
    open_holds: float = 0.0  # how many plays are usually pending
    changes: int = 0  # how often the model has changed sharply; each change calls for a new plan
    # (slots, 2) what each slot of a slate earns and costs, beside the first's 1. Later slots are like the last.
    slot_weights: Floats = field(default_factory=lambda: np.ones((1, 2)))
    shuffle: float = 0.0  # the share of slots to fill out of order, so that a slot's effect can be told from an arm's


class Predictor(ABC):
    """A model as of one moment. It never changes, so a planning thread may use it while learning goes on."""

    stats: Statistics

    @abstractmethod
    def predict(self, offers: Offers) -> Prediction: ...

    def survey(self, offers: Offers) -> Floats:
        """Whatever the model wants to know of a plan's sample of offers. It comes back in `Model.see_offers`."""
        return np.zeros(0)


class Model(ABC):
    """A pure fold: two models that were told the same things give the same predictor, and the same state.

    `Policy` describes the methods that it passes on.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.blocks = 1  # sets of weights: one for each listed arm
        self.warm_plays = 0  # observations from before the campaign

    @abstractmethod
    def learn(self, reports: Reports) -> None: ...

    @abstractmethod
    def predictor(self) -> Predictor: ...

    @abstractmethod
    def state(self) -> State: ...

    @abstractmethod
    def restore(self, state: State) -> None: ...

    def grow(self, blocks: int) -> None:
        self.blocks = max(self.blocks, blocks)

    def follow(self, rules: Rules) -> None:
        self.rules = rules

    def warm_start(self, plays: Plays, outcomes: Floats) -> None:
        ones = np.ones(len(outcomes))
        self.warm_plays += len(outcomes)
        self.learn(Reports(plays, outcomes, ones, ones, 0 * ones, ones > 0))

    def expect(self, plays: Plays) -> None:  # noqa: B027
        """A model that learns only from reports need not know of pending plays."""

    def withdraw(self, plays: Plays, serials: Floats) -> None:  # noqa: B027
        """Nor of those that were cancelled."""

    def see_offers(self, survey: Floats) -> None:  # noqa: B027
        """Take in a plan's `Predictor.survey`."""

    def is_refit_due(self) -> bool:
        """Whether some part is to be fitted in the background. Asked after every batch, so it must be cheap."""
        return False

    def refit(self) -> Callable[[], State]:
        """A job that may run in a thread while learning goes on. Every worker is given its result, in `adopt`."""
        return dict

    def adopt(self, refit: State) -> None:  # noqa: B027
        """Take in the result of a `refit`."""

    @property
    def bytes(self) -> int:
        """About what it takes in memory."""
        return 0

    def patience(self) -> float:
        return 0

    def notices(self) -> list[Notice]:
        return []

    def forget(self, blocks: Sequence[int] | None) -> None:
        raise NotImplementedError(f"{type(self).__name__} cannot forget")

    def estimates(self) -> Estimates:
        raise NotImplementedError(f"{type(self).__name__} has no linear weights to show")
