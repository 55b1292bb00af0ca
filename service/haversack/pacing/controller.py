"""The one controller, for budgets and minimums, and every account's price by it. plan.py applies it to the campaign.

A payer aims to spend what is left evenly over its chances (`target_rate`). Spend above or below that aim adds up to a
pressure (`overspend`), which moves its price (`steer`). This is dual descent (Balseiro, Lu and Mirrokni, "The Best of
Many Worlds") with its steps summed, so workers that read the same books quote the same prices.
"""

import math
from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats, Mask
from haversack.bandit import ACCOUNT_MEMORY, Payers
from haversack.compiled import Floats1, Floats2, Floats3, Out1, Out2, Out3, compiled

# A budget bounds spend from above and raises the price. A minimum bounds it from below and lowers the price.
BUDGET, MINIMUM = 1, -1

# A minimum aims to be met with this share of its period to spare, for traffic that may not come.
MINIMUM_MARGIN = 0.15
# So does an account's total budget, by less, where its rounds are a forecast: rivals may leave it no way to catch up.
FLIGHT_MARGIN = 0.04
# The pressure that an overspend of one window adds, about.
GAIN = 2.2
# Prices grow exponentially with pressure, so it stops here.
MOST_PRESSURE = 7.5
# An account's price is counted in returns on its usual play. It is linear in the pressure up to about this many.
LINEAR_RETURNS = 3.0
# Its pressure is the logarithm of its demand over its aim, divided by this.
STEEPNESS = 15.0
# Its window is at most this many standard deviations of the spend to come, plus this share of that spend.
WINDOW_DEVIATIONS, WINDOW_SHARE = 8.0, 0.03
# A minimum that takes all it can multiplies its pressure by 1 + this × the share that it is behind.
URGENCY = 15.0
# An account that is offered but not played stores its memory after this share of its period, to note its chances.
CHECK_IN = 0.01
# A gap between chances that is this many times the usual one is a silence, which does not count as rounds to spend in.
SILENT_GAPS = 3.0

# Places in an account's memory, which is a stored format.
(
    USED,  # its spend, with the expected cost of pending plays
    AGE,  # the rounds of its flight so far
    EVIDENCE,  # the spend that DEMAND was learnt from
    DEMAND,  # what it would spend in a round at a price of 0; 0 until it is first paced
    PEER_DEMAND,  # the same for other accounts, as the plan had it
    RATE,  # what it was expected to spend in a round at its price
    MONEY,  # what was left of its tightest budget
    # These are shares of its shortest period.
    USUAL_GAP,  # between stored memories
    LAST_BURST,
    LAST_SILENCE,
    THIS_BURST,  # so far
) = range(ACCOUNT_MEMORY)


class Quote(NamedTuple):
    prices: Floats  # (A, d)
    memory: Floats  # (A, ACCOUNT_MEMORY, d) as of now
    checks_in: Mask  # (A,) whether to store that even if the account is not played


@compiled
def target_rate(money: float, rounds_left: float, spare_rounds: float) -> float:
    """Even spend for one round, to finish with some rounds to spare. Once those begin, it spends at four times that."""
    return money / max(rounds_left - spare_rounds, rounds_left / 4, 1.0)


@compiled
def overspend(excess: float, window: float) -> float:
    """The pressure that spend beyond the aim adds. It grows slowly past `window`, or one large bill would go far."""
    return GAIN * math.asinh(excess / window)


@compiled
def steer(base: float, scale: float, pressure: float) -> float:
    """One bound's part of a price, from 0 up."""
    return max(base + scale * math.sinh(min(max(pressure, -MOST_PRESSURE), MOST_PRESSURE)), 0.0)


@compiled
def _note_chance(gap: float, memory: Out1) -> float:
    """Follow the account's bursts and silences. Gives the part of the gap, from 0 to 1, in which it had chances."""
    usual = max(memory[USUAL_GAP], CHECK_IN)
    memory[USUAL_GAP] = usual + (min(gap, SILENT_GAPS * usual) - usual) / SILENT_GAPS
    if gap <= SILENT_GAPS * usual:
        memory[THIS_BURST] += gap
        return 1.0
    if memory[DEMAND]:  # else this is only the wait for its first chance
        memory[LAST_BURST], memory[LAST_SILENCE] = memory[THIS_BURST] + usual, gap - usual
    memory[THIS_BURST] = 0.0
    return usual / gap


@compiled
def _own_rate(money: float, rounds_left: float, spare_rounds: float, span: float, memory: Floats1) -> float:
    """`target_rate` for the rounds in which the account has chances, if its last burst and silence repeat."""
    if not memory[LAST_SILENCE]:
        return target_rate(money, rounds_left, spare_rounds)
    elapsed, burst = memory[THIS_BURST], memory[LAST_BURST]
    # A burst that has outlasted the last one is expected to go on for as long again.
    burst = max(burst, elapsed + max(elapsed - burst, 0.0) + memory[USUAL_GAP])
    cycle = burst + memory[LAST_SILENCE]
    cycles, rest = divmod(elapsed + rounds_left / span, cycle)
    return target_rate(money, (cycles * burst + min(rest, burst) - elapsed) * span, spare_rounds * burst / cycle)


@compiled
def _window(evidence: float, size: float, stake: float) -> float:
    """It widens with the evidence, and narrows as the money at `stake` runs out, so the price can still land it."""
    return size + min(evidence, WINDOW_DEVIATIONS * math.sqrt(stake * size) + WINDOW_SHARE * stake)


@compiled
def _learn_demand(spend: float, aimed: float, size: float, stake: float, peer_demand: float, memory: Floats1) -> float:
    """What an account would spend in a round at a price of 0, after a `spend` where its price `aimed` for another."""
    window = _window(memory[EVIDENCE], size, stake)
    demand: float = memory[DEMAND] * math.exp(overspend(spend - aimed, window + max(min(spend, aimed), 0.0)))
    if memory[PEER_DEMAND] and peer_demand:
        # Until it has spent a few plays' worth, its demand moves with that of its peers.
        demand *= (peer_demand / memory[PEER_DEMAND]) ** (size / (size + memory[EVIDENCE]))
    return demand


@compiled
def _lag(minimum: float, used: float, cost: float, age: float, flight: float) -> float:
    """The share of a minimum that is overdue, which decides between minimums that compete for the same rounds."""
    if minimum > flight * cost:
        # It needs more than a play in every round. Only the rounds that it lost count, and little, so it yields.
        return max(age - used / cost, 0.0) / flight / 5
    return max(age / flight / (1 - MINIMUM_MARGIN) - used / minimum, 0.0)


@compiled
def _quote(
    budget: Floats3,
    spent: Floats3,
    rounds_left: Floats2,
    rounds_past: Floats2,
    horizon: float,
    pending: Floats2,
    minimum: Floats2,
    rounds: Floats1,
    costs: Floats2,
    lumps: Floats1,
    peer_demand: Floats1,
    reward: float,
    allow_skip: bool,
    memories: Out3,
    prices: Out2,
    gaps: Out1,
) -> None:
    """Brings the (A, d, ACCOUNT_MEMORY) `memories` up to now, and fills the rest."""
    for a, j in np.ndindex(pending.shape):
        memory, idle, cost = memories[a, j], float(rounds[a]), float(costs[a, j])
        used, size = float(spent[a, 0, j] + pending[a, j]), float(lumps[j]) * cost
        spend, age, owed = used - memory[USED], memory[AGE] + idle, float(minimum[a, j] - used)
        memory[USED], memory[AGE], flight = used, age, age + rounds_left[a, 0]
        is_owed = owed > 0 and flight < math.inf

        # Chances are measured in the shortest period that has a bound and an end.
        shortest = 0 if is_owed else -1
        for period in range(budget.shape[1]):
            if budget[a, period, j] + rounds_left[a, period] < math.inf and shortest < 1:
                shortest = period
        if shortest < 0:
            memory[EVIDENCE] = memory[DEMAND] = memory[RATE] = 0.0
            continue
        past = min(rounds_past[a, shortest], age)
        span, renewed = past + max(rounds_left[a, shortest], 1.0), shortest > 0 and idle > past
        gap = min(idle / span, 1.0)
        active, gaps[a] = _note_chance(gap, memory), max(gaps[a], gap)

        # The most and the least that it should spend in a round.
        most, least, money, stake = math.inf, 0.0, math.inf, math.inf
        if is_owed:
            least, stake = _own_rate(owed + size, rounds_left[a, 0], MINIMUM_MARGIN * flight, span, memory), owed
        for period in range(budget.shape[1]):
            if budget[a, period, j] + rounds_left[a, period] < math.inf:
                # About a third of a play's worth is too little to use.
                unspent = budget[a, period, j] - spent[a, period, j] - pending[a, j] - size / 3
                spare = FLIGHT_MARGIN * flight if period == 0 and rounds_left[a, 0] < horizon else CHECK_IN * span
                rate = _own_rate(max(unspent, size / 10), rounds_left[a, period], spare, span, memory)
                most, money = min(most, rate if period else max(rate, least)), min(money, unspent)
                stake = min(stake, budget[a, period, j] if period else max(unspent, 0.0))
        least = min(least, most)

        # What its price was meant to spend since its memory was stored: at most what it had, and more after a renewal.
        if not memory[DEMAND]:
            spend, memory[DEMAND], memory[PEER_DEMAND] = 0.0, peer_demand[j] or least or most, 0.0
        fresh, rate = past if renewed else 0.0, min(max(memory[DEMAND], least), most)
        earlier_rate = memory[RATE] if renewed else math.sqrt(memory[RATE] * rate)
        aimed = min(active * (idle - fresh) * earlier_rate, memory[MONEY]) + active * fresh * rate
        demand = _learn_demand(spend, aimed, size, stake, float(peer_demand[j]), memory)
        # Where no price can move its spend, demand must not drift for ever, or it would take as long to come back.
        demand = max(min(demand, most * math.exp(1.3 * STEEPNESS)), least * math.exp(-STEEPNESS / 2), 1e-100)
        if not allow_skip and demand > most:
            # Where the cheapest arm is always played, a small price is enough. So an early binge on a dear arm counts
            # for less as the window widens, or it would keep the account to the cheapest for most of its period.
            evidence = float(memory[EVIDENCE])
            demand = most * (demand / most) ** (_window(evidence, size, stake) / _window(evidence + aimed, size, stake))

        scale = LINEAR_RETURNS * reward / cost
        if demand > most:
            # The power lets an account that earns a hundred times the usual find its price within that range.
            pressure = math.log(demand / most) / STEEPNESS
            prices[a, j] = steer(0.0, scale, pressure + pressure**5)
        elif demand < least:
            # Minimums that compete all reach a pressure of a half, and then the one furthest behind wins.
            pressure, lag = math.log(least / demand) / STEEPNESS, _lag(used + owed, used, cost, age, flight)
            prices[a, j] = -steer(0.0, scale, pressure * (1 + 2 * pressure * URGENCY * lag))

        memory[EVIDENCE] += aimed
        memory[DEMAND], memory[PEER_DEMAND], memory[RATE] = demand, peer_demand[j], min(max(demand, least), most)
        # Money too little for a hold cannot be spent at any price, so it says nothing of demand.
        memory[MONEY] = money if money > size else 0.0


def quote(
    payers: Payers,
    pending_share: Floats,
    expected: Mask,
    usual: Floats,
    size: Floats,
    peers: Floats,
    reward: float,
    allow_skip: bool,
) -> Quote:
    """For each resource: the `usual` cost of a play, the `size` of a charge when there is one, and the peers' demand.

    `reward` is that of a usual play.
    """
    lumps = size / usual
    costs = (np.maximum(payers.spent[:, 0], 0) + size) / ((payers.plays - payers.pending)[:, None] + lumps)
    # An expected hold includes a margin for doubt and bad luck, which is not expected to be spent.
    pending = np.where(expected, np.minimum(payers.held, payers.pending[:, None] * costs), pending_share * payers.held)
    books = payers.budget, payers.spent, payers.rounds_left, payers.rounds_past, payers.horizon, pending
    memory, prices, gaps = payers.memory.transpose(0, 2, 1).copy(), np.zeros(costs.shape), np.zeros(len(costs))
    _quote(*books, payers.minimum, payers.rounds, costs, lumps, peers, reward, allow_skip, memory, prices, gaps)
    return Quote(prices, memory.transpose(0, 2, 1), gaps >= CHECK_IN)


def peer_sums(memory: Floats, size: Floats) -> Floats:
    """(2, d) over these accounts' memories: a weighted sum of the logarithm of demand, and the weights."""
    weights = memory[:, EVIDENCE] / np.maximum(memory[:, EVIDENCE] + size, 1e-100)  # an arm's cap may be 0
    return np.array([(weights * np.log(np.maximum(memory[:, DEMAND], 1e-100))).sum(axis=0), weights.sum(axis=0)])
