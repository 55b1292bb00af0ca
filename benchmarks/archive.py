"""What the archive costs, on SQLite and on PostgreSQL: python -m benchmarks.archive"""

import json
import os
import random
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import count
from statistics import median
from typing import NamedTuple
from uuid import UUID, uuid4

import click
import msgspec

from benchmarks.speed import rig
from benchmarks.speed.cases import BATCH, Case, ads, embedding, vectors
from benchmarks.speed.rig import Figures
from haversack.archive.rows import Owner, rows_by_day
from haversack.archive.tables import Tables
from haversack.store.ledger.keys import keys_of
from haversack.store.ledger.packing import pack_for_lua
from haversack.store.ledger.records import Definition, Record
from tests.support.campaigns import Campaign
from tests.support.postgres import PostgresServer
from tests.support.servers import RedisServer, Service, wait_until

DATABASES = ("SQLite", "PostgreSQL")
DAYS = 80
ROWS_PER_WRITE = 1_000  # as the service writes them


class Sizes(NamedTuple):
    turns: int
    seconds: int
    rows: int
    decisions: int


class Deployment(NamedTuple):
    service: Service
    redis: RedisServer
    archive_url: str | None


@contextmanager
def deployed(database: str | None) -> Iterator[Deployment]:
    """One worker on one core, and so SQLite too. Redis, PostgreSQL and the load share the other."""
    os.sched_setaffinity(0, {rig.LOAD_CORE})
    with ExitStack() as stack:
        redis, url = stack.enter_context(RedisServer(appendfsync="everysec")), None
        if database == "SQLite":
            url = f"sqlite://{stack.enter_context(tempfile.TemporaryDirectory())}/archive.sqlite"
        elif database:
            url = stack.enter_context(PostgresServer()).url()
        with rig.on_server_core():
            service = stack.enter_context(Service("--redis-url", redis.url, *(("--archive-url", url) if url else ())))
        yield Deployment(service, redis, url)


def drain(campaign: Campaign) -> float:
    """Gives the lag at first."""
    lag = (campaign.status()["archive"] or {"lag_s": 0})["lag_s"]
    wait_until(lambda: not lag or not campaign.status()["archive"]["lag_s"], "the archive", 600)
    return lag


def single_calls(case: Case, campaign: Campaign, seconds: int) -> None:
    bodies, feedback = case.bodies([campaign]), case.feedback([campaign])
    rig.wrk(str(campaign.api.base_url), "/decide", bodies, connections=32, seconds=seconds, feedback=feedback)


def batches(case: Case, campaign: Campaign, seconds: int) -> None:
    bodies, feedback, stop = case.bodies([campaign])[:BATCH], case.feedback([campaign]), time.monotonic() + seconds
    content = json.dumps({"requests": bodies})

    def call(_: int) -> None:
        while time.monotonic() < stop:
            made = msgspec.json.decode(campaign.api.post("/decide/batch", content=content).content)["results"]
            reports = [
                feedback[n][d["arm"]] | {"decision_id": d["decision_id"]} for n, d in enumerate(made) if d["arm"]
            ]
            campaign.api.post("/feedback/batch", content=msgspec.json.encode({"requests": reports})).raise_for_status()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(call, range(4)))


def rate(sizes: Sizes) -> Figures:
    """Decisions with feedback, at full load, in turns with a service that has no archive."""
    with ExitStack() as stack:
        services = {database: stack.enter_context(deployed(database)).service for database in (None, *DATABASES)}
        for name, case, load in (
            ("vectors", vectors(), single_calls),
            ("accounts", ads(2_200), single_calls),
            ("vectors in batches of 100", vectors(), batches),
        ):
            campaigns = {database: case.start(service.api)[0] for database, service in services.items()}
            rounds, lags = ({database: [] for database in services} for _ in range(2))
            for _ in range(sizes.turns):
                for database, campaign in campaigns.items():
                    drain(campaign)
                    before = campaign.status()["round"]
                    load(case, campaign, sizes.seconds)
                    lags[database].append(drain(campaign))
                    rounds[database].append(campaign.status()["round"] - before)
            yield f"{name}: decisions a second with no archive", median(rounds[None]) / sizes.seconds
            for database in DATABASES:
                shares = (ours / bare for ours, bare in zip(rounds[database], rounds[None], strict=True))
                yield f"{name}, {database}: share of that rate", median(shares)
                yield f"{name}, {database}: the longest lag at the end of a load, s", max(lags[database])


def _id(number: int) -> str:
    """Like a caller's random UUID, which is the worst case for an index."""
    return str(UUID(int=random.Random(number).getrandbits(128)))


def _fill(deployment: Deployment, rows: int) -> tuple[Campaign, float]:
    """Copies of one real decision, spread over DAYS. Gives their campaign, and the rows written in a second."""
    case = ads(22)
    [campaign] = case.start(deployment.service.api, allow_skip=False)
    sample = campaign.decide_many(case.requests[:1])[0]["decision_id"]
    campaign.feedback(sample, reward=0, consumption={"r0": 0.1})
    drain(campaign)
    stored = deployment.redis.client.hget(keys_of(campaign.id).campaign, "definition")
    owner, tables = Owner.of(msgspec.json.decode(stored, type=Definition)), Tables(deployment.archive_url)
    record, writing = Record.unpack(tables.find(owner.instance, [sample.encode()])[sample.encode()]), 0.0
    with closing(tables.connection):
        for first in range(0, rows, ROWS_PER_WRITE):
            copies = [
                (_id(n).encode(), pack_for_lua(record._replace(time=record.time - DAYS * 86_400 * (1 - n / rows))))
                for n in range(first, min(first + ROWS_PER_WRITE, rows))
            ]
            started = time.perf_counter()
            tables.write(rows_by_day([(owner, copies)]))
            writing += time.perf_counter() - started
    return campaign, rows / writing


def late(sizes: Sizes) -> Figures:
    """An event for a random decision that Redis has forgotten, one call at a time, in turns between two archives."""
    draw, events = random.Random(0), count()

    def median_ms(campaign: Campaign, rows: int) -> float:
        times = []
        for number in draw.sample(range(rows), 200):
            started = time.perf_counter()
            campaign.feedback(_id(number), event=next(events), reward=1)
            times.append(1e3 * (time.perf_counter() - started))
        return median(times)

    for database in DATABASES:
        with deployed(database) as small, deployed(database) as large:
            few, many = sizes.rows, 10 * sizes.rows
            (first, _), (second, rows_a_second) = _fill(small, few), _fill(large, many)
            pairs = [(median_ms(first, few), median_ms(second, many)) for _ in range(sizes.turns)]
        yield f"{database}: a late report among {few:,} rows, ms", median(pair[0] for pair in pairs)
        yield f"{database}: among {many:,}, against that", median(b / a for a, b in pairs)
        yield f"{database}: rows that one connection writes in a second", rows_a_second


def footprint(sizes: Sizes) -> Figures:
    """Bytes for each archived decision, with a UUID for its id. These do not depend on the machine."""
    cases = {"vectors": vectors(), "two accounts": ads(220), "a context of 384 numbers": embedding(arms=2)}
    for database, name in ((database, name) for database in DATABASES for name in cases):
        with deployed(database) as (service, redis, url), closing(Tables(url).connection) as connection:
            [campaign] = replace(cases[name], warm_rounds=100).start(service.api, allow_skip=False)
            bodies, feedback = cases[name].requests, cases[name].feedback([campaign])
            for size in (BATCH, 1) if database == "SQLite" else (BATCH,):
                decisions = sizes.decisions if size == BATCH else sizes.decisions // 5
                drain(campaign)
                before = rig.remembered_bytes(redis, campaign), connection.size()
                for first in range(0, decisions, size):
                    numbers = [n % len(bodies) for n in range(first, first + size)]
                    requests = [bodies[n] | {"decision_id": str(uuid4())} for n in numbers]
                    made = zip(numbers, campaign.decide_many(requests), strict=True)
                    campaign.feedback_many([feedback[n][d["arm"]] | {"decision_id": d["decision_id"]} for n, d in made])
                drain(campaign)
                if database == "SQLite":
                    in_redis = rig.remembered_bytes(redis, campaign) - before[0]
                    yield f"{name}: Redis, in calls of {size}", in_redis / decisions
                if size == BATCH:
                    yield f"{name}: {database}", (connection.size() - before[1]) / decisions


PARTS = {part.__name__: part for part in (rate, late, footprint)}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--turns", type=click.IntRange(1), default=5, show_default=True, help="Runs to take medians over.")
@click.option("--seconds", type=click.IntRange(1), default=5, show_default=True, help="The length of one load.")
@click.option("--rows", type=click.IntRange(200), default=1_000_000, show_default=True, help="In the smaller archive.")
@click.option("--decisions", type=click.IntRange(BATCH), default=5_000, show_default=True, help="For `footprint`.")
def main(parts: tuple[str, ...], **sizes: int) -> None:
    """It needs Linux, wrk, PostgreSQL and two idle cores; `late` needs about 15 GB of disk."""
    for name in parts or PARTS:
        click.echo(f"\n{name}")
        for figure, value in PARTS[name](Sizes(**sizes)):
            click.echo(f"{value:10,.{0 if value >= 100 else 2}f}  {figure}")


if __name__ == "__main__":
    main()
