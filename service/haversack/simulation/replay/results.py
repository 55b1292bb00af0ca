"""A replay's result as data and as tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from haversack.simulation import report
from haversack.simulation.replay import rejection
from haversack.simulation.replay.data import Log
from haversack.simulation.replay.replay import Result

SHOWN_ARMS = 12


def summary(result: Result, notes: list[str]) -> dict[str, Any]:
    """The simulator's summary, with each arm's share of the rounds and, for a log, intervals."""
    data, whole = result.data, report.summary(result.comparison)
    for name, policy in whole["policies"].items():
        policy["arms"] = _shares(result, name)
        if isinstance(data, Log):
            counted = len(result.comparison.runs[name].arms)
            policy["plays"] = round(policy["plays"] * whole["rounds"] / counted)
            policy |= {"reward_interval": result.intervals[name], "rounds_counted": counted}
    if isinstance(data, Log):
        reward, *spent = data.outcomes.sum(axis=0).tolist()
        whole["logged"] = {
            "reward": reward,
            "reward_interval": rejection.interval(data.outcomes[:, 0], 1),
            "spent": dict(zip(data.rounds.resources, spent, strict=True)),
        }
    return whole | {"notes": notes}


def tables(result: Result) -> Iterator[RenderableType]:
    data, whole = result.data, summary(result, [])
    budgets = ", ".join(f"{_printable(name)} {amount:,.6g}" for name, amount in whole["budgets"].items())
    yield Text(f"{whole['rounds']:,} rounds of {data.rounds.caps.shape[1]} arms. Budget: {budgets}.\n")
    if isinstance(data, Log):
        yield _estimates(whole)
        yield Text(
            f"\nScaled up from the {rejection.horizon(data):,} rounds that an unbiased replay can use."
            f"\nOPT is about {_amount(whole['optimum'])}, by a linear fit to the log."
        )
    else:
        yield report.table(result.comparison)
    if data.rounds.arms:
        yield Text()
        yield _arms(whole["policies"])


def _estimates(whole: dict[str, Any]) -> Table:
    rows = whole["policies"] | {"as logged": whole["logged"]}
    prices = next(iter(whole["policies"].values()))["prices"]
    shown = sorted(prices, key=lambda name: -prices[name] * whole["budgets"][name])[: report.SHOWN_RESOURCES]
    table = _table("policy", "reward", f"{rejection.CONFIDENCE:.0%} interval", *(f"{name} spent" for name in shown))
    for policy, row in rows.items():
        budgets = whole["budgets"]
        spends = (f"{row['spent'][name] / budgets[name]:.1%}" if budgets[name] else "-" for name in shown)
        table.add_row(policy, _amount(row["reward"]), " to ".join(map(_amount, row["reward_interval"])), *spends)
    return table


def _arms(policies: dict[str, Any]) -> Table:
    first = next(iter(policies.values()))["arms"]
    table = _table("share of rounds", *policies)
    for arm in sorted(first, key=lambda name: -first[name])[:SHOWN_ARMS]:
        table.add_row(Text(_printable(arm)), *(f"{policy['arms'][arm]:.1%}" for policy in policies.values()))
    return table


def _shares(result: Result, policy: str) -> dict[str, float]:
    played = result.comparison.runs[policy].arms
    return {name: float(np.mean(played == arm)) for arm, name in enumerate(result.data.rounds.arms)}


def _table(first: str, *others: str) -> Table:
    table = Table(first, box=None)
    for heading in others:
        table.add_column(Text(_printable(heading)), justify="right")
    return table


def _printable(text: str) -> str:
    """A user's text, without what a terminal would act on."""
    return text if text.isprintable() else repr(text)


def _amount(value: float) -> str:
    return f"{value:,.1f}" if abs(value) >= 100 else f"{value:.4g}"
