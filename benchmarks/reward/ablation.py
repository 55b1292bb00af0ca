"""What each mechanism of the model and the explorer earns: the same problems and seeds, with it turned off."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.reward import shops, tables
from benchmarks.reward.families import FAMILIES
from benchmarks.reward.field import FIELD
from haversack.explore import optimism
from haversack.model import stacked, watch
from haversack.model.learned import shifts, sparse, trees
from haversack.model.linear import fitting, regression, tuning
from haversack.simulation.comparison import prepare
from haversack.simulation.problems import Problem
from haversack.simulation.runner import run

# What to replace, and with what, to turn each off.
MECHANISMS: dict[str, tuple[object, dict[str, Any]]] = {
    "trees": (trees, {"FIRST_EXAMPLES": np.inf}),
    "ids and rates": (sparse.Sparse, {"advisor": lambda *_: None}),
    "shifts": (shifts.Shifts, {"advisor": lambda *_: None}),
    "cosines": (tuning, {"WAVES": 0}),
    "eras": (tuning, {"CHANGES": 0.0}),
    "an era's doubt": (tuning, {"ERA_DOUBT": 1e-9}),
    "restart after a dead tracker": (watch.Watch, {"tracker_woke": lambda *_: False}),
    "bounds on wild outcomes": (tuning, {"TAIL_RATIO": 1e6}),
    "sizes of columns on offer": (regression.Regression, {"see_offers": lambda *_: False}),
    "pending plays add certainty": (fitting, {"NOTABLE": np.inf}),
    "errors of cost and reward cancel": (tuning, {"TOGETHER": np.inf}),
    "first tries": (optimism, {"FIRST_TRIES": 0.0}),
    "more tries for unproven arms": (stacked, {"UNPROVEN_TRIES": 1.0}),
    "second chances": (optimism, {"MOST_CHANCE": 0.0}),
}


def table(paths: Sequence[Path], seeds: int, mechanisms: Sequence[str] = tuple(MECHANISMS)) -> Iterator[str]:
    """A point is a hundredth of what the whole policy earns on a problem."""
    makers: dict[str, Callable[[int], Problem | shops.Shop]] = FIELD | FAMILIES | shops.SHOPS
    makers |= {path.name.partition(".")[0]: partial(tables.as_problem, tables.read(path)) for path in paths}
    whole = _earnings(makers, seeds)
    yield "| mechanism | points on average | most points | on |\n|---|---|---|---|"
    for name in mechanisms:
        target, replacements = MECHANISMS[name]
        with patch.multiple(target, **replacements):
            points = 100 * (1 - _earnings(makers, seeds) / whole)
        yield f"| {name} | {points.mean():.1f} | {points.max():.1f} | {list(makers)[points.argmax()]} |"


def _earnings(makers: Mapping[str, Callable[[int], Problem | shops.Shop]], seeds: int) -> np.ndarray:
    return np.array([sum(_earned(make(seed), seed) for seed in range(seeds)) for make in makers.values()])


def _earned(problem: Problem | shops.Shop, seed: int) -> float:
    if isinstance(problem, shops.Shop):
        return shops.play(problem, seed)
    return run(problem, prepare("adaptive", problem)[0], batch=50, seed=seed).reward
