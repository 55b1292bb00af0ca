"""Haversack against the reference and Vowpal Wabbit, in turns."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from statistics import median

from benchmarks.speed import rig
from benchmarks.speed.rig import wrk

BATCH = 100
Figures = Iterator[tuple[str, float]]


def ratios(turns: int, seconds: int) -> Figures:
    """The median over the turns of each figure."""
    with ExitStack() as stack:
        service, redis = stack.enter_context(rig.haversack())
        peers = {"reference": stack.enter_context(rig.peer("reference"))}
        if find_spec("vowpalwabbit"):
            peers["Vowpal Wabbit"] = stack.enter_context(rig.peer("vowpal_wabbit"))
        results = [dict(_turn(service, redis, peers, seconds)) for _ in range(turns)]
    for name in results[0]:
        yield name, median(result[name] for result in results)


def _turn(service: rig.Service, redis: rig.RedisServer, peers: dict[str, str], seconds: int) -> Figures:
    problem = rig.problem_of()
    campaign = rig.warm_campaign(service, problem)
    bodies = rig.decide_bodies(problem, [campaign.id])
    load = partial(wrk, seconds=seconds)

    # First, while the campaign is young enough to be planned again often.
    before = rig.books_of(redis, campaign)
    loop = load(service.url, "/decide", bodies, connections=32, feedback=rig.feedback_bodies(problem, bodies))
    looped = rig.books_of(redis, campaign)
    theirs = {name: load(url, "/decide", bodies, connections=32) for name, url in peers.items()}
    reference = theirs["reference"]
    yield "reference, requests a second", reference.rate
    yield (
        "loop: decisions with their feedback, against the reference",
        (looped.round - before.round) / loop.seconds / reference.rate,
    )
    yield "loop: p99 over p50", loop.p99_ms / loop.p50_ms
    yield "loop: p99, ms", loop.p99_ms
    yield "loop: plans made", looped.plan - before.plan

    batches = [{"requests": bodies[:BATCH]}]
    for name, path, sent, size, connections in [
        ("/decide", "/decide", bodies, 1, 32),
        (f"/decide/batch of {BATCH}", "/decide/batch", batches, BATCH, 4),
    ]:
        cpu = rig.cpu_seconds(service.process), rig.cpu_seconds(redis.process)
        ours = load(service.url, path, sent, connections=connections)
        decisions = ours.requests * size
        yield f"{name}, decisions a second", ours.rate * size
        for peer, other in theirs.items():
            yield f"{name}, against {peer}", ours.rate * size / other.rate
        yield f"{name}, worker CPU a decision, µs", (rig.cpu_seconds(service.process) - cpu[0]) / decisions * 1e6
        yield f"{name}, Redis CPU a decision, µs", (rig.cpu_seconds(redis.process) - cpu[1]) / decisions * 1e6

    rig.wait_until(lambda: not redis.client.info("persistence")["aof_rewrite_in_progress"])
    ours, other = (load(url, "/decide", bodies, connections=1) for url in (service.url, peers["reference"]))
    yield "one connection: median latency, ms", ours.p50_ms
    yield "one connection: median latency, against the reference", ours.p50_ms / other.p50_ms

    status = campaign.status()
    assert status["phase"] == "primal_dual"
    yield "share of rounds that played an arm and took a hold", status["plays"] / status["round"]
    service.api.delete(campaign.path)


def footprint(_turns: int, seconds: int) -> Figures:
    """Round trips and memory in Redis."""
    with rig.haversack() as (service, redis):
        problem = rig.problem_of()
        campaign = rig.warm_campaign(service, problem)
        bodies = rig.decide_bodies(problem, [campaign.id])
        calls = rig.script_calls(redis)
        feedback = rig.feedback_bodies(problem, bodies)
        load = wrk(service.url, "/decide", bodies, connections=1, seconds=seconds, feedback=feedback)
        yield (
            "script calls a request, one at a time, background work included",
            (rig.script_calls(redis) - calls) / load.requests,
        )

        def used() -> tuple[int, int]:
            time.sleep(1.5)  # for the append-only buffer to empty
            memory = redis.client.info("memory")
            return memory["used_memory"] - memory["mem_aof_buffer"], campaign.status()["pending"]

        before = used()
        wrk(service.url, "/decide", bodies, connections=32, seconds=4 * seconds)
        after = used()
        yield "Redis memory a pending decision, bytes", (after[0] - before[0]) / (after[1] - before[1])


def variants(turns: int, seconds: int) -> Figures:
    """The embedded server, which syncs every write, and load that batching by campaign cannot help."""
    problem = rig.problem_of()
    for name, embedded, count in (("embedded server", True, 1), ("1,000 campaigns", False, 1000)):
        with rig.haversack(embedded=embedded) as (service, _), rig.peer("reference") as reference:
            warm = problem if count == 1 else rig.problem_of(rounds=100)
            bodies = rig.decide_bodies(problem, [rig.warm_campaign(service, warm).id for _ in range(count)])
            for connections in (32, 1):
                load = partial(wrk, path="/decide", bodies=bodies, connections=connections, seconds=seconds)
                pairs = [(load(service.url), load(reference)) for _ in range(turns)]
                if connections == 1:
                    yield (
                        f"{name}: median latency, against the reference",
                        median(a.p50_ms / b.p50_ms for a, b in pairs),
                    )
                else:
                    yield f"{name}: /decide, against the reference", median(a.rate / b.rate for a, b in pairs)
