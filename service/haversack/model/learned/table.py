"""The compiled loops of the sparse model: from a row to its terms, and from those to weights in a hash table.

A term is a pair of tokens, one of the context and one of the arm. Its key has the two features' numbers in its high
bits, and a hash of the two values below. Keys are stored, so none of this may change without a migration.
"""

import math
from typing import Annotated

import numpy as np
from numba import types
from numpy.typing import NDArray

from haversack.compiled import Floats1, Floats2, Floats3, Indices1, Indices2, Out1, Out2, Out3, OutIndices, compiled

# What a column holds. Each side's features are numbered after the two tokens that are no feature.
ID, CATEGORY, VECTOR = range(3)
CONSTANT, SPECIAL, FIRST_FEATURE = range(3)
# Only this many of each side's ids and categories are crossed with the other side's, which bounds the work for a row.
CROSSED = 12
# A key may sit in any of this many adjacent slots. When all are taken, the one that says least gives way.
WAYS = 16

Cells = Annotated[NDArray[np.float32], types.Array(types.float32, 2, "C")]


@compiled
def _mixed(first: int, second: int) -> int:
    bits = (first * 0x2545F4914F6CDD1D + second * 0x1B873593CC9E2D51 + 1) & 0x3FFFFFFFFFFFFFFF
    bits = ((bits ^ (bits >> 31)) * 0x2545F4914F6CDD1D) & 0x3FFFFFFFFFFFFFFF
    return bits ^ (bits >> 29)


@compiled
def key_of(context_feature: int, arm_feature: int, context_token: int, arm_token: int) -> int:
    return (1 << 62) | (context_feature << 51) | (arm_feature << 40) | (_mixed(context_token, arm_token) >> 22)


@compiled
def _terms(row: Floats1, arm: int, guess: float, plan: Indices2, keys: OutIndices, values: Out1) -> int:
    """Fills `keys` and `values`, and gives how many. `arm` is a listed arm's token, or 0.

    `plan` has a row for each column that counts: its place, its side, its feature's number and what it holds.
    """
    keys[0], values[0] = key_of(CONSTANT, CONSTANT, 0, 0), 1.0
    keys[1], values[1] = key_of(SPECIAL, CONSTANT, 0, 0), guess
    keys[2], values[2] = key_of(CONSTANT, SPECIAL, 0, arm), 1.0
    count = 3 if arm else 2
    found, tokens = np.zeros(2, np.intp), np.empty((2, CROSSED, 2), np.intp)
    for line in range(len(plan)):
        column, side, feature, holds = plan[line, 0], plan[line, 1], plan[line, 2], plan[line, 3]
        token, value = column, row[column]
        if value == 0:
            continue
        if holds == ID:
            token = _mixed(column, (int(row[column]) << 24) + int(row[column + 1]))
            value = 1.0
        keys[count] = key_of(CONSTANT, feature, 0, token) if side else key_of(feature, CONSTANT, token, 0)
        values[count], count = value, count + 1
        if arm and not side:
            keys[count], values[count], count = key_of(feature, SPECIAL, token, arm), value, count + 1
        if holds != VECTOR and found[side] < CROSSED:
            tokens[side, found[side], 0], tokens[side, found[side], 1] = feature, token
            found[side] += 1
    for i in range(found[0]):
        for j in range(found[1]):
            keys[count] = key_of(tokens[0, i, 0], tokens[1, j, 0], tokens[0, i, 1], tokens[1, j, 1])
            values[count], count = 1.0, count + 1
    return count


@compiled
def find(slots: Indices1, key: int) -> int:
    """The key's slot, or else the first free one of its ways, or else the last of them."""
    first = (key & (len(slots) // WAYS - 1)) * WAYS
    for slot in range(first, first + WAYS - 1):
        if slots[slot] == key or slots[slot] == 0:
            return slot
    return first + WAYS - 1


@compiled
def _sum_up(
    keys: Indices1, values: Floats1, slots: Indices1, cells: Cells, priors: Floats2, unit: float, terms: Out2
) -> tuple[float, float]:
    """The logarithm of the rate, and its variance. Fills `terms` with each weight's mean and variance."""
    total = variance = 0.0
    for n, key in enumerate(keys):
        slot, precision, weight = find(slots, key), 1 / priors[key >> 51 & 2047, key >> 40 & 2047], 0.0
        if slots[slot] == key:
            precision += cells[slot, 0] / unit
            weight = cells[slot, 1] / unit / precision
        terms[n, 0], terms[n, 1] = weight, 1 / precision
        total, variance = total + values[n] * weight, variance + values[n] ** 2 / precision
    return total, variance


@compiled
def predict(
    rows: Floats3,
    arms: Indices2,
    guesses: Floats2,
    plan: Indices2,
    slots: Indices1,
    cells: Cells,
    priors: Floats2,
    unit: float,
    result: Out3,
) -> None:
    """Fills (2, n, K) with the logarithms of the rates, and their variances."""
    most = 3 + 2 * len(plan) + CROSSED**2
    keys, values, terms = np.empty(most, np.intp), np.empty(most), np.empty((most, 2))
    for t in range(arms.shape[0]):
        for arm in range(arms.shape[1]):
            count = _terms(rows[t, arm if rows.shape[1] > 1 else 0], arms[t, arm], guesses[t, arm], plan, keys, values)
            result[0, t, arm], result[1, t, arm] = _sum_up(keys[:count], values, slots, cells, priors, unit, terms)


@compiled
def _take_slot(slots: OutIndices, cells: Cells, priors: Floats2, key: int) -> int:
    slot = find(slots, key)
    if slots[slot] != key:
        if slots[slot]:
            least = math.inf
            for way in range(slot + 1 - WAYS, slot + 1):
                worth = cells[way, 0] * priors[slots[way] >> 51 & 2047, slots[way] >> 40 & 2047]
                if worth < least:
                    least, slot = worth, way
        slots[slot], cells[slot] = key, 0
    return slot


@compiled
def learn(
    rows: Floats2,
    arms: Indices1,
    guesses: Floats1,
    counts: Floats1,
    totals: Floats1,
    plan: Indices2,
    slots: OutIndices,
    cells: Cells,
    groups: Out3,
    unit: float,
    damping: float,
    most_precision: Floats2,
    room: int,
) -> int:
    """One step of assumed-density filtering for each row, until `room` new keys may be too few. Gives the rows done.

    Counts and totals are in units that make the outcome's variance its mean. `groups` has, for each pair of
    features, the prior variance of a weight, the precision of that variance's logarithm, and the number of weights.
    """
    most, priors = 3 + 2 * len(plan) + CROSSED**2, groups[0]
    keys, values, terms = np.empty(most, np.intp), np.empty(most), np.empty((most, 2))
    for row in range(len(rows)):
        count = _terms(rows[row], arms[row], guesses[row], plan, keys, values)
        if room < count:
            return row
        total, variance = _sum_up(keys[:count], values, slots, cells, priors, unit, terms)
        rate = math.exp(min(max(total, -8.0), 8.0))
        surprise, expected = totals[row] - counts[row] * rate, max(counts[row], 0.0) * rate
        # A Newton step from far below would overshoot, since the rate grows exponentially along it.
        step = surprise / (1 + (expected + abs(totals[row])) / 2 * variance)
        for n in range(count):
            key, value, weight, doubt = keys[n], values[n], terms[n, 0], terms[n, 1]
            first, second = key >> 51 & 2047, key >> 40 & 2047
            if slots[find(slots, key)] != key:
                room, groups[2, first, second] = room - 1, groups[2, first, second] + 1
            slot = _take_slot(slots, cells, priors, key)
            gained = damping * expected * value**2 / (1 + expected * max(variance - value**2 * doubt, 0.0))
            cells[slot, 0] += unit * gained
            cells[slot, 1] += unit * (weight * gained + value * step * (1 + doubt * gained))
            excess = cells[slot, 0] / unit / most_precision[first, second]
            if excess > 1:
                cells[slot, 0], cells[slot, 1] = cells[slot, 0] / excess, cells[slot, 1] / excess
            # How the estimate would move with the logarithm of the prior variance, which takes a step of its own.
            lean = value * weight * doubt / priors[first, second]
            groups[1, first, second] += expected * lean**2
            move = min(max(step * lean / groups[1, first, second], -0.5), 0.5)
            priors[first, second] = min(max(priors[first, second] * math.exp(move), 1e-4), 4.0)
    return len(rows)


@compiled
def rehash(slots: Indices1, cells: Cells, more_slots: OutIndices, more_cells: Cells) -> None:
    for slot, key in enumerate(slots):
        if key:
            place = find(more_slots, key)
            more_slots[place], more_cells[place, 0], more_cells[place, 1] = key, cells[slot, 0], cells[slot, 1]
