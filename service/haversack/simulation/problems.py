"""Problems whose outcomes are known for every arm, and the best that any policy can do on them."""

from dataclasses import dataclass

import numpy as np

from haversack.arrays import Floats, Indices
from haversack.features.layout import Layout
from haversack.pacing import lp


@dataclass(frozen=True)
class Problem:
    """T rounds of K arms. A policy sees the features, the caps, and the outcome of what it plays."""

    features: Floats  # (T, K, m), or (T, 1, m) when the arms of a round share one context
    outcomes: Floats  # (T, K, 1 + d) the reward, then each resource's consumption
    expected: Floats  # the same without noise, or a fit of it; OPT is worked out on these
    budgets: Floats  # (d,)
    caps: Floats  # (K, d) the most that one play of an arm can use
    blocks: Indices | None = None  # (K,) whose weights each arm uses; None when all share one set
    delay: int = 0  # rounds between a decision and its feedback
    allow_skip: bool = True
    resources: tuple[str, ...] = ()  # names, for reports
    noise_free: bool = False  # `expected` is the truth, so a play is credited with that and luck drops out
    expected_holds: bool = False  # a play holds what it is expected to use, and not its cap
    layout: Layout | None = None  # what the columns mean, when `features` are a campaign's raw rows

    @property
    def rounds(self) -> int:
        return len(self.outcomes)

    @property
    def credit(self) -> Floats:
        """(T, K) the reward that each play counts for."""
        return (self.expected if self.noise_free else self.outcomes)[..., 0]

    @property
    def resource_names(self) -> tuple[str, ...]:
        return self.resources or tuple(f"resource {number + 1}" for number in range(len(self.budgets)))


def synthetic(
    seed: int,
    *,
    rounds: int = 10_000,
    arms: int = 10,
    dimension: int = 10,
    resources: int = 2,
    funding: float = 0.4,
    reward_rate: float = 0.4,
    delay: int = 0,
) -> Problem:
    """The paper's model: an arm is a blend of traits, and its reward and consumption are coin flips linear in them.

    `funding` is each budget as a share of what playing at random would spend; `reward_rate` is about the mean reward.
    """
    generator = np.random.default_rng(seed)
    traits = generator.random((rounds, arms, dimension)) ** (1 + dimension / 2)
    features = traits / np.maximum(traits.sum(axis=2, keepdims=True), 1e-300)
    weights = generator.beta(1.2, 1.2, (dimension, 1 + resources))
    weights[:, 0] = np.minimum(2 * reward_rate * weights[:, 0], 1)
    expected = features @ weights
    outcomes = (generator.random(expected.shape) < expected).astype(float)
    budgets = np.ceil(funding * expected[..., 1:].mean(axis=1).sum(axis=0))
    return Problem(features, outcomes, expected, budgets, np.ones((arms, resources)), delay=delay, noise_free=True)


def optimum(problem: Problem) -> float:
    """OPT: the reward of the best fixed policy that knows the expected outcomes and keeps the budgets on average."""
    rewards, consumption = problem.expected[..., 0], problem.expected[..., 1:]
    funded = problem.budgets > 0
    barred = np.asarray((consumption[..., ~funded] > 0).any(axis=2))
    shares = consumption * np.divide(problem.rounds, problem.budgets, out=np.zeros(len(funded)), where=funded)
    # An arm that needs a resource with no budget is as good as no play.
    rewards, shares = np.where(barred, 0, rewards), np.where(barred[..., None], 0, shares)
    return problem.rounds * lp.solve(rewards, shares, allow_skip=problem.allow_skip).value
