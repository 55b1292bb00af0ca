"""The fit of all that is remembered, under the priors of priors.py.

Each column of the outcome is  level · anchor + z · weights + noise.  The level is common to all arms, so one that was
never played is expected to be ordinary, not worthless or free.
"""

from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats
from haversack.model.linear import priors, tuning
from haversack.model.linear.columns import Terms
from haversack.model.linear.memory import Moments
from haversack.model.linear.posterior import Posterior, Prior
from haversack.model.linear.priors import Lesson

# With no reports, the first guess of the level is worth this many observations.
FIRST_WEIGHT = 0.01


class Fit(NamedTuple):
    weights: Floats  # (blocks, p, c)
    common: Floats  # (p, c) the part of them that all blocks share
    level: Floats  # (c,)
    noise: Floats  # (c,) variance
    block_noise: Floats  # (blocks, c)
    mean: Floats  # (c,) the mean outcome
    size: Floats  # (c,) the mean absolute outcome
    posterior: Posterior
    open_prior: Prior  # for an era
    spreads: Floats  # (2, groups) for the next fit: see priors.py


def fit(known: Moments, terms: Terms, scales: Floats, spreads: Floats, first_level: float) -> Fit:
    """`scales` is each column's prior variance when its group's spread is 1."""
    size, columns, counts = terms.size, known.outcomes.shape[2], np.maximum(known.counts, 0)
    gram, anchors, outcomes = known.gram[:, :size], known.anchors[:, :size], known.outcomes[:, :size]
    own, shared = spreads[:, terms.groups] * scales
    posterior = Posterior(gram, Prior(own, shared if len(gram) > 1 else None))
    both, both_shared = posterior.weights(np.concatenate([anchors, outcomes], axis=2))

    anchor_anchor, anchor_outcome, anchor_size, squares = known.totals.sum(axis=0)
    count = float(counts.sum())
    free_anchor = np.maximum(anchor_anchor - _inner(anchors, both[..., :columns]), 0) + FIRST_WEIGHT
    free_outcome = anchor_outcome + FIRST_WEIGHT * first_level - _inner(anchors, both[..., columns:])
    level = free_outcome / free_anchor
    residual = squares + FIRST_WEIGHT * first_level**2 - _inner(outcomes, both[..., columns:]) - level * free_outcome
    # One imagined observation keeps a few lucky fits from passing for certainty. Only zeros give no scale at all.
    imagined = np.where(squares > 1e-200, squares / max(count, 1), 1 / (count + 1))
    noise = (np.maximum(residual, 0) + imagined) / max(count, 1)
    weights = both[..., columns:] - level * both[..., :columns]
    common = both_shared[:, columns:] - level * both_shared[:, :columns]

    block_noise = noise[None]
    if len(gram) > 1:
        errors = known.totals[:, 3] - level * (2 * known.totals[:, 1] - level * known.totals[:, 0])
        errors += (weights * (gram @ weights - 2 * (outcomes - level * anchors))).sum(axis=1)
        block_noise = (errors + tuning.NOISE_OBSERVATIONS * noise) / (counts + tuning.NOISE_OBSERVATIONS)[:, None]
        block_noise = np.maximum(block_noise, tuning.LEAST_NOISE * noise)

    sums = np.array([anchor_outcome, np.maximum(anchor_size, 0)]) + FIRST_WEIGHT * first_level
    mean, mean_size = sums / (np.maximum(anchor_anchor, 0) + FIRST_WEIGHT)
    # The plays favour cheap arms, so their size alone would understate how much the others' costs differ.
    typical = np.maximum(np.maximum(mean_size, np.minimum(level, 2 * mean_size)) ** 2, imagined / (count + 1))
    usual = tuning.SPREAD**2 * np.exp(np.log(typical / noise).sum() / columns) * priors.usual_shares(terms)
    # Across a change, differences average out, and would seem too small to a memory that holds only one side of it.
    widened = np.maximum(spreads[0], tuning.ERA_SPREAD * usual)[terms.groups] * scales
    open_prior = Prior(widened[terms.moving], tuning.ERA_SHARED * shared[terms.moving] if len(gram) > 1 else None)
    own_usual = usual * np.where(terms.tells_arms, 1, min(tuning.FEW_ARMS / len(gram), 1))
    spreads = priors.updated(spreads, np.array([own_usual, usual]), terms, _lessons(posterior, weights, common, noise))
    return Fit(weights, common, level, noise, block_noise, mean, mean_size, posterior, open_prior, spreads)


def _lessons(posterior: Posterior, weights: Floats, common: Floats, noise: Floats) -> list[Lesson]:
    (own, shared), (own_learnt, shared_learnt) = posterior.prior, posterior.learnt()
    precision = 1 / (noise * len(noise))
    shared_found = shared_learnt if shared is None else np.square(common) @ precision / shared
    own_found = np.square(weights - common) @ precision / own
    return [Lesson(own_found, own_learnt), Lesson(shared_found[None], shared_learnt[None])]


def _inner(first: Floats, second: Floats) -> Floats:
    products: Floats = (first * second).sum(axis=(0, 1))
    return products
