"""Following change: each era is fitted as a rival to the lasting fit, as if the world had changed when it began.

Every report is predicted by all contestants before it is learnt, and odds.py keeps the score. While nothing changes,
the lasting fit predicts best. A rival knows little of an arm that its era has not played, so when it takes charge, such
arms are tried again.
"""

from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats, Mask
from haversack.model.blocks import groups
from haversack.model.linear import tuning
from haversack.model.linear.columns import Terms
from haversack.model.linear.lasting import Fit
from haversack.model.linear.memory import Moments, era_rows
from haversack.model.linear.posterior import Posterior
from haversack.model.updates import PLAYED, REWARD, Updates


class Rival(NamedTuple):
    rows: slice  # of its era in the moments
    weights: Floats  # (blocks, p, c) the lasting ones for columns that do not move
    posterior: Posterior  # of the moving columns


class Contest(NamedTuple):
    """What the contestants predict for c columns of the outcome, in the caller's units."""

    weights: Floats  # (contestants, blocks, p, c)
    mixture: Floats  # (contestants,) each one's share of the model
    judged_after: Floats  # (eras,) serials
    level: Floats  # (c,)
    noise: Floats  # (blocks, c) variance, at an anchor of `units`
    units: Floats  # (blocks, c)
    assumed: Floats | None  # (c,) the outcome of a play that is never reported, where most are not

    def losses(self, updates: Updates, columns: Floats, kind: int) -> tuple[Floats, Floats]:
        """(contestants,) half the squared standard errors on these updates, less a part that is the same for all.

        Also (n, c) what the contestants expect between them.
        """
        part, counts = slice(0, 1) if kind == REWARD else slice(1, None), updates.weights[:, kind, None]
        anchors, plays = updates.anchors[:, part], counts
        sums = counts * updates.outcomes[:, part]
        if self.assumed is not None:
            # Reports alone would be the successes, so every play counts at once, and its report adds the difference.
            plays = updates.weights[:, PLAYED, None]
            sums = sums + (plays - counts) * self.assumed * anchors
        guesses = np.empty((len(self.weights), *anchors.shape))
        for block, rows in groups(updates.blocks):
            guesses[:, rows] = columns[rows] @ self.weights[:, block]
        guesses += self.level * anchors
        # A dear arm's noise is as much larger as its hold is.
        noise = self.noise[updates.blocks] * np.square(np.maximum(anchors, self.units[updates.blocks]))
        losses: Floats = (guesses * (plays * guesses / 2 - sums) / (noise + 1e-300)).sum(axis=2)
        # An era has no view of its own on the plays before it.
        np.copyto(losses[1:], self.mixture @ losses, where=updates.serials <= self.judged_after[:, None])
        expected = np.tensordot(self.mixture, guesses, 1)
        # Errors above the noise, as after a warm start on averages, would make luck pass for proof. The median is
        # blind to rare rewards, whose batches must count no less than the others.
        errors = (counts * np.square(updates.outcomes[:, part] - expected) / (noise + 1e-300))[plays[:, 0] > 0]
        surprise = float(np.median(errors)) if errors.size else 0.0
        return losses.sum(axis=1) / max(surprise, 1), expected


def rivals(known: Moments, terms: Terms, fit: Fit, kept: float) -> list[Rival]:
    """One for each era. Of what set arms apart before it, each expects the share `kept` to hold."""
    moving, found = terms.moving, []
    still = fit.weights.copy()
    still[:, moving] = kept * still[:, moving] + (1 - kept) * fit.common[moving]
    targets = known.outcomes - fit.level * known.anchors - known.gram @ still
    for era in range(tuning.ERAS):
        rows, weights = era_rows(terms, era), still.copy()
        posterior = Posterior(known.gram[:, rows][..., moving], fit.open_prior)
        weights[:, moving] += posterior.weights(targets[:, rows])[0]
        found.append(Rival(rows, weights, posterior))
    return found


def shifts(known: Moments, terms: Terms, fit: Fit, trusted: Mask) -> Floats:
    """(blocks,) how far each block's first outcome lies from the lasting fit of late; 0 unless that is beyond doubt.

    `trusted` says which eras count, and then whether the latest plays do.
    """
    rows = (terms.size + len(terms.moving) * np.arange(len(trusted)))[trusted]
    gram = known.gram[:, rows]
    plays = np.maximum(gram[..., 0], 1)
    sums = (known.outcomes[:, rows] - fit.level * known.anchors[:, rows] - gram @ fit.weights)[..., 0]
    # Where outcomes are rare or skewed, a sum's variance also grows with the sum, as a count's does.
    variances = fit.block_noise[:, :1] * (plays + np.abs(sums) / max(fit.size[0], 1e-150))
    clear = np.where(np.square(sums) > tuning.ALARM**2 * variances, sums / plays, 0)
    largest: Floats = clear.max(axis=1, initial=0) + clear.min(axis=1, initial=0)
    return largest
