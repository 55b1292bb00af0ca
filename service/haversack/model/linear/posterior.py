"""Bayesian linear regression in which each block's weights are a part that all share plus a part of its own.

Variances are in units of the noise's. The shared part is integrated out block by block (a Schur complement), so the
work grows with the number of blocks and not with its cube.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from haversack.arrays import Floats
from haversack.compiled import Floats1, Floats3, Out3, compiled

# A covariance is kept as at most this many directions. Beyond that they are random ones, which puts a standard error
# about a tenth off, and keeps the time to score an arm in proportion to its columns.
RANK = 48
# Up to this many columns, a plain loop factors a matrix sooner than LAPACK is entered.
SMALL = 64


class Prior(NamedTuple):
    own: Floats  # (p,) variances; positive
    shared: Floats | None  # (p,)


class Posterior:
    def __init__(self, gram: Floats, prior: Prior) -> None:
        self.prior = prior
        self._own_root = _inverse_root(gram, 1 / prior.own)
        if prior.shared is not None:
            precision = 1 / prior.own
            # How far each block's weights follow the shared ones.
            self._following = (self._own_root @ self._own_root.swapaxes(1, 2)) * precision
            told = precision[:, None] * (len(gram) * np.eye(len(precision)) - self._following.sum(axis=0))
            self._shared_root = _inverse_root(told[None], 1 / prior.shared)[0]

    @cached_property
    def _axes(self) -> tuple[Floats, Floats]:
        """Of the shared weights' doubt, and as each block follows them."""
        shared = narrowed(self._shared_root[None])[0]
        return shared, self._following @ shared

    def weights(self, moments: Floats) -> tuple[Floats, Floats]:
        """From (blocks, p, k) Σ z y: each block's whole weights, and the (p, k) shared part of them."""
        alone = self._own_root @ (self._own_root.swapaxes(1, 2) @ moments)
        if self.prior.shared is None:
            return alone, np.zeros(moments.shape[1:])
        shared = self._shared_root @ (self._shared_root.T @ (alone / self.prior.own[..., None]).sum(axis=0))
        return alone + self._following @ shared, shared

    def root(self) -> Floats:
        """(blocks, p, ·) R, where R Rᵀ is the covariance of a block's whole weights."""
        if self.prior.shared is None:
            return self._own_root
        return np.concatenate([self._own_root, self._axes[1]], axis=2)

    def learnt(self) -> tuple[Floats, Floats]:
        """The share of its prior variance that the data took from each own weight, and from each shared one."""
        own = _squares(self._own_root)
        if self.prior.shared is None:
            return 1 - own / self.prior.own, np.zeros(own.shape[1])
        own += _squares(np.subtract(*self._axes))
        return 1 - own / self.prior.own, 1 - _squares(self._shared_root) / self.prior.shared


def narrowed(root: Floats) -> Floats:
    """A root of the same covariance with no more than p columns, or of nearly the same with RANK."""
    size, width = root.shape[1:]
    if size > RANK:
        return root @ _directions(width)
    if width <= size:
        return root
    covariance = root @ root.swapaxes(1, 2)
    return _cholesky(covariance, 1e-12 * covariance.diagonal(axis1=1, axis2=2) + 1e-300)


@lru_cache(maxsize=16)
def _directions(width: int) -> Floats:
    # The legacy generator's stream is frozen, so workers agree whatever their numpy.
    signs: Floats = (np.random.RandomState(0).randint(2, size=(width, RANK)) * 2 - 1) / np.sqrt(RANK)
    return signs


def _squares(root: Floats) -> Floats:
    squares: Floats = np.vecdot(root, root)
    return squares


def _cholesky(matrices: Floats, ridge: Floats) -> Floats:
    total = matrices.copy()
    diagonal = total.reshape(len(total), -1)[:, :: total.shape[1] + 1]
    diagonal += np.maximum(ridge, 1e-12 * diagonal)
    try:
        return np.linalg.cholesky(total).astype(float, copy=False)
    except np.linalg.LinAlgError:
        # Taking back a row that was added in earlier columns can leave a sum that no data could give.
        scales = np.sqrt(np.abs(diagonal) + ridge)[..., None]
        values, axes = np.linalg.eigh(matrices / scales / scales.swapaxes(1, 2))
        axes = axes * scales * np.sqrt(np.abs(values))[:, None]
        return _cholesky(axes @ axes.swapaxes(1, 2), 2 * ridge)


def _inverse_root(gram: Floats, precision: Floats) -> Floats:
    """R with R Rᵀ = (gram + precision)⁻¹, for each block."""
    if gram.shape[1] <= SMALL and _invert_roots(gram, precision, roots := np.zeros(gram.shape)):
        return roots.swapaxes(1, 2)
    return np.array([lapack.dtrtri(factor)[0] for factor in _cholesky(gram, precision).swapaxes(1, 2)])


@compiled
def _invert_roots(gram: Floats3, precision: Floats1, inverses: Out3) -> bool:
    """Fills zeros with the inverse of each Cholesky factor, a row at a time. False if a matrix has no such factor."""
    size = gram.shape[1]
    given, factor = np.empty(size), np.empty(size)
    for block in range(len(gram)):
        for row in range(size):
            for column in range(row + 1):
                given[column] = gram[block, row, column]
            rest = given[row] + max(precision[row], 1e-12 * given[row])
            for column in range(row):
                earlier, entry = inverses[block, column], 0.0
                for k in range(column + 1):
                    entry += earlier[k] * given[k]
                factor[column], rest = entry, rest - entry * entry
            if not rest > 0:
                return False
            new, scale = inverses[block, row], rest**-0.5
            for column in range(row):
                earlier, share = inverses[block, column], factor[column] * scale
                for k in range(column + 1):
                    new[k] -= share * earlier[k]
            new[row] = scale
    return True
