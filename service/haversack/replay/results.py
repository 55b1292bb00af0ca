"""A replay's result as data and as tables. With repeats, each figure is their mean."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from haversack.replay import intervals
from haversack.replay.data import Log
from haversack.replay.intervals import Interval
from haversack.replay.replay import Evaluation, ReplayResult
from haversack.simulation import report
from haversack.simulation.report import amount, grid, printable

SHOWN_ARMS = 12
NO_INTERVAL = "too little data"


def summary(result: ReplayResult, notes: list[str]) -> dict[str, Any]:
    """The simulator's summary, with each arm's share of the rounds and, for a log, intervals."""
    data, whole = result.data, report.summary(result.comparison)
    whole["optimum_kind"] = "fitted" if isinstance(data, Log) else "hindsight"
    for name, evaluations in result.evaluations.items():
        rewards = [evaluation.run.reward for evaluation in evaluations]
        whole["policies"][name] = _mean([_policy(result, evaluation) for evaluation in evaluations]) | {
            "rewards": rewards
        }
    if isinstance(data, Log):
        logged = data.per_record(data.outcomes[:, 0])
        logged = logged[~np.isnan(logged)]
        skips, graded = np.count_nonzero(data.played < 0), np.count_nonzero(data.known[:, 0])
        scale = (len(data.played) - skips) / graded
        whole["logged"] = {
            "reward": float(scale * logged.sum()),
            "reward_interval": intervals.of_sample(logged, scale, logged),
            "spent": dict(zip(data.rounds.resources, data.outcomes[:, 1:].sum(axis=0).tolist(), strict=True)),
        }
    return whole | {"notes": notes}


def yardstick(result: ReplayResult) -> str:
    """What `optimum` is."""
    return "the fit's optimum" if isinstance(result.data, Log) else "the ceiling"


def tables(result: ReplayResult) -> Iterator[RenderableType]:
    data, whole = result.data, summary(result, [])
    budgets = {name: budget for name, budget in whole["budgets"].items() if budget is not None}
    given = ", ".join(f"{printable(name)} {budget:,.6g}" for name, budget in budgets.items()) or "none"
    yield Text(f"{whole['rounds']:,} rounds of {data.rounds.caps.shape[1]} arms. Budget: {given}.\n")

    rows = whole["policies"] | ({"as logged": whole["logged"]} if isinstance(data, Log) else {})
    columns = {"reward": [amount(row["reward"]) for row in rows.values()]}
    if (repeats := len(next(iter(result.evaluations.values())))) > 1:
        spreads = (row.get("rewards") for row in rows.values())
        columns[f"over {repeats} orders"] = [_range((min(own), max(own))) if own else "-" for own in spreads]
    if isinstance(data, Log):
        columns[f"{intervals.CONFIDENCE:.0%} interval"] = [_range(row["reward_interval"]) for row in rows.values()]
    else:
        columns["of ceiling"] = [report.percent(row["share_of_optimum"]) for row in rows.values()]
        columns["plays"] = [f"{row['plays']:,}" for row in rows.values()]
    for resource in report.shown_resources(result.comparison):
        name, budget = data.rounds.resources[resource], data.rounds.budgets[resource]
        columns[f"{name} spent"] = [report.spend(row["spent"][name], budget) for row in rows.values()]
    yield grid("policy", list(rows), columns)

    if isinstance(data, Log):
        yield Text(
            "\nThese estimates are doubly robust, and use every round."
            f"\nThe optimum of a fit to the log is {amount(whole['optimum'])}, which is only a guide."
        )
        yield from _sampled(whole["policies"])
    else:
        yield Text(
            f"\nThe ceiling is {amount(whole['optimum'])}: the best choices, with every outcome known beforehand."
        )
    if data.rounds.arms:
        shares = {name: policy["arms"] for name, policy in whole["policies"].items()}
        arms = sorted(data.rounds.arms, key=lambda arm: -max(own[arm] for own in shares.values()))[:SHOWN_ARMS]
        yield Text()
        yield grid("share of rounds", arms, {name: [f"{own[arm]:.1%}" for arm in arms] for name, own in shares.items()})


def _sampled(policies: dict[str, Any]) -> Iterator[RenderableType]:
    if rows := {name: policy["rejection"] for name, policy in policies.items() if policy["rejection"]}:
        columns = {
            "reward": [amount(row["reward"]) for row in rows.values()],
            f"{intervals.CONFIDENCE:.0%} interval": [_range(row["reward_interval"]) for row in rows.values()],
            "rounds used": [f"{row['rounds_counted']:,}" for row in rows.values()],
        }
        yield Text()
        yield grid("by rejection sampling", list(rows), columns)


def _policy(result: ReplayResult, evaluation: Evaluation) -> dict[str, Any]:
    (run, estimate, sampled), rounds = evaluation, result.data.rounds
    figures = report.figures(result.comparison, run)
    figures["arms"] = {name: float(np.mean(run.arms == arm)) for arm, name in enumerate(rounds.arms)}
    if estimate:
        figures |= {
            "reward_interval": estimate.intervals[0],
            "spent_interval": dict(zip(rounds.resources, estimate.intervals[1:], strict=True)),
            "rounds_counted": len(rounds),
            "rounds_matched": estimate.matched,
            "rejection": sampled
            and {
                "reward": sampled.reward,
                "reward_interval": sampled.interval,
                "spent": dict(zip(rounds.resources, sampled.spent.tolist(), strict=True)),
                "rounds_counted": sampled.rounds,
            },
        }
    return figures


def _mean(repeats: Sequence[Any]) -> Any:
    """Of figures that are nested alike. One that any repeat lacks is None."""
    first = repeats[0]
    if any(figure is None for figure in repeats):
        return None
    if isinstance(first, dict):
        return {name: _mean([figures[name] for figures in repeats]) for name in first}
    if isinstance(first, tuple):
        return [_mean(ends) for ends in zip(*repeats, strict=True)]
    return round(np.mean(repeats)) if isinstance(first, int) else float(np.mean(repeats))


def _range(ends: Interval | None) -> str:
    return " to ".join(map(amount, ends)) if ends else NO_INTERVAL
