"""Running the app under uvicorn, in this process or in several."""

import faulthandler
import logging
import multiprocessing
import os
import signal
import socket
import threading
from functools import partial
from typing import Any

import uvicorn
from uvicorn.supervisors import Multiprocess

from haversack.settings import Settings

log = logging.getLogger(__name__)

DRAIN_S = 20
# Longer than clients and load balancers keep an idle connection, so that they close first and lose no request.
KEEP_ALIVE_S = 75
# A worker is replaced when its process does not answer uvicorn's ping in this time.
PING_TIMEOUT_S = 15
# A worker ends itself when its event loop stands still for this long. The ping misses that, since a thread answers it.
STUCK_S = 60


def run(settings: Settings, listener: socket.socket, workers: int, **options: Any) -> None:
    """Serve until SIGTERM or Ctrl-C, and drain. `options` are uvicorn's."""
    config = uvicorn.Config(
        partial(_create_app, settings, is_child=workers > 1),
        factory=True,
        workers=workers,
        http="haversack.api.protocol:LimitedProtocol",
        ws="none",
        lifespan="on",
        log_config=None,
        server_header=False,
        timeout_keep_alive=KEEP_ALIVE_S,
        timeout_graceful_shutdown=DRAIN_S,
        timeout_worker_healthcheck=PING_TIMEOUT_S,
        callback_notify=_reset_watchdog if workers > 1 else None,
        timeout_notify=1,
        **options,
    )
    if workers > 1:
        _Supervisor(config, [listener]).run()
    else:
        uvicorn.Server(config).run([listener])


class _Supervisor(Multiprocess):
    def keep_subprocess_alive(self) -> None:
        before = set(self.processes)
        super().keep_subprocess_alive()
        for process in before.difference(self.processes):
            log.warning("Child process [%s] died", process.pid)

    def terminate_all(self) -> None:
        self.sockets[0].close()  # or the kernel would go on accepting connections that nobody answers
        super().terminate_all()


def _create_app(settings: Settings, *, is_child: bool) -> Any:
    if is_child:
        threading.Thread(target=_exit_with_parent, daemon=True).start()

    from haversack.api.worker import create_worker  # slow, so a child does it once it can answer pings

    return create_worker(settings)


def _exit_with_parent() -> None:
    """A worker that outlived a killed service would keep the port from the next start."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


async def _reset_watchdog() -> None:
    faulthandler.dump_traceback_later(STUCK_S, exit=True)
