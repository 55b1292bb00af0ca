"""The odds on when the world last changed: Bayesian change-point detection (Adams and MacKay), over a few eras.

The contestants are the lasting fit, and then each era's rival. Arrays have a row for each part of the outcome.
"""

import numpy as np

from haversack.arrays import Floats
from haversack.model.linear import tuning

# A smaller mixture weight changes no decision, and is not worth the work.
LEAST_WEIGHT = 0.03


def at_first(parts: int) -> Floats:
    return np.tile(np.eye(1 + tuning.ERAS)[0], (parts, 1))


def judged(odds: Floats, losses: Floats) -> Floats:
    """By Bayes's rule. The losses are in natural logarithms of likelihood."""
    logarithms = np.log(odds + 1e-300) - losses
    odds = np.exp(logarithms - logarithms.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def with_new_era(odds: Floats, starts: Floats, now: int) -> tuple[Floats, int]:
    """Also gives its place: that of the era with the least chance for its age, unless that one is in charge."""
    chances = odds[:, 1:].max(axis=0)
    era = int(np.where(chances > 0.5, np.inf, chances / (now - starts + 1)).argmin())
    growth = (now - starts.max()) / (now + tuning.CALM_START)
    odds = odds.copy()
    odds[:, 0] += growth * tuning.RETURNS
    odds[:, 1 + era] = growth * tuning.CHANGES
    return odds / odds.sum(axis=1, keepdims=True), era


def mixture_weights(odds: Floats) -> Floats:
    """Each contestant's share of the model, from one row."""
    shares = np.where(odds < LEAST_WEIGHT, 0, odds)
    return np.asarray(shares / shares.sum())
