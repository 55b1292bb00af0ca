"""Sponsored products: ads with ids and bids compete for the slots of a page, and advertisers pay for clicks.

The peer is what a team would otherwise ship: online logistic regression on ids and crosses, with bids shaded to pace.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from haversack.arrays import Floats, Indices
from haversack.bandit import Offers, Rules
from haversack.budgets.accounts import AccountTerms
from haversack.budgets.limits import limits_of
from haversack.features.encoder import Encoder
from haversack.policy.create import create_policy
from haversack.simulation.campaign import Campaign

BATCH = 20
CONTEXT = {"audience": 5, "page": 4}
AD = {"aisle": 10, "size": 2}


@dataclass(frozen=True)
class Shop:
    contexts: Indices  # (T, 2) audience, page
    ads: Indices  # (T, K, 4) aisle, size, advertiser, product
    bids: Floats  # (T, K)
    rates: Floats  # (T, K) of clicks in the first slot
    luck: Floats  # (T, K) a click comes if this is below the rate times the slot's weight
    slot_weights: Floats
    wallets: Floats

    def clicks(self, rounds: Indices, arms: Indices, slots: Indices) -> Floats:
        return (self.luck[rounds, arms] < self.rates[rounds, arms] * self.slot_weights[slots]).astype(float)


def shop(seed: int, products: int, advertisers: int, slots: int, rate: float, funding: float, rounds: int) -> Shop:
    """Click rates multiply. Wallets hold `funding` of what the best pages would bill, on average."""
    rng, width = np.random.default_rng([201, seed]), 10
    catalogue = rng.integers([*AD.values(), advertisers, 1], size=(products, 4))
    catalogue[:, 3] = np.arange(products)
    popularity = np.log(rng.pareto(1.2, products).clip(0.05, 30))
    offered = np.array([(popularity + rng.gumbel(size=products)).argpartition(-width)[-width:] for _ in range(rounds)])
    contexts, ads = rng.integers(list(CONTEXT.values()), size=(rounds, 2)), catalogue[offered]
    (audience, page), (aisle, size, owner, _) = contexts.T[..., None], ads.transpose(2, 0, 1)
    effects = (
        rng.normal(0, 0.4, 4)[page] + rng.normal(0, 0.45, products)[offered] + rng.normal(0, 0.2, (4, 2))[page, size]
    )
    effects += rng.normal(0, 0.35, advertisers)[owner] + rng.normal(0, 0.45, (5, 10))[audience, aisle]
    rates, bids = (rate * np.exp(effects)).clip(0, 0.9), rng.lognormal(-0.5, 0.55, products).round(2)[offered]
    weights = (1 + np.arange(slots)) ** -0.9
    shares = np.bincount(owner.ravel(), (bids * rates).ravel(), advertisers) / (bids * rates).sum()
    best = (-np.sort(-bids * rates)[:, :slots] @ weights).sum()
    wallets = np.maximum(funding * best * shares * rng.lognormal(-0.25, 0.7, advertisers), 4 * bids.max()).round(2)
    return Shop(contexts, ads, bids, rates, rng.random(rates.shape), weights, wallets)


SHOPS: dict[str, Callable[[int], Shop]] = {
    "results-page": lambda seed: shop(seed, 1_500, 40, 3, 0.02, 1.2, 20_000),
    "banner": lambda seed: shop(seed, 400, 25, 1, 0.025, 1.0, 30_000),
    "unlimited": lambda seed: shop(seed, 4_000, 60, 2, 0.02, 30, 25_000),
}


def play(shop: Shop, seed: int = 0) -> float:
    """What Haversack can bill. A click past an advertiser's wallet is not paid for."""
    context, ad = ({name: list(map(str, range(n))) for name, n in kinds.items()} for kinds in (CONTEXT, AD))
    encoder = Encoder(context, ad | {"advertiser": "id", "product": "id"}, listed_arms=False)
    rules = Rules(encoder.layout.width, shop.bids.max()[None], layout=encoder.layout, expected_holds=np.ones(1, bool))
    policy, rounds, spent = create_policy(rules), len(shop.bids), np.zeros(len(shop.wallets))
    campaign = Campaign(policy, np.array([math.inf]), rounds, seed=seed)
    for number, wallet in enumerate(shop.wallets.tolist()):
        campaign.open_account(str(number), AccountTerms(limits_of([[wallet, None, None, None]]), [0.0]))

    while (first := campaign.round) < rounds:
        span = slice(first, min(first + policy.stride(campaign.progress()), first - first % BATCH + BATCH, rounds))
        contexts = [dict(zip(CONTEXT, row, strict=True)) for row in shop.contexts[span].tolist()]
        ads = [
            [dict(zip([*AD, "advertiser", "product"], ad, strict=True)) for ad in row]
            for row in shop.ads[span].tolist()
        ]
        bids, owners = shop.bids[span], shop.ads[span, :, 2]
        counts = np.full(len(bids), len(shop.slot_weights)) if len(shop.slot_weights) > 1 else None
        offers = Offers(
            encoder.encode(contexts, ads).features, bids[..., None], counts=counts, values=bids, groups=owners
        )
        _, plays, serials = campaign.decide(offers, accounts=[[str(owner)] for owner in owners.ravel().tolist()])
        if picks := [(first + n, pick.arm) for n, choice in enumerate(campaign.choices) for pick in choice.picks]:
            shown = np.array(picks).T
            paid = shop.clicks(*shown, plays.slots) * plays.values
            campaign.feedback(plays, np.c_[paid, paid], serials)
            np.add.at(spent, shop.ads[*shown, 2], paid)
    return float(np.minimum(spent, shop.wallets).sum())


def logistic_regression(shop: Shop, *, knows_rates: bool = False) -> float:
    """The peer: AdaGrad-like Newton steps on one weight for each value, cross and slot."""
    (rounds, width), slots = shop.bids.shape, len(shop.slot_weights)
    context, ad = np.broadcast_to(shop.contexts.T[..., None], (2, rounds, width)), shop.ads.transpose(2, 0, 1)
    columns = [0 * ad[0], *context, *ad, *(one * 16 + other for one in context for other in ad[:2])]
    firsts = np.cumsum([slots] + [column.max() + 1 for column in columns])
    keys = np.stack(columns, axis=2) + firsts[:-1]
    weights, precisions, spent = np.zeros(firsts[-1]), np.full(firsts[-1], 8.0), np.zeros(len(shop.wallets))
    weights[slots], precisions[:slots] = math.log(shop.rates.mean()), 2.0

    for first in range(0, rounds, BATCH):
        span = slice(first, first + BATCH)
        rates = shop.rates[span] if knows_rates else _sigmoid(weights[keys[span]].sum(axis=2))
        bids, owners = shop.bids[span], shop.ads[span, :, 2]
        shading = (1 + 5 * (first / rounds - spent / shop.wallets)).clip(0.05, 1)
        scores = np.where(bids <= (shop.wallets - spent)[owners], rates * bids * shading[owners], 0)
        if not (shown := list(_pages(scores, owners, slots))):
            continue
        places, arms, filled = np.array(shown).T
        clicks, active = shop.clicks(first + places, arms, filled), np.c_[keys[first + places, arms], filled]
        np.add.at(spent, owners[places, arms], clicks * bids[places, arms])
        expected = _sigmoid(weights[active].sum(axis=1))[:, None]
        np.add.at(precisions, active, expected * (1 - expected))
        np.add.at(weights, active, 0.7 * (clicks[:, None] - expected) / precisions[active])
    return float(np.minimum(spent, shop.wallets).sum())


def table(seeds: int) -> Iterator[str]:
    yield "| shop | Haversack | true click rates |\n|---|---|---|"
    for name, make in SHOPS.items():
        shops = list(map(make, range(seeds)))
        peer, ceiling = (sum(logistic_regression(each, knows_rates=knows) for each in shops) for knows in (False, True))
        yield f"| {name} | {sum(map(play, shops)) / peer:.3f} | {ceiling / peer:.3f} |"


def _sigmoid(odds: Floats) -> Floats:
    return 1 / (1 + np.exp(-odds))


def _pages(scores: Floats, owners: Indices, slots: int) -> Iterator[tuple[int, int, int]]:
    """The round, the arm and the slot of each ad shown: the best, with one to an advertiser."""
    for place, order in enumerate((-scores).argsort(axis=1)):
        best = {}
        for arm in order[scores[place, order] > 0]:
            best.setdefault(owners[place, arm], arm)
        yield from ((place, arm, slot) for slot, arm in enumerate(list(best.values())[:slots]))
