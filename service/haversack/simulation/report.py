"""A comparison as data, as a table and as plots."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.table import Table
from rich.text import Text

from haversack.explore.draw import NO_OP
from haversack.simulation.comparison import Comparison
from haversack.simulation.runner import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More resources than this do not fit a terminal or a page, so only those with the highest prices are shown.
SHOWN_RESOURCES = 3
# The axis of prices reaches this many times the usual price of the policy that has the lowest.
PRICE_RANGE = 2.5


def summary(comparison: Comparison) -> dict[str, Any]:
    """The results, ready for JSON."""
    problem = comparison.problem
    limits = (None if budget == math.inf else budget for budget in problem.budgets.tolist())
    budgets = dict(zip(problem.resource_names, limits, strict=True))
    policies = {name: figures(comparison, run) for name, run in comparison.runs.items()}
    return {"rounds": problem.rounds, "budgets": budgets, "optimum": comparison.optimum, "policies": policies}


def figures(comparison: Comparison, run: Run) -> dict[str, Any]:
    names = comparison.problem.resource_names
    return {
        "reward": run.reward,
        "share_of_optimum": run.reward / comparison.optimum if comparison.optimum > 0 else None,
        "plays": int((run.arms != NO_OP).sum()),
        "spent": dict(zip(names, run.spent.tolist(), strict=True)),
        "prices": dict(zip(names, np.median(run.prices, axis=0).tolist(), strict=True)),
    }


def table(comparison: Comparison) -> Table:
    """One row for each policy."""
    problem, runs = comparison.problem, comparison.runs
    columns = {
        "reward": [amount(run.reward) for run in runs.values()],
        "of OPT": [percent(comparison.share(name)) for name in runs],
        "plays": [f"{(run.arms != NO_OP).sum():,}" for run in runs.values()],
    }
    for j in shown_resources(comparison):
        columns[f"{problem.resource_names[j]} spent"] = [
            spend(run.spent[j], problem.budgets[j]) for run in runs.values()
        ]
    result = grid("policy", list(runs), columns)
    result.caption, result.caption_justify = f"OPT is {amount(comparison.optimum)}", "left"
    return result


def grid(corner: str, rows: Sequence[str], columns: Mapping[str, Sequence[str]]) -> Table:
    result = Table(corner, box=None)
    for heading in columns:
        result.add_column(Text(printable(heading)), justify="right")
    for name, *cells in zip(rows, *columns.values(), strict=True):
        result.add_row(Text(printable(name)), *cells)
    return result


def save_plots(comparison: Comparison, path: Path, yardstick: str = "OPT") -> None:
    """Reward against the optimum, then spend against plan and price for each resource. The suffix picks the format."""
    from matplotlib.figure import Figure  # slow to import, and most runs draw nothing

    problem, shown = comparison.problem, shown_resources(comparison)
    figure = Figure(figsize=(10, 3.2 + 2.4 * len(shown)), layout="constrained")
    places = figure.add_gridspec(1 + len(shown), 2, height_ratios=[4] + [3] * len(shown))
    ends, guide = [0, problem.rounds], "k:"

    rewards = figure.add_subplot(places[0, :], title="Reward")
    for name, run in comparison.runs.items():
        share = comparison.share(name)
        rewards.plot(run.rounds, run.rewards, label=name if share is None else f"{name}, {share:.1%} of {yardstick}")
    rewards.plot(ends, [0, comparison.optimum], guide, label=f"{yardstick}, evenly")
    rewards.legend(frameon=False)

    for row, resource in enumerate(shown, start=1):
        label = printable(problem.resource_names[resource]).replace("$", r"\$")
        spends = figure.add_subplot(places[row, 0], title=f"Spend of {label}")
        for run in comparison.runs.values():
            spends.plot(run.rounds, run.spends[:, resource])
        if (budget := problem.budgets[resource]) < math.inf:
            spends.plot(ends, [0, budget], guide)
            spends.set_title(f"Spend of {label}, against an even plan")
        _plot_prices(
            figure.add_subplot(places[row, 1], title=f"Price of {label}, in reward per unit"), comparison, resource
        )

    for axes in figure.axes:
        axes.set_xlabel("round")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def _plot_prices(axes: "Axes", comparison: Comparison, resource: int) -> None:
    """On a plain axis. The paper's prices can be a hundred times the others, so those beyond it are given in words."""
    prices = {name: run.prices[:, resource] for name, run in comparison.runs.items()}
    usual = {name: float(np.median(own[own > 0])) for name, own in prices.items() if (own > 0).any()}
    top = PRICE_RANGE * usual.get("adaptive", min(usual.values(), default=1 / PRICE_RANGE))
    for colour, (name, run) in enumerate(comparison.runs.items()):
        if usual.get(name, 0) > top:
            axes.plot([], [], f"C{colour}", label=f"{name}: about {float(f'{usual[name]:.2g}'):,.10g}, off the scale")
        elif name in usual:
            axes.plot(run.rounds, prices[name], f"C{colour}")
    axes.set(ylim=(0, top), xlim=(0, comparison.problem.rounds))
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    if max(usual.values(), default=0) > top:
        axes.legend(frameon=False, loc="upper right")


def shown_resources(comparison: Comparison) -> list[int]:
    first, budgets = next(iter(comparison.runs.values())), comparison.problem.budgets
    worth = np.median(first.prices, axis=0) * np.where(budgets < math.inf, budgets, 0)
    return sorted(np.argsort(-worth, kind="stable")[:SHOWN_RESOURCES].tolist())


def amount(value: float) -> str:
    return f"{value:,.1f}" if abs(value) >= 100 else f"{value:.4g}"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


def spend(spent: float, budget: float) -> str:
    """As a share of the budget, if there is one."""
    return percent(spent / budget) if 0 < budget < math.inf else amount(spent)


def printable(text: str) -> str:
    """A user's text, without what a terminal would act on."""
    return text if text.isprintable() else repr(text)
