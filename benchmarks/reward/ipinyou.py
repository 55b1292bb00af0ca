"""Real clicks won on iPinYou's campaign 2997, with 1/32 of what all its auctions cost."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from haversack.explore.draw import NO_OP
from haversack.simulation.comparison import POLICIES, prepare
from haversack.simulation.problems import Problem
from haversack.simulation.runner import run

FUNDING = 1 / 32
BIDS = np.round(np.geomspace(5, 300, 12))
# One run rests on a few dozen clicks, so the log is played round from this many evenly spaced places.
STARTS = 8
CLICK, PRICE, RATE = range(3)


def table(path: Path) -> Iterator[str]:
    """`path` is a CSV of click, market price and predicted click rate, in the logged order."""
    auctions = np.loadtxt(path, delimiter=",", skiprows=1)
    yield "| policy | reward for a win | clicks | expected clicks | auctions won | budget spent |"
    yield "|---" * 6 + "|"
    trials = [(name, "predicted click rate", RATE) for name in POLICIES] + [("adaptive", "the click itself", CLICK)]
    for name, label, reward in trials:
        starts = np.arange(STARTS) * len(auctions) // STARTS
        runs = np.array([_play(name, np.roll(auctions, -start, axis=0), reward) for start in starts])
        (clicks, expected, won, spent), (fewest, least, _, _) = runs.mean(axis=0), runs.min(axis=0)
        counts = f"{clicks:.0f} ({fewest:.0f}) | {expected:.0f} ({least:.0f}) | {won:,.0f}"
        yield f"| {name} | {label} | {counts} | {spent:.0%} |"


def _play(name: str, auctions: np.ndarray, reward: int) -> list[float]:
    """The clicks, the expected clicks, the auctions won and the share of the budget spent."""
    prices, budget = auctions[:, PRICE], np.floor(FUNDING * auctions[:, PRICE].sum())
    context = np.column_stack([np.ones(len(auctions)), auctions[:, RATE]])[:, None]
    outcomes = (prices[:, None] <= BIDS)[..., None] * auctions[:, None, [reward, PRICE]]
    problem = Problem(context, outcomes, outcomes, np.array([budget]), BIDS[:, None], np.arange(len(BIDS)))
    policy, problem = prepare(name, problem)
    result = run(problem, policy)
    won = auctions[(result.arms != NO_OP) & (BIDS[result.arms] >= prices)]
    return [won[:, CLICK].sum(), won[:, RATE].sum(), len(won), result.spent[0] / budget]
