"""A model of every arm's outcomes in a log's rounds. No round is predicted by a fit that has seen it."""

import numpy as np

from haversack.arrays import Floats, Indices, Mask
from haversack.explore.draw import NO_OP
from haversack.replay.data import Log

FOLDS = 5
# Ridge penalties to choose from, for features of variance 1. The last switches the features off.
PENALTIES = np.append(10.0 ** np.arange(-3, 6, 0.5), np.inf)
# Features are clipped at this many standard deviations, so that one outlier cannot decide a weight.
FEATURE_LIMIT = 6


def expected_outcomes(log: Log) -> Floats:
    """(N, K, 1 + d), within the range of what was seen, and within each arm's cap."""
    rounds, known = log.rounds, log.known
    rows = _standardised(rounds.layout.plain(rounds.features) if rounds.layout else rounds.features)
    rows = np.broadcast_to(rows, (*rounds.caps.shape[:2], rows.shape[2]))
    folds = np.random.default_rng(0).permutation(len(rounds))[log.record_numbers] % FOLDS
    expected = np.zeros((*rounds.caps.shape[:2], log.outcomes.shape[1]))
    plays = np.flatnonzero(log.played != NO_OP)
    # A reward is fitted as a multiple of its arm's value, as the service learns it.
    arm_values = np.ones(rounds.caps.shape[:2]) if rounds.values is None else rounds.values
    rates = log.outcomes[:, 0] / arm_values[np.arange(len(rounds)), log.played]
    for part, values in enumerate([rates, *log.outcomes.T[1:]]):
        if part and (values[plays] == rounds.caps[plays, log.played[plays], part - 1]).all():
            expected[..., part] = rounds.caps[..., part - 1]  # a fixed price needs no model
            continue
        for fold in range(FOLDS):
            expected[folds == fold, :, part] = _predict(
                log, rows, values, known[:, part] & (folds != fold), folds == fold
            )
        seen = values[known[:, part]]
        most = np.minimum(seen.max(), rounds.caps[..., part - 1]) if part else seen.max()
        expected[..., part] = expected[..., part].clip(seen.min(), most)
    expected[..., 0] *= arm_values
    return expected


def _predict(log: Log, rows: Floats, values: Floats, train: Mask, test: Mask) -> Floats:
    """Each listed arm's mean, plus a ridge regression that all arms share, plus one for each arm on the residuals."""
    arms, values = log.played[train], values[train]
    if not len(values):
        return np.zeros(rows[test].shape[:2])
    seen, unseen, count = rows[np.flatnonzero(train), arms], rows[test], rows.shape[1]
    means = _arm_means(arms, values, count) if log.rounds.arms else np.full(count, values.mean())
    shared = _ridge(seen, values - means[arms])
    predicted, rest = means + unseen @ shared, values - means[arms] - seen @ shared
    for arm in range(len(log.rounds.arms)):
        predicted[:, arm] += unseen[:, arm] @ _ridge(seen[arms == arm], rest[arms == arm])
    return np.asarray(predicted)


def _arm_means(arms: Indices, values: Floats, count: int) -> Floats:
    """Shrunk to the common mean by as much as noise explains their spread, or a lucky arm would look best."""
    plays = np.bincount(arms, minlength=count)
    offsets = np.bincount(arms, values - values.mean(), count) / np.maximum(plays, 1)
    noise = np.mean((values - values.mean() - offsets[arms]) ** 2) / np.maximum(plays, 1)
    spread = max(np.mean((offsets**2 - noise)[plays > 0]), 0.0)
    return np.asarray(values.mean() + offsets * (spread / (spread + noise) if spread else 0.0))


def _ridge(rows: Floats, values: Floats) -> Floats:
    """Weights, with the penalty that generalised cross-validation picks."""
    if len(values) < 3:
        return np.zeros(rows.shape[1])
    eigenvalues, eigenvectors = np.linalg.eigh(rows.T @ rows)
    eigenvalues, moments = eigenvalues.clip(0), eigenvectors.T @ (rows.T @ values)
    weights = moments / (eigenvalues + PENALTIES[:, None])
    errors = values @ values - (2 * weights * moments - weights**2 * eigenvalues).sum(axis=1)
    # Degrees of freedom count double, since the plain score often picks a fit to noise when rows are few.
    freedom = len(values) - 2 * (eigenvalues / (eigenvalues + PENALTIES[:, None])).sum(axis=1)
    scores = np.where(freedom > 1, errors / np.maximum(freedom, 1) ** 2, np.inf)
    return np.asarray(eigenvectors @ weights[scores.argmin()])


def _standardised(rows: Floats) -> Floats:
    low, high = np.quantile(rows, [0.001, 0.999], axis=(0, 1))
    rows = rows.clip(low, high)
    spread = rows.std(axis=(0, 1))
    rows = (rows - rows.mean(axis=(0, 1))) / np.where((high > low) & (spread > 0), spread, np.inf)
    return np.asarray(rows.clip(-FEATURE_LIMIT, FEATURE_LIMIT))
