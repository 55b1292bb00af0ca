"""The default policy: the paper's structure, with its constants taken from the data.

It explores briefly, then plays the arm with the best optimistic reward less priced consumption. The model estimates,
the explorer adds the optimism and the pacer sets the prices; this class only puts them together.
"""

import math
from collections.abc import Callable, Sequence

from haversack.arrays import Floats, State
from haversack.bandit import Estimates, Notice, Offers, Outlook, Payers, Plays, Point, Progress, Reports, Rules, Scores
from haversack.explore.optimism import optimistic_scores
from haversack.explore.protocol import Explorer
from haversack.model.protocol import Model
from haversack.model.stacked import StackedModel
from haversack.pacing import limits
from haversack.pacing.pacer import DualPacer
from haversack.pacing.protocol import Pacer, Situation

# Exploration takes a round for each weight of the model, but at most √T, and at least this many rounds.
FEWEST_EXPLORATION_ROUNDS = 10
# After those fewest rounds, exploration also ends once it has used this share of any budget.
EXPLORATION_SPEND = 0.01


class AdaptivePolicy:
    def __init__(
        self,
        rules: Rules,
        model: Model | None = None,
        explorer: Explorer = optimistic_scores,
        pacer: Pacer | None = None,
    ) -> None:
        self.rules = rules
        self.plan_number = 0
        self.model, self._explorer, self._pacer = model or StackedModel(rules), explorer, pacer or DualPacer()
        self._plays = 0
        self._plan: State | None = None

    def grow(self, blocks: int) -> None:
        self.model.grow(blocks)

    def expect(self, plays: Plays) -> None:
        self._plays += len(plays.blocks)
        self.model.expect(plays)

    def patience(self) -> float:
        return self.model.patience()

    def withdraw(self, plays: Plays, serials: Floats) -> None:
        self.model.withdraw(plays, serials)

    def learn(self, reports: Reports) -> None:
        self.model.learn(reports)

    def warm_start(self, plays: Plays, outcomes: Floats) -> None:
        self.model.warm_start(plays, outcomes)

    def adopt(self, plan: State) -> None:
        self._plan = {name: part for name, part in plan.items() if name != "refit"}
        self.plan_number += 1
        if "refit" in plan:
            self.model.adopt(plan["refit"])
        self._pacer.adopt(plan)
        self.model.see_offers(plan["feature_sizes"])

    def follow(self, rules: Rules) -> None:
        self.rules = rules
        self.model.follow(rules)

    def forget(self, blocks: Sequence[int] | None) -> None:
        self.model.forget(blocks)

    def stride(self, progress: Progress) -> int:
        return self._pacer.stride(progress)

    def exploring(self, progress: Progress) -> bool:
        if self._plan or progress.round >= self._exploration_rounds(progress):
            return False
        if self.rules.exploration_rounds is not None or progress.round < FEWEST_EXPLORATION_ROUNDS:
            return True
        return limits.within_share(self.rules, progress, self.model.predictor().stats.pending_share, EXPLORATION_SPEND)

    def score(self, offers: Offers, progress: Progress) -> Scores:
        now = self._situation(progress)
        scores = self._pacer.score(now, offers, now.predictor.predict(offers))
        if offers.counts is not None:
            scores.slot_weights = None if now.exploring else now.predictor.stats.slot_weights
            scores.shuffle = now.predictor.stats.shuffle
        return scores

    def sample(self, offers: Offers, progress: Progress, scores: Scores | None = None) -> list[State]:
        return self._pacer.sample(offers, progress, lambda: scores or self.score(offers, progress))

    def sample_size(self, progress: Progress) -> int:
        return self._pacer.sample_size(progress)

    def plan_due(self, progress: Progress) -> bool:
        now = self._situation(progress)
        return self._pacer.plan_due(now) or (not now.exploring and self.model.is_refit_due())

    def is_plan_slow(self) -> bool:
        return self.model.is_refit_due()

    def planner(self, sample: Sequence[State], progress: Progress) -> Callable[[], State]:
        job, explored = self._pacer.planner(self._situation(progress), sample), self._exploration_rounds(progress)
        if self.rules.exploration_rounds is None:
            explored = min(explored, progress.round)
        refit = self.model.refit()
        return lambda: job() | {"exploration_rounds": explored, "refit": refit()}

    def frontier(self, sample: Sequence[State], progress: Progress, resource: int) -> Callable[[], list[Point]]:
        return self._pacer.frontier(self._situation(progress), sample, resource)

    def outlook(self, progress: Progress) -> Outlook:
        outlook = self._pacer.outlook(self._situation(progress))
        return outlook._replace(exploration_rounds=self._exploration_rounds(progress))

    def account_prices(self, payers: Payers, progress: Progress) -> Floats:
        return self._pacer.account_prices(self._situation(progress), payers)

    def notices(self) -> list[Notice]:
        return self.model.notices()

    def estimates(self) -> Estimates:
        return self.model.estimates()

    def memory(self) -> int:
        return self.model.bytes

    def state(self) -> State:
        return {"model": self.model.state(), "plan": self._plan, "plan_number": self.plan_number, "plays": self._plays}

    def restore(self, state: State) -> None:
        self.model.restore(state["model"])
        self._plan, self.plan_number = state["plan"], state["plan_number"]
        self._plays = state["plays"]
        if self._plan:
            self._pacer.adopt(self._plan)

    def _situation(self, progress: Progress) -> Situation:
        predictor = self.model.predictor()
        return Situation(self.rules, progress, predictor, self._explorer, self.exploring(progress), self._plays)

    def _exploration_rounds(self, progress: Progress) -> int:
        if self._plan:
            return int(self._plan["exploration_rounds"])
        if self.rules.exploration_rounds is not None:
            return self.rules.exploration_rounds
        horizon, weights = progress.round + limits.future(progress), self.model.blocks * self.rules.plain_dimension
        wanted = max(min(weights, math.ceil(math.sqrt(horizon))), FEWEST_EXPLORATION_ROUNDS)
        return int(max(wanted - self.model.warm_plays, 0))
