"""Many payers behind one decision point, played in process against OPT. Prints a table of docs/benchmarks.md."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple
from zoneinfo import ZoneInfo

import click
import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits

from haversack.arrays import Floats, Indices
from haversack.bandit import Offers, Rules
from haversack.budgets.accounts import AccountTerms
from haversack.budgets.limits import limits_of
from haversack.budgets.periods import Calendar, Period
from haversack.forecast.rhythm import DAY
from haversack.policy.create import create_policy
from haversack.simulation.campaign import MIDNIGHT, Campaign

BATCH = 20


@dataclass(frozen=True)
class Market:
    """T rounds of K arms, each charged to one of A accounts."""

    features: Floats  # (T, K, m)
    expected: Floats  # (T, K, 2) reward and cost
    outcomes: Floats
    caps: Floats  # (T, K, 1)
    payers: Indices  # (T, K)
    times: Floats  # (T,)
    budgets: Floats  # (A,) for each period
    minimums: Floats  # (A,)
    flights: Floats  # (A, 2)
    period: Period = Period.TOTAL
    allow_skip: bool = True

    @property
    def in_flight(self) -> np.ndarray:
        starts, ends = self.flights[self.payers].transpose(2, 0, 1)
        return (starts <= self.times[:, None]) & (self.times[:, None] < ends)

    def reachable(self) -> Floats:
        """What each account would spend if it won every round that it is in."""
        return np.bincount(self.payers.ravel(), (self.expected[..., 1] * self.in_flight).ravel(), len(self.flights))

    def optimum(self) -> float:
        """The LP over all rounds, with the true means."""
        (rounds, arms), calendar = self.payers.shape, Calendar(ZoneInfo("UTC"))
        ends, periods = np.unique([calendar.at(time).ends[self.period] for time in self.times], return_inverse=True)
        cells, books = np.arange(rounds * arms), (self.payers * len(ends) + periods[:, None]).ravel()
        budgets, minimums = self.budgets.repeat(len(ends)), self.minimums.repeat(len(ends))
        spend = sparse.csr_array((self.expected[..., 1].ravel(), (books, cells)), (len(budgets), len(cells)))
        plays = sparse.csr_array((np.ones(len(cells)), (cells // arms, cells)))
        rows, most = sparse.vstack([plays, spend, -spend]), np.r_[np.ones(rounds), budgets, -minimums]
        within = np.c_[np.zeros(len(cells)), self.in_flight.ravel()]
        return -linprog(-self.expected[..., 0].ravel(), rows, most, bounds=within, method="highs-ipm").fun


class Result(NamedTuple):
    reward: float
    delivered: float  # the share of the minimums
    skips: int
    spends: Floats  # (T, A) so far


def _times(rounds: int, days: float) -> Floats:
    """Days are five times as busy as nights, and weekends half as busy as weekdays."""
    grid = np.linspace(0, days, 10_000)
    calls = ((1.5 - np.cos(2 * np.pi * grid)) * np.where(grid % 7 < 5, 1, 0.5)).cumsum()
    return MIDNIGHT + DAY * np.interp((np.arange(rounds) // BATCH * BATCH + 0.5) / rounds * calls[-1], calls, grid)


def sellers(seed: int, rounds: int, count: int, funding: float, days: float = 28, width: int = 4) -> Market:
    """Each seller has traits and a price, and suits some visitors. The budgets buy `funding` of the rounds."""
    generator = np.random.default_rng(seed)
    payers = np.array([generator.choice(count, width, replace=False) for _ in range(rounds)])
    traits, prices = generator.dirichlet(np.ones(4), count), generator.lognormal(0, 0.4, count)
    fit = generator.beta(1, 2, (rounds, width, 1))
    features = np.concatenate([traits[payers], fit, prices[payers][..., None]], axis=2)
    chances = features[..., :5] @ np.r_[generator.uniform(0.02, 0.3, 4), 0.6]
    expected = np.stack([chances, prices[payers]], axis=2)
    clicks, bills = (
        generator.random(chances.shape) < chances,
        prices[payers] * generator.uniform(0.6, 1.4, fit.shape[:2]),
    )
    budgets = funding * rounds * prices * generator.dirichlet(np.full(count, 3))
    always = np.tile([-math.inf, math.inf], (count, 1))
    outcomes, caps = np.stack([clicks, bills], axis=2), 1.4 * expected[..., 1:]
    return Market(features, expected, outcomes, caps, payers, _times(rounds, days), budgets, 0 * budgets, always)


def renewing(seed: int, rounds: int, period: Period, days: int, periods: int) -> Market:
    market = sellers(seed, rounds, 12, 0.4, days)
    return replace(market, budgets=market.budgets / periods, period=period)


def flights(seed: int, rounds: int = 8_000, count: int = 30) -> Market:
    """Each seller runs for one to two of four weeks. Every other one is promised most of its budget."""
    market, generator = sellers(seed, rounds, count, 1, width=6), np.random.default_rng([seed, 1])
    starts = generator.uniform(0, 14, count)
    market = replace(market, flights=MIDNIGHT + DAY * np.c_[starts, starts + generator.uniform(7, 14, count)])
    budgets = market.reachable() * generator.uniform(0.1, 0.45, count)
    return replace(market, budgets=budgets, minimums=0.7 * budgets * (np.arange(count) % 2))


def teams(seed: int, rounds: int = 8_000, count: int = 8) -> Market:
    """Every request must be served by one of three models. The poorest team can afford little but the cheapest."""
    generator, prices = np.random.default_rng(seed), np.array([1.0, 6, 40])
    team, hard = generator.integers(count, size=rounds), generator.random((rounds, 1))
    features = np.concatenate(np.broadcast_arrays(np.eye(3), np.eye(3) * hard[..., None]), axis=2)
    chances = features @ [0.9, 0.92, 0.95, -0.7, -0.4, -0.1]
    expected = np.stack(np.broadcast_arrays(chances, prices), axis=2)
    bills = prices * generator.gamma(4, 1 / 4, chances.shape).clip(0, 4)
    outcomes = np.stack([generator.random(chances.shape) < chances, bills], axis=2)
    caps, payers = 4 * expected[..., 1:], team[:, None].repeat(3, axis=1)
    budgets, always = np.bincount(team) * np.geomspace(1.5, 25, count), np.tile([-math.inf, math.inf], (count, 1))
    times = _times(rounds, 28)
    return Market(features, expected, outcomes, caps, payers, times, budgets, 0 * budgets, always, allow_skip=False)


MARKETS = {
    "few": lambda seed: sellers(seed, 8_000, 5, 0.4),
    "many": lambda seed: sellers(seed, 8_000, 100, 0.4),
    "tiny": lambda seed: sellers(seed, 8_000, 600, 0.4),
    "monthly": lambda seed: renewing(seed, 8_000, Period.MONTH, 86, 3),
    "daily": lambda seed: renewing(seed, 8_000, Period.DAY, 21, 21),
    "flights": flights,
    "teams": teams,
}


def play(market: Market) -> Result:
    (rounds, _, dimension), count = market.features.shape, len(market.budgets)
    policy = create_policy(Rules(dimension, market.caps.max(axis=(0, 1)), allow_skip=market.allow_skip))
    campaign = Campaign(policy, np.array([math.inf]), rounds if market.period == Period.TOTAL else math.inf)
    for number, (budget, minimum, flight) in enumerate(
        zip(market.budgets, market.minimums, market.flights, strict=True)
    ):
        limits = limits_of([[float(budget) if period == market.period else None for period in Period]])
        campaign.open_account(str(number), AccountTerms(limits, [float(minimum)], *flight.tolist()))

    reward, skips, spends = 0.0, 0, np.zeros((rounds, count))
    while (first := campaign.round) < rounds:
        campaign.now = float(market.times[first])
        span = slice(first, min(first + policy.stride(campaign.progress()), first - first % BATCH + BATCH, rounds))
        names = [[str(payer)] for payer in market.payers[span].ravel().tolist()]
        arms, plays, serials = campaign.decide(Offers(market.features[span], market.caps[span]), accounts=names)
        played, skips = (first + np.flatnonzero(arms >= 0), arms[arms >= 0]), skips + int((arms < 0).sum())
        if len(serials):
            campaign.feedback(plays, market.outcomes[played], serials)
        reward += market.expected[played][:, 0].sum()
        spends[played[0], market.payers[played]] = market.outcomes[played][:, 1]
    spends, promised = spends.cumsum(axis=0), market.minimums.sum()
    return Result(reward, np.minimum(spends[-1], market.minimums).sum() / promised if promised else 1, skips, spends)


def until_broke(market: Market) -> float:
    """The reward of playing the truly best arm whose account has room, with no prices."""
    calendar, spent, reward, ends = Calendar(ZoneInfo("UTC")), 0 * market.budgets, 0.0, None
    merits = np.where(market.in_flight, market.expected[..., 0], 0)
    for round_, payers in enumerate(market.payers):
        if ends != (ends := calendar.at(market.times[round_]).ends[market.period]):
            spent[:] = 0
        merit = merits[round_] * (spent[payers] + market.caps[round_, :, 0] <= market.budgets[payers])
        if merit[arm := merit.argmax()]:
            reward += merit[arm]
            spent[payers[arm]] += market.outcomes[round_, arm, 1]
    return reward


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(MARKETS)))
@click.option("--seeds", type=click.IntRange(min=1), default=3, show_default=True)
def main(names: tuple[str, ...], seeds: int) -> None:
    """Measure accounts' prices. With no markets named, all of them run."""
    click.echo(
        "| market | share of OPT | worst seed | with no prices | minimums delivered | unserved |\n" + "|---" * 6 + "|"
    )
    with threadpool_limits(1):
        for name in names or MARKETS:
            markets = [MARKETS[name](seed) for seed in range(seeds)]
            best, results = np.array([market.optimum() for market in markets]), list(map(play, markets))
            shares, plain = [result.reward for result in results] / best, list(map(until_broke, markets)) / best
            delivered = f"{np.mean([r.delivered for r in results]):.3f}" if markets[0].minimums.any() else ""
            unserved = "" if markets[0].allow_skip else sum(result.skips for result in results)
            click.echo(
                f"| {name} | {shares.mean():.3f} | {shares.min():.3f} | {plain.mean():.3f} | {delivered} | {unserved} |"
            )


if __name__ == "__main__":
    main()
