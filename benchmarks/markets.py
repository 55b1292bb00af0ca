"""Many payers behind one decision point, played in process against OPT. Prints a table of docs/benchmarks.md."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple
from zoneinfo import ZoneInfo

import click
import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits

from haversack.arrays import Floats, Indices, Mask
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
    """T rounds of K arms, each charged to one of A accounts, and to that account's parent if it has one."""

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
    parents: Indices | None = None  # (A,)
    offered: Mask | None = None  # (T, K)
    slots: int = 1
    delay: int = 0  # rounds until feedback
    expected_holds: bool = False
    ends_at: float = math.inf  # given to the campaign in place of a horizon

    @property
    def in_flight(self) -> Mask:
        starts, ends = self.flights[self.payers].transpose(2, 0, 1)
        within = (starts <= self.times[:, None]) & (self.times[:, None] < ends)
        return within if self.offered is None else within & self.offered

    @property
    def charged(self) -> Indices:
        """(T, K, J) every account that pays for a play."""
        return np.stack([self.payers] + ([] if self.parents is None else [self.parents[self.payers]]), axis=2)

    @property
    def periods(self) -> Indices:
        """(T,) the number of each round's period."""
        calendar = Calendar(ZoneInfo("UTC"))
        return np.unique([calendar.at(time).ends[self.period] for time in self.times], return_inverse=True)[1]

    def reachable(self) -> Floats:
        """What each account would spend if it won every round that it is in."""
        return np.bincount(self.payers.ravel(), (self.expected[..., 1] * self.in_flight).ravel(), len(self.flights))

    def optimum(self) -> "Optimum":
        """The LP over all rounds, with the true means."""
        (rounds, arms, payers), periods = self.charged.shape, self.periods
        cells, count = np.arange(rounds * arms), periods[-1] + 1
        books = (self.charged * count + periods[:, None, None]).ravel()
        budgets, minimums = self.budgets.repeat(count), self.minimums.repeat(count)
        costs = self.expected[..., 1].ravel().repeat(payers)
        spend = sparse.csr_array((costs, (books, cells.repeat(payers))), (len(budgets), len(cells)))
        plays = sparse.csr_array((np.ones(len(cells)), (cells // arms, cells)))
        rows, most = sparse.vstack([plays, spend, -spend]), np.r_[np.full(rounds, self.slots), budgets, -minimums]
        within = np.c_[np.zeros(len(cells)), self.in_flight.ravel()]
        found = linprog(-self.expected[..., 0].ravel(), rows, most, bounds=within, method="highs-ipm")
        above, below = -found.ineqlin.marginals[rounds:].reshape(2, -1, count)
        return Optimum(-found.fun, (above - below > 1e-6).T)


class Optimum(NamedTuple):
    reward: float
    binding: Mask  # (periods, A) the budgets that have a price


class Result(NamedTuple):
    reward: float
    delivered: float  # the share of the minimums
    skips: int
    spends: Floats  # (T, A) so far


def _times(rounds: int, days: float, collapse: float = math.inf) -> Floats:
    """Days are five times as busy as nights, and weekends half as busy as weekdays. `collapse` leaves a third."""
    grid = np.linspace(0, days, 10_000)
    calls = ((1.5 - np.cos(2 * np.pi * grid)) * np.where(grid % 7 < 5, 1, 0.5) / (1 + 2 * (grid > collapse))).cumsum()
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


def line_items(seed: int, rounds: int = 12_000, count: int = 60) -> Market:
    """Line items, of which some are offered far more often than others, in fours under advertisers with budgets too."""
    market, generator = sellers(seed, rounds, count, 1, width=8), np.random.default_rng([seed, 2])
    market = replace(market, offered=generator.random((rounds, 8)) < generator.uniform(0.15, 1, count)[market.payers])
    budgets, parents = 0.12 * market.reachable() * generator.lognormal(0, 0.6, count), np.arange(count) // 4
    budgets = np.r_[budgets, np.bincount(parents, budgets) * generator.uniform(0.6, 1.3, count // 4)]
    always = np.tile([-math.inf, math.inf], (len(budgets), 1))
    return replace(market, budgets=budgets, minimums=0 * budgets, flights=always, parents=count + parents)


def per_success(market: Market, generator: np.random.Generator, chances: Floats, prices: Floats) -> Market:
    """A play earns and costs its price if it succeeds. Its one feature is what it is worth."""
    expected = np.stack([chances * prices] * 2, axis=2)
    outcomes = np.stack([(generator.random(chances.shape) < chances) * prices] * 2, axis=2)
    return replace(market, features=expected[..., :1], expected=expected, outcomes=outcomes, caps=prices[..., None])


def stock(seed: int, rounds: int = 10_000, count: int = 120) -> Market:
    """Products with a few dozen in stock. A sale earns 1 and uses one."""
    market, generator = sellers(seed, rounds, count, 1, width=8), np.random.default_rng([seed, 3])
    chances = generator.uniform(0.05, 0.5, (5, count))[generator.integers(5, size=(rounds, 1)), market.payers]
    market = per_success(market, generator, chances, np.ones(chances.shape))
    return replace(market, budgets=np.ceil(0.27 * rounds / count * generator.lognormal(0, 0.8, count)))


def sponsored(seed: int, rounds: int = 10_000, count: int = 30, slots: int = 3, delay: int = 0) -> Market:
    """Advertisers pay their bids for rare clicks, from wallets of which the smallest buy a few. Holds are expected."""
    market, generator = sellers(seed, rounds, count, 1, width=8), np.random.default_rng([seed, 4])
    chances = (generator.lognormal(-3.6, 0.3, count)[market.payers] * generator.lognormal(0, 0.7, (rounds, 8))).clip(
        0, 1
    )
    market = per_success(market, generator, chances, generator.lognormal(-0.7, 0.4, chances.shape).clip(0, 1.5))
    budgets = (0.2 * slots * market.reachable() * generator.lognormal(0, 0.9, count)).clip(3)
    return replace(market, budgets=budgets, slots=slots, delay=delay, expected_holds=True)


def promised(market: Market, generator: np.random.Generator) -> Market:
    """Every other seller is promised a sixth to a third of its chances, and has a tenth more as its budget."""
    minimums = (
        market.reachable() * generator.uniform(1 / 6, 1 / 3, len(market.budgets)) * (np.arange(len(market.budgets)) % 2)
    )
    return replace(market, budgets=np.where(minimums > 0, 1.1 * minimums, market.budgets), minimums=minimums)


def bursts(seed: int, rounds: int = 10_000, count: int = 30) -> Market:
    """Each seller is offered in a third of each of three to eight cycles."""
    market, generator = sellers(seed, rounds, count, 1, width=12), np.random.default_rng([seed, 5])
    cycles, phases = generator.uniform(3, 8, count)[market.payers], generator.random(count)[market.payers]
    market = replace(market, offered=(np.arange(rounds)[:, None] / rounds * cycles + phases) % 1 < 1 / 3)
    return promised(replace(market, budgets=market.reachable() * generator.uniform(0.08, 0.3, count)), generator)


def month(
    seed: int, rounds: int = 15_000, count: int = 24, period: Period = Period.TOTAL, funding: float = 1
) -> Market:
    """Thirty days, in the last six of which traffic is down to a third. Two in three sellers run eight hours a day.

    At a `funding` of 1 the budgets would buy about every round.
    """
    market, generator = sellers(seed, rounds, count, 1, width=8), np.random.default_rng([seed, 6])
    times = _times(rounds, 30, collapse=24)
    opens, hours = generator.choice([6, 10, 16], count), np.where(np.arange(count) % 3, 8, 24)
    offered = (times[:, None] / 3600 - opens[market.payers]) % 24 < hours[market.payers]
    market = replace(market, times=times, offered=offered, period=period, ends_at=MIDNIGHT + 30 * DAY)
    market = replace(market, budgets=market.reachable() * generator.uniform(0.05, 0.3, count))
    market = replace(market, budgets=market.budgets / 30) if period == Period.DAY else promised(market, generator)
    return replace(market, budgets=funding * market.budgets, minimums=funding * market.minimums)


MARKETS = {
    "few": lambda seed: sellers(seed, 8_000, 5, 0.4),
    "many": lambda seed: sellers(seed, 8_000, 100, 0.4),
    "tiny": lambda seed: sellers(seed, 8_000, 600, 0.4),
    "monthly": lambda seed: renewing(seed, 8_000, Period.MONTH, 86, 3),
    "daily": lambda seed: renewing(seed, 8_000, Period.DAY, 21, 21),
    "flights": flights,
    "teams": teams,
    "line-items": line_items,
    "stock": stock,
    "sponsored": sponsored,
    "late-clicks": lambda seed: sponsored(seed, 20_000, 20, slots=1, delay=400),
    "bursts": bursts,
    "month": lambda seed: month(seed, funding=0.5),
    "sold-out-month": month,
    "day-parts": lambda seed: month(seed, count=9, period=Period.DAY),
}


def open_campaign(market: Market) -> Campaign:
    rounds, _, dimension = market.features.shape
    soft = np.ones(1, bool) if market.expected_holds else None
    rules = Rules(dimension, market.caps.max(axis=(0, 1)), allow_skip=market.allow_skip, expected_holds=soft)
    horizon = rounds if market.period == Period.TOTAL and market.ends_at == math.inf else math.inf
    campaign = Campaign(create_policy(rules), np.array([math.inf]), horizon, ends_at=market.ends_at)
    for number, (budget, minimum, flight) in enumerate(
        zip(market.budgets, market.minimums, market.flights, strict=True)
    ):
        limits = limits_of([[float(budget) if period == market.period else None for period in Period]])
        campaign.open_account(str(number), AccountTerms(limits, [float(minimum)], *flight.tolist()))
    return campaign


def play(market: Market) -> Result:
    campaign, rounds, charged = open_campaign(market), len(market.times), market.charged
    names, counts = charged.astype(str), np.full(rounds, market.slots)
    reward, skips, spends, pending = 0.0, 0, np.zeros((rounds, len(market.budgets))), deque()
    while (first := campaign.round) < rounds:
        campaign.now = float(market.times[first])
        stride = campaign.policy.stride(campaign.progress())
        span = slice(first, min(first + stride, first - first % BATCH + BATCH, rounds))
        offered = None if market.offered is None else market.offered[span]
        offers = Offers(market.features[span], market.caps[span], None, offered, counts[span])
        accounts = names[span].reshape(-1, names.shape[2]) if offered is None else names[span][offered]
        arms, plays, serials = campaign.decide(offers, accounts=accounts.tolist())
        skips += int((arms < 0).sum())
        if picks := [(t, pick.arm) for t, choice in enumerate(campaign.choices, first) for pick in choice.picks]:
            played = tuple(np.transpose(picks))
            pending.append((campaign.round + market.delay, plays, market.outcomes[played], serials))
            reward += market.expected[played][:, 0].sum()
            np.add.at(spends, (played[0][:, None], charged[played]), market.outcomes[played][:, 1:])
        while pending and pending[0][0] <= campaign.round:
            campaign.feedback(*pending.popleft()[1:])
    spends, promised = spends.cumsum(axis=0), market.minimums.sum()
    return Result(reward, np.minimum(spends[-1], market.minimums).sum() / promised if promised else 1, skips, spends)


def until_broke(market: Market) -> float:
    """The reward of playing the truly best arms whose accounts have room, with no prices."""
    spent, reward = np.zeros((market.periods[-1] + 1, len(market.budgets))), 0.0
    merits = np.where(market.in_flight, market.expected[..., 0], 0)
    for round_, (payers, period) in enumerate(zip(market.charged, market.periods, strict=True)):
        merit = merits[round_] * (spent[period, payers] + market.caps[round_] <= market.budgets[payers]).all(axis=1)
        for arm in np.argsort(-merit, kind="stable")[: min(market.slots, np.count_nonzero(merit))]:
            reward += merit[arm]
            spent[period, payers[arm]] += market.outcomes[round_, arm, 1]
    return reward


def _figures(market: Market) -> tuple[float, ...]:
    (best, binding), result = market.optimum(), play(market)
    spends = np.diff(result.spends[np.diff(market.periods, append=-1) != 0], axis=0, prepend=0)
    spent = (binding * spends).sum() / (binding * market.budgets).sum()
    met = np.count_nonzero((result.spends[-1] >= market.minimums) & (market.minimums > 0))
    kept = np.count_nonzero(spends[-1] - market.budgets <= np.maximum(0.02 * market.budgets, market.caps.max()))
    return result.reward / best, until_broke(market) / best, spent, met, kept, result.skips


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(MARKETS)))
@click.option("--seeds", type=click.IntRange(min=1), default=3, show_default=True)
def main(names: tuple[str, ...], seeds: int) -> None:
    """Measure accounts' prices. With no markets named, all of them run."""
    click.echo("| market | share of OPT | no prices | binding budgets spent | promises kept |\n" + "|---" * 5 + "|")
    with threadpool_limits(1):
        for name in names or MARKETS:
            markets = [MARKETS[name](seed) for seed in range(seeds)]
            shares, plain, spent, met, kept, skips = np.transpose([_figures(market) for market in markets])
            promises = ""
            if minimums := sum(np.count_nonzero(market.minimums) for market in markets):
                promises = f"{met.sum():.0f} of {minimums} minimums"
            elif markets[0].expected_holds:
                promises = f"{kept.sum():.0f} of {seeds * len(markets[0].budgets)} soft budgets"
            elif not markets[0].allow_skip:
                promises = f"{skips.sum():.0f} rounds unserved"
            share = f"{shares.mean():.3f} ({shares.min():.3f})"
            click.echo(f"| {name} | {share} | {plain.mean():.3f} | {spent.mean():.1%} | {promises} |")


if __name__ == "__main__":
    main()
