"""Format 2 to format 3, for what the policy and the forecast saved. `format_2.py` calls each of these.

A campaign of format 2 may still hold any of them as format 1 wrote it.
"""

import numpy as np

from haversack.arrays import State
from haversack.store.ledger.records import Definition


def checkpoint(state: State, definition: Definition) -> State:
    """The whole checkpoint. The policy's part is `state["policy"]`, which it reads in either form."""
    if "arms" not in state:  # format 1
        state |= {"arms": {"plays": state.pop("plays_by_arm"), "stretches": [], "step": 1.0}, "trial": None}
    state["arms"]["cancellations"] = {"pending": {}, "runs": {}}
    if state["trial"]:
        # The lift's sums gain the count of outcomes other than 0. There were at least this many, exactly so for clicks.
        moments = state["trial"]["buckets"]["moments"]
        known, _, size, squares = np.split(moments, 4, axis=-1)
        nonzero = np.minimum(size**2 / np.maximum(squares, 1e-300), known)
        state["trial"]["buckets"]["moments"] = np.concatenate([moments, nonzero], axis=-1)
    return state


def plan(state: State, definition: Definition) -> State:
    """A plan among the events."""
    return state


def sample_entry(state: State, definition: Definition) -> State:
    """A round that was kept for planning."""
    return state
