"""What the service and the simulator ask of a policy."""

from collections.abc import Callable, Sequence
from typing import Protocol

from haversack.arrays import Floats, State
from haversack.bandit import Estimates, Notice, Offers, Outlook, Payers, Plays, Point, Progress, Reports, Rules, Scores


class Policy(Protocol):
    """A pure fold over a campaign's events, and pure functions of the result.

    Only the methods under "events" change a policy. Two policies that were given the same events answer alike,
    whatever else was asked of them and wherever one was saved and restored.
    """

    rules: Rules
    plan_number: int  # how many plans were adopted

    # Events

    def grow(self, blocks: int) -> None:
        """Have at least this many sets of weights. A new policy has one."""

    def expect(self, plays: Plays) -> None:
        """Note plays whose outcome is not known yet."""

    def patience(self) -> float:
        """While fewer plays than this have come, those of the next call to `expect` may be joined to them."""

    def withdraw(self, plays: Plays, serials: Floats) -> None:
        """Stop expecting these plays: they were cancelled, and whatever was learnt of them has been taken back."""

    def learn(self, reports: Reports) -> None:
        """Take in outcomes of expected plays."""

    def warm_start(self, plays: Plays, outcomes: Floats) -> None:
        """Take in observations made before the campaign."""

    def adopt(self, plan: State) -> None:
        """Steer by a new plan."""

    def follow(self, rules: Rules) -> None:
        """Go on under changed settings. Only a wider layout is an event, and only that may change `state`."""

    def forget(self, blocks: Sequence[int] | None) -> None:
        """Drop what was learnt, of these blocks or of all. Reports of earlier plays may still come."""

    # Deciding

    def stride(self, progress: Progress) -> int:
        """The most rounds to score at once, before the policy hears of them. At least 1."""

    def exploring(self, progress: Progress) -> bool:
        """The phase, as in `outlook` but at no cost."""

    def score(self, offers: Offers, progress: Progress) -> Scores:
        """Score the arms of the next rounds."""

    # Planning

    def sample(self, offers: Offers, progress: Progress, scores: Scores | None = None) -> list[State]:
        """What planning wants kept of these rounds, one entry a round; mostly none. Their `scores` save work."""

    def sample_size(self, progress: Progress) -> int:
        """How many of the newest entries a plan takes, at most."""

    def plan_due(self, progress: Progress) -> bool:
        """Whether to plan now. Asked after every batch, so it must be cheap."""

    def is_plan_slow(self) -> bool:
        """Whether the next plan also refits part of the model, and so needs a thread however small it is."""

    def planner(self, sample: Sequence[State], progress: Progress) -> Callable[[], State]:
        """A job that makes the next plan from the newest samples. It may run in a thread while events go on."""

    # Reporting and storage

    def frontier(self, sample: Sequence[State], progress: Progress, resource: int) -> Callable[[], list[Point]]:
        """A job, like `planner`'s. It gives no points during exploration, or for a resource with no budget."""

    def outlook(self, progress: Progress) -> Outlook:
        """Phase, Z and prices."""

    def account_prices(self, payers: Payers, progress: Progress) -> Floats:
        """(A, d) as `score` would quote them. `places` is not read."""

    def notices(self) -> list[Notice]:
        """What holds now, with the changes of late. Asked often, so it must be cheap."""

    def estimates(self) -> Estimates:
        """The model, with every event so far."""

    def memory(self) -> int:
        """About what it takes in a worker, in bytes."""

    def state(self) -> State:
        """Everything that the events built."""

    def restore(self, state: State) -> None:
        """Continue from a saved state."""
