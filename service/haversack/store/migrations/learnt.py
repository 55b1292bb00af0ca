"""Format 2 to format 3, for what the policy and the forecast saved. `format_2.py` calls each of these.

A campaign of format 2 may still hold any of them as format 1 wrote it.
"""

from haversack.arrays import State
from haversack.store.ledger.records import Definition


def checkpoint(state: State, definition: Definition) -> State:
    """The whole checkpoint. The policy's part is `state["policy"]`, which it reads in either form."""
    if "arms" not in state:  # format 1
        state |= {"arms": {"plays": state.pop("plays_by_arm"), "stretches": [], "step": 1.0}, "trial": None}
    return state


def plan(state: State, definition: Definition) -> State:
    """A plan among the events."""
    return state


def sample_entry(state: State, definition: Definition) -> State:
    """A round that was kept for planning."""
    return state
