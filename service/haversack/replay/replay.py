"""Runs policies on what a file holds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats, Indices
from haversack.explore.draw import NO_OP
from haversack.policy.interface import Policy
from haversack.replay import doubly_robust, fit, intervals, rejection, support, yardsticks
from haversack.replay.data import Log, OfferedRounds, Outcomes
from haversack.replay.doubly_robust import DoublyRobustEstimate
from haversack.replay.errors import ReplayError, quote
from haversack.replay.rejection import RejectionEstimate
from haversack.replay.yardsticks import BEST_ARM, BEST_MIX
from haversack.simulation.comparison import POLICIES, Comparison, prepare
from haversack.simulation.runner import TRACE_POINTS, Run, run

# With fewer rewards than this behind it, an estimate says little.
FEW_REWARDS = 10
# A budget of fewer holds than this is hard to pace, however good the policy.
FEW_HOLDS = 10

Advance = Callable[[int], object] | None


class Evaluation(NamedTuple):
    """One policy, once through the file."""

    run: Run
    estimate: DoublyRobustEstimate | None = None  # on a log
    sampled: RejectionEstimate | None = None  # on a log that is long enough


@dataclass(frozen=True)
class ReplayResult:
    data: Outcomes | Log
    comparison: Comparison  # of the first repeat
    evaluations: dict[str, list[Evaluation]]  # by policy, one for each repeat


def policies_for(rounds: OfferedRounds, asked: Sequence[str]) -> list[str]:
    """Those asked for, or all that can run on these rounds."""
    barred = {}
    if not rounds.allow_skip:
        barred["paper"] = "the paper policy needs to skip, so it cannot run a campaign that must serve"
    if not len(rounds.budgets) or not np.isfinite(rounds.budgets).all():
        barred["paper"] = "the paper policy needs a budget for each resource, and at least one; give --budget"
    if not rounds.arms:
        for name in (BEST_ARM, BEST_MIX):
            barred[name] = f"{name} needs listed arms, and these are known only by their features"
    if refused := next((name for name in asked if name in barred), None):
        raise ReplayError(barred[refused])
    # With no budget, the best mix is the best arm.
    usual = [*POLICIES, BEST_ARM, *[BEST_MIX] * bool(np.isfinite(rounds.budgets).any())]
    return [*dict.fromkeys(asked)] or [name for name in usual if name not in barred]


def play(
    data: Outcomes | Log,
    names: Sequence[str],
    notes: list[str],
    *,
    seed: int = 0,
    shuffle: bool = False,
    repeats: int = 1,
    advance: Advance = None,
) -> ReplayResult:
    """Run each policy from scratch. `advance` is told of the data's rounds once for each policy and repeat."""
    if isinstance(data, Log):
        support.check(data, notes)
    outcomes = fit.expected_outcomes(data) if isinstance(data, Log) else data.outcomes
    yardsticks.check_least_budgets(data.rounds, outcomes, fitted=isinstance(data, Log))

    evaluations: dict[str, list[Evaluation]] = {name: [] for name in names}
    for own_seed in range(seed, seed + repeats):
        ordered, own_outcomes = data, outcomes
        if shuffle or repeats > 1:
            order = np.random.default_rng([own_seed, 1]).permutation(len(data.rounds))
            if isinstance(data, Log):  # the rounds that repeat a record stay together
                order = np.argsort(np.argsort(order)[data.record_numbers], kind="stable")
            ordered, own_outcomes = data.take(order), outcomes[order]
        for name in names:
            evaluations[name].append(_evaluate(name, ordered, own_outcomes, own_seed, advance))

    runs = {name: own[0].run for name, own in evaluations.items()}
    comparison = Comparison(data.rounds.problem(outcomes), yardsticks.ceiling(data.rounds, outcomes), runs)
    result = ReplayResult(data, comparison, evaluations)
    notes += _warnings(result)
    return result


def _evaluate(name: str, data: Outcomes | Log, outcomes: Floats, seed: int, advance: Advance) -> Evaluation:
    if name in (BEST_ARM, BEST_MIX):
        if advance:
            advance(len(data.rounds))
        return (_best_arm if name == BEST_ARM else _best_mix)(data, outcomes)
    if isinstance(data, Outcomes):
        policy, problem = prepare(name, data.rounds.problem(outcomes))
        return Evaluation(run(problem, policy, seed=seed, advance=advance))

    policy, log = _prepare(name, data)
    arms, trace_rounds, prices = doubly_robust.choices(log, outcomes, policy, seed=seed, advance=advance)
    estimate = doubly_robust.estimate(log, outcomes, arms)
    trace = replace(_run(arms, outcomes, estimate, trace_rounds=trace_rounds), prices=prices, plans=policy.plan_number)
    return Evaluation(trace, estimate, rejection.estimate(log, _prepare(name, data)[0], seed=seed))


def _prepare(name: str, log: Log) -> tuple[Policy, Log]:
    # `prepare` takes only the scale of rewards from the outcomes.
    policy, problem = prepare(name, log.rounds.problem(np.nan_to_num(log.outcomes)[:, None]))
    if np.isnan(log.outcomes).any():
        policy.follow(replace(policy.rules, default_reward=None))
    return policy, replace(log, rounds=replace(log.rounds, features=problem.features))


def _best_arm(data: Outcomes | Log, outcomes: Floats) -> Evaluation:
    candidates = yardsticks.single_arms(data.rounds, outcomes)
    if isinstance(data, Outcomes):
        return Evaluation(max((_run(arms, outcomes) for arms in candidates), key=lambda run: run.reward))
    confidence = _joint_confidence(len(candidates))
    estimates = ((arms, doubly_robust.estimate(data, outcomes, arms, confidence)) for arms in candidates)
    arms, best = max(estimates, key=lambda pair: (pair[1].intervals[0] is not None, pair[1].rewards[-1]))
    return Evaluation(_run(arms, outcomes, best), best)


def _best_mix(data: Outcomes | Log, outcomes: Floats) -> Evaluation:
    """Its figures are those expected of the mix, with no luck of the draw."""
    available = data.rounds.available
    always = np.where(available, np.arange(available.shape[1]), NO_OP).T
    totals = (outcomes * available[..., None]).sum(axis=0)
    if isinstance(data, Log):
        totals[:, 0] = [doubly_robust.estimate(data, outcomes, arms).rewards[-1] for arms in always]
    shares = yardsticks.best_mix(data.rounds, totals)
    arms, shares = always[shares > 0], shares[shares > 0]
    if isinstance(data, Outcomes):
        return Evaluation(_run(arms, outcomes, shares=shares))
    estimate = doubly_robust.estimate(data, outcomes, arms, _joint_confidence(len(always)), shares)
    return Evaluation(_run(arms, outcomes, estimate, shares=shares), estimate)


def _joint_confidence(arms: int) -> float:
    """The best of many estimates is partly the luckiest, so its interval must hold for all the arms at once."""
    return 1 - (1 - intervals.CONFIDENCE) / arms


def _run(
    arms: Indices,
    outcomes: Floats,
    estimate: DoublyRobustEstimate | None = None,
    *,
    shares: Floats | None = None,
    trace_rounds: Indices | None = None,
) -> Run:
    """The trace of these choices, or of a mix of them, with no prices."""
    count, arms, shares = len(outcomes), np.atleast_2d(arms), np.ones(1) if shares is None else shares
    if trace_rounds is None:
        trace_rounds = np.unique(np.linspace(0, count, TRACE_POINTS).round().astype(np.intp))
    totals = doubly_robust.gains(outcomes, arms, shares).cumsum(axis=0)
    if estimate:
        totals[:, 0] = estimate.rewards
    totals = np.vstack([np.zeros(totals.shape[1]), totals])[trace_rounds]
    # To count plays, each rule of a mix gets exactly its share of the rounds, in a random order.
    rules = np.searchsorted(shares.cumsum(), (np.random.default_rng(0).permutation(count) + 0.5) / count)
    played = np.vstack([arms, np.full(count, NO_OP)])[rules, np.arange(count)]
    return Run(played, trace_rounds, totals[:, 0], totals[:, 1:], np.zeros_like(totals[:, 1:]), 0)


def _warnings(result: ReplayResult) -> list[str]:
    rounds, notes = result.data.rounds, []
    holds = np.where(rounds.available[..., None], rounds.caps, np.inf).min(axis=(0, 1))
    for name, budget, hold in zip(rounds.resources, rounds.budgets, holds, strict=True):
        if budget < FEW_HOLDS * hold:
            notes.append(f"The budget of {quote(name)} covers fewer than {FEW_HOLDS} holds.")
    rewards = result.data.outcomes[..., 0]
    if rounds.allow_skip and np.nanmax(rewards) <= 0 and np.nanmin(rewards) < 0:
        notes.append("No reward is above 0, which is what a skip earns, so the policies skip. Pass --must-serve.")
    for name, ((trace, estimate, _), *_) in result.evaluations.items():
        if not rounds.allow_skip and (unserved := np.count_nonzero(trace.arms == NO_OP)):
            notes.append(f"{name} left {unserved:,} rounds unserved, which count as a reward of 0.")
        if estimate is None or (trace.arms == NO_OP).all():
            continue
        if estimate.intervals[0] is None or estimate.rewarded < FEW_REWARDS:
            notes.append(
                f"There is too little data to rank {name}: it chose as the log did in {estimate.matched:,} rounds, "
                f"of which {estimate.rewarded:,} had a reward other than 0."
            )
        for resource, budget, spend in zip(rounds.resources, rounds.budgets, estimate.intervals[1:], strict=True):
            if spend and spend[0] > budget * (1 + yardsticks.ROUNDING):
                notes.append(f"The fit understates what {name} spends of {quote(resource)}, so its reward is too high.")
    return notes
