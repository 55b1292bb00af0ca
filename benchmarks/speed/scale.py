"""How cost grows with the size of a problem, the number of campaigns, and time."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import median

import numpy as np

from benchmarks.speed import rig
from benchmarks.speed.ratios import Figures
from benchmarks.speed.rig import wrk
from tests.support.campaigns import Campaign

SIZES = [(20, 16, 1), (200, 16, 1), (2000, 16, 1), (20, 256, 1), (20, 1024, 1), (20, 16, 32)]


def sizes(turns: int, seconds: int) -> Figures:
    """Time for a decision and its feedback, one at a time, with learning and planning."""
    with rig.haversack() as (service, _):

        def loop_ms(campaign: Campaign, problem: rig.Problem, bodies: list[dict[str, object]]) -> float:
            before, feedback = campaign.status()["round"], rig.feedback_bodies(problem, bodies)
            load = wrk(service.url, "/decide", bodies, connections=1, seconds=seconds, feedback=feedback)
            return 1e3 * load.seconds / (campaign.status()["round"] - before)

        loops = {}
        for arms, dimension, resources in SIZES:
            problem = rig.problem_of(arms, dimension, resources)
            campaign = rig.warm_campaign(service, problem)
            name = f"{arms} arms, {dimension} features, {resources} resources"
            loops[name] = partial(loop_ms, campaign, problem, rig.decide_bodies(problem, [campaign.id]))

        problem, names = rig.problem_of(200, 30), [f"x{column}" for column in range(30)]
        resources = {"r0": {"budget": rig.HORIZON / 2, "max_consumption": 1}}
        settings = {"features": {"context": dict.fromkeys(names, "number")}, "arms": list(range(200))}
        campaign = Campaign.create(service.api, horizon=rig.HORIZON, resources=resources, **settings)
        contexts = problem.features[: rig.BODIES, 0].tolist()
        bodies = [{"campaign": campaign.id, "context": dict(zip(names, row, strict=True))} for row in contexts]
        while campaign.status()["round"] < rig.WARM_ROUNDS:
            loop_ms(campaign, problem, bodies)
        loops["200 listed arms, 30 context columns"] = partial(loop_ms, campaign, problem, bodies)
        times = np.array([[loop() for loop in loops.values()] for _ in range(turns)])
    yield "the usual size, ms", median(times[:, 0])
    for name, against_usual in zip(loops, np.median(times / times[:, :1], axis=0), strict=True):
        yield f"{name}, against the usual size", against_usual


def neighbours(_turns: int, seconds: int) -> Figures:
    """What a small campaign's callers feel while another campaign gets the largest requests."""
    with rig.haversack() as (service, _), ThreadPoolExecutor(1) as pool:
        problem = rig.problem_of()
        bodies = rig.decide_bodies(problem, [rig.warm_campaign(service, problem).id])
        yield "alone: worst latency, ms", wrk(service.url, "/decide", bodies, connections=1, seconds=seconds).max_ms
        for arms, dimension, items in ((10_000, 16, 1), (1000, 1024, 1), (20, 16, 1000)):
            large = Campaign.create(service.api, dimension=dimension, budget=1e6, horizon=10**6)
            rows = np.random.default_rng(0).random((arms, dimension)).round(6).tolist()
            request = {"campaign": large.id, "arms": [{"id": arm, "features": row} for arm, row in enumerate(rows)]}
            body = json.dumps({"requests": [request] * items})
            small = pool.submit(wrk, service.url, "/decide", bodies, connections=1, seconds=seconds)
            while not small.done():
                service.api.post("/decide/batch", content=body).raise_for_status()
                time.sleep(0.2)
            yield f"beside {items} × {arms} arms × {dimension} features: worst latency, ms", small.result().max_ms


def campaigns(_turns: int, seconds: int) -> Figures:
    """Idle campaigns must cost no polling, and the worker's cache must be bounded."""
    with rig.haversack() as (service, redis):
        arms = rig.decide_bodies(rig.problem_of(rounds=1), [""])[0]["arms"]
        created = 0
        for count in (1, 10_000):
            while created < count:
                Campaign.create(service.api, dimension=16).decide(arms)
                created += 1
            calls = rig.script_calls(redis)
            time.sleep(seconds)
            yield f"{count:,} idle campaigns: script calls a second", (rig.script_calls(redis) - calls) / seconds
            yield f"{count:,} idle campaigns: worker, MB", rig.resident_mb(service.process)
            yield f"{count:,} idle campaigns: Redis, MB", redis.client.info("memory")["used_memory"] / 1e6


def million(turns: int, seconds: int) -> Figures:
    """A million rounds with feedback. Decisions are remembered for two seconds, so memory should stay level."""
    with rig.haversack() as (service, redis), rig.peer("reference") as reference:
        problem = rig.problem_of()
        campaign = rig.warm_campaign(service, problem, feedback_timeout_s=1, retention_s=1)
        bodies = rig.decide_bodies(problem, [campaign.id])
        feedback = rig.feedback_bodies(problem, bodies)
        load = partial(wrk, path="/decide", bodies=bodies, connections=32, seconds=seconds)
        for mark in (100_000, 500_000, 1_000_000):
            while campaign.status()["round"] < mark:
                load(service.url, feedback=feedback)
            pairs = [(load(reference), load(service.url, feedback=feedback)) for _ in range(turns)]
            yield f"at {mark:,} rounds: latency, against the reference", median(b.p50_ms / a.p50_ms for a, b in pairs)
            yield f"at {mark:,} rounds: worker, MB", rig.resident_mb(service.process)
            yield f"at {mark:,} rounds: Redis, MB", redis.client.info("memory")["used_memory"] / 1e6
