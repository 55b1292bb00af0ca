"""Real clicks won on iPinYou's campaign 2997, with 1/32 of what all its auctions cost."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from haversack.policy.draw import NO_OP
from haversack.simulation.comparison import POLICIES, prepare
from haversack.simulation.problems import Problem
from haversack.simulation.runner import run

FUNDING = 1 / 32
BIDS = np.round(np.geomspace(5, 300, 12))


def table(path: Path) -> Iterator[str]:
    """`path` is a CSV of click, market price and predicted click rate, in the logged order."""
    clicks, prices, rates = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    won = prices[:, None] <= BIDS
    context = np.column_stack([np.ones(len(rates)), rates])[:, None]
    budget = np.array([np.floor(FUNDING * prices.sum())])
    yield "| policy | reward for a win | clicks | expected clicks | auctions won | budget spent |"
    yield "|---" * 6 + "|"
    trials = [(name, "predicted click rate", rates) for name in POLICIES] + [("adaptive", "the click itself", clicks)]
    for name, label, values in trials:
        outcomes = won[..., None] * np.column_stack([values, prices])[:, None]
        policy, problem = prepare(
            name, Problem(context, outcomes, outcomes, budget, BIDS[:, None], np.arange(len(BIDS)))
        )
        result = run(problem, policy)
        wins = (result.arms != NO_OP) & (BIDS[result.arms] >= prices)
        counts = f"{clicks[wins].sum():.0f} | {rates[wins].sum():.1f} | {wins.sum():,}"
        yield f"| {name} | {label} | {counts} | {result.spent[0] / budget[0]:.1%} |"
