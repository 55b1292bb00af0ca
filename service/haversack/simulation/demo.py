"""A simulated ad campaign, played through the HTTP API as an ad server would."""

import secrets
import time
from collections.abc import Callable
from typing import Any

import httpx
import numpy as np

from haversack.simulation.problems import Problem

# The demo deletes its campaign at the end, so it must never meet a user's in a shared Redis.
CAMPAIGN = f"demo-{secrets.token_hex(3)}"
ROUNDS = 10_000
BATCH = 40
ADS = ["banner", "video", "carousel", "native", "story", "coupon"]
TRAITS = 4  # of a visitor, such as interest in sport; each ad suits them differently
RESOURCES = ("usd", "coupons")


def ad_campaign(seed: int) -> Problem:
    """Clicks are the reward. Every ad costs money, dearer ones tend to work better, and one also gives out coupons."""
    generator = np.random.default_rng(seed)
    visitors = generator.dirichlet(np.full(TRAITS, 0.4), ROUNDS)
    list_prices = np.array([0.004, 0.03, 0.012, 0.008, 0.02, 0.006])
    click_rates = generator.uniform(0.1, 1, (TRAITS, len(ADS))) * (0.2 + 15 * list_prices)
    click_rates[:, -1] += 0.25
    expected = np.zeros((ROUNDS, len(ADS), 3))
    expected[..., 0] = visitors @ click_rates
    expected[..., 1] = visitors @ (generator.uniform(0.5, 1, (TRAITS, len(ADS))) * list_prices)
    expected[:, -1, 2] = expected[:, -1, 0]

    outcomes = expected.copy()
    outcomes[..., 0] = generator.random(expected.shape[:2]) < expected[..., 0]
    outcomes[..., 1] = np.round(expected[..., 1] * generator.uniform(0.7, 1.3, expected.shape[:2]), 6)
    outcomes[:, -1, 2] = outcomes[:, -1, 0]
    caps = np.column_stack([np.round(1.3 * list_prices, 6), np.arange(len(ADS)) == len(ADS) - 1])
    budgets = np.array([60.0, 750])
    blocks = np.arange(len(ADS))
    return Problem(visitors[:, None], outcomes, expected, budgets, caps, blocks, resources=RESOURCES, noise_free=True)


def play(api: httpx.Client, problem: Problem, advance: Callable[[int], None], *, seconds: float = 0) -> float:
    """Run the campaign to its end, taking at least `seconds`. Gives the expected reward of its plays."""
    limits = zip(RESOURCES, problem.budgets.tolist(), problem.caps.max(axis=0).tolist(), strict=True)
    traits = [f"trait_{number + 1}" for number in range(TRAITS)]
    settings = {
        "id": CAMPAIGN,
        "horizon": problem.rounds,
        "features": {"context": dict.fromkeys(traits, "number")},
        "arms": ADS,
        "resources": {name: {"budget": budget, "max_consumption": cap} for name, budget, cap in limits},
        "seed": 0,
    }
    api.post("/campaigns", json=settings).raise_for_status()
    arms = [
        {"id": ad, "max_consumption": dict(zip(RESOURCES, caps, strict=True))}
        for ad, caps in zip(ADS, problem.caps.tolist(), strict=True)
    ]

    earned, started = 0.0, time.monotonic()
    for first in range(0, problem.rounds, BATCH):
        visitors = problem.features[first : first + BATCH, 0].tolist()
        calls = [{"context": dict(zip(traits, visitor, strict=True)), "arms": arms} for visitor in visitors]
        reports = []
        for number, decision in enumerate(_send(api, "/decide/batch", calls), first):
            if decision["arm"] is not None:
                ad = ADS.index(decision["arm"])
                reward, *used = problem.outcomes[number, ad].tolist()
                consumption = dict(zip(RESOURCES, used, strict=True))
                reports.append({"decision_id": decision["decision_id"], "reward": reward, "consumption": consumption})
                earned += problem.credit[number, ad]
        _send(api, "/feedback/batch", reports)
        advance(len(calls))
        time.sleep(max(started + seconds * first / problem.rounds - time.monotonic(), 0))
    return float(earned)


def _send(api: httpx.Client, path: str, calls: list[dict[str, Any]]) -> list[dict[str, Any]]:
    requests = [{"campaign": CAMPAIGN} | call for call in calls]
    results: list[dict[str, Any]] = api.post(path, json={"requests": requests}).raise_for_status().json()["results"]
    return results
