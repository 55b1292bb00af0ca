"""Where every round must be served: keeping back what the cheapest arms will need."""

import numpy as np

from haversack.arrays import Floats, Indices, Mask
from haversack.bandit import Offers, Payers
from haversack.pacing.controller import AGE, BUDGET
from haversack.pacing.holds import SAFETY
from haversack.pacing.limits import ResourceBooks
from haversack.pacing.options import Options
from haversack.pacing.plan import Plan


def reserves(options: Options, resources: list[ResourceBooks], open_holds: float) -> tuple[Floats, Floats]:
    """What serving every round takes beyond the cheapest arms' spend: (d,) for bad luck, and (d,) for their holds."""
    rounds_left = [own.aim(BUDGET, own.used)[1].rounds_left for own in resources]
    hold = options.least(options.caps)
    variance = options.least(options.costs) * hold + options.at_random(options.costs * options.caps)
    return hold + SAFETY * np.sqrt(variance * rounds_left), hold * (1 + 2 * open_holds)


def demote_risky(
    plan: Plan, resources: list[ResourceBooks], offers: Offers, costs: Floats, score: Floats, reward_scale: float
) -> None:
    """Lower the score of arms that could leave later rounds unserved.

    They are not barred, since one may have to be played: they rank last, cheapest first.
    """
    found = [_risky_for_campaign(plan, resources, offers, costs, score)]
    if offers.payers and resources:
        found.append(_risky_for_accounts(plan, offers.payers, offers, score))
    for risky in found:
        if risky is not None:
            sizes = costs + offers.caps
            burden = (risky * sizes / np.maximum(sizes.max(axis=1, keepdims=True), 1e-200)).sum(axis=2)
            score -= (reward_scale + np.abs(score).max()) * (1e6 * burden + 2 * (burden > 0))


def _risky_for_campaign(
    plan: Plan, resources: list[ResourceBooks], offers: Offers, costs: Floats, score: Floats
) -> Mask | None:
    """(n, K, d) or None if no hold is risky.

    A hold must leave room for the cheapest arms' holds while it is open. Charged in full, it must leave their spend too.
    """
    spare, room, plays = [], [], _plays(offers)
    for own, spend, reserve, headroom in zip(resources, plan.least_spend, plan.reserve, plan.headroom, strict=True):
        free = min([each.unspent - spend * each.rounds_left for each in own.budgets], default=np.inf)
        spare.append(max(free - (own.used - own.spent) - reserve - headroom, 0))
        room.append(max(min([each.unspent for each in own.budgets], default=np.inf) - own.held - headroom, 0))
    if all(plays * own.hold <= min(*both) for own, *both in zip(resources, spare, room, strict=True)):
        return None
    payers = np.zeros((len(score), 1), np.intp)
    return _beyond(np.array([[spare, room]]), payers, np.stack([costs, offers.caps], axis=2), offers, score)


def _risky_for_accounts(plan: Plan, payers: Payers, offers: Offers, score: Floats) -> Mask | None:
    """The same for an account's later rounds, where all of a round's arms name it."""
    offered = _offered(offers)
    hold = offers.caps.min(axis=1, where=offered[..., None], initial=offers.caps.max()).mean(axis=0)
    play_rate = (payers.plays + 1) / (payers.memory[:, AGE, 0] + payers.rounds + 1)
    plays_ahead = play_rate[:, None] * np.where(payers.rounds_left < np.inf, payers.rounds_left, 0)
    needed = plays_ahead[..., None] * plan.least_spend
    needed += SAFETY * np.sqrt(needed * hold) + hold * _plays(offers)
    room = np.maximum((payers.budget - payers.spent - needed).min(axis=1) - payers.held, 0)
    if (room >= _plays(offers) * offers.caps.max(axis=(0, 1))).all():
        return None
    first = payers.places[np.arange(len(score)), offered.argmax(axis=1)]
    common = ((payers.places[..., None] == first[:, None, None]).any(axis=2) | ~offered[..., None]).all(axis=1)
    return _beyond(room[:, None], first * common, offers.caps[:, :, None], offers, score)


def _beyond(rooms: Floats, payers: Indices, takes: Floats, offers: Offers, score: Floats) -> Mask:
    """(n, K, d) the holds that do not fit the (A, R, d) rooms of each round's (n, J) payers, which this uses up.

    Each round is taken to play its best arm that fits, which `takes` (n, K, R, d) from those rooms.
    """
    risky, score = np.empty(offers.caps.shape, bool), np.where(_offered(offers), score, -np.inf)
    slots = [1] * len(score) if offers.counts is None else offers.counts.tolist()
    for place, (rows, caps, count) in enumerate(zip(payers, offers.caps, slots, strict=True)):
        risky[place] = count * caps > np.maximum(rooms[rows].min(axis=(0, 1)), 0)
        fitting = np.where(risky[place].any(axis=1), -np.inf, score[place])
        if fitting[arm := fitting.argmax()] > -np.inf:
            rooms[rows] -= count * takes[place, arm]
    return risky


def _plays(offers: Offers) -> int:
    return len(offers.caps) if offers.counts is None else int(offers.counts.sum())


def _offered(offers: Offers) -> Mask:
    return np.ones(offers.caps.shape[:2], bool) if offers.offered is None else offers.offered
