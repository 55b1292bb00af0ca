"""What Haversack is measured against. All are ordinary FastAPI routes that take the body of /decide."""

import json
import os
import random
import uuid
import zlib

import numpy as np
from fastapi import FastAPI
from pydantic import BaseModel
from redis.asyncio import Redis

Values = dict[str, str | float]
LISTED = [str(arm) for arm in range(20)]


class VectorArm(BaseModel):
    id: str
    features: list[float]


class Vectors(BaseModel):
    campaign: str
    decision_id: str | None = None
    arms: list[VectorArm]


class NamedArm(BaseModel):
    id: str
    features: Values = {}
    max_consumption: dict[str, float] | None = None
    accounts: list[str] | None = None


class Named(BaseModel):
    campaign: str
    decision_id: str | None = None
    context: Values
    arms: list[NamedArm] | None = None


class Feedback(BaseModel):
    campaign: str
    decision_id: str
    reward: float
    consumption: dict[str, float]


def reference() -> FastAPI:
    """Parses the body and does nothing."""
    app = FastAPI()

    @app.post("/vectors")
    async def vectors(request: Vectors) -> dict[str, str]:
        return {"arm": request.arms[0].id}

    @app.post("/named")
    async def named(request: Named) -> dict[str, str]:
        return {"arm": request.arms[0].id if request.arms else LISTED[0]}

    return app


def hand_written() -> FastAPI:
    """What a team would write instead: logistic regression on hashed crosses, with its payers' spend in Redis.

    It checks a budget and books a cost in two steps, so races overspend. It neither paces nor explores.
    """
    app, redis, weights, budget = FastAPI(), Redis.from_url(os.environ["PEER_REDIS_URL"]), np.zeros(1 << 18), 1e9

    def hashed(values: Values) -> tuple[list[int], list[float]]:
        names = [f"{name}={x}" if isinstance(x, str) else name for name, x in values.items()]
        numbers = [1.0 if isinstance(x, str) else x for x in values.values()]
        return [1, *(zlib.crc32(name.encode()) for name in names)], [1.0, *numbers]

    @app.post("/decide")
    async def decide(request: Named) -> dict[str, str | None]:
        arms, decision_id = request.arms or [], request.decision_id or uuid.uuid4().hex
        payers = [account for arm in arms for account in arm.accounts or ()]
        spent = dict(zip(payers, await redis.hmget("spend", payers), strict=True))
        if not (arms := [arm for arm in arms if all(float(spent[one] or 0) < budget for one in arm.accounts or ())]):
            return {"decision_id": decision_id, "arm": None}
        context_keys, context_values = map(np.array, hashed(request.context))
        keys, values = map(np.array, zip(*(hashed(arm.features) for arm in arms), strict=True))
        places = ((31 * context_keys[:, None] + keys[:, None]) % len(weights)).reshape(len(arms), -1)
        crosses = (context_values[:, None] * values[:, None]).reshape(len(arms), -1)
        best = int((weights[places] * crosses).sum(axis=1).argmax())
        arm, cost = arms[best], sum((arms[best].max_consumption or {}).values())
        async with redis.pipeline(transaction=False) as pipeline:
            for account in arm.accounts or ():
                pipeline.hincrbyfloat("spend", account, cost)
            remembered = json.dumps([arm.accounts, cost, places[best].tolist(), crosses[best].tolist()])
            await pipeline.set(f"decision:{decision_id}", remembered, ex=3600).execute()
        return {"decision_id": decision_id, "arm": arm.id}

    @app.post("/feedback")
    async def feedback(request: Feedback) -> dict[str, str]:
        if not (remembered := await redis.getdel(f"decision:{request.decision_id}")):
            return {"status": "duplicate"}
        accounts, booked, places, crosses = json.loads(remembered)
        error = request.reward - (1 + np.tanh(weights[places] @ crosses / 2)) / 2
        weights[places] += 0.1 * error * np.array(crosses) / np.dot(crosses, crosses)
        async with redis.pipeline(transaction=False) as pipeline:
            for account in accounts:
                pipeline.hincrbyfloat("spend", account, sum(request.consumption.values()) - booked)
            await pipeline.execute()
        return {"status": "applied"}

    return app


def vowpal_wabbit() -> FastAPI:
    """Scores the arms in process and draws one. It keeps no budget, no account and no record."""
    from vowpalwabbit import Workspace

    app, names = FastAPI(), [f"f{number}:%g" for number in range(1024)]
    plain, crossed = (Workspace(f"--cb_explore_adf --squarecb --quiet {more}") for more in ("", "-q ca"))

    def draw(chances: list[float], ids: list[str]) -> dict[str, str | float]:
        [drawn] = random.choices(range(len(chances)), chances)
        return {"arm": ids[drawn], "probability": chances[drawn]}

    def text(values: Values) -> str:
        return " ".join([f"{name}={x}" if isinstance(x, str) else f"{name}:{x}" for name, x in values.items()])

    @app.post("/vectors")
    async def vectors(request: Vectors) -> dict[str, str | float]:
        line = "|arm " + " ".join(names[: len(request.arms[0].features)])
        return draw(plain.predict([line % tuple(arm.features) for arm in request.arms]), [a.id for a in request.arms])

    @app.post("/named")
    async def named(request: Named) -> dict[str, str | float]:
        ids = [arm.id for arm in request.arms] if request.arms else LISTED
        arms = [text(arm.features) for arm in request.arms] if request.arms else LISTED
        return draw(crossed.predict([f"shared |c {text(request.context)}", *(f"|a {arm}" for arm in arms)]), ids)

    return app
