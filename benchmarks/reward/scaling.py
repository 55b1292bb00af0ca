"""How regret grows with the horizon and with the number of arms."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from haversack.explore.draw import NO_OP
from haversack.pacing import lp
from haversack.simulation.comparison import prepare
from haversack.simulation.problems import Problem, synthetic
from haversack.simulation.runner import run

HORIZONS = (1_000, 3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000)
ARMS = (2, 5, 10, 30, 100, 300, 1_000)


def regret(problem: Problem) -> float:
    """OPT less the adaptive policy's reward. Luck in consumption, valued at OPT's prices, is taken out."""
    shares = problem.expected[..., 1:] * problem.rounds / problem.budgets
    value, prices = lp.solve(problem.expected[..., 0], shares)
    result = run(problem, prepare("adaptive", problem)[0])
    rounds = np.flatnonzero(result.arms != NO_OP)
    luck = problem.expected[rounds, result.arms[rounds], 1:].sum(axis=0) - result.spent
    return float(problem.rounds * (value + prices @ (luck / problem.budgets)) - result.reward)


def tables(seeds: int, plot: Path | None) -> Iterator[str]:
    by_horizon = np.array(
        [[regret(synthetic(seed, rounds=rounds, arms=5, dimension=5)) for seed in range(seeds)] for rounds in HORIZONS]
    )
    by_arms = np.array(
        [[regret(synthetic(seed, rounds=5_000, arms=arms, dimension=5)) for seed in range(seeds)] for arms in ARMS]
    )
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    panels = zip(figure.subplots(1, 2), ("rounds", "arms"), (HORIZONS, ARMS), (by_horizon, by_arms), strict=True)
    for axes, name, sizes, regrets in panels:
        means = regrets.mean(axis=1)
        exponent, offset = np.polyfit(np.log(sizes), np.log(means), 1)
        yield f"| {name} | {' | '.join(f'{size:,}' for size in sizes)} | exponent |"
        yield "|---" * (2 + len(sizes)) + "|"
        yield f"| regret | {' | '.join(f'{mean:,.0f}' for mean in means)} | {exponent:.2f} |\n"
        axes.loglog(sizes, regrets, ".", color="silver")
        axes.loglog(sizes, means, "o", label="mean of the seeds")
        axes.loglog(sizes, np.exp(offset) * np.power(sizes, exponent), "k:", label=f"exponent {exponent:.2f}")
        axes.set(xlabel=name, ylabel="regret", ylim=(5, 5_000))
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
    if plot:
        figure.savefig(plot, dpi=110)
