"""Tables of labelled rows as bandits with a budget, beside the learners that a team would otherwise ship.

Each class is an arm with a price, and the right one earns 1. The budget buys half of the right answers.
"""

import csv
import gzip
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import QuantileTransformer

from benchmarks.reward.field import Columns, listed
from haversack.arrays import Floats
from haversack.simulation.comparison import compare
from haversack.simulation.problems import Problem

ROUNDS, BATCH = 10_000, 20

# From one arm's rows and rewards to its expected reward on other rows, and the variance of that.
Learner = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]


def read(path: Path) -> Columns:
    """A CSV file with a header, of which one column is `label`. Columns that are not numbers are categories."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig") as file:
        columns = {name: np.array(cells) for name, *cells in zip(*csv.reader(file), strict=True)}
    for name, cells in columns.items():
        try:
            columns[name] = cells.astype(float)
        except ValueError:
            columns[name] = np.unique(cells, return_inverse=True)[1]
    return columns


def as_problem(table: Columns, seed: int) -> Problem:
    rng = np.random.default_rng([301, seed])
    rows = rng.permutation(len(table["label"]))[:ROUNDS]
    classes, labels = np.unique(table["label"][rows], return_inverse=True)
    prices = rng.permutation(np.geomspace(0.5, 2, len(classes)))
    outcomes = np.stack([labels[:, None] == np.arange(len(classes)), np.tile(prices, (len(rows), 1))], axis=2)
    columns = {name: cells[rows] for name, cells in table.items() if name != "label"}
    return listed(columns, outcomes, outcomes, prices[labels].sum() / 2, prices)


def forest(rows: Floats, rewards: Floats, others: Floats, leaf: int) -> tuple[Floats, Floats]:
    trees = ExtraTreesRegressor(30, min_samples_leaf=leaf, max_features=0.5, random_state=0).fit(rows, rewards)
    votes = np.array([tree.predict(others) for tree in trees.estimators_])
    return votes.mean(axis=0), 0.1 * votes.var(axis=0)


def logistic(rows: Floats, rewards: Floats, others: Floats, strength: float) -> tuple[Floats, Floats]:
    chances = LogisticRegression(C=strength, max_iter=500).fit(rows, rewards).predict_proba(others)[:, 1]
    return chances, chances * (1 - chances) * rows.shape[1] / (len(rows) + 10 * rows.shape[1])


# Each peer plays with each of its settings, and keeps the best on each table.
PEERS: dict[str, list[Learner]] = {
    "forest": [partial(forest, leaf=leaf) for leaf in (2, 5)],
    "logistic regression": [partial(logistic, strength=strength) for strength in (3.0, 30.0)],
}


def play_peer(problem: Problem, learner: Learner) -> float:
    """A learner for each arm, refitted when the plays have grown by a fifth, with a bonus and a pacer's price."""
    rewards, prices, left = problem.outcomes[..., 0], problem.caps[:, 0], float(problem.budgets[0])
    rows = QuantileTransformer(n_quantiles=100, random_state=0).fit_transform(problem.features[:, 0])
    hopes, played = np.random.default_rng(0).random(rewards.shape), np.zeros(rewards.shape, bool)
    shadow, step, next_fit = 0.0, 2 * rewards.std() / np.sqrt(len(rewards)), 40
    for t in range(len(rewards)):
        if t % BATCH == 0 and (plays := played.sum()) >= next_fit:
            next_fit = 1.2 * plays + 10
            for arm, own in enumerate(played.T):
                known = rewards[own, arm]
                mean, variance = (known.sum() + rewards[played].mean()) / (len(known) + 1), 0.75 / (len(known) + 1)
                if len(known) >= 8 and np.ptp(known):
                    mean, variance = learner(rows[own], known, rows[t:])
                hopes[t:, arm] = mean + np.sqrt(variance + 0.25 / (len(known) + 1))
        net = (hopes[t] - shadow * prices) * (prices <= left)
        played[t, net.argmax()] = net.max() > 0
        paid = prices @ played[t]
        shadow, left = max(shadow + step * (paid - left / (len(rewards) - t)), 0), left - paid
    return float(rewards[played].sum())


def table(paths: Sequence[Path], seeds: int, *, with_vowpal: bool) -> Iterator[str]:
    """Each learner's reward, as a share of the forest's."""
    names = ["Haversack", *PEERS] + ["Vowpal Wabbit"] * with_vowpal
    yield f"| table | rows played | arms | {' | '.join(names)} |\n" + "|---" * (3 + len(names)) + "|"
    shares = []
    for path in paths:
        problems = list(map(partial(as_problem, read(path)), range(seeds)))
        earned = [sum(compare(each, ["adaptive"], batch=BATCH).runs["adaptive"].reward for each in problems)]
        earned += [max(sum(play_peer(each, one) for each in problems) for one in ones) for ones in PEERS.values()]
        if with_vowpal:
            from benchmarks.reward import vowpal  # an optional dependency

            earned.append(max(sum(vowpal.play(each, one, 0, BATCH) for each in problems) for one in vowpal.ON_TABLES))
        shares.append(np.array(earned) / earned[1])
        sizes = f"{problems[0].rounds:,} | {len(problems[0].caps)}"
        yield f"| {path.name.partition('.')[0]} | {sizes} | {' | '.join(f'{share:.3f}' for share in shares[-1])} |"
    yield f"| **mean** | | | {' | '.join(f'**{share:.3f}**' for share in np.mean(shares, axis=0))} |"
