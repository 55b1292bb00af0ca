"""Haversack against the reference, Vowpal Wabbit and a hand-written ad server, in turns."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from statistics import median

from benchmarks.speed import rig
from benchmarks.speed.cases import BODIES, CASES, WARM_ROUNDS, Case, vectors
from benchmarks.speed.rig import Figures, Options, wrk
from tests.support.campaigns import Campaign


def medians(turn: Callable[[], Figures], turns: int) -> Figures:
    results = [dict(turn()) for _ in range(turns)]
    for name in results[0]:
        yield name, median(result[name] for result in results)


def cases(options: Options) -> Figures:
    """Each kind of request: decisions by a linear model; the loop with feedback; and decisions with trees."""
    with ExitStack() as stack:
        peers = {"the reference": stack.enter_context(rig.peer("reference"))}
        if find_spec("vowpalwabbit"):
            peers["Vowpal Wabbit"] = stack.enter_context(rig.peer("vowpal_wabbit"))
        for name in options.cases or CASES:
            distinct, repeating = CASES[name](bodies=WARM_ROUNDS), CASES[name](bodies=BODIES)
            with rig.haversack(archive=True) as (service, redis), ExitStack() as own:
                start_peer = partial(rig.peer, "hand_written", PEER_REDIS_URL=f"{redis.url}/1")
                more = {"hand-written": own.enter_context(start_peer())} if distinct.accounts else {}
                for label, case in (("distinct", distinct), ("repeating", repeating)):
                    has_loop = case is repeating and not case.batch and "count" not in case.requests[0]
                    turn = partial(_turn, service, redis, peers | more, case, options.seconds, has_loop)
                    yield from ((f"{name}, {label}: {what}", value) for what, value in medians(turn, options.turns))


def _turn(
    service: rig.Service, redis: rig.RedisServer, peers: dict[str, str], case: Case, seconds: int, has_loop: bool
) -> Figures:
    campaigns = case.start(service.api)
    bodies, peers_bodies = case.bodies(campaigns), case.bodies(campaigns, for_peers=True)
    load = partial(wrk, seconds=seconds, connections=32)
    # The loop comes first: after a load with no feedback, the policy thinks little of its arms and skips rounds.
    if has_loop:
        _wait_for_quiet(redis, campaigns)
        before = _rounds(redis, campaigns)
        loop = load(service.url, "/decide", bodies, feedback=case.feedback(campaigns))
        loops = (_rounds(redis, campaigns) - before) / loop.seconds
        yield "decisions not yet archived after the loop", sum(rig.books_of(redis, c)["unarchived"] for c in campaigns)
    _wait_for_quiet(redis, campaigns)
    yield "forests in use", rig.forests_of(redis, campaigns[0])
    reference = load(peers["the reference"], case.route, peers_bodies).rate
    if has_loop:
        yield "with feedback, a second", loops
        yield "with feedback, against the reference", loops / reference

    cpu = rig.cpu_seconds(service.process), rig.cpu_seconds(redis.process)
    ours = load(service.url, "/decide/batch" if case.batch else "/decide", bodies, connections=4 if case.batch else 32)
    decisions = ours.requests * (case.batch or 1)
    yield "decisions a second", decisions / ours.seconds
    yield "worker CPU a decision, µs", (rig.cpu_seconds(service.process) - cpu[0]) / decisions * 1e6
    yield "Redis CPU a decision, µs", (rig.cpu_seconds(redis.process) - cpu[1]) / decisions * 1e6
    yield "against the reference", decisions / ours.seconds / reference
    _wait_for_quiet(redis, campaigns)
    if url := peers.get("Vowpal Wabbit"):
        yield "against Vowpal Wabbit", decisions / ours.seconds / load(url, case.route, peers_bodies).rate
    if url := peers.get("hand-written"):
        yield "against the hand-written peer", decisions / ours.seconds / load(url, "/decide", peers_bodies).rate
        if has_loop:
            requests = load(url, "/decide", peers_bodies, feedback=case.feedback(campaigns)).rate
            yield "with feedback, against the hand-written peer's", loops / (requests / 2)
    status = campaigns[0].status()
    assert status["phase"] == "primal_dual"
    yield "plays a round", status["plays"] / status["round"]
    for campaign in campaigns:
        service.api.delete(campaign.path)


def _wait_for_quiet(redis: rig.RedisServer, campaigns: list[Campaign]) -> None:
    """So that no load pays for the work that an earlier one left."""
    rig.wait_until(lambda: not any(rig.books_of(redis, each)["unarchived"] for each in campaigns), "the archive", 120)
    rig.wait_until(lambda: not redis.client.info("persistence")["aof_rewrite_in_progress"])


def _rounds(redis: rig.RedisServer, campaigns: list[Campaign]) -> int:
    return sum(rig.books_of(redis, campaign)["round"] for campaign in campaigns)


def latency(options: Options) -> Figures:
    """A lone decision; and a steady load with feedback, at half of capacity, beside the archive and a dashboard."""
    case, load = vectors(), partial(wrk, seconds=options.seconds)

    def turn() -> Figures:
        [campaign] = campaigns = case.start(service.api)
        bodies, feedback = case.bodies(campaigns), case.feedback(campaigns)
        capacity = load(service.url, "/decide", bodies, connections=32, feedback=feedback).rate
        ours, other = (
            load(service.url, "/decide", bodies, connections=1),
            load(reference, case.route, bodies, connections=1),
        )
        yield "one connection: median, ms", ours.p50_ms
        yield "one connection: median, against the reference", ours.p50_ms / other.p50_ms
        service.api.delete(campaign.path)

        [campaign] = campaigns = case.start(service.api)  # young, so that it is planned often
        before, done = rig.books_of(redis, campaign), threading.Event()
        (watcher := threading.Thread(target=_watch, args=(campaign, done))).start()
        steady = load(
            service.url,
            "/decide",
            case.bodies(campaigns),
            connections=32,
            feedback=case.feedback(campaigns),
            pause_ms=_pause_for_half(capacity, ours.p50_ms),
        )
        done.set()
        watcher.join()
        yield "steady load: share of capacity", steady.rate / capacity
        yield "steady load: p50, ms", steady.p50_ms
        yield "steady load: p99 over p50", steady.p99_ms / steady.p50_ms
        yield "steady load: plans made", rig.books_of(redis, campaign)["plan"] - before["plan"]
        service.api.delete(campaign.path)

        # The machine has a tail of its own.
        capacity = load(reference, case.route, bodies, connections=32).rate
        steady = load(reference, case.route, bodies, connections=32, pause_ms=_pause_for_half(capacity, other.p50_ms))
        yield "steady load: the reference's p99 over p50", steady.p99_ms / steady.p50_ms

    with rig.haversack(archive=True) as (service, redis), rig.peer("reference") as reference:
        yield from medians(turn, options.turns)


def _pause_for_half(capacity: float, latency_ms: float) -> float:
    """Between the requests of each of 32 connections, in ms."""
    return max(32 / (capacity / 2) * 1e3 - 2 * latency_ms, 1)


def _watch(campaign: Campaign, done: threading.Event) -> None:
    """What an open dashboard asks for."""
    while not done.wait(2):
        for path in (f"/status?campaign={campaign.id}", *(f"{campaign.path}/{part}" for part in ("history", "lift"))):
            campaign.api.get(path).raise_for_status()


def footprint(options: Options) -> Figures:
    """Round trips and memory in Redis."""
    for name in ("vectors", "ads"):
        case, load = CASES[name](), partial(wrk, path="/decide", seconds=options.seconds)
        with rig.haversack() as (service, redis):
            campaigns = case.start(service.api, log_size=100)
            bodies, feedback, calls = case.bodies(campaigns), case.feedback(campaigns), rig.script_calls(redis)
            requests = load(service.url, bodies=bodies, connections=1, feedback=feedback).requests
            yield (
                f"{name}: script calls a request, background work included",
                (rig.script_calls(redis) - calls) / requests,
            )
            for state, reports in (("pending", None), ("settled", feedback)):
                before = rig.remembered_bytes(redis, campaigns[0]), _rounds(redis, campaigns)
                load(service.url, bodies=bodies, connections=32, seconds=options.seconds, feedback=reports)
                rounds = _rounds(redis, campaigns) - before[1]
                added = rig.remembered_bytes(redis, campaigns[0]) - before[0]
                yield f"{name}: Redis memory a {state} decision, bytes", added / rounds


def embedded(options: Options) -> Figures:
    """The embedded server, which syncs every write and shares the worker's core."""
    case = vectors()

    def turn() -> Figures:
        for connections in (32, 1):
            load = partial(wrk, bodies=bodies, connections=connections, seconds=options.seconds)
            ours, other = load(service.url, "/decide"), load(reference, case.route)
            if connections == 1:
                yield "median latency, against the reference", ours.p50_ms / other.p50_ms
            else:
                yield "/decide, against the reference", ours.rate / other.rate

    with rig.haversack(embedded=True) as (service, _), rig.peer("reference") as reference:
        bodies = case.bodies(case.start(service.api))
        yield from medians(turn, options.turns)
