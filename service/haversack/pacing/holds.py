"""Expected holds: enough that, while the holds fit a budget, neither doubt nor bad luck passes it by much.

The margin is in the hold itself, so the ledger's one check enforces it within a batch and across workers.
"""

import math

import numpy as np

from haversack.arrays import Floats, Mask
from haversack.bandit import Offers
from haversack.model.protocol import Prediction, Statistics
from haversack.pacing.limits import ResourceBooks

# Bad luck of this many standard deviations is allowed for, here and where every round must be served.
SAFETY = 3.0
# It may then pass a budget by this share, or by one play's cap.
SOFTNESS = 0.015


def expected_holds(
    stats: Statistics, prediction: Prediction, offers: Offers, resources: list[ResourceBooks], expected: Mask
) -> Floats:
    """(n, K, d) what each arm holds. That is its cap for a resource that is not `expected`."""
    caps = offers.caps
    cost = prediction.outcomes[..., 1:] + np.sqrt(prediction.variances[..., 1:]) * caps
    if offers.counts is not None:  # an arm's slot is not known yet, so it holds for the dearest
        cost *= stats.slot_weights[: offers.counts.max(), 1].max()
    # A new arm may cost as much as any other play, however low its cap.
    cost = np.maximum(cost, stats.usual_consumption)
    tightest = [
        min([(each.unspent, each.budget) for each in own.budgets], default=(math.inf,) * 2) for own in resources
    ]
    unspent, budget = np.transpose(tightest)
    holds = np.maximum(_with_bad_luck(cost, caps, unspent, budget), _rule_of_three(caps, 0.0, stats.observations))
    if payers := offers.payers:
        left = payers.budget - payers.spent
        period = left.argmin(axis=1)[:, None]
        unspent, budget = (np.take_along_axis(part, period, 1)[payers.places, 0] for part in (left, payers.budget))
        # The model may not know what sets an account's arms apart, so its own plays must show that they are cheap.
        settled = (payers.plays - payers.pending)[payers.places, None]
        shown = _rule_of_three(caps[:, :, None], payers.spent[payers.places, 0], settled)
        own = np.maximum(_with_bad_luck(cost[:, :, None], caps[:, :, None], unspent, budget), shown)
        holds = np.maximum(holds, own.max(axis=2, where=budget < math.inf, initial=0))
    return np.where(expected, np.minimum(holds, caps), caps)


def _rule_of_three(caps: Floats, spent: Floats | float, plays: Floats | float) -> Floats:
    """A bound on the mean cost of plays, whose rare charges may not have been seen yet."""
    return np.asarray((spent + 3 * caps) / (np.maximum(plays, 0) + 3))


def _with_bad_luck(cost: Floats, caps: Floats, unspent: Floats, budget: Floats) -> Floats:
    """`cost`, raised so that only a safe number of such plays fits in what is `unspent`."""
    unspent, slack, sizes = np.clip(unspent, 0, 1e100), SOFTNESS * np.minimum(budget, 1e100), np.maximum(caps, 1e-100)
    too_many = (unspent + np.maximum(slack, sizes)) / sizes + 1
    # The Poisson mean that makes so many full charges unlikely, by the approximation of Wilson and Hilferty.
    safe = too_many * np.maximum(1 - 1 / (9 * too_many) - SAFETY / (3 * np.sqrt(too_many)), 0.01) ** 3
    return np.where(caps > unspent + slack, caps, cost * np.maximum(unspent / sizes / safe, 1))
