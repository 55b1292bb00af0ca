"""Which rounds are kept for planning, and in what form."""

from collections.abc import Sequence

import numpy as np

from haversack.policy.interface import SAMPLE_BYTES, Floats, Indices, Offers, State

# Small enough that the store always has room for a few dozen rounds.
ENTRY_BYTES = SAMPLE_BYTES // 32
GOLDEN_RATIO = 0.6180339887498949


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


def arm_bytes(offers: Offers) -> int:
    """The most that one arm adds to an entry."""
    _, contexts, dimension = offers.features.shape
    return 4 * (1 + offers.caps.shape[2] + (dimension if contexts > 1 else 0))


def pack(offers: Offers, row: int, arms: Indices) -> State:
    """One round, in single precision and with rows that all arms share kept once."""
    features, caps = offers.features[row], offers.caps[row, arms]
    return {
        "arms": len(arms),
        "count": 1 if offers.counts is None else int(offers.counts[row]),
        "features": (features if len(features) == 1 else features[arms]).astype(np.float32),
        "caps": (caps[:1] if (caps == caps[0]).all() else caps).astype(np.float32),
        "blocks": None if offers.blocks is None else offers.blocks[row, arms].astype(np.int32),
    }


def unpack(entries: Sequence[State]) -> Offers:
    """Packed rounds as one batch, padded to the widest."""
    sizes = np.array([entry["arms"] for entry in entries])
    shape = (len(entries), sizes.max())
    contexts = max(len(entry["features"]) for entry in entries)
    features = np.zeros((len(entries), 1 if contexts == 1 else shape[1], entries[0]["features"].shape[1]))
    caps = np.zeros((*shape, entries[0]["caps"].shape[1]))
    blocks = np.zeros(shape, np.intp) if any(entry["blocks"] is not None for entry in entries) else None
    for row, entry in enumerate(entries):
        arms = entry["arms"]
        features[row, :arms], caps[row, :arms] = entry["features"], entry["caps"]
        if blocks is not None and entry["blocks"] is not None:
            blocks[row, :arms] = entry["blocks"]
    counts = np.array([entry["count"] for entry in entries])
    return Offers(features, caps, blocks, np.arange(shape[1]) < sizes[:, None], counts)
