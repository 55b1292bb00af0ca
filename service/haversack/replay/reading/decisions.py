"""Decisions that each bring their own context and arms, as in JSON logs, laid out as arrays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats
from haversack.explore.draw import NO_OP
from haversack.features.encoder import Encoder, FeatureError, Values
from haversack.replay.data import Log, OfferedRounds
from haversack.replay.errors import ReplayError, check_size


class OfferedArm(NamedTuple):
    id: str
    features: Values | Sequence[float]  # named, or a plain vector
    caps: Sequence[float]
    value: float = 1.0


class LoggedDecision(NamedTuple):
    place: str  # in the file, for messages
    context: Values
    offers: list[OfferedArm]
    played: int  # among the offers, or NO_OP
    probability: float
    outcome: list[float]  # with NaN for a reward that is not known


def to_log(
    decisions: list[LoggedDecision],
    listed: list[str],
    encoder: Encoder | None,
    budgets: dict[str, float],
    *,
    allow_skip: bool,
    least_probability: float,
) -> Log:
    """`listed` has the arms with weights of their own, if they have. With no `encoder`, arms bring plain vectors."""
    count, width = len(decisions), len(listed) or max(len(decision.offers) for decision in decisions)
    columns = _rows(decisions[0], encoder).shape[1]
    shared = encoder is not None and not encoder.layout.arm_columns
    dimension = encoder.layout.dimension if encoder else columns
    check_size(count, (1 if shared else width) * dimension + width * (2 * len(budgets) + 1))

    features = np.zeros((count, 1 if shared else width, columns))
    caps, offered = np.zeros((count, width, len(budgets))), np.zeros((count, width), bool)
    values = np.ones((count, width))
    played, blocks = np.full(count, NO_OP), {name: block for block, name in enumerate(listed)}
    for row, decision in enumerate(decisions):
        if (rows := _rows(decision, encoder)).shape[1] != columns:
            raise ReplayError(f"{decision.place}: its arms have {rows.shape[1]} features, and earlier ones {columns}")
        places = [blocks[offer.id] if listed else place for place, offer in enumerate(decision.offers)]
        features[row] = rows[0]  # so that padding holds usual values
        features[row, [0] if shared else places], offered[row, places] = rows, True
        caps[row, places] = [offer.caps for offer in decision.offers]
        values[row, places] = [offer.value for offer in decision.offers]
        played[row] = NO_OP if decision.played == NO_OP else places[decision.played]

    totals, layout = np.array(list(budgets.values()), float), encoder.layout if encoder else None
    rounds = OfferedRounds(features, caps, totals, tuple(budgets), tuple(listed), allow_skip, offered, layout)
    if (values != 1).any():
        rounds = replace(rounds, values=values)
    probabilities = np.array([min(decision.probability, 1.0) for decision in decisions])
    outcomes = np.array([decision.outcome for decision in decisions], float)
    return Log(rounds, played, probabilities, outcomes, least_probability)


def _rows(decision: LoggedDecision, encoder: Encoder | None) -> Floats:
    own = [offer.features for offer in decision.offers]
    if encoder is None:
        if not all(isinstance(row, list) and row for row in own) or len(set(map(len, own))) > 1:
            raise ReplayError(f"{decision.place}: each arm's features must be a list of the same length")
        return np.array(own, float)
    try:
        values = [row if isinstance(row, dict) else {} for row in own]
        return np.asarray(encoder.encode([decision.context], [values]).features[0])
    except FeatureError as error:
        raise ReplayError(f"{decision.place}: {error}") from None
