"""What stored arms, frequency counters and sessions cost."""

import gc
import time
from collections.abc import Callable
from dataclasses import replace
from statistics import median

import httpx

from benchmarks.speed import rig
from benchmarks.speed.cases import ARMS, BODIES, Case, Json, ads
from benchmarks.speed.largest import neighbour
from benchmarks.speed.rig import Figures, Options, wrk
from haversack.schema.limits import MAX_STORED_ARMS
from haversack.store.ledger.keys import keys_of
from tests.support.campaigns import Campaign

AUDIENCES = MAX_STORED_ARMS // ARMS
SEGMENTS, REGIONS = "abcdefgh", 25
VISITORS = 20_000

# For an audience's number: the targeting of its 20 arms, and what a context of that audience has.
TARGETING: dict[str, Callable[[int], tuple[Json, Json]]] = {
    "one value of an open set": lambda n: ({"site": [f"site-{n}"]}, {"site": f"site-{n}"}),
    "a range": lambda n: ({"age": {"min": n, "max": n + 0.5}}, {"age": n + 0.25}),
    "three broad rules": lambda n: (
        {"segment": [SEGMENTS[n % 8]], "site": [n // 8 % REGIONS], "age": {"min": n // 200, "max": n // 200}},
        {"segment": SEGMENTS[n % 8], "site": n // 8 % REGIONS, "age": n // 200},
    ),
}


def _case(audiences: int, rules: Callable[[int], tuple[Json, Json]]) -> Case:
    """Each request matches the 20 arms of one audience."""
    case = ads()
    pool, outcomes = case.requests[0]["arms"], list(case.outcomes[0].values())
    arms = [
        pool[n % ARMS] | {"id": str(n), "targeting": rules(n // ARMS)[0], "value": 1 + n % 7 / 10}
        for n in range(audiences * ARMS)
    ]
    drawn = [n * 7919 % audiences for n in range(BODIES)]
    requests = [{"context": case.requests[n]["context"] | rules(audience)[1]} for n, audience in enumerate(drawn)]
    by_arm = [{str(audience * ARMS + n): outcome for n, outcome in enumerate(outcomes)} for audience in drawn]
    return replace(case, requests=requests, outcomes=by_arm, stored=arms)


def stored(options: Options) -> Figures:
    """A decision among 100,000 stored arms of which 20 match, against one among 20."""
    for name, rules in TARGETING.items():
        with rig.haversack() as (service, _):
            loads = [(case := _case(count, rules)).bodies(case.start(service.api)) for count in (1, AUDIENCES)]
            for connections in (32, 1):
                rates = [
                    [
                        wrk(service.url, "/decide", bodies, connections=connections, seconds=options.seconds).rate
                        for bodies in loads
                    ]
                    for _ in range(options.turns)
                ]
                figure = f"{name}, {connections} connections: time among {MAX_STORED_ARMS:,}, against that among {ARMS}"
                yield figure, median(few / many for few, many in rates)


def catalogue(_options: Options) -> Figures:
    """Memory, and what other campaigns feel while 100,000 arms are stored, loaded by a new worker, and changed."""
    case = _case(AUDIENCES, TARGETING["three broad rules"])
    arms = [arm | {"accounts": [f"item-{n}", f"advertiser-{n // 10}"]} for n, arm in enumerate(case.stored)]
    gc.freeze()  # or a collection in this process would count as the neighbour's wait
    with rig.haversack() as (service, redis):
        service.api.timeout = httpx.Timeout(120)
        campaign = Campaign.create(service.api, **case.settings)

        def store(some: list[Json]) -> None:
            for first in range(0, len(some), 1000):
                service.api.put(f"{campaign.path}/arms", json={"arms": some[first : first + 1000]}).raise_for_status()

        def timed(name: str, work: Callable[[], object]) -> Figures:
            with neighbour(service.url) as waits:
                began = time.perf_counter()
                work()
                yield f"{name}, s", time.perf_counter() - began
            yield f"{name}: a neighbour's longest wait, ms", 1e3 * max(waits)

        def ask() -> None:
            campaign.decide(None, **case.requests[0])

        yield from timed("storing them", lambda: (store(arms), ask()))
        keys = keys_of(campaign.id)
        in_redis = sum(redis.client.memory_usage(key, samples=0) for key in (keys.arms, keys.arm_totals))
        yield "Redis memory an arm, bytes", in_redis / len(arms)
        service.stop()
        service.start()
        Campaign.create(service.api, **case.settings).decide([])
        before = rig.resident_mb(service.process)
        yield from timed("loading them", ask)
        yield "worker memory an arm, bytes", (rig.resident_mb(service.process) - before) * 1e6 / len(arms)
        retargeted = [arm | {"targeting": {"age": {"min": 10**6}}} for arm in arms[-5000:]]
        yield from timed("retargeting 5,000", lambda: (store(retargeted), ask()))
        yield from timed("a page by plays", lambda: service.api.get(f"{campaign.path}/arms?sort=plays"))


def audience(_options: Options) -> Figures:
    """Redis's memory for counters and sessions, with the index by which they expire."""
    with rig.haversack() as (service, redis):

        def bytes_each(field: str, arms: list[str]) -> float:
            settings = {"resources": {}, "horizon": None, "allow_skip": False, "log_size": 0}
            campaign = Campaign.create(service.api, frequency_caps=[{"plays": 3, "window_s": 86_400}], **settings)
            for arm in arms:
                for first in range(0, VISITORS, 1000):
                    offer = [{"id": arm, "features": [1, 0]}]
                    campaign.decide_many([{"arms": offer, field: n} for n in range(first, first + 1000)])
            keys = keys_of(campaign.id)
            return sum(redis.client.memory_usage(key, samples=0) for key in (keys.audience, keys.lapses)) / VISITORS

        yield "a user with one counter, bytes", (one := bytes_each("user", ["ad-10000"]))
        yield "each further counter, bytes", (bytes_each("user", ["ad-10000", "ad-10001", "ad-10002"]) - one) / 2
        yield "a session, bytes", bytes_each("session", ["ad-10000"])
