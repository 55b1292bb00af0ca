"""Where holds alone are not enough: rounds that must be served, and holds that are only expectations."""

import numpy as np

from haversack.arrays import Floats, Indices, Mask
from haversack.bandit import Offers, Payers
from haversack.model.protocol import Statistics
from haversack.pacing import accounts
from haversack.pacing.controller import Plan
from haversack.pacing.limits import Purse
from haversack.pacing.options import Options
from haversack.pacing.tuning import PENALTY, SAFETY, SOFTNESS


def expected_holds(stats: Statistics, outcomes: Floats, variances: Floats, caps: Floats, expected: Mask) -> Floats:
    """(n, K, d) expected consumption and a standard error, where a resource asks for that."""
    doubtful = outcomes[..., 1:] + np.sqrt(variances[..., 1:]) * caps
    # A cost that is rare may not have been seen yet: the rule of three bounds its chance.
    least = np.maximum(caps * (3 / (stats.observations + 6)), stats.usual_consumption / 10)
    return np.where(expected, np.minimum(np.maximum(doubtful, least), caps), caps)


def cushions(options: Options, purses: list[Purse], open_holds: float) -> tuple[Floats, Floats]:
    """What serving every round takes beyond the cheapest arms' spend: (d,) for bad luck, and (d,) for their holds."""
    rounds_left = [purse.tightest(purse.used)[1].rounds_left if purse.caps else 0 for purse in purses]
    hold = options.least(options.caps)
    variance = options.least(options.costs) * hold + options.at_random(options.costs * options.caps)
    return hold + SAFETY * np.sqrt(variance * rounds_left), hold * (1 + 2 * open_holds)


def endangers_serving(plan: Plan, purses: list[Purse], offers: Offers, costs: Floats, score: Floats) -> Mask | None:
    """(n, K, d) the holds that could leave later rounds unserved. None if there are none.

    Charged in full, a hold must leave what the cheapest arms will spend. While open, it must leave room for theirs.
    """
    spare, room, plays = [], [], _plays(offers)
    for purse, thrift, cushion, headroom in zip(purses, plan.thrift, plan.cushion, plan.headroom, strict=True):
        free = min([cap.unspent - thrift * cap.rounds_left for cap in purse.caps], default=np.inf)
        spare.append(max(free - (purse.used - purse.spent) - cushion, 0))
        room.append(max(min([cap.unspent for cap in purse.caps], default=np.inf) - purse.held - headroom, 0))
    if all(plays * purse.hold <= min(*both) for purse, *both in zip(purses, spare, room, strict=True)):
        return None
    payers = np.zeros((len(score), 1), np.intp)
    return _beyond(np.array([[spare, room]]), payers, np.stack([costs, offers.caps], axis=2), offers, score)


def endangers_payers(plan: Plan, payers: Payers, offers: Offers, score: Floats) -> Mask | None:
    """The same for an account's later rounds, where all of a round's arms name it."""
    hold = offers.caps.min(axis=1, where=_offered(offers)[..., None], initial=offers.caps.max()).mean(axis=0)
    needed = accounts.plays_ahead(payers)[..., None] * plan.thrift
    needed += SAFETY * np.sqrt(needed * hold) + hold * _plays(offers)
    room = np.maximum((payers.budget - payers.spent - needed).min(axis=1) - payers.held, 0)
    if (room >= _plays(offers) * offers.caps.max(axis=(0, 1))).all():
        return None
    offered = _offered(offers)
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


def endangers_budgets(purses: list[Purse], offers: Offers, holds: Floats, score: Floats) -> Mask:
    """(n, K, d) the expected holds with which bad luck could pass a budget by more than a little."""
    limit = [min([cap.unspent + SOFTNESS * cap.budget for cap in purse.caps], default=np.inf) for purse in purses]
    held = np.array([purse.held for purse in purses]) + _taken_before(offers, holds, score)
    risky = _could_pass(np.array(limit), held, holds, offers.caps)
    if payers := offers.payers:
        limits = ((1 + SOFTNESS) * payers.budget - payers.spent).min(axis=1)[payers.places]
        held = payers.held[payers.places] + _taken_from(payers.places, payers, offers, holds, score)
        risky |= _could_pass(limits, held, holds[:, :, None], offers.caps[:, :, None]).any(axis=2)
    return risky


def _could_pass(limit: Floats, held: Floats, holds: Floats, caps: Floats) -> Mask:
    total = held + holds
    unlucky = total + SAFETY * np.sqrt(total * (caps - holds))
    # The worst is that every pending play uses its cap, which is the nearer bound when there are few.
    passing: Mask = (holds < caps) & (unlucky > limit) & (total * caps > holds * np.minimum(limit, 1e200))
    return passing


def penalty(risky: Mask, costs: Floats, caps: Floats, scale: float) -> Floats:
    """(n, K) Risky arms are not barred, since one may have to be played: they rank last, cheapest first."""
    sizes = costs + caps
    burden = (risky * sizes / np.maximum(sizes.max(axis=1, keepdims=True), 1e-200)).sum(axis=2)
    result: Floats = scale * (PENALTY * burden + 2 * (burden > 0))
    return result


def _plays(offers: Offers) -> int:
    return len(offers.caps) if offers.counts is None else int(offers.counts.sum())


def _offered(offers: Offers) -> Mask:
    return np.ones(offers.caps.shape[:2], bool) if offers.offered is None else offers.offered


def _leaders(offers: Offers, amounts: Floats, score: Floats) -> tuple[tuple[Indices, Indices], Floats]:
    """Each round's leading arm, and (n, d) what it takes if it fills every slot."""
    score = np.where(_offered(offers), score, -np.inf)
    leaders = np.arange(len(score)), score.argmax(axis=1)
    slots = (score[leaders] > -np.inf) * (1 if offers.counts is None else offers.counts)
    return leaders, amounts[leaders] * slots[:, None]


def _taken_before(offers: Offers, amounts: Floats, score: Floats) -> Floats | float:
    """(n, 1, d) what the batch may have taken before a play: the earlier rounds, and the other slots of its own."""
    if _plays(offers) == 1:
        return 0.0
    taken = _leaders(offers, amounts, score)[1]
    before: Floats = taken.cumsum(axis=0) - (taken if offers.counts is None else taken / offers.counts[:, None])
    return before[:, None]


def _taken_from(places: Indices, payers: Payers, offers: Offers, amounts: Floats, score: Floats) -> Floats | float:
    """(n, K, J, d) what the batch's earlier rounds may have taken from the accounts at these places."""
    if (rounds := len(score)) == 1:
        return 0.0
    leaders, taken = _leaders(offers, amounts, score)
    # A running total over the plays, in order of account and then of round.
    keys = (payers.places[leaders] * rounds + leaders[0][:, None]).ravel()
    order = keys.argsort()
    totals = np.vstack([0 * taken[0], taken[order // payers.places.shape[2]].cumsum(axis=0)])
    first, last = (keys[order].searchsorted(places * rounds + at) for at in (0, leaders[0][:, None, None]))
    result: Floats = totals[last] - totals[first]
    return result
