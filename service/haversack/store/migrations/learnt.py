"""Format 2 to format 3, for what the policy and the forecast saved. `format_2.py` calls each of these.

A campaign of format 2 may still hold any of them as format 1 wrote it.
"""

import math
from zoneinfo import ZoneInfo

import numpy as np

from haversack.arrays import State
from haversack.bandit import Rules
from haversack.forecast.rhythm import date_and_slot
from haversack.schema.campaign import Features
from haversack.store.ledger.records import Definition
from haversack.store.migrations import model_2


def checkpoint(state: State, definition: Definition) -> State:
    """The whole checkpoint."""
    if "arms" not in state:  # format 1
        state |= {"arms": {"plays": state.pop("plays_by_arm"), "stretches": [], "step": 1.0}, "trial": None}
    if "date" not in (traffic := state["traffic"]):  # format 1
        date = date_and_slot(ZoneInfo(definition.settings["timezone"]), traffic["last"])[0]
        traffic |= {"date": date, "dates": [], "date_start": None}
    state["arms"]["cancellations"] = {"pending": {}, "runs": {}}
    state["trial"] = state["trial"] and trial(state["trial"])
    policy = model_2.policy_state(state["policy"], _rules(definition))
    return state | {"policy": policy | {"plan": policy["plan"] and plan(policy["plan"], definition)}}


def trial(state: State) -> State:
    """The lift's sums gain the count of outcomes other than 0. There were at least this many, exactly so for clicks."""
    moments = state["buckets"]["moments"]
    known, _, size, squares = np.split(moments, 4, axis=-1)
    nonzero = np.minimum(size**2 / np.maximum(squares, 1e-300), known)
    return state | {"buckets": state["buckets"] | {"moments": np.concatenate([moments, nonzero], axis=-1)}}


def _rules(definition: Definition) -> Rules:
    """Those that a fit depends on."""
    settings, layout = definition.settings, None
    if settings["features"]:
        *earlier, features = map(Features.model_validate, [*definition.feature_steps, settings["features"]])
        layout = features.encoder(listed_arms=bool(settings["arms"]), earlier=earlier).layout
    return Rules(
        dimension=layout.width if layout else settings["dimension"],
        max_consumption=np.array([resource["max_consumption"] for resource in settings["resources"].values()], float),
        name=settings["policy"]["name"],
        default_reward=settings["default_reward"],
        charge_on_timeout=settings["on_timeout"] != "release",
        layout=layout,
    )


def plan(state: State, definition: Definition) -> State:
    """An adaptive plan keeps its prices until spend strays or the next is due. Format 1's is due at once."""
    if definition.settings["policy"]["name"] == "paper":
        return state
    if "courses" in state:
        bounds = [(j, side, price, *rest[:3], rest[-1]) for j, side, price, _, *rest in state["courses"]]
    else:  # format 1
        rows = zip(*(state[name].tolist() for name in ("prices", "allowance", "used")), strict=True)
        bounds = [(j, 1, *row, 1.0, 0.0) for j, row in enumerate(rows)]
    caps = [float(resource["max_consumption"]) for resource in definition.settings["resources"].values()]
    kept = "round", "z", "play_rate", "stride", "feature_sizes", "next_round", "observations", "reward_scale"
    return {name: state[name] for name in (*kept, "exploration_rounds")} | {
        "courses": [
            [j, side, price, 0.0, rate, used, 0.0, front_loading, math.inf, math.inf, tolerance, 0.0]
            for j, side, price, rate, used, front_loading, tolerance in bounds
        ],
        "span": state.get("span", state["round"]),
        "least_spend": list(map(float, state["thrift"])),
        "reserve": list(map(float, state["cushion" if "courses" in state else "reserve"])),
        "usual_gain": state["reward_scale"],
        "usual_cap": caps,
        "eligible_share": 1.0,
        "settings": state.get("settings", []),
        **{name: [0.0] * len(caps) for name in ("headroom", "idle_weights", "peer_demand")},
    }


def sample_entry(state: State, definition: Definition) -> State:
    """A round that was kept for planning. Its arms had no values. One with no shape is not planned on."""
    return state | {"shape": [*state["shape"], 0]} if "shape" in state else state
