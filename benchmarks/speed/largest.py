"""The largest campaign of each shape that the service takes: its memory, and what other campaigns feel of it."""

import json
import resource
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from threading import Event

import httpx
import numpy as np

from benchmarks.speed import rig
from benchmarks.speed.cases import Json
from benchmarks.speed.rig import Figures, Options
from haversack.engine.campaign.capacity import check_size
from haversack.engine.campaign.setup import Setup
from haversack.errors import InvalidError
from haversack.schema.campaign import CampaignSettings
from haversack.schema.limits import MAX_ARMS, MAX_FEATURES, MAX_RESOURCES
from haversack.store.ledger.records import Definition
from tests.support.campaigns import Campaign, campaign_settings

CAP_BYTES = 1 << 30
BATCHES, BATCH = 15, 20


def _shape(resources: int, arms: int = 0, context: int = 0, own: int = 0, **settings: object) -> Json:
    sizes = {"context": context, "arm": own}
    features = {side: {"x": {"vector": size}} for side, size in sizes.items() if size}
    limits = {f"r{j}": {"budget": 10**5, "max_consumption": 1} for j in range(resources)}
    listed = [str(arm) for arm in range(arms)] or None
    return campaign_settings(horizon=10**6, resources=limits, features=features, arms=listed, **settings)


# Each maps a size, of at most the number beside it, to a campaign's settings.
SHAPES: dict[str, tuple[Callable[[int], Json], int]] = {
    "listed arms": (partial(_shape, 1), MAX_ARMS),
    "listed arms, with 64 resources": (partial(_shape, MAX_RESOURCES), MAX_ARMS),
    "listed arms, with 18 numbers and 64 resources": (partial(_shape, MAX_RESOURCES, context=18), MAX_ARMS),
    "listed arms, with 128 numbers": (partial(_shape, 1, context=128), MAX_ARMS),
    "listed arms, with 384 numbers": (partial(_shape, 1, context=384), MAX_ARMS),
    "listed arms, with 128 numbers, under `paper`": (
        partial(_shape, 1, context=128, policy={"name": "paper"}),
        MAX_ARMS,
    ),
    "numbers of an arm, with 64 resources": (lambda size: _shape(MAX_RESOURCES, own=size), MAX_FEATURES),
    "numbers on each side, crossed": (lambda size: _shape(1, context=size, own=size), MAX_FEATURES),
}


def largest(_options: Options) -> Figures:
    """Each in a new worker under a cap of 1 GiB, which creates it, plays it, changes it and reads its model."""
    for name, (shape, most) in SHAPES.items():
        size = _largest_size(shape, most)
        yield f"{name}: the most", size
        with rig.haversack() as (service, _):
            resource.prlimit(service.process.pid, resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
            service.api.timeout = httpx.Timeout(120)
            with neighbour(service.url) as waits:
                began = time.perf_counter()
                assert service.api.post("/campaigns", json=shape(size + 1)).status_code == 422
                yield f"{name}: one more is refused in, ms", 1e3 * (time.perf_counter() - began)
                _use(service.api, shape(size))
            status = Path(f"/proc/{service.process.pid}/status").read_text()
            yield f"{name}: the worker's peak, MB", int(status.partition("VmHWM:")[2].split()[0]) * 1.024e-3
            yield f"{name}: a neighbour's longest wait, ms", 1e3 * max(waits)


def refits(_options: Options) -> Figures:
    """What a neighbour feels while a campaign fits trees, again and again, and what the same load costs it without."""
    rng, arms = np.random.default_rng(0), 10
    for name, is_linear in (("a campaign with no trees", True), ("one that refits trees", False)):
        with rig.haversack() as (service, _), neighbour(service.url) as waits:
            campaign = Campaign.create(service.api, **_shape(1, arms, context=16))
            for _ in range(1_000):
                points = rng.normal(size=(BATCH, 16)).round(3)
                best = 0 * points[:, 0] if is_linear else (points[:, 0] * points[:, 1] * 10 // 7 % arms)
                decisions = campaign.decide_many([{"context": {"x": point}} for point in points.tolist()])
                pairs = zip(decisions, best.tolist(), strict=True)
                campaign.feedback_many(
                    [_report(d, float(int(d["arm"]) == arm), ["r0"]) for d, arm in pairs if d["arm"]]
                )
        yield f"beside {name}: a neighbour's longest wait, ms", 1e3 * max(waits)


def _largest_size(shape: Callable[[int], Json], most: int) -> int:
    low, high = 1, most
    while low < high:
        try:
            settings = CampaignSettings.model_validate(shape(middle := (low + high + 1) // 2)).model_dump(mode="json")
            check_size(Setup(Definition(instance="", revision="", created_at=0, seed=0, settings=settings, origin="")))
            low = middle
        except (InvalidError, ValueError):
            high = middle - 1
    return low


@contextmanager
def neighbour(url: str) -> Iterator[list[float]]:
    """A small campaign that is asked every few milliseconds. Gives its waits, in seconds."""
    waits, done = [], Event()
    with httpx.Client(base_url=url, trust_env=False, timeout=120) as api, ThreadPoolExecutor(1) as pool:
        small = Campaign.create(api, horizon=10**6, budget=10**6)

        def ask() -> None:
            while not done.wait(0.005):
                began = time.perf_counter()
                small.decide()
                waits.append(time.perf_counter() - began)

        asking = pool.submit(ask)
        try:
            yield waits
        finally:
            done.set()
            asking.result()


def _use(api: httpx.Client, settings: Json) -> None:
    rng, campaign = np.random.default_rng(0), Campaign.create(api, **settings)

    def values(side: str) -> Json:
        return {
            name: rng.random(kind["vector"]).round(3).tolist()
            for name, kind in settings["features"].get(side, {}).items()
        }

    def request() -> Json:
        arms = {} if "arms" in settings else {"arms": [{"id": n, "features": values("arm")} for n in range(5)]}
        return {"context": values("context")} | arms

    for _ in range(BATCHES):
        decisions = campaign.decide_many([request() for _ in range(BATCH)])
        assert not [d for d in decisions if "error" in d], json.dumps(decisions)[:300]
        campaign.feedback_many([_report(d, rng.random(), settings["resources"]) for d in decisions if d["arm"]])
    campaign.status()
    campaign.change(default_reward=0.5)  # which copies the model, and writes and loads a checkpoint
    campaign.decide_many([request()])
    with api.stream("GET", f"{campaign.path}/model") as answer:
        assert answer.is_success and sum(map(len, answer.iter_raw()))
    api.get("/metrics").raise_for_status()


def _report(decision: Json, reward: float, resources: list[str]) -> Json:
    return {"decision_id": decision["decision_id"], "reward": reward, "consumption": dict.fromkeys(resources, 0.1)}
