"""Which rounds are kept for planning, and in what form."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from haversack.arrays import GOLDEN_RATIO, Floats, Indices, Mask, State
from haversack.bandit import SAMPLE_BYTES, SAMPLE_ROUNDS, Offers, Rules

# Small enough that the store always has room for a few dozen rounds.
ENTRY_BYTES = SAMPLE_BYTES // 32
# A plan takes time in proportion to rounds × arms × (3 + d). This many take about 10 ms.
PLAN_NUMBERS = 200_000
FEWEST_ROUNDS = 32


class Sampled(NamedTuple):
    offers: Offers
    offered: Mask  # (n, K)
    counts: Indices  # (n,)
    surcharges: Floats  # (n, K, d) the prices of each arm's accounts, when it was offered
    eligible_share: float  # of all rounds: those with an arm to play, which are the only ones here


def chosen_rounds(first: int, rounds: int, chance: float) -> list[int]:
    """Places among these rounds, evenly spread but in step with no period of the traffic."""
    if rounds == 1:
        return [0] if first * GOLDEN_RATIO % 1 < chance else []
    places: list[int] = np.flatnonzero(np.arange(first, first + rounds) * GOLDEN_RATIO % 1 < chance).tolist()
    return places


def best_arms(offers: Offers, row: int, merit: Floats | None, most: int) -> Indices:
    """The arms on offer in one round; if there are too many, those of most merit."""
    arms = np.arange(offers.caps.shape[1]) if offers.offered is None else np.flatnonzero(offers.offered[row])
    if merit is None or len(arms) <= most:
        return arms
    return np.sort(arms[np.argsort(-merit[row, arms], kind="stable")[:most]])


def capacity(arms: int, contexts: int, dimension: int, resources: int) -> tuple[int, int]:
    """For rounds of this shape, the most arms in one entry and the most entries in one plan."""
    arm_bytes = 4 * (1 + 2 * resources + (dimension if contexts > 1 else 0))
    arms = min(arms, ENTRY_BYTES // arm_bytes)
    rounds = min(SAMPLE_ROUNDS, SAMPLE_BYTES // (arms * arm_bytes), PLAN_NUMBERS // (arms * (3 + resources)))
    return arms, max(rounds, FEWEST_ROUNDS)


def entries(
    offers: Offers,
    first: int,
    window: float,
    merit: Callable[[], Floats],
    accounts: Callable[[int], tuple[Floats, Floats] | None] = lambda row: None,
    wanted: int = SAMPLE_ROUNDS,
    eligible_share: float = 1.0,
) -> list[State]:
    """Entries for some of these rounds, such that a plan's worth, at most `wanted`, spans about `window` rounds.

    For a round, `accounts` gives its arms' (K, d) surcharges and its accounts' `peer_sums`.

    A round with no arm to play leaves a mark, so that a plan knows how many rounds can spend. The others are kept more
    often as their `eligible_share` is smaller, and each then has less weight in that count.
    """
    rounds, arms, resources = offers.caps.shape
    window *= 2 - eligible_share  # marks and rounds together then make a plan's worth
    # Most calls keep nothing, whatever their shape.
    if not (rows := chosen_rounds(first, rounds, wanted / window / eligible_share)):
        return []
    most_arms, most_entries = capacity(arms, offers.features.shape[1], offers.features.shape[2], resources)
    chance = min(most_entries, wanted) / window
    if most_entries < wanted and not (rows := chosen_rounds(first, rounds, chance / eligible_share)):
        return []
    merits = merit() if arms > most_arms else None
    weight, result = min(chance, 1) / min(chance / eligible_share, 1), []
    for row in rows:
        if len(kept := best_arms(offers, row, merits, most_arms)):
            result.append(_pack(offers, accounts(row), row, kept) | ({"weight": weight} if weight < 1 else {}))
        elif chosen_rounds(first + row, 1, chance):
            result.append({"is_empty": True})
    return result


def _pack(offers: Offers, accounts: tuple[Floats, Floats] | None, row: int, kept: Indices) -> State:
    """One round, in single precision. This is a stored format, made to be read by the thousand.

    Its shape is its arms, its slots, the features' rows and width, and the rows of caps, blocks, surcharges and values.
    """
    features = offers.features[row] if offers.features.shape[1] == 1 else offers.features[row, kept]
    caps = offers.caps[row, kept]
    arms, is_uniform = len(caps), caps.tobytes() == caps[0].tobytes() * len(caps)
    slots = 1 if offers.counts is None else min(int(offers.counts[row]), arms)
    blocks = None if offers.blocks is None else offers.blocks[row, kept]
    by_arm = blocks, accounts and accounts[0][kept], None if offers.values is None else offers.values[row, kept]
    caps = caps[:1] if is_uniform else caps
    shape = [arms, slots, *features.shape, len(caps), *(0 if part is None else arms for part in by_arm)]
    parts = [part.astype("<f4").tobytes() for part in (features, caps, *by_arm) if part is not None]
    entry = {"shape": shape, "numbers": b"".join(parts)}
    return entry if accounts is None else entry | {"peers": accounts[1].ravel().tolist()}


def unpack(sample: Sequence[State], rules: Rules) -> Sampled | None:
    """As many of the newest entries as a plan takes, padded to the widest, and oldest first."""
    resources, empty = len(rules.max_consumption), sum("is_empty" in entry for entry in sample)
    # The paper's policy keeps entries of another kind while it explores.
    if not (sample := [entry for entry in sample if "shape" in entry and entry["shape"][3] <= rules.dimension]):
        return None
    eligible = sum(entry.get("weight", 1) for entry in sample)
    alike, (widest, _, contexts, *_) = defaultdict(list), np.max([entry["shape"] for entry in sample], axis=0).tolist()
    sample = sample[-capacity(widest, contexts, rules.dimension, resources)[1] :]
    for row, entry in enumerate(sample):
        alike[tuple(entry["shape"])].append(row)

    size = len(sample), widest
    features = np.zeros((len(sample), 1 if contexts == 1 else widest, rules.dimension))
    by_arm = np.zeros((*size, resources)), np.zeros(size, np.intp), np.zeros((*size, resources)), np.ones(size)
    offered, counts = np.zeros(size, bool), np.ones(len(sample), np.intp)
    for (arms, slots, height, width, *heights), rows in alike.items():
        numbers = np.frombuffer(b"".join([sample[row]["numbers"] for row in rows]), "<f4").reshape(len(rows), -1)
        ends = np.cumsum(np.multiply([height, *heights], [width, resources, 1, resources, 1]))
        given, *parts = np.split(numbers, ends[:-1], axis=1)
        given = given.reshape(len(rows), height, width).astype(float)
        features[rows, :arms] = rules.layout.widened(given) if rules.layout else given
        for table, part in zip(by_arm, parts, strict=True):
            if part.size:
                table[rows, :arms] = part.reshape(len(rows), -1, *table.shape[2:])
        offered[rows, :arms], counts[rows] = True, slots
    caps, blocks, surcharges, values = by_arm
    has_blocks, _, has_values = np.max(list(alike), axis=0)[-3:]
    offers = Offers(
        features, caps, blocks if has_blocks else None, offered, counts, None, values if has_values else None
    )
    return Sampled(offers, offered, counts, surcharges, eligible / (eligible + empty))
