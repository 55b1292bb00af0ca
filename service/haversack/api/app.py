"""Putting the service together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from importlib.metadata import version

from fastapi import Depends, FastAPI
from fastapi_offline import FastAPIOffline

from haversack.api import accounts, arms, keys, statements
from haversack.api.access import Access
from haversack.api.decisions import decision_routes
from haversack.api.metrics import Metrics
from haversack.api.middleware import AdmissionMiddleware
from haversack.api.openapi import build_openapi
from haversack.api.pages import add_pages
from haversack.api.parameters import only_declared_parameters
from haversack.api.responses import handle_errors
from haversack.api.routes import router
from haversack.engine.background.expiry import expire_forever
from haversack.engine.worker import Engine
from haversack.settings import Settings
from haversack.store.api_keys import ApiKeys


def create_app(settings: Settings, engine: Engine) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        chores = [asyncio.create_task(expire_forever(engine))]
        if engine.archiver:
            chores.append(asyncio.create_task(engine.archiver.run_forever()))
        yield
        for chore in chores:
            chore.cancel()
        await asyncio.wait(chores)
        await engine.close()

    app = FastAPIOffline(
        title="Haversack",
        description="A decision service that learns which action pays best and never spends more than its budgets.",
        version=version("haversack"),
        docs_url=None,
        redoc_url=None,
        static_url="/docs/files",
        generate_unique_id_function=lambda route: route.name,
        redirect_slashes=False,
        dependencies=[Depends(only_declared_parameters)],
        # Each kind that FastAPI may export costs every request a check, and the service has its own metrics and logs.
        telemetry={"metrics": False, "logs": False},
        lifespan=lifespan,
    )
    app.state.engine, app.state.metrics = engine, Metrics()
    app.add_middleware(AdmissionMiddleware, Access(settings, ApiKeys(engine.store)), app.state.metrics)
    app.router.routes[:0] = decision_routes(engine, app.state.metrics)  # first, since routes are tried in order
    app.include_router(router)
    app.include_router(accounts.router)
    app.include_router(arms.router)
    app.include_router(statements.router)
    app.include_router(keys.router)
    add_pages(app)
    handle_errors(app)
    # A relative server, so that the calls on /docs follow a proxy's path prefix.
    app.openapi = cache(lambda: build_openapi(app) | {"servers": [{"url": "."}]})  # type: ignore[method-assign]
    return app
