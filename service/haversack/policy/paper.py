"""Algorithms 1 and 2 of Agrawal and Devanur, "Linear Contextual Bandits with Knapsacks" (NeurIPS 2016).

The paper has one budget B and outcomes in [0, 1]. So rewards are divided by `max_reward`, B is the fewest full holds
that any budget covers, and each resource is measured in units of its budget over B.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.linalg import lapack

from haversack.arrays import Floats, State
from haversack.bandit import (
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
from haversack.model.blocks import project
from haversack.model.linear.plain import PlainEvidence
from haversack.pacing import frontier, lp, sampling

# θ stands still within a batch, so batches stay short.
STRIDE = 16


def theorem_warning(rules: Rules, budget: Floats, horizon: int) -> str | None:
    """Why the paper's regret bound does not cover this campaign, if it does not."""
    if rules.name != "paper" or rules.z is not None:
        return None
    holds, exploration = _common_budget(rules, budget)[0], _exploration_rounds(rules, horizon)
    needed = max(2 * exploration, rules.plain_dimension * horizon / math.sqrt(max(exploration, 1)))
    if holds > needed:
        return None
    warning = (
        f"the paper's regret bound needs B > max(2·T0, m·T/√T0), which is m·T^¾ by default and {needed:,.0f} here, "
        f"but the smallest budget covers only {holds:,.0f} holds"
    )
    if holds <= exploration:
        warning += f", which its {exploration:,} rounds of exploration may use up"
    return warning + "; the adaptive policy has no such condition"


def paper_bytes(rules: Rules, blocks: int) -> int:
    """Three kinds of sum, the roots of two, and a copy of each while it is made."""
    return 8 * blocks * rules.plain_dimension * (10 * rules.plain_dimension + 8 * (1 + len(rules.max_consumption)))


class Ellipsoids(NamedTuple):
    """Centres and shapes of the confidence ellipsoids. With W Wᵀ = M⁻¹, the M⁻¹ norm of x is the length of x W."""

    weights: Floats  # (blocks, m, 1 + d)
    reward_root: Floats  # (blocks, m, m)
    consumption_root: Floats  # differs only while one part of some feedback is missing


class PaperPolicy:
    """The algorithm with the constants of its proofs."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.plan_number = 0
        self._plan: State | None = None
        self._evidence = PlainEvidence(rules)
        self._fitted: tuple[int, Ellipsoids] | None = None

    def grow(self, blocks: int) -> None:
        self._evidence.grow(blocks)

    def expect(self, plays: Plays) -> None:
        self._evidence.expect(plays)

    def patience(self) -> float:
        return 0

    def withdraw(self, plays: Plays, serials: Floats) -> None:
        self._evidence.withdraw(plays, serials)

    def learn(self, reports: Reports) -> None:
        self._evidence.learn(reports._replace(outcomes=_within_caps(reports.plays, reports.outcomes)))

    def warm_start(self, plays: Plays, outcomes: Floats) -> None:
        self._evidence.warm_start(plays, _within_caps(plays, outcomes))

    def adopt(self, plan: State) -> None:
        self._plan = plan
        self.plan_number += 1

    def follow(self, rules: Rules) -> None:
        self.rules = rules
        self._evidence.follow(rules)

    def forget(self, blocks: Sequence[int] | None) -> None:
        self._evidence.forget(blocks)

    def stride(self, progress: Progress) -> int:
        return 1 if self.exploring(progress) else STRIDE

    def exploring(self, progress: Progress) -> bool:
        return self._plan is None and self.rules.z is None

    def score(self, offers: Offers, progress: Progress) -> Scores:
        model, shape = self._ellipsoids(), offers.caps.shape[:2]
        offers = replace(offers, features=self.rules.plain(offers.features))
        outcomes = project(offers.features, offers.blocks, model.weights)
        outcomes = np.broadcast_to(outcomes, (*shape, outcomes.shape[2]))
        if self.exploring(progress):
            # Section 3.3: play the context of greatest uncertainty.
            widths = _widths(offers, _root(self._evidence.played.gram))
            return Scores(widths.copy(), outcomes, widths)

        outlook = self.outlook(progress)
        reward_widths = consumption_widths = _widths(offers, model.reward_root)
        if model.consumption_root is not model.reward_root:
            consumption_widths = _widths(offers, model.consumption_root)
        # Section 3.1: the best points of the ellipsoids, in closed form.
        optimism = reward_widths + (outlook.z or 0) * outlook.theta.sum() * consumption_widths
        bonus = self.rules.max_reward * self._radius(progress.round + 1) * optimism
        return Scores(outcomes[..., 0] - outcomes[..., 1:] @ outlook.prices + bonus, outcomes, bonus)

    def sample(self, offers: Offers, progress: Progress, scores: Scores | None = None) -> list[State]:
        """The LP for OPT uses each round's own estimates, so those are what is kept."""
        if not self.exploring(progress):  # for the frontier alone
            return sampling.entries(
                offers, progress.round, progress.round + 1, lambda: (scores or self.score(offers, progress)).score
            )
        chance = SAMPLE_ROUNDS / max(self._exploration_rounds(progress), progress.round, 1)
        if not (rows := sampling.chosen_rounds(progress.round, len(offers.caps), chance)):
            return []
        outcomes = (scores or self.score(offers, progress)).outcomes
        most = sampling.ENTRY_BYTES // (8 * outcomes.shape[2])
        return [{"outcomes": outcomes[row, sampling.best_arms(offers, row, outcomes[..., 0], most)]} for row in rows]

    def sample_size(self, progress: Progress) -> int:
        return SAMPLE_ROUNDS

    def plan_due(self, progress: Progress) -> bool:
        if not self.exploring(progress) or progress.round < (rounds := self._exploration_rounds(progress)):
            return False
        known = min(self._evidence.rewards.count.sum(), self._evidence.consumption.count.sum())
        return bool(2 * known >= min(rounds, self._evidence.summed_plays))

    def is_plan_slow(self) -> bool:
        return False

    def planner(self, sample: Sequence[State], progress: Progress) -> Callable[[], State]:
        rules, dimension, explored = self.rules, self._dimension, self._exploration_rounds(progress)
        horizon, resources = max(progress.round + progress.rounds_left, 1), len(progress.budget)
        budget, units = _common_budget(rules, np.array(progress.budget))
        start = {"exploration_rounds": explored, "round": progress.round, "spent": self._spend(progress)}
        entries = [entry["outcomes"] for entry in sample if "outcomes" in entry]

        def job() -> State:
            # The lemma on estimating OPT. Its logarithms need at least two rounds.
            rounds = max(explored, 2)
            deviation = math.sqrt(rounds * math.log(rounds) * math.log(rounds * resources / rules.delta))
            gamma = horizon / rounds * 2 * dimension * deviation
            # Padding is an arm that earns and uses nothing, which the no-op already is.
            outcomes = np.zeros((max(len(entries), 1), max([1, *map(len, entries)]), 1 + resources))
            for row, entry in enumerate(entries):
                outcomes[row, : len(entry)] = entry
            shares = outcomes[..., 1:] / units * horizon / (budget + 2 * gamma)
            optimum = horizon * lp.solve(outcomes[..., 0] / rules.max_reward, shares).value
            return start | {"z": 2 * ((optimum + 2 * gamma) / max(budget, 1) + 1)}

        return job

    def frontier(self, sample: Sequence[State], progress: Progress, resource: int) -> Callable[[], list[Point]]:
        rules, weights, used = self.rules, self._ellipsoids().weights, self._spend(progress)
        entries = [] if self.exploring(progress) else [entry for entry in sample if "outcomes" not in entry]

        def predict(offers: Offers) -> Floats:
            outcomes = project(rules.plain(offers.features), offers.blocks, weights)
            rewards = np.broadcast_to(outcomes[..., :1], (*offers.caps.shape[:2], 1))
            return np.concatenate([rewards, outcomes[..., 1:].clip(0, offers.caps)], axis=2)

        return lambda: frontier.points(rules, predict, entries, progress, used, resource)

    def outlook(self, progress: Progress) -> Outlook:
        resources, explored = len(progress.budget), self._exploration_rounds(progress)
        if self.exploring(progress):
            return Outlook(True, explored, None, np.full(resources, 1 / (resources + 1)), np.zeros(resources))
        plan = self._plan or {"z": self.rules.z, "round": 0, "spent": 0.0}
        budget, units = _common_budget(self.rules, np.array(progress.budget))
        # Algorithm 2 runs Algorithm 1 on B − T0 for T − T0 rounds.
        rounds = max(progress.round + progress.rounds_left - explored, 1)
        rate = max(budget - explored, 0) / rounds
        # Exponentiated gradient depends only on the sum of the gradients v − B/T. The last coordinate is the slack.
        gradient = (self._spend(progress) - plan["spent"]) / units - rate * (progress.round - plan["round"])
        exponents = np.append(math.sqrt(math.log(resources + 1) / rounds) * gradient, 0)
        odds = np.exp(exponents - exponents.max())
        theta = odds[:-1] / odds.sum()
        return Outlook(False, explored, plan["z"], theta, self.rules.max_reward * plan["z"] * theta / units)

    def account_prices(self, payers: Payers, progress: Progress) -> Floats:
        """The paper has one payer, so accounts are never named."""
        return np.zeros(payers.held.shape)

    def notices(self) -> list[Notice]:
        return []

    def estimates(self) -> Estimates:
        evidence = self._evidence.current()
        gram = evidence.rewards.gram + np.eye(self.rules.plain_dimension)
        return Estimates(gram, np.ones(gram.shape[:2]), _fit(evidence).weights)

    def memory(self) -> int:
        return paper_bytes(self.rules, len(self._evidence.played.count))

    def state(self) -> State:
        return {"evidence": self._evidence.state(), "plan": self._plan, "plan_number": self.plan_number}

    def restore(self, state: State) -> None:
        self._evidence.restore(state["evidence"])
        self._plan, self.plan_number = state["plan"], state["plan_number"]

    @property
    def _dimension(self) -> int:
        """m. Arms with their own weights are one long context in the paper's terms."""
        return len(self._evidence.played.count) * self.rules.plain_dimension

    def _exploration_rounds(self, progress: Progress) -> int:
        if self._plan:
            return int(self._plan["exploration_rounds"])
        return _exploration_rounds(self.rules, progress.round + progress.rounds_left)

    def _radius(self, t: int) -> float:
        """β, the radius of the ellipsoids."""
        m, d = self._dimension, len(self.rules.max_consumption)
        return math.sqrt(m * math.log((d + t * m * d) / self.rules.delta)) + math.sqrt(m)

    def _spend(self, progress: Progress) -> Floats:
        """What is spent, with pending plays at the share of their hold that others used."""
        sums = self._evidence.consumption
        share = np.divide(
            sums.anchor_outcome, sums.anchor_anchor, out=np.ones(len(progress.held)), where=sums.anchor_anchor > 0
        )
        spend: Floats = progress.spent + share * progress.held
        return spend

    def _ellipsoids(self) -> Ellipsoids:
        if self._fitted is None or self._fitted[0] != self._evidence.version:
            self._fitted = self._evidence.version, _fit(self._evidence)
        return self._fitted[1]


def _exploration_rounds(rules: Rules, horizon: float) -> int:
    """T0."""
    if rules.z is not None:
        return 0
    return math.ceil(math.sqrt(horizon)) if rules.exploration_rounds is None else rules.exploration_rounds


def _common_budget(rules: Rules, budget: Floats) -> tuple[float, Floats]:
    """B, and the amount of each resource that counts as 1."""
    holds = float((budget / rules.max_consumption).min())
    return holds, budget / holds if holds > 0 else rules.max_consumption


def _within_caps(plays: Plays, outcomes: Floats) -> Floats:
    return np.column_stack([outcomes[:, 0], np.minimum(outcomes[:, 1:], plays.caps)])


def _root(gram: Floats) -> Floats:
    """W with W Wᵀ = (I + gram)⁻¹, for each block."""
    factors = np.linalg.cholesky(gram + np.eye(gram.shape[1]))
    return np.array([lapack.dtrtri(factor.T)[0] for factor in factors])


def _widths(offers: Offers, root: Floats) -> Floats:
    """(n, K) the M⁻¹ norm of each arm's features."""
    whitened = project(offers.features, offers.blocks, root)
    return np.broadcast_to(np.sqrt(np.square(whitened).sum(axis=2)), offers.caps.shape[:2])


def _fit(evidence: PlainEvidence) -> Ellipsoids:
    """The ridge estimates μ̂ and Ŵ."""
    rewards, consumption = evidence.rewards, evidence.consumption
    roots = [_root(rewards.gram)]
    roots.append(roots[0] if np.array_equal(rewards.gram, consumption.gram) else _root(consumption.gram))
    parts = zip(roots, (rewards, consumption), strict=True)
    weights = [root @ (root.swapaxes(1, 2) @ sums.feature_outcome) for root, sums in parts]
    return Ellipsoids(np.concatenate(weights, axis=2), *roots)
