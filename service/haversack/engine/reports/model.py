"""A campaign's model, in the caller's units and names."""

from haversack.arrays import Floats
from haversack.engine.threads import compute
from haversack.engine.worker import Engine
from haversack.schema.status import Model, ModelByArm


async def model(engine: Engine, campaign: str) -> Model | ModelByArm:
    async with engine.queue(campaign).current() as replica:
        setup = replica.setup
        gram, ridge, weights, slot_weights = await compute(
            replica.size * setup.rules.plain_dimension / 5, replica.learner.policy.estimates
        )
    columns = setup.encoder.names if setup.encoder else []

    def by_name(values: Floats) -> dict[str, float]:
        return dict(zip(columns, values.tolist(), strict=True))

    # The numbers need no checking, and there may be millions.
    if not setup.blocks:
        reward, *consumption = (by_name(column) if columns else column.tolist() for column in weights[0].T)
        return Model.model_construct(
            gram=gram[0].tolist(),
            ridge=ridge[0].tolist(),
            reward_weights=reward,
            consumption_weights=dict(zip(setup.resources, consumption, strict=True)),
            columns=columns or None,
            slot_weights=list(slot_weights),
        )
    arms = setup.blocks.items()
    return ModelByArm.model_construct(
        columns=columns,
        slot_weights=list(slot_weights),
        gram={arm: gram[block].tolist() for arm, block in arms},
        ridge={arm: ridge[block].tolist() for arm, block in arms},
        reward_weights={arm: by_name(weights[block, :, 0]) for arm, block in arms},
        consumption_weights={
            name: {arm: by_name(weights[block, :, 1 + j]) for arm, block in arms} for name, j in setup.resources.items()
        },
    )
