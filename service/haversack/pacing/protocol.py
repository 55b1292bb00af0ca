"""What a policy asks of a pacer."""

from collections.abc import Callable, Sequence
from typing import Protocol

from msgspec import Struct

from haversack.arrays import Floats, State
from haversack.bandit import Offers, Outlook, Payers, Point, Progress, Rules, Scores
from haversack.explore.protocol import Explorer
from haversack.model.protocol import Prediction, Predictor


class Situation(Struct, frozen=True):
    """A campaign at one moment."""

    rules: Rules
    progress: Progress
    predictor: Predictor
    explorer: Explorer
    exploring: bool  # in the first T0 rounds
    plays: int  # so far


class Pacer(Protocol):
    """From budgets to prices. Its only state is the plan that it was last given, so all workers agree.

    `Policy` describes the methods that it passes on.
    """

    def adopt(self, plan: State) -> None: ...

    def score(self, now: Situation, offers: Offers, prediction: Prediction) -> Scores: ...

    def stride(self, progress: Progress) -> int: ...

    def sample(self, offers: Offers, progress: Progress, scores: Callable[[], Scores]) -> list[State]: ...

    def sample_size(self, progress: Progress) -> int: ...

    def plan_due(self, now: Situation) -> bool: ...

    def planner(self, now: Situation, sample: Sequence[State]) -> Callable[[], State]: ...

    def frontier(self, now: Situation, sample: Sequence[State], resource: int) -> Callable[[], list[Point]]: ...

    def outlook(self, now: Situation) -> Outlook: ...

    def account_prices(self, now: Situation, payers: Payers) -> Floats: ...
