"""The adaptive policy's state, from format 1 to format 2. Format 1 had only sums over the plain columns."""

import numpy as np

from haversack.arrays import Floats, State
from haversack.bandit import Rules
from haversack.model.inputs.ranges import FEWEST_VALUES, Ranges
from haversack.model.inputs.silence import Delays
from haversack.model.linear.columns import Columns
from haversack.model.linear.evidence import Evidence
from haversack.model.linear.memory import Memory
from haversack.model.linear.plain import PlainEvidence, Sums
from haversack.model.linear.regression import Regression
from haversack.model.updates import CONSUMPTION, PLAYED, REWARD, Updates
from haversack.model.watch import Watch


def learner_state(state: State, rules: Rules) -> State:
    old = PlainEvidence(rules)
    old.restore(state)
    old.flush()
    blocks, outcomes = len(old.played.count), 1 + len(rules.max_consumption)
    evidence = Evidence(rules.layout, rules.dimension, outcomes, blocks)
    terms = evidence.columns.terms
    evidence.columns = Columns(terms, Ranges.unknown(np.zeros(rules.dimension, bool)))
    evidence.first_updates, evidence.joint, evidence.next_review = None, np.array(state["joint"]), FEWEST_VALUES
    evidence.delays = {REWARD: Delays(**state["reward_delays"]), CONSUMPTION: Delays(**state["consumption_delays"])}

    memory = evidence.memory = Memory(terms, blocks, outcomes)
    memory.now = memory.starts[:] = old.plays
    places = terms.plain_places
    for kind, sums, part in (
        (PLAYED, old.played, slice(None)),
        (REWARD, old.rewards, slice(1)),
        (CONSUMPTION, old.consumption, slice(1, None)),
    ):
        moments = memory.moments(kind, part)
        moments.gram[:, places[:, None], places] = sums.gram
        moments.anchors[:, places], moments.outcomes[:, places] = sums.feature_anchor, sums.feature_outcome
        totals = np.array([sums.anchor_anchor, sums.anchor_outcome, sums.anchor_size, sums.outcome_outcome])
        if rules.layout:
            _share_out(moments.totals, totals, sums)
        else:
            _add_constant(memory, kind, part, sums, totals)
    memory.magnitudes[:, 0] = old.played.count
    memory.magnitudes[:, places] = state["magnitudes"]
    # Each known outcome that is not 0 may be as large as their root mean square, so none of the next is doubted for it.
    totals = np.concatenate([memory.totals[REWARD, ..., :1], memory.totals[CONSUMPTION, ..., 1:]], axis=2).sum(axis=0)
    evidence.extremes.largest[:] = totals[3] / np.maximum(totals[2], 1e-200)

    known = (old.rewards.count / np.maximum(old.played.count, 1))[:, None, None]
    anchors = np.concatenate([old.rewards.feature_anchor, known * old.played.feature_anchor[..., 1:]], axis=2)
    regression, nothing = Regression(rules), Updates.none(rules.dimension, outcomes).state()
    regression.evidence = evidence
    regression.refit(afresh=True)
    backlog = {"counts": [old.plays, 0, 0], "plays": None, "reports": None, "looked_at": nothing, "others": nothing}
    return {f"_{name}": part for name, part in regression.state().items()} | {
        "evidence": evidence.state() | {"youth": None},
        "_odds": np.tile(np.eye(5)[0], (min(outcomes, 2), 1)),
        "backlog": backlog,
        "summary": {"sums": np.concatenate([old.rewards.gram, anchors], axis=2)},
        "watch": Watch(restarted=True).state(),
        "warm_plays": max(round(old.played.count.sum()) - old.plays, 0),
        "_forgotten": np.zeros((2, blocks)),
    }


def _share_out(shares: Floats, totals: Floats, sums: Sums) -> None:
    """Format 1 has totals only over all blocks. Each block's own sums of anchors and outcomes say what is its share."""
    counts = np.maximum(sums.count, 1)[:, None]
    anchors, outcomes = sums.feature_anchor[:, 0], sums.feature_outcome[:, 0]
    squares = anchors**2 / counts
    squares *= totals[0] / np.maximum(squares.sum(axis=0), 1e-200)
    weight = squares / np.maximum(totals[0], 1e-200)
    guesses = np.array(
        [squares, anchors * outcomes / counts, np.abs(anchors * outcomes) / counts, outcomes**2 / counts]
    )
    shares[:] = (guesses + weight * (totals - guesses.sum(axis=1))[:, None]).swapaxes(0, 1)


def _add_constant(memory: Memory, kind: int, part: slice, sums: Sums, totals: Floats) -> None:
    """Plain vectors had no constant column. Its sums are those of the anchor, which for the reward is 1."""
    moments, count = memory.moments(kind, part), max(float(sums.count[0]), 1)
    hold = np.maximum(np.sqrt(totals[0] / count), 1e-200)
    dearest = int(hold.argmax()) if kind == CONSUMPTION else 0
    moments.gram[:, 0, 1:] = moments.gram[:, 1 : 1 + sums.gram.shape[1], 0] = (
        sums.feature_anchor[..., dearest] / hold[dearest]
    )
    moments.gram[:, 0, 0] = sums.count
    moments.anchors[:, 0], moments.outcomes[:, 0], moments.totals[:] = totals[0] / hold, totals[1] / hold, totals
