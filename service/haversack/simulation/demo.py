"""A simulated ad campaign, played through the HTTP API as an ad server would."""

import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import httpx
import numpy as np

from haversack.simulation.problems import Problem, optimum

# The demo deletes its campaign at the end, so it must never meet a user's in a shared Redis.
CAMPAIGN = f"demo-{secrets.token_hex(3)}"
ROUNDS = 10_000
BATCH = 40
ADS = ["banner", "video", "carousel", "native", "story", "coupon"]
TRAITS = 4  # of a visitor, such as interest in sport; each ad suits them differently
RESOURCES = ("usd", "coupons")
# Each advertiser pays for its own stored ads, and has a budget of dollars inside the campaign's.
PAYERS = ["acme", "acme", "birch", "birch", "cobalt", "cobalt"]
ACCOUNTS = {"acme": 20.0, "birch": 35.0, "cobalt": 15.0}
# The plain rule to beat always shows the ad whose price is nearest to what the budget allows for each visitor.
BASELINE = "native"
HOLDOUT = 0.1


class Result(NamedTuple):
    earned: float  # the expected reward of the plays
    held_out: list[int]  # rounds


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


def best_reward(problem: Problem, held_out: list[int]) -> float:
    """OPT, with each account's budget as one more resource, and no choice of ad in the rounds held out."""
    charges = problem.expected[..., 1:2] * (np.array(PAYERS)[:, None] == list(ACCOUNTS))
    expected = np.concatenate([problem.expected, charges], axis=2)
    expected[held_out] = expected[held_out, ADS.index(BASELINE), None]
    return optimum(replace(problem, expected=expected, budgets=np.append(problem.budgets, list(ACCOUNTS.values()))))


def play(api: httpx.Client, problem: Problem, advance: Callable[[int], None], *, seconds: float = 0) -> Result:
    """Run the campaign to its end, taking at least `seconds`."""
    limits = zip(RESOURCES, problem.budgets.tolist(), problem.caps.max(axis=0).tolist(), strict=True)
    traits = [f"trait_{number + 1}" for number in range(TRAITS)]
    settings = {
        "id": CAMPAIGN,
        "horizon": problem.rounds,
        "features": {"context": dict.fromkeys(traits, "number")},
        "arms": ADS,
        "resources": {name: {"budget": budget, "max_consumption": cap} for name, budget, cap in limits},
        "holdout": HOLDOUT,
        "seed": 0,
    }
    api.post("/campaigns", json=settings).raise_for_status()
    accounts = [{"id": name, "resources": {"usd": {"budget": budget}}} for name, budget in ACCOUNTS.items()]
    api.post(f"/campaigns/{CAMPAIGN}/accounts", json={"accounts": accounts}).raise_for_status()
    arms = [
        {"id": ad, "max_consumption": dict(zip(RESOURCES, caps, strict=True)), "accounts": [payer]}
        for ad, payer, caps in zip(ADS, PAYERS, problem.caps.tolist(), strict=True)
    ]
    api.put(f"/campaigns/{CAMPAIGN}/arms", json={"arms": arms}).raise_for_status()

    earned, held_out, started = 0.0, [], time.monotonic()
    for first in range(0, problem.rounds, BATCH):
        visitors = problem.features[first : first + BATCH, 0].tolist()
        contexts = [dict(zip(traits, visitor, strict=True)) for visitor in visitors]
        calls = [{"context": context, "baseline": BASELINE} for context in contexts]
        reports = []
        for number, decision in enumerate(_send(api, "/decide/batch", calls), first):
            if decision.get("holdout"):
                held_out.append(number)
            if decision["arm"] is not None:
                ad = ADS.index(decision["arm"])
                reward, *used = problem.outcomes[number, ad].tolist()
                consumption = dict(zip(RESOURCES, used, strict=True))
                reports.append({"decision_id": decision["decision_id"], "reward": reward, "consumption": consumption})
                earned += problem.credit[number, ad]
        _send(api, "/feedback/batch", reports)
        advance(len(calls))
        time.sleep(max(started + seconds * first / problem.rounds - time.monotonic(), 0))
    return Result(float(earned), held_out)


def outcome(api: httpx.Client, problem: Problem, result: Result) -> Iterator[str]:
    """The lines that tell how it went, with Rich's markup."""
    earned, best = result.earned, best_reward(problem, result.held_out)
    lift = api.get(f"/campaigns/{CAMPAIGN}/lift").json()
    yield f"Reward   {earned:,.0f} expected clicks: [bold]{earned / best:.1%} of OPT[/] ({best:,.0f})"
    for name, books in api.get("/status", params={"campaign": CAMPAIGN}).json()["resources"].items():
        yield f"Spent    {_spend(books, name)}"
    for account in api.get(f"/campaigns/{CAMPAIGN}/accounts").json()["accounts"]:
        yield f"Account  {account['id']}: {_spend(account['resources']['usd'], 'usd')}"
        for ad in api.get(f"/campaigns/{CAMPAIGN}/arms", params={"account": account["id"]}).json()["arms"]:
            yield f"{'':11}{ad['id']:9}{ad['plays']:6,} shown,{ad['reward']:6,.0f} clicked"
    yield ""
    for label, side in ("Policy", lift["policy"]), ("Rule", lift["holdout"]):
        figures = f"{side['reward']:.3f} clicks for ${side['consumption']['usd']:.4f}"
        yield f"{label:9}{figures} a visitor, over {side['rounds']:,} visitors"
    yield "Lift     [bold]{difference:+.3f} clicks[/] a visitor (95%: {low:+.3f} to {high:+.3f})".format(
        **lift["reward"]
    )
    yield f"\nThe rule always shows the {BASELINE} ad, and got a random {HOLDOUT:.0%} of the visitors."
    yield "OPT adds to its clicks what the best fixed policy, knowing all rates and costs, would earn from the rest."


def _spend(books: dict[str, Any], unit: str) -> str:
    return (
        f"{books['spent']:,.6g} of a budget of {books['budget']:,.6g} {unit} ({books['spent'] / books['budget']:.1%})"
    )


def _send(api: httpx.Client, path: str, calls: list[dict[str, Any]]) -> list[dict[str, Any]]:
    requests = [{"campaign": CAMPAIGN} | call for call in calls]
    results: list[dict[str, Any]] = api.post(path, json={"requests": requests}).raise_for_status().json()["results"]
    return results
