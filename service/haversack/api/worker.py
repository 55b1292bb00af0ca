"""A worker process: the app, and the tuning of the process around it."""

import gc
import sys

from fastapi import FastAPI
from threadpoolctl import threadpool_limits

from haversack.api.app import create_app
from haversack.archive.archive import Archive
from haversack.engine.worker import Engine
from haversack.logs import configure_logs
from haversack.settings import Settings
from haversack.store.store import Store


def create_worker(settings: Settings | None = None) -> FastAPI:
    """With no settings it is a factory for any ASGI server, set up by the same variables as `haversack serve`."""
    settings = settings or Settings.from_environment()
    configure_logs(as_json=settings.log_json)
    store = Store(settings.redis_url, replicas=settings.wait_replicas, allow_lost_writes=settings.allow_lost_writes)
    archive = Archive(settings.archive_url, settings.archive_gib) if settings.archive_url else None
    app = create_app(settings, Engine(store, settings.cache_mib, archive))
    # Workers are the way to use more cores; BLAS threads would only fight them.
    threadpool_limits(1)
    # After each system call the event loop must win the interpreter back from a planning thread, by default in 5 ms.
    sys.setswitchinterval(0.0002)
    # Requests in flight hold thousands of objects. Collecting at every 700, the default, costs 8% of the rate.
    # Far more would make each collection a pause of several milliseconds.
    gc.set_threshold(5_000)
    # Without this, each full collection walks all that the imports built, which stalls requests for about 0.1 s.
    gc.freeze()
    return app
