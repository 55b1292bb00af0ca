"""The kinds of request that users send, each with a campaign to send it to."""

import base64
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import httpx
import numpy as np

from haversack.simulation.problems import synthetic
from tests.support.campaigns import Campaign

Json = dict[str, Any]

ARMS, BATCH, HORIZON = 20, 100, 10_000_000
# Each body has fixed outcomes. So few come round again and again, and then trees predict them best.
BODIES = 400
# Enough to be past exploration, and past the rounds in which requests wait for plans.
WARM_ROUNDS = 2_100
CONTEXT = {"segment": list("abcdefgh"), "age": "number", "site": {"hash": 8}}


@dataclass(frozen=True)
class Case:
    settings: Json
    requests: list[Json]  # without their campaign
    outcomes: list[dict[str, tuple[float, float]]]  # of each request's arms: reward and cost
    route: str  # of the peers, which parse the same body
    accounts: list[Json] = field(default_factory=list)
    campaigns: int = 1
    warm_rounds: int = WARM_ROUNDS
    batch: int = 0
    plain: list[Json] | None = None  # what the peers get, if not the same
    stored: list[Json] = field(default_factory=list)  # arms

    def start(self, api: httpx.Client, **settings: Any) -> list[Campaign]:
        """Campaigns that have played their first rounds, with feedback."""
        campaigns = [Campaign.create(api, horizon=HORIZON, **self.settings | settings) for _ in range(self.campaigns)]
        for place, campaign in enumerate(campaigns):
            for method, kind, items in ("POST", "accounts", self.accounts), ("PUT", "arms", self.stored):
                for first in range(0, len(items), 1000):
                    body = {kind: items[first : first + 1000]}
                    api.request(method, f"{campaign.path}/{kind}", json=body).raise_for_status()
            # A young campaign that heard of a third of its rounds at once would plan afresh just before the load.
            step = max(min(BATCH, 20_000 // len(self.outcomes[0]), self.warm_rounds // 15), 1)
            # Ages differ by up to a plan's longest life, or a short load would meet all campaigns' next plans or none.
            age = round(self.warm_rounds * 2 ** ((place + 0.5) / len(campaigns) - 0.5))
            for first in range(0, age, step):
                numbers = [number % len(self.requests) for number in range(first, min(first + step, age))]
                decisions = zip(numbers, campaign.decide_many([self.requests[n] for n in numbers]), strict=True)
                campaign.feedback_many(
                    [{"decision_id": d["decision_id"]} | self._report(n, d["arm"]) for n, d in decisions if d["arm"]]
                )
        return campaigns

    def bodies(self, campaigns: list[Campaign], *, for_peers: bool = False) -> list[Json]:
        requests = (for_peers and self.plain) or self.requests
        bodies = [{"campaign": campaigns[n % len(campaigns)].id} | request for n, request in enumerate(requests)]
        if for_peers or not self.batch:
            return bodies
        return [{"requests": bodies[first : first + self.batch]} for first in range(0, len(bodies), self.batch)]

    def feedback(self, campaigns: list[Campaign]) -> list[dict[str, Json]]:
        """For each body, by arm."""
        return [
            {arm: {"campaign": campaigns[n % len(campaigns)].id} | self._report(n, arm) for arm in arms}
            for n, arms in enumerate(self.outcomes)
        ]

    def _report(self, number: int, arm: str) -> Json:
        reward, cost = self.outcomes[number][arm]
        return {"reward": reward, "consumption": dict.fromkeys(self.settings["resources"], cost)}


def _resources(cost: float, count: int = 1) -> Json:
    """Budgets that bind, but leave some arm worth playing in nearly every round."""
    return {f"r{j}": {"budget": round(0.9 * cost * HORIZON), "max_consumption": 1} for j in range(count)}


def _packed(vector: list[float]) -> str:
    return base64.b64encode(np.array(vector, "<f4").tobytes()).decode()


def vectors(arms: int = ARMS, dimension: int = 16, resources: int = 1, *, bodies: int = BODIES) -> Case:
    problem = synthetic(
        0, rounds=min(bodies, 2_000_000 // (arms * dimension)), arms=arms, dimension=dimension, resources=1
    )
    rounds = problem.features.round(6).tolist()
    requests = [{"arms": [{"id": str(arm), "features": x} for arm, x in enumerate(rows)]} for rows in rounds]
    outcomes = [{str(arm): tuple(pair) for arm, pair in enumerate(pairs)} for pairs in problem.outcomes.tolist()]
    settings = {"dimension": dimension, "resources": _resources(problem.expected[..., 1].mean(), resources)}
    return Case(settings, requests, outcomes, "/vectors")


def packed_batch(*, bodies: int) -> Case:
    case = vectors(bodies=bodies)
    requests = [{"arms": [arm | {"features": _packed(arm["features"])} for arm in r["arms"]]} for r in case.requests]
    return replace(case, requests=requests, plain=case.requests, batch=BATCH)


def _visitors(generator: np.random.Generator, count: int) -> tuple[list[Json], np.ndarray]:
    segments, ages, sites = generator.integers([8, 60, 500], size=(count, 3)).T
    contexts = [
        {"segment": CONTEXT["segment"][segment], "age": 18 + age, "site": f"site-{site}.example"}
        for segment, age, site in zip(segments.tolist(), ages.tolist(), sites.tolist(), strict=True)
    ]
    return contexts, segments


def _clicks(generator: np.random.Generator, ids: np.ndarray, chances: np.ndarray, costs: np.ndarray) -> list[Any]:
    clicks, costs = 1.0 * (generator.random(chances.shape) < chances), np.broadcast_to(costs, chances.shape).round(4)
    rows = zip(np.broadcast_to(ids, chances.shape).tolist(), clicks.tolist(), costs.tolist(), strict=True)
    return [{str(arm): (click, cost) for arm, click, cost in zip(*row, strict=True)} for row in rows]


def listed(arms: int = ARMS, *, bodies: int = BODIES) -> Case:
    generator = np.random.default_rng(0)
    contexts, segments = _visitors(generator, bodies)
    costs = generator.uniform(0.2, 0.8, arms)
    outcomes = _clicks(generator, np.arange(arms), generator.uniform(0.1, 0.6, (8, arms))[segments], costs)
    settings = {"features": {"context": CONTEXT}, "arms": list(range(arms)), "resources": _resources(costs.mean())}
    return Case(settings, [{"context": context} for context in contexts], outcomes, "/named")


def embedding(length: int = 384, arms: int = 8) -> Case:
    generator = np.random.default_rng(0)
    topics, costs = generator.integers(8, size=BODIES), generator.uniform(0.2, 0.8, arms)
    texts = (generator.normal(size=(8, length))[topics] + generator.normal(size=(BODIES, length))) / math.sqrt(
        2 * length
    )
    outcomes = _clicks(generator, np.arange(arms), generator.uniform(0.1, 0.6, (8, arms))[topics], costs)
    settings = {"features": {"context": {"text": {"vector": length}}}, "arms": list(range(arms))}
    requests = [{"context": {"text": _packed(text)}} for text in texts.tolist()]
    return Case(settings | {"resources": _resources(costs.mean())}, requests, outcomes, "/named")


def ads(accounts: int = 0, arms: int = ARMS, *, bodies: int = BODIES) -> Case:
    """With `accounts`, each ad is a line item of one of a tenth as many advertisers."""
    generator = np.random.default_rng(0)
    items = accounts * 10 // 11 or 2_000
    bodies = max(bodies * ARMS // arms, 3 * items // arms)
    contexts, segments = _visitors(generator, bodies)
    kinds, quality, caps = (
        generator.integers(5, size=items),
        generator.random(items).round(2),
        generator.uniform(0.3, 1, items).round(2),
    )
    catalogue = [
        {
            "id": str(n),
            "features": {"kind": "abcde"[kinds[n]], "quality": quality[n].item()},
            "max_consumption": {"r0": caps[n].item()},
        }
        | ({"accounts": [f"item-{n}", f"advertiser-{n // 10}"]} if accounts else {})
        for n in range(items)
    ]
    offers = np.array([generator.choice(items, arms, replace=False) for _ in range(bodies)])
    chances = generator.uniform(0.1, 0.5, (8, 5))[segments[:, None], kinds[offers]] + 0.1 * quality[offers]
    requests = [
        {"context": context, "arms": [catalogue[n] for n in row]}
        for context, row in zip(contexts, offers.tolist(), strict=True)
    ]
    features = {"context": CONTEXT, "arm": {"kind": list("abcde"), "quality": "number"}}
    budgets = {
        name: HORIZON / items * (10 if "advertiser" in name else 1)
        for arm in catalogue
        for name in arm.get("accounts", [])
    }
    payers = [{"id": name, "resources": {"r0": {"budget": budget}}} for name, budget in budgets.items()]
    settings = {"features": features, "resources": _resources(0.75 * caps.mean())}
    return Case(settings, requests, _clicks(generator, offers, chances, 0.75 * caps[offers]), "/named", payers)


def stored_ads(*, bodies: int, **more: Any) -> Case:
    case = ads(2_200, bodies=bodies)
    arms = {arm["id"]: arm for request in case.requests for arm in request["arms"]}
    requests = [request | {"arms": [arm["id"] for arm in request["arms"]]} | more for request in case.requests]
    return replace(case, requests=requests, plain=case.requests, stored=list(arms.values()))


# Each takes the number of distinct `bodies`.
CASES: dict[str, Callable[..., Case]] = {
    "vectors": vectors,
    "batch": lambda bodies: replace(vectors(bodies=bodies), batch=BATCH),
    "base64": packed_batch,
    "listed": listed,
    "ads": ads,
    "accounts": partial(ads, 2_200),
    "stored": stored_ads,
    "slates": partial(stored_ads, count=3),
    "spread": lambda bodies: replace(vectors(bodies=bodies), campaigns=200, warm_rounds=300),
}
