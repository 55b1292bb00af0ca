"""A comparison as data, as a table and as plots."""

from pathlib import Path
from typing import Any

import numpy as np
from rich.table import Table
from rich.text import Text

from haversack.policy.draw import NO_OP
from haversack.simulation.comparison import Comparison

# More resources than this do not fit a terminal or a page, so only those with the highest prices are shown.
SHOWN_RESOURCES = 3


def summary(comparison: Comparison) -> dict[str, Any]:
    """The results, ready for JSON."""
    problem, names = comparison.problem, comparison.problem.resource_names
    policies = {
        name: {
            "reward": run.reward,
            "share_of_optimum": comparison.share(name),
            "plays": int((run.arms != NO_OP).sum()),
            "spent": dict(zip(names, run.spent.tolist(), strict=True)),
            "prices": dict(zip(names, np.median(run.prices, axis=0).tolist(), strict=True)),
        }
        for name, run in comparison.runs.items()
    }
    budgets = dict(zip(names, problem.budgets.tolist(), strict=True))
    return {"rounds": problem.rounds, "budgets": budgets, "optimum": comparison.optimum, "policies": policies}


def table(comparison: Comparison) -> Table:
    """One row for each policy."""
    problem, shown = comparison.problem, _shown_resources(comparison)
    result = Table(box=None, caption=f"OPT is {_amount(comparison.optimum)}", caption_justify="left")
    result.add_column("policy")
    for heading in ("reward", "of OPT", "plays", *(f"{problem.resource_names[j]} spent" for j in shown)):
        result.add_column(Text(heading), justify="right")
    for name, run in comparison.runs.items():
        share = comparison.share(name)
        spends = (f"{run.spent[j] / problem.budgets[j]:.1%}" if problem.budgets[j] else "-" for j in shown)
        plays = f"{(run.arms != NO_OP).sum():,}"
        result.add_row(Text(name), _amount(run.reward), "-" if share is None else f"{share:.1%}", plays, *spends)
    return result


def save_plots(comparison: Comparison, path: Path) -> None:
    """Reward against OPT, then spend against plan and price for each resource. The suffix picks the format."""
    from matplotlib.figure import Figure  # slow to import, and most runs draw nothing

    problem, shown = comparison.problem, _shown_resources(comparison)
    figure = Figure(figsize=(10, 3.2 + 2.4 * len(shown)), layout="constrained")
    grid = figure.add_gridspec(1 + len(shown), 2, height_ratios=[4] + [3] * len(shown))
    ends, guide = [0, problem.rounds], "k:"

    rewards = figure.add_subplot(grid[0, :], title="Reward")
    for name, run in comparison.runs.items():
        share = comparison.share(name)
        rewards.plot(run.rounds, run.rewards, label=name if share is None else f"{name}, {share:.1%} of OPT")
    rewards.plot(ends, [0, comparison.optimum], guide, label="OPT, evenly")
    rewards.legend(frameon=False)

    for row, resource in enumerate(shown, start=1):
        label = problem.resource_names[resource].replace("$", r"\$")
        spends = figure.add_subplot(grid[row, 0], title=f"Spend of {label}, against an even plan")
        prices = figure.add_subplot(grid[row, 1], title=f"Price of {label}, in reward per unit")
        usual = [np.quantile(run.prices[:, resource], 0.9) for run in comparison.runs.values()]
        for run in comparison.runs.values():
            spends.plot(run.rounds, run.spends[:, resource])
            prices.plot(run.rounds, run.prices[:, resource])
        spends.plot(ends, [0, problem.budgets[resource]], guide)
        # The paper's prices can be a hundred times the others, and any price leaps in the last rounds.
        if positive := [price for price in usual if price > 0]:
            prices.set_yscale("symlog", linthresh=2 * min(positive))
        prices.set_ylim(bottom=0)

    for axes in figure.axes:
        axes.set_xlabel("round")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def _shown_resources(comparison: Comparison) -> list[int]:
    first = next(iter(comparison.runs.values()))
    worth = np.median(first.prices, axis=0) * comparison.problem.budgets
    return sorted(np.argsort(-worth, kind="stable")[:SHOWN_RESOURCES].tolist())


def _amount(value: float) -> str:
    return f"{value:,.1f}" if abs(value) >= 100 else f"{value:.4g}"
