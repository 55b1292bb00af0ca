"""What a campaign is worth: its lift over the baseline, and what other budgets would buy."""

import asyncio
from datetime import UTC, datetime

from haversack import trial
from haversack.engine.worker import Engine
from haversack.errors import InvalidError
from haversack.schema.worth import Difference, Frontier, FrontierPoint, Lift, LiftPoint, LiftSide
from haversack.store.ledger.packing import unpack_states

_ACCOUNTS_NOTE = (
    "Accounts' budgets and minimums are not counted: each account keeps its present price. "
    "Where their budgets bind, more budget for the campaign buys less than is shown."
)


async def lift(engine: Engine, campaign: str) -> Lift:
    async with engine.queue(campaign).current() as replica:
        names, found = list(replica.setup.resources), replica.learner.trial.lift()

    def side(own: trial.SideMeans) -> LiftSide:
        return LiftSide(
            rounds=own.rounds, reward=own.reward, consumption=dict(zip(names, own.consumption, strict=True))
        )

    return Lift(
        holdout=side(found.holdout),
        policy=side(found.policy),
        reward=_difference(found.reward),
        consumption=dict(zip(names, map(_difference, found.consumption), strict=True)),
        agreement=found.agreement,
        waiting=found.waiting,
        points=[
            LiftPoint(
                time=datetime.fromtimestamp(point.time, UTC), rounds=point.rounds, reward=_difference(point.reward)
            )
            for point in found.points
        ],
    )


def _difference(found: trial.Interval) -> Difference:
    return Difference(**found._asdict())


async def frontier(engine: Engine, campaign: str, resource: str | None) -> Frontier:
    packed = await engine.ledger(campaign).sample()
    sample = unpack_states(packed)
    async with engine.queue(campaign).current() as replica:
        setup, table = replica.setup, replica.table()
        if resource is None:
            if len(setup.resources) != 1:
                raise InvalidError(
                    "invalid_request", f"resource is required: campaign {setup.id!r} has {len(setup.resources)}"
                )
            [resource] = setup.resources
        if resource not in setup.resources:
            raise setup.unknown_resource(resource, "resource")
        job = table.policy.frontier(sample, table.progress, setup.resources[resource])
        note = _ACCOUNTS_NOTE if replica.roster.packed else None
    points = await asyncio.to_thread(job)
    return Frontier(resource=resource, points=[FrontierPoint(**point._asdict()) for point in points], note=note)
