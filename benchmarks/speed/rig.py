"""Servers under test on one core; Redis and the load on another. All on loopback."""

import asyncio
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import msgspec

from haversack.engine.worker import Engine
from haversack.store.ledger.keys import keys_of
from haversack.store.store import Store
from tests.support.campaigns import Campaign
from tests.support.servers import RedisServer, Service, free_port, wait_until

SERVER_CORE, LOAD_CORE = sorted(os.sched_getaffinity(0))[:2]

Figures = Iterator[tuple[str, float]]


class Options(NamedTuple):
    turns: int
    seconds: int
    cases: tuple[str, ...] = ()


class Load(NamedTuple):
    requests: int
    seconds: float
    p50_ms: float
    p99_ms: float
    max_ms: float

    @property
    def rate(self) -> float:
        return self.requests / self.seconds


@contextmanager
def on_server_core() -> Iterator[None]:
    """Processes started here inherit the core."""
    os.sched_setaffinity(0, {SERVER_CORE})
    try:
        yield
    finally:
        os.sched_setaffinity(0, {LOAD_CORE})


@contextmanager
def haversack(*, embedded: bool = False, archive: bool = False) -> Iterator[tuple[Service, RedisServer]]:
    """One worker. The embedded server and the archive in SQLite, if used, share its core."""
    os.sched_setaffinity(0, {LOAD_CORE})
    with RedisServer(appendfsync="everysec") as redis, tempfile.TemporaryDirectory() as folder:
        archive_options = ("--archive-url", f"sqlite://{folder}/archive.sqlite") if archive else ()
        service = Service(*() if embedded else ("--redis-url", redis.url), *archive_options)
        with on_server_core():
            service.start()
        try:
            yield service, redis
        finally:
            service.__exit__()


@contextmanager
def peer(name: str, **environment: str) -> Iterator[str]:
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "--factory", f"benchmarks.speed.peers:{name}", "--port", str(port)]
    command += ["--no-access-log", "--log-level", "warning", "--no-proxy-headers", "--no-server-header"]
    with on_server_core():
        process = subprocess.Popen(command, env=os.environ | environment)

    def answers() -> bool:
        with suppress(httpx.TransportError):
            return httpx.get(f"http://127.0.0.1:{port}/openapi.json", trust_env=False).is_success
        return False

    try:
        wait_until(answers, name)
        yield f"http://127.0.0.1:{port}"
    finally:
        process.terminate()
        process.wait()


def wrk(
    url: str,
    path: str,
    bodies: list[Any],
    *,
    connections: int,
    seconds: int,
    feedback: list[Any] | None = None,
    pause_ms: float = 0,
) -> Load:
    compact = partial(json.dumps, separators=(",", ":"))
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / "bodies"]
        files[0].write_text("\n".join(map(compact, bodies)))
        if feedback:
            files.append(Path(folder) / "feedback")
            files[1].write_text(
                "\n".join("\t".join(f"{arm}\t{compact(body)}" for arm, body in arms.items()) for arms in feedback)
            )
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "10s"]
        command += ["-s", str(Path(__file__).with_name("load.lua")), url, "--", path, *map(str, files)]
        environment = os.environ | ({"PAUSE_MS": str(pause_ms)} if pause_ms else {})
        last_line = subprocess.check_output(command, text=True, env=environment).splitlines()[-1]
    requests, duration, errors, *latencies = map(float, last_line.split())
    if errors:
        raise RuntimeError(f"{errors:g} of {requests:g} requests to {path} failed")
    return Load(int(requests), duration, *latencies)


def books_of(redis: RedisServer, campaign: Campaign) -> dict[str, Any]:
    return msgspec.msgpack.decode(redis.client.hget(keys_of(campaign.id).campaign, "books"))


def remembered_bytes(redis: RedisServer, campaign: Campaign) -> int:
    keys = keys_of(campaign.id)
    return sum(redis.client.memory_usage(key, samples=0) or 0 for key in (keys.decisions, keys.due, keys.remembered))


def forests_of(redis: RedisServer, campaign: Campaign) -> int:
    """How many the campaign's model has now: one for the reward and one for the cost, at most."""

    async def load() -> int:
        engine = Engine(Store(redis.url), 1024)
        async with engine.queue(campaign.id).loaded() as replica:
            learners = replica.learner.policy.state()["model"]["learners"].values()
        await engine.close()
        return sum(bool(each["trees"]["forest"]) for each in learners)

    return asyncio.run(load())


def cpu_seconds(process: subprocess.Popen[bytes]) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident_mb(process: subprocess.Popen[bytes]) -> float:
    return int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def script_calls(redis: RedisServer) -> int:
    return int(redis.client.info("commandstats")["cmdstat_evalsha"]["calls"])
