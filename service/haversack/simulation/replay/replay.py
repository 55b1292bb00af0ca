"""Reads a file of any of the three kinds, and runs policies on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from haversack.simulation.comparison import Comparison, compare, prepare
from haversack.simulation.problems import optimum
from haversack.simulation.replay import columns, decision_log, entries, files, rejection, table
from haversack.simulation.replay.data import Log, Outcomes
from haversack.simulation.replay.request import ReplayError, Request, quote

# With fewer rewards than this, their sum is too skewed for the interval to be right.
FEW_REWARDS = 30
# A budget of fewer holds than this is hard to pace, however good the policy.
FEW_HOLDS = 10


@dataclass(frozen=True)
class Result:
    data: Outcomes | Log
    comparison: Comparison
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)  # of a log's estimates


def load(content: bytes, request: Request, notes: list[str]) -> Outcomes | Log:
    """What a file holds. Whatever the user should know about how it was read is added to `notes`."""
    text = files.decode(content, notes)
    if not files.is_json(text):
        return columns.interpret(table.from_csv(text, request.reward or "reward", notes), request, notes)
    objects = files.json_objects(text)
    first = next(objects)
    if entries.is_decision_log(first[1]):
        return decision_log.interpret(*entries.read(chain([first], objects), notes), request, notes)
    if first[1].keys() == {"error"}:
        raise ReplayError(f"the file holds an error that the service answered: {first[1]['error']!r}")
    return columns.interpret(table.from_json(chain([first], objects)), request, notes)


def play(
    data: Outcomes | Log,
    names: Sequence[str],
    notes: list[str],
    *,
    seed: int = 0,
    advance: Callable[[int], object] | None = None,
) -> Result:
    """Run each policy from scratch. In all, `advance` is told of about the data's rounds once for each."""
    if isinstance(data, Outcomes):
        result = Result(data, compare(data.problem(), names, seed=seed, advance=advance))
        _note_budgets(result, 1.0, notes)
        return result

    share = rejection.horizon(data) / len(data.played)
    data.check_probabilities()
    problem, estimates = data.problem(), {}
    # `prepare` takes the scale of rewards from the outcomes, where a fit would understate it.
    scaled = replace(problem, outcomes=np.abs(data.outcomes)[:, None])
    for name in names:
        policy, prepared = prepare(name, scaled)
        estimates[name] = rejection.estimate(data, prepared.features, policy, seed=seed, advance=advance)
    if (fewest := min(estimate.rewarded for estimate in estimates.values())) < FEW_REWARDS:
        notes.append(f"An estimate rests on only {fewest} rewards other than 0, so its interval may be too narrow.")
    comparison = Comparison(problem, optimum(problem), {name: estimate.run for name, estimate in estimates.items()})
    result = Result(data, comparison, {name: estimate.interval for name, estimate in estimates.items()})
    _note_budgets(result, share, notes)
    return result


def _note_budgets(result: Result, share: float, notes: list[str]) -> None:
    problem = result.comparison.problem
    for name, budget, cap in zip(problem.resource_names, problem.budgets, problem.caps.min(axis=0), strict=True):
        if share * budget < FEW_HOLDS * cap:
            notes.append(f"The budget of {quote(name)} covers fewer than {FEW_HOLDS} holds in the rounds replayed.")
