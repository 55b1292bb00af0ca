"""Runs named policies on one problem."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from haversack.bandit import Rules
from haversack.policy.create import create_policy
from haversack.policy.interface import Policy
from haversack.simulation.baselines import UntilBroke
from haversack.simulation.problems import Problem, optimum
from haversack.simulation.runner import Run, run

POLICIES = ("adaptive", "paper", "linucb")


@dataclass(frozen=True)
class Comparison:
    problem: Problem
    optimum: float
    runs: dict[str, Run]

    def share(self, name: str) -> float | None:
        """A policy's reward over OPT, which means nothing unless OPT is positive."""
        return self.runs[name].reward / self.optimum if self.optimum > 0 else None


def prepare(name: str, problem: Problem) -> tuple[Policy, Problem]:
    """A new policy, and the problem in the form that it takes."""
    caps = problem.caps.max(axis=0)
    rules = Rules(
        problem.features.shape[2], np.where(caps > 0, caps, 1.0), allow_skip=problem.allow_skip, layout=problem.layout
    )
    if name == "adaptive" and problem.expected_holds:
        rules = replace(rules, expected_holds=np.ones(len(caps), bool))
    if name == "paper":  # it is made for features and rewards of at most 1
        rows = rules.plain(problem.features)
        sizes = np.abs(rows).max(axis=(0, 1))
        rules = replace(rules, dimension=len(sizes), layout=None)
        problem = replace(problem, layout=None, features=rows / np.where(sizes > 0, sizes, 1))
        rules = replace(rules, name="paper", max_reward=float(np.abs(problem.outcomes[..., 0]).max()) or 1.0)
    return UntilBroke(rules) if name == "linucb" else create_policy(rules), problem


def compare(
    problem: Problem,
    names: Iterable[str] = POLICIES,
    *,
    batch: int = 10,
    seed: int = 0,
    advance: Callable[[int], object] | None = None,
) -> Comparison:
    """Run each policy from scratch. In all, `advance` is told of the problem's rounds once for each policy."""
    runs = {}
    for name in names:
        policy, prepared = prepare(name, problem)
        runs[name] = run(prepared, policy, batch=batch, seed=seed, advance=advance)
    return Comparison(problem, optimum(problem), runs)
