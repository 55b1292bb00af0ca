"""What Haversack is measured against. Both are ordinary FastAPI routes that take the body of /decide."""

import random

from fastapi import FastAPI
from pydantic import BaseModel


class Arm(BaseModel):
    id: str
    features: list[float]


class Decide(BaseModel):
    campaign: str
    decision_id: str | None = None
    arms: list[Arm]


def reference() -> FastAPI:
    """Parses the body and does nothing."""
    app = FastAPI()

    @app.post("/decide")
    async def decide(request: Decide) -> dict[str, str]:
        return {"arm": request.arms[0].id}

    return app


def vowpal_wabbit() -> FastAPI:
    """Scores the arms in process and draws one. It keeps no budget and no record."""
    from vowpalwabbit import Workspace

    app, learner = FastAPI(), Workspace("--cb_explore_adf --squarecb --quiet")
    names = [f"f{number}:%g" for number in range(1024)]

    @app.post("/decide")
    async def decide(request: Decide) -> dict[str, str | float]:
        line = "|arm " + " ".join(names[: len(request.arms[0].features)])
        chances = learner.predict([line % tuple(arm.features) for arm in request.arms])
        [drawn] = random.choices(range(len(chances)), chances)
        return {"arm": request.arms[drawn].id, "probability": chances[drawn]}

    return app
