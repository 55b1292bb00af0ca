"""A campaign's model, in the caller's units and names."""

from collections.abc import Callable

import msgspec

from haversack.arrays import Floats
from haversack.bandit import Estimates
from haversack.engine.campaign.setup import Setup
from haversack.engine.threads import compute
from haversack.engine.worker import Engine

# Writing a number as text takes as long as about this many multiplications.
WORK_PER_NUMBER = 2_000


async def model(engine: Engine, campaign: str) -> dict[str, object]:
    """The fields of `Model`, or of `ModelByArm`. There may be millions of numbers, so they come already as JSON."""
    async with engine.queue(campaign).current() as replica:
        setup, work = replica.setup, replica.size * replica.setup.rules.plain_dimension / 5
        estimates = await compute(work if replica.is_small else float("inf"), replica.learner.policy.estimates)
    return await compute(
        WORK_PER_NUMBER * (estimates.gram.size + estimates.weights.size), lambda: _fields(setup, estimates)
    )


def _fields(setup: Setup, estimates: Estimates) -> dict[str, object]:
    gram, ridge, weights, slot_weights = estimates
    columns = setup.encoder.names if setup.encoder else None

    def by_column(values: Floats) -> object:
        return dict(zip(columns, values.tolist(), strict=True)) if columns else values.tolist()

    def by_arm(blocks: Floats, shown: Callable[[Floats], object]) -> msgspec.Raw:
        if not setup.blocks:
            return _json(shown(blocks[0]))
        return _json({arm: _json(shown(blocks[block])) for arm, block in setup.blocks.items()})

    return {
        "columns": columns,
        "gram": by_arm(gram, lambda matrix: [_json(row.tolist()) for row in matrix]),
        "ridge": by_arm(ridge, lambda row: row.tolist()),
        "reward_weights": by_arm(weights[..., 0], by_column),
        "consumption_weights": {name: by_arm(weights[..., 1 + j], by_column) for name, j in setup.resources.items()},
        "slot_weights": list(slot_weights),
    }


def _json(value: object) -> msgspec.Raw:
    """The encoder holds the interpreter's lock, so it is given a little at a time."""
    return msgspec.Raw(msgspec.json.encode(value))
