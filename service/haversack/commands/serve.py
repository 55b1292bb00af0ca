"""haversack serve"""

import asyncio
import logging
import os
import signal
import socket
import ssl
import sys
import tempfile
from contextlib import ExitStack, suppress
from functools import partial
from importlib import import_module
from ipaddress import ip_address, ip_network
from pathlib import Path

import click

from haversack.commands import options
from haversack.errors import SetupError, UnavailableError
from haversack.logs import configure_logs
from haversack.settings import ARCHIVE_GIB, CACHE_MIB, GIB_RANGE, Keys, Settings

log = logging.getLogger(__name__)

option = partial(click.option, show_default=True, show_envvar=True)
_FILE = click.Path(exists=True, dir_okay=False)


class _Port(click.Option):
    def resolve_envvar_value(self, ctx: click.Context) -> str | None:
        """Kubernetes sets HAVERSACK_PORT=tcp://ADDRESS:PORT in every pod beside a Service named haversack."""
        value = super().resolve_envvar_value(ctx)
        return None if value and "://" in value else value


@click.command()
@option("--host", envvar="HAVERSACK_HOST", default="127.0.0.1", help="The address to listen on.")
@option(
    "--port",
    cls=_Port,
    envvar="HAVERSACK_PORT",
    type=click.IntRange(0, 65535),
    default=8000,
    help="0 takes a free one.",
)
@option("--workers", envvar="HAVERSACK_WORKERS", type=click.IntRange(1), default=1, help="Processes; one per core.")
@options.redis_url
@options.data_dir
@options.archive_url
@option(
    "--archive-gib",
    envvar="HAVERSACK_ARCHIVE_GIB",
    type=GIB_RANGE,
    default=ARCHIVE_GIB,
    help="Past this size the archive's oldest days go.",
)
@option(
    "--wait-replicas",
    envvar="HAVERSACK_WAIT_REPLICAS",
    type=click.IntRange(0),
    default=0,
    help="Answer only when this many Redis replicas have the write.",
)
@option(
    "--allow-lost-writes",
    envvar="HAVERSACK_ALLOW_LOST_WRITES",
    is_flag=True,
    help="Serve from a Redis that may forget spend, and so let budgets be spent twice.",
)
@option(
    "--cache-mib",
    envvar="HAVERSACK_CACHE_MIB",
    type=click.IntRange(1),
    default=CACHE_MIB,
    help="Memory in each worker for campaigns' models.",
)
@option("--no-auth", envvar="HAVERSACK_NO_AUTH", is_flag=True, help="Listen beyond loopback with no keys.")
@option("--tls-cert", envvar="HAVERSACK_TLS_CERT", type=_FILE, help="Serve HTTPS with this PEM certificate chain.")
@option("--tls-key", envvar="HAVERSACK_TLS_KEY", type=_FILE, help="Its private key, if that is in another file.")
@option(
    "--trusted-proxies",
    envvar="HAVERSACK_TRUSTED_PROXIES",
    metavar="LIST",
    callback=lambda _context, _option, value: _read_proxies(value or ""),
    help="Addresses or networks, or *, whose X-Forwarded-For and X-Forwarded-Proto are believed.",
)
@option("--access-log", envvar="HAVERSACK_ACCESS_LOG", is_flag=True, help="Log a line for each request.")
@option("--log-json", envvar="HAVERSACK_LOG_JSON", is_flag=True, help="Log JSON lines.")
def serve(
    host: str,
    port: int,
    workers: int,
    redis_url: str | None,
    data_dir: Path,
    archive_url: str | None,
    archive_gib: float,
    wait_replicas: int,
    allow_lost_writes: bool,
    cache_mib: int,
    no_auth: bool,
    tls_cert: str | None,
    tls_key: str | None,
    trusted_proxies: list[str],
    access_log: bool,
    log_json: bool,
) -> None:
    """Serve the HTTP API and the dashboard.

    Keys come from HAVERSACK_ADMIN_KEYS, HAVERSACK_DECIDE_KEYS and HAVERSACK_READ_KEYS, each a comma-separated list.
    """
    from haversack.commands.running import run
    from haversack.store.connection.embedded import embedded_server

    keys = Keys.from_environment()
    if wait_replicas and not redis_url:
        raise SetupError("--wait-replicas needs --redis-url, since the embedded server has no replicas")
    _check_certificate(tls_cert, tls_key)
    configure_logs(as_json=log_json)
    # Until the server takes the signal over. The clean-up below must run even so.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        family, address = _resolve(host, port)
        if not keys and not no_auth and not ip_address(address[0]).is_loopback:
            raise SetupError(
                f"listening on {host} with no keys would let anyone spend the budgets. "
                "Set HAVERSACK_ADMIN_KEYS, or pass --no-auth"
            )
        url = redis_url or stack.enter_context(embedded_server(data_dir))
        archive_url = options.archive_at(archive_url, redis_url, data_dir)
        settings = Settings(
            url, wait_replicas, keys, no_auth, log_json, cache_mib, allow_lost_writes, archive_url, archive_gib
        )
        asyncio.run(_check_redis(url, wait_replicas, allow_lost_writes))
        if archive_url:
            _check_archive(archive_url)
        listener = stack.enter_context(_listen(family, address))
        if workers > 1:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = stack.enter_context(tempfile.TemporaryDirectory())
        else:
            import_module("haversack.api.worker")  # which may take seconds to compile, so before saying that we serve
        scheme, name = "https" if tls_cert else "http", f"[{host}]" if ":" in host else host
        origin = f"{scheme}://{name}:{listener.getsockname()[1]}"
        log.info("serving on %s, with the dashboard at %s/dashboard", origin, origin)
        run(
            settings,
            listener,
            workers,
            ssl_certfile=tls_cert,
            ssl_keyfile=tls_key,
            proxy_headers=bool(trusted_proxies),
            forwarded_allow_ips=trusted_proxies,
            access_log=access_log,
        )


def _read_proxies(text: str) -> list[str]:
    """uvicorn would take a mistyped address for a name, and then trust nobody."""
    if text.strip() == "*":
        return ["*"]
    try:
        return [str(ip_network(entry.strip())) for entry in text.split(",") if entry.strip()]
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _check_certificate(certificate: str | None, key: str | None) -> None:
    if key and not certificate:
        raise SetupError("--tls-key needs --tls-cert")
    if certificate:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
        except OSError as error:
            raise SetupError(f"TLS needs a PEM certificate and its unencrypted key: {error}") from None


def _resolve(host: str, port: int) -> tuple[socket.AddressFamily, tuple[str, int]]:
    try:
        # IPv4 first, since that is what clients of "localhost" most often try.
        family, _, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    except (OSError, UnicodeError):
        raise SetupError(f"--host {host!r} is not an address or a known name") from None
    return family, (str(address[0]), port)


def _listen(family: socket.AddressFamily, address: tuple[str, int]) -> socket.socket:
    try:
        listener = socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise SetupError(f"cannot listen on {address[0]} port {address[1]}: {cause}. Pass another --port") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it, with uvloop or not
    return listener


async def _check_redis(url: str, replicas: int, allow_lost_writes: bool) -> None:
    """Wrong settings stop the start. A Redis that is merely away does not, since it may be starting too."""
    from haversack.store.connection.failures import AwayError
    from haversack.store.store import Store

    store = Store(url, replicas=replicas, allow_lost_writes=allow_lost_writes)
    try:
        await store.client.ping()
    except AwayError as error:
        log.warning(
            "Redis at %s is not answering (%s); requests get 503 until it does", store.client.address, error.__cause__
        )
    except UnavailableError as error:
        log.warning("writes get 503 for now: %s", error.message)
    finally:
        await store.close()
    for warning in sorted(store.client.warnings):
        log.warning(warning)


def _check_archive(url: str) -> None:
    """As with Redis, only wrong settings stop the start."""
    from haversack.archive.tables import Tables

    try:
        Tables(url).connection.close()
    except UnavailableError as error:
        log.warning("%s; closed decisions wait in Redis until it is", error.message)
