"""Vowpal Wabbit as a budgeted bandit: SquareCB on reward less priced consumption, with a skip action and a pacer."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from vowpalwabbit import Workspace

from haversack.arrays import Floats
from haversack.simulation.problems import Problem


class Setting(NamedTuple):
    options: str
    step: float  # of the pacer, over √T


# The best of a search on two problems, over three exploration rates, three optimisers and two steps of the pacer.
SETTINGS = (Setting("--gamma_scale 300", 2.0), Setting("--gamma_scale 30", 0.5))
# Where the world may change, it also tries a learning rate that never falls.
RESTLESS = Setting("--gamma_scale 30 --sgd --power_t 0 --learning_rate 0.05", 0.5)
# On tables it also tries products of pairs of columns, which is how it sees interactions.
ON_TABLES = (*SETTINGS, *(Setting(f"{options} --interactions axx", step) for options, step in SETTINGS))


def play(problem: Problem, setting: Setting, seed: int, batch: int = 10) -> float:
    """The reward of one campaign. As a favour, every input is scaled in hindsight, with its wildest values clipped."""
    features = _tamed(problem.features) if problem.layout else problem.features
    features = features / np.maximum(np.abs(features).max(axis=(0, 1)), 1e-300)
    rewards = problem.outcomes[..., 0]
    largest = np.quantile(np.abs(rewards[rewards != 0]), 0.99)
    rewards = (rewards / largest).clip(-1, 1)
    holds = problem.expected[..., 1:].mean(axis=0) if problem.expected_holds else problem.caps
    # Prices are in a usual reward for a usual play's consumption, another gift of hindsight.
    usual = np.maximum(problem.expected[..., 1:].mean(axis=(0, 1)), 1e-300)
    even = problem.budgets / problem.rounds
    exchange = np.abs(rewards).mean() / usual
    steps = setting.step / math.sqrt(problem.rounds) / np.sqrt(even * np.maximum(usual, even))

    learner = Workspace(f"--cb_explore_adf --squarecb --quiet --noconstant {setting.options}")
    generator, skip = np.random.default_rng(seed), len(problem.caps)
    prices, spent, held = np.zeros((3, len(usual)))
    owed: deque[tuple[int, int, float, list[str]]] = deque()
    earned = 0.0
    for t in range(problem.rounds):
        fits = (holds <= problem.budgets - spent - held).all(axis=1)
        actions = [*_actions(features[t], problem), "|skip"]
        fits = np.append(fits, problem.allow_skip or not fits.any())
        chances = np.array(learner.predict(actions)) * fits + 1e-12 * fits
        arm = int(generator.choice(len(chances), p=chances / chances.sum()))
        if arm != skip:
            earned += problem.credit[t, arm]
            held += holds[arm]
        owed.append((t, arm, chances[arm] / chances.sum(), actions))

        while (t + 1) % batch == 0 and owed and owed[0][0] <= t - problem.delay:
            then, arm, chance, actions = owed.popleft()
            consumption, loss = np.zeros(len(usual)), 0.0
            if arm != skip:
                consumption = problem.outcomes[then, arm, 1:]
                loss = (prices * exchange) @ consumption - rewards[then, arm]
                held -= holds[arm]
            actions[arm] = f"0:{loss:.6g}:{chance:.6g} {actions[arm]}"
            learner.learn(actions)
            allowance = (problem.budgets - spent) / (problem.rounds - then)
            prices = np.maximum(prices + steps * (consumption - allowance), 0)
            spent += consumption
    learner.finish()
    return float(earned)


def _tamed(rows: Floats) -> Floats:
    """Numbers are clipped at their percentiles 4 and 96, and centred. Indicators stay as they are."""
    clipped = rows.clip(*np.quantile(rows, [0.04, 0.96], axis=0))
    return np.where(np.isin(rows, (0, 1)).all(axis=0), rows, clipped - np.median(clipped, axis=0))


def _actions(rows: Floats, problem: Problem) -> list[str]:
    """Listed arms have a namespace each, and share one."""
    texts = [" ".join([f"{j}:{x:.4g}" for j, x in enumerate(row) if abs(x) > 1e-4]) for row in rows.tolist()]
    if problem.blocks is None:
        return [f"|x {text}" for text in texts]
    return [f"|arm{block} {texts[0]}" + f" |x {texts[0]}" * bool(problem.layout) for block in problem.blocks]
