"""Where every round must be served: keeping back what the cheapest arms will need."""

import numpy as np

from haversack.arrays import Floats, Mask
from haversack.bandit import Offers
from haversack.pacing.controller import AGE, BUDGET
from haversack.pacing.holds import SAFETY
from haversack.pacing.limits import ResourceBooks
from haversack.pacing.options import Options
from haversack.pacing.plan import Plan


def reserves(options: Options, resources: list[ResourceBooks], open_holds: float) -> tuple[Floats, Floats]:
    """What serving every round takes beyond the cheapest arms' spend: (d,) for bad luck, and (d,) for their holds."""
    # The last plays, twice the mean number in batches, are open at the end. Their holds count in place of their spend.
    hold, spend, last = options.least(options.caps), options.least(options.costs), 2 * open_holds
    rounds = np.array([max(own.aim(BUDGET, own.used)[1].rounds_left - last, 0) for own in resources])
    variance = spend * hold + options.at_random(options.costs * options.caps)
    return hold + SAFETY * np.sqrt(variance * rounds * options.eligible_share), (hold - spend) * last


def demote_risky(
    plan: Plan, resources: list[ResourceBooks], offers: Offers, costs: Floats, score: Floats, reward_scale: float
) -> None:
    """Lower the score of arms whose holds, if charged in full, could leave later rounds unserved.

    They are not barred, since one may have to be played: they rank last, cheapest first.
    """
    offered = np.ones(score.shape, bool) if offers.offered is None else offers.offered
    slots = [1] * len(score) if offers.counts is None else offers.counts.tolist()
    # The campaign's room is row 0, which stands for no account.
    rooms = _account_rooms(plan, offers, offered, sum(slots)) if offers.payers else np.empty((1, len(resources)))
    for j, own in enumerate(resources):
        free = min([each.unspent - plan.least_spend[j] * each.rounds_left for each in own.budgets], default=np.inf)
        rooms[0, j] = free - own.held - plan.reserve[j] - plan.headroom[j]
    if (rooms >= sum(slots) * offers.caps.max(axis=(0, 1))).all():
        return

    payers = np.zeros((len(score), 1), np.intp)
    if offers.payers:
        # An account's later rounds depend on it only where all of a round's arms name it.
        places = offers.payers.places
        first = places[np.arange(len(score)), offered.argmax(axis=1)]
        is_common = ((places[..., None] == first[:, None, None]).any(axis=2) | ~offered[..., None]).all(axis=1)
        payers = np.hstack([payers, first * is_common])
    risky = np.empty(offers.caps.shape, bool)
    for place, (rows, caps, count) in enumerate(zip(payers, offers.caps, slots, strict=True)):
        risky[place] = count * caps > np.maximum(rooms[rows].min(axis=0), 0)
        # The round is taken to play its best arm that fits, which leaves less room for the next.
        fitting = np.where(risky[place].any(axis=1) | ~offered[place], -np.inf, score[place])
        if fitting[arm := fitting.argmax()] > -np.inf:
            rooms[rows] -= count * caps[arm]
    sizes = costs + offers.caps
    burden = (risky * sizes / np.maximum(sizes.max(axis=1, keepdims=True), 1e-200)).sum(axis=2)
    score -= (reward_scale + np.abs(score).max()) * (1e6 * burden + 2 * (burden > 0))


def _account_rooms(plan: Plan, offers: Offers, offered: Mask, plays: int) -> Floats:
    """(A, d) what each account has beyond the cheapest arms' needs, if it goes on playing as often as it has."""
    payers = offers.payers
    assert payers
    hold = offers.caps.min(axis=1, where=offered[..., None], initial=offers.caps.max(initial=0)).mean(axis=0)
    play_rate = (payers.plays + 1) / (payers.memory[:, AGE].max(axis=1, initial=0) + payers.rounds + 1)
    plays_ahead = play_rate[:, None] * np.where(payers.rounds_left < np.inf, payers.rounds_left, 0)
    needed = plays_ahead[..., None] * plan.least_spend / plan.eligible_share
    needed += SAFETY * np.sqrt(needed * hold) + hold * plays
    return np.asarray((payers.budget - payers.spent - needed).min(axis=1) - payers.held)
