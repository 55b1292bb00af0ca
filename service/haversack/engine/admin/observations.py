"""Warm starts from past data."""

import secrets
from contextlib import suppress
from struct import pack

import numpy as np

from haversack.bandit import Offers
from haversack.budgets.amounts import inexact
from haversack.engine.admin.campaigns import replan
from haversack.engine.campaign.learner import pack_plays
from haversack.engine.campaign.replica import Replica
from haversack.engine.requests.arms import read_blocks, read_caps, text_of
from haversack.engine.requests.candidates import overridden
from haversack.engine.requests.features import read_features
from haversack.engine.threads import compute
from haversack.engine.worker import Engine
from haversack.errors import ConflictError, InvalidError
from haversack.schema.decisions import Arm, Observation, ObservationsReceipt, ObservationsRequest
from haversack.store.ledger.ledger import ChangedError

# Named features can make a small body large, and Redis must take the result in one short call.
MAX_CELLS = 1 << 20


async def observe(engine: Engine, campaign: str, request: ObservationsRequest) -> ObservationsReceipt:
    batch_id = secrets.token_hex(12) if request.batch_id is None else text_of(request.batch_id, "batch_id")
    while True:
        with suppress(ChangedError):
            async with engine.queue(campaign).current() as replica:
                applied = await _store(replica, batch_id, request.observations)
            await replan(engine, campaign)
            return ObservationsReceipt("applied" if applied else "duplicate", len(request.observations))


async def _store(replica: Replica, batch_id: str, observations: list[Observation]) -> bool:
    if len(observations) > (most := MAX_CELLS // replica.setup.rules.plain_dimension):
        message = f"observations has {len(observations)} items; at this campaign's size, send {most} at a time"
        raise InvalidError("invalid_request", message)
    rows = await compute(
        len(observations) * 500_000,
        lambda: b"".join([_row(replica, *numbered) for numbered in enumerate(observations)]),
    )
    await replica.lease()
    reply = await replica.ledger.observe(replica.view(), batch_id, rows, len(observations))
    await replica.absorb(reply)
    if reply.result == "conflict":
        raise ConflictError("conflicting_batch", f"batch_id {batch_id!r} came before with other observations")
    return reply.result == "applied"


def _row(replica: Replica, place: int, observation: Observation) -> bytes:
    setup, observed = replica.setup, observation.arm
    arm = Arm(str(observed.id), observed.features, observed.max_consumption, value=observed.value)
    if observed.id is not None and arm.id in replica.catalogue.packed:
        arm = overridden(replica.catalogue.arm(str(arm.id)), arm)
    value = arm.value or 1.0
    try:
        block = 0
        if setup.blocks:
            if observed.id is None:
                raise InvalidError("invalid_request", f"arm.id is required, since campaign {setup.id!r} lists its arms")
            [block] = read_blocks(setup, [text_of(observed.id, "arm.id")], "arm")
        features = read_features(setup, [observation.context], [[arm.features]], None, "arm").features
        caps = read_caps(setup, [[arm.max_consumption]], "arm")
        if value != 1:
            setup.refuse_under_paper("an arm's value")
        setup.check_reward(observation.reward, "reward")
        used = inexact(setup.amounts(observation.consumption, (0,) * len(setup.hold), "consumption"))
    except InvalidError as error:
        raise InvalidError(error.code, f"observations[{place}].{error.message}") from None
    holds = (setup.cap if caps is None else caps[0])[None, None]
    play = pack_plays(Offers(features, holds, np.array([[block]]), values=np.array([[value]])), [0], [0]).tobytes()
    return pack(f"<{1 + len(used)}d", observation.reward, *used) + play
