"""The adaptive policy's model: ridge regression whose constants come from the data (empirical Bayes).

Each column of the outcome is  level · anchor + x · weights + noise.  The level is shared by all arms, so an arm that
was never played is expected to be ordinary, not worthless or free. Level, ridge and noise maximise the marginal
likelihood, which costs little for every ridge at once in the eigenbasis of the Gram matrix.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from haversack.policy.blocks import diagonals, project
from haversack.policy.evidence import Evidence, Sums
from haversack.policy.interface import Estimates, Floats, Offers, Rules

# Candidates, in observations of a feature at its usual size.
RIDGES = 2.0 ** np.arange(-14, 16)
# Before the data say otherwise, arms differ by about this share of the mean outcome plus this share of the noise,
SPREAD_OF_MEAN = 0.4
SPREAD_OF_NOISE = 0.05
# give or take this much in the logarithm of that variance.
SPREAD_DOUBT = 1.0
# With no reports, a play is expected to use this share of its cap. The guess is worth this many observations.
FIRST_SHARE = 0.5
FIRST_WEIGHT = 0.01


class Spectrum:
    """Eigenvalues and eigenvectors of Gram matrices in scaled features, worked out again only for changed blocks."""

    def __init__(self) -> None:
        self._scaled = self._vectors = self._values = np.zeros(0)

    def of(self, scaled: Floats) -> tuple[Floats, Floats]:
        if scaled.shape != self._scaled.shape:
            self._values, self._vectors = np.linalg.eigh(scaled)
        elif (changed := (scaled != self._scaled).any(axis=(1, 2))).any():
            self._values[changed], self._vectors[changed] = np.linalg.eigh(scaled[changed])
        self._scaled = scaled
        # Rounding leaves collinear directions with eigenvalues of either sign.
        return np.maximum(self._values, 1e-13 * np.abs(self._values[:, -1:])), self._vectors


class Fit(NamedTuple):
    """The regression of c columns."""

    weights: Floats  # (blocks, m, c)
    level: Floats  # (c,)
    ridge: Floats  # (c,) in scaled features
    noise: Floats  # (c,) variance at an anchor of 1
    mean: Floats  # (c,) the plain mean outcome at an anchor of 1


@dataclass(frozen=True)
class Model:
    """A fitted model. It never changes, so a planning thread may use it."""

    projection: Floats  # (blocks, m, 1 + d + m) the weights, then the axes of uncertainty
    variances: Floats  # (blocks, m, 1 + d) of the estimate along each axis, at an anchor of 1
    unseen: Floats | None  # (blocks, m, 1) marks features that no play had
    unseen_variance: Floats  # (1 + d,) that each of those adds
    level: Floats  # (1 + d,)
    reward_scale: float  # the size of a play's reward; positive
    reward_noise: float  # variance
    pending_share: Floats  # (d,) the share of the holds that will be charged

    def predict(self, offers: Offers) -> tuple[Floats, Floats]:
        """Expected outcomes, and the variances of those estimates at an anchor of 1. Both are (n, K, 1 + d)."""
        columns = len(self.level)
        projected = project(offers.features, offers.blocks, self.projection)
        variances = project(np.square(projected[..., columns:]), offers.blocks, self.variances)
        if self.unseen is not None:
            present = (offers.features != 0).astype(float)
            variances += project(present, offers.blocks, self.unseen) * self.unseen_variance
        outcomes = np.empty((*offers.caps.shape[:2], columns))
        outcomes[..., 0] = projected[..., 0] + self.level[0]
        consumption = projected[..., 1:columns] + self.level[1:] * offers.caps
        np.minimum(np.maximum(consumption, 0), offers.caps, out=outcomes[..., 1:])
        return outcomes, variances


class Regression:
    """Fits models to a campaign's evidence."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self._spectra = Spectrum(), Spectrum(), Spectrum()

    def model(self, evidence: Evidence) -> Model:
        return self._fit(evidence)[0]

    def estimates(self, evidence: Evidence) -> Estimates:
        """The model as plain weights: the level is spread over the features that best stand in for the anchor."""
        model, ridge, scales = self._fit(evidence)
        scaled = evidence.played.gram / (scales[:, :, None] * scales[:, None, :])
        scaled += (1e-9 * (1 + diagonals(scaled)))[:, None] * np.eye(self.rules.dimension)
        stand_ins = np.linalg.solve(scaled, evidence.played.feature_anchor / scales[..., None]) / scales[..., None]
        weights = model.projection[..., : len(model.level)] + model.level * stand_ins
        diagonal = ridge * scales**2
        return Estimates(evidence.rewards.gram + diagonal[:, None] * np.eye(self.rules.dimension), diagonal, weights)

    def _fit(self, evidence: Evidence) -> tuple[Model, float, Floats]:
        played, rules = evidence.played, self.rules
        squares, plays, own_plays = diagonals(played.gram), played.count.sum(), evidence.summed_plays
        seen = squares > 1e-200
        # A feature's size when it is present. Unlike a mean square, it is 1 for an indicator however rare.
        scales = np.divide(squares, evidence.magnitudes, out=np.ones_like(squares), where=seen)
        outer = scales[:, :, None] * scales[:, None, :]
        values, vectors = self._spectra[0].of(played.gram / outer)
        axes = vectors / scales[..., None]
        length = max(values.sum() / max(plays, 1), 1.0)

        charge = float(rules.charge_on_timeout)
        parts = (
            (evidence.rewards, evidence.reward_delays, slice(0, 1), rules.default_reward),
            (evidence.consumption, evidence.consumption_delays, slice(1, None), charge),
        )
        fits, gram, basis = [], played.gram, (values, axes)
        for (sums, delays, columns, default), spectrum in zip(parts, self._spectra[1:], strict=True):
            pending = plays - sums.count.sum()
            silent = delays.silent_share(own_plays, pending)
            if silent:
                sums = _with_silence(sums, played, columns, silent, default)
            if not pending or silent == 1:
                gram, basis = played.gram, (values, axes)
            elif not np.array_equal(sums.gram, gram):
                own_values, own_vectors = spectrum.of(sums.gram / outer)
                gram, basis = sums.gram, (own_values, own_vectors / scales[..., None])
            fits.append(_regress(sums, *basis, length, first_level=FIRST_SHARE if fits else 0.0))

        weights, level, ridge, noise, mean = (np.concatenate(pair, axis=-1) for pair in zip(*fits, strict=True))
        model = Model(
            projection=np.concatenate([weights, axes * seen[..., None]], axis=2),
            variances=noise / (values[..., None] + ridge),
            unseen=None if seen.all() else (~seen[..., None]).astype(float),
            unseen_variance=noise / ridge,
            level=level,
            reward_scale=float(np.sqrt(mean[0] ** 2 + length * noise[0] / ridge[0])),
            reward_noise=float(noise[0]),
            pending_share=silent * charge + (1 - silent) * mean[1:].clip(0, 1),
        )
        return model, float(ridge[0]), scales


def _with_silence(known: Sums, played: Sums, columns: slice, share: float, default: float) -> Sums:
    """The sums as if this share of each pending play had timed out, with an outcome of `default` anchors."""
    feature_anchor = share * (played.feature_anchor[..., columns] - known.feature_anchor)
    anchor_anchor = share * np.maximum(played.anchor_anchor[columns] - known.anchor_anchor, 0)
    return Sums(
        known.count + share * (played.count - known.count),
        known.gram + share * (played.gram - known.gram),
        known.feature_anchor + feature_anchor,
        known.feature_outcome + default * feature_anchor,
        known.anchor_anchor + anchor_anchor,
        known.anchor_outcome + default * anchor_anchor,
        known.outcome_outcome + default**2 * anchor_anchor,
    )


def _regress(sums: Sums, values: Floats, axes: Floats, length: float, first_level: float) -> Fit:
    """Fit each column under its most probable ridge. `length` is a play's mean squared norm in scaled features."""
    count, columns = max(sums.count.sum(), 0.0), len(sums.anchor_anchor)
    # Work in units of the mean anchor, so that one unit of every sum is one observation.
    informed = sums.anchor_anchor > 1e-200
    unit = np.sqrt(np.where(informed, sums.anchor_anchor, 1) / max(count, 1))
    anchor_anchor = count * informed + FIRST_WEIGHT
    anchor_outcome = sums.anchor_outcome / unit**2 + FIRST_WEIGHT * first_level
    squares = np.maximum(sums.outcome_outcome, 0) / unit**2
    anchors = (axes.swapaxes(1, 2) @ sums.feature_anchor).reshape(-1, columns) / unit
    outcomes = (axes.swapaxes(1, 2) @ sums.feature_outcome).reshape(-1, columns) / unit

    # Rows are candidate ridges from here on.
    ridges = RIDGES[:, None]
    shrink = 1 / (values.ravel() + ridges)
    free_anchor = np.maximum(anchor_anchor - shrink @ (anchors * anchors), FIRST_WEIGHT)
    free_outcome = anchor_outcome - shrink @ (anchors * outcomes)
    levels = free_outcome / free_anchor
    residual = squares + FIRST_WEIGHT * first_level**2 - shrink @ (outcomes * outcomes) - levels * free_outcome
    # One imagined observation keeps a few lucky fits from passing for certainty. Only zeros give no scale at all.
    imagined = np.where(squares > 1e-200, squares / max(count, 1), 1 / (count + 1))
    noise = (np.maximum(residual, 0) + imagined) / max(count, 1)

    mean = anchor_outcome / anchor_anchor
    expected_spread = (SPREAD_OF_MEAN * mean) ** 2 + SPREAD_OF_NOISE**2 * imagined
    expected_spread = np.where(squares > 1e-200, expected_spread, imagined * SPREAD_OF_MEAN**2)
    surprise = np.log(length * noise / ridges / expected_spread) / SPREAD_DOUBT
    complexity = -np.log(shrink * ridges).sum(axis=1, keepdims=True) + np.log(free_anchor)
    best = (count * np.log(noise) + complexity + surprise**2).argmin(axis=0)

    level = levels[best, np.arange(columns)]
    coordinates = (outcomes - level * anchors) * shrink[best].T * unit
    weights = axes @ coordinates.reshape(*values.shape, columns)
    return Fit(weights, level, RIDGES[best], noise[best, np.arange(columns)], mean)
