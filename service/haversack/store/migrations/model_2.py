"""The policy's saved state, from format 2 to format 3. It builds today's model from the sums that format 2 kept."""

import numpy as np

from haversack.arrays import Floats, State
from haversack.bandit import Plays, Rules
from haversack.model.inputs.ranges import Ranges
from haversack.model.learned import table
from haversack.model.learned.sparse import Sparse
from haversack.model.linear import fitting
from haversack.model.linear.columns import Columns, Terms
from haversack.model.linear.evidence import Evidence
from haversack.model.linear.regression import Regression
from haversack.model.stacked import TARGETS, StackedModel
from haversack.model.updates import Updates, batches_of
from haversack.store.migrations import model_1


def policy_state(old: State, rules: Rules) -> State:
    if rules.name == "paper":
        return old | {"evidence": _plain_evidence(old["evidence"])}
    learner = old.get("learner") or model_1.learner_state(_plain_evidence(old["evidence"]), rules)
    plays = learner["backlog"]["counts"][0]
    return {"model": _model(learner, rules), "plan": old["plan"], "plan_number": old["plan_number"], "plays": plays}


def _plain_evidence(old: State) -> State:
    return {"forgotten": 0 * old["played"]["count"]} | old | {"backlog": _batches(old["backlog"])}


def _batches(old: State) -> State:
    plays, reports = old["plays"], old["reports"]
    return {
        "plays": plays and Plays.of(**plays)._asdict(),
        "reports": reports and reports | {"plays": Plays.of(**reports["plays"])._asdict()},
    }


def _updates(old: State) -> State:
    """Every play had a value of 1, and counted as in the first slot."""
    return {"values": np.ones(len(old["blocks"])), "slots": 0 * old["blocks"]} | old


def _waiting(backlog: State) -> Updates:
    (plays, reports), now = batches_of(_batches(backlog)), backlog["counts"][0]
    tables = [Updates(**_updates(backlog[name])) for name in ("looked_at", "others")]
    tables += [Updates.of_plays(some, now + np.arange(1.0 - len(some.blocks), 1)) for some in plays]
    tables += [Updates.of_reports(some, np.array(backlog["plays_at_reports"])) for some in reports]
    return Updates.joined(tables)


def _model(old: State, rules: Rules) -> State:
    model, evidence, backlog = StackedModel(rules), old["evidence"], old["backlog"]
    model.grow(old["_forgotten"].shape[1])
    evidence["extremes"]["held"] = _updates(evidence["extremes"]["held"])
    evidence["first_updates"] = evidence["youth"] and _updates(evidence["youth"])
    state = model.state() | {
        "plays": backlog["counts"][0],
        "warm_plays": old["warm_plays"],
        "forgotten": old["_forgotten"],
        "backlog": {"updates": _waiting(backlog).state(), "reports": backlog["counts"][2]},
        "summary": old["summary"],
        "watch": old["watch"],
    }
    state["regression"] = {name: old[f"_{name}"] for name in ("spreads", "odds", "sizes", "next_sizes")}
    state["regression"]["evidence"] = evidence
    # The second contestant was the lasting fit times a common factor.
    state["regression"]["odds"] = np.add.reduceat(old["_odds"], [0, 2, 3, 4], axis=1)
    if len(model.regression.columns) < rules.dimension:
        _hand_over_vectors(state, model.regression, rules)
    return state


def _hand_over_vectors(state: State, regression: Regression, rules: Rules) -> None:
    """Long vectors leave the linear model, and the sparse one starts from their weights."""
    assert rules.layout
    old, blocks = state["regression"], regression.evidence.blocks
    whole = Evidence(rules.layout, rules.dimension, 1 + len(rules.max_consumption), blocks)
    whole.restore(old["evidence"])
    fitted = fitting.fit(whole, rules, old["spreads"], old["odds"], old["sizes"])
    gram = state["summary"]["sums"][..., : rules.dimension]
    for target, part in zip(TARGETS, fitted.parts, strict=False):
        sparse = Sparse()
        sparse.follow(rules.layout, regression.columns, blocks)
        size, noise = max(part.fit.size.mean(), 1e-150), part.fit.noise.mean()
        weights = (part.weights / np.maximum(part.contest.units[:, None], 1e-150)).mean(axis=2)[:, : rules.dimension]
        state["learners"][target]["sparse"] = _seeded(sparse, weights / size, gram, size**2 / (noise + 1e-4 * size**2))
        state["learners"][target]["seen"] = int(gram[:, 0, 0].sum())

    kept, before = regression.columns, whole.columns.terms
    terms = Terms(regression.evidence.columns.terms.layout, len(kept), blocks)
    matrix = np.zeros((before.size, terms.size))
    matrix[kept, np.arange(len(kept))] = 1
    for number in range(len(terms.numbers)):
        matrix[before.waves_of(number), terms.waves_of(number)] = np.eye(before.waves, terms.waves)
    whole.memory, whole.sample = whole.memory.translated(terms, matrix), whole.sample[:, kept]
    whole.columns = Columns(terms, Ranges(*(part[kept] for part in whole.columns.ranges)))
    whole.extremes.held = regression.narrowed(whole.extremes.held)
    whole.first_updates = whole.first_updates and regression.narrowed(whole.first_updates)
    regression.evidence = whole
    regression.refit(afresh=True)
    state["regression"] = regression.state()


def _seeded(sparse: Sparse, weights: Floats, gram: Floats, worth: float) -> State:
    """The state of a model that has these (blocks, width) weights, as shares of a usual outcome."""
    state, plays = sparse.state(), gram[:, 0, 0]
    sums = np.array([np.full(gram.shape[1], plays.sum()), gram[:, 0].sum(axis=0), gram.sum(axis=0).diagonal()])
    means = sums[1] / (sums[0] + 1)
    entries, offsets = [(table.SPECIAL, table.CONSTANT, 0, 0, 1.0, plays.sum())], np.zeros(len(plays))
    lines = sparse.plan[sparse.plan[:, 3] == table.VECTOR]
    for side, feature in np.unique(lines[:, 1:3], axis=0).tolist():
        columns = lines[(lines[:, 1] == side) & (lines[:, 2] == feature), 0]
        length = np.sqrt(max((sums[2] / (sums[0] + 1) - means**2)[columns].sum(), 0))
        # The linear model's mean for each arm now includes what the vector added to it.
        offsets += (weights * (gram[:, 0] / np.maximum(plays, 1)[:, None] - means))[:, columns].sum(axis=1)
        for column in columns.tolist():
            own, counts = weights[:, column] * length, plays / len(columns)
            if side:  # an arm's own vector has one set of weights
                entries.append((table.CONSTANT, feature, 0, column, own @ plays / max(plays.sum(), 1), counts.sum()))
            else:
                tokens = zip(state["arm_tokens"], own, counts, strict=True)
                entries += [(feature, table.SPECIAL, column, *each) for each in tokens]
    entries += [
        (table.CONSTANT, table.SPECIAL, 0, *each) for each in zip(state["arm_tokens"], -offsets, plays, strict=True)
    ]

    size = 1 << (4 * len(entries) + 256).bit_length()
    keys, cells, (priors, _, counts) = np.zeros(size, np.intp), np.zeros((size, 2), np.float32), state["groups"]
    for first, second, context_token, arm_token, weight, count in entries:
        slot = table.find(keys, key := table.key_of(first, second, context_token, arm_token))
        keys[slot], cells[slot] = (
            key,
            (worth * count, weight * (worth * count + 1 / priors[first, second])),
        )
        counts[first, second] += 1
    return state | {"keys": keys, "cells": cells, "vector_sums": sums}
