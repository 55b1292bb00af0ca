"""The sampled rounds as a model sees them, and the best way to play them at given rates of spend."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats, Indices, Mask
from haversack.bandit import Rules
from haversack.pacing import lp, stages
from haversack.pacing.limits import Bound
from haversack.pacing.sampling import Sampled
from haversack.pacing.stages import Stages


class Optimum(NamedTuple):
    prices: Floats  # of each bound
    idle_prices: Floats  # of each bound, for the part of a hold that is not used
    outcome: Floats  # (1 + d,) of one round: gain, then consumption
    holds: Floats  # (d,) of one round
    play: Floats  # (d,) the size of a play's consumption, when it has any


@dataclass(frozen=True)
class Options:
    rules: Rules
    outcomes: Floats  # (n, K, 1 + d)
    caps: Floats  # (n, K, d)
    offered: Mask  # (n, K)
    counts: Indices  # (n,)
    surcharges: Floats | None  # (n, K, d) accounts' prices
    slot_weights: Floats | None = None  # as in `Statistics`

    @classmethod
    def of(cls, rules: Rules, sampled: Sampled, outcomes: Floats, slot_weights: Floats | None) -> "Options":
        offers = sampled.offers
        assert offers.offered is not None and offers.counts is not None
        return cls(rules, outcomes, offers.caps, offers.offered, offers.counts, sampled.surcharges, slot_weights)

    @property
    def costs(self) -> Floats:
        return self.outcomes[..., 1:]

    def least(self, amounts: Floats) -> Floats:
        """For each column of (n, K, c) amounts, the mean over rounds of the least that fills a round's slots."""
        amounts = np.where(self.offered[..., None], amounts, np.inf)
        if self.counts.max() == 1:
            return np.asarray(amounts.min(axis=1).mean(axis=0))
        return np.asarray(np.sort(amounts, axis=1).cumsum(axis=1)[np.arange(len(amounts)), self.counts - 1].mean(0))

    def at_random(self, amounts: Floats) -> Floats:
        """The same for the slots that epsilon fills."""
        if not self.rules.epsilon:
            return np.zeros(amounts.shape[2])
        return np.asarray(self.rules.epsilon * self.counts.mean() * amounts[self.offered].mean(axis=0))

    @cached_property
    def least_spend(self) -> Floats:
        """(d,) what a round spends at any price."""
        forced = self.at_random(self.costs)
        return forced if self.rules.allow_skip else forced + (1 - self.rules.epsilon) * self.least(self.costs)

    def prices(self, bounds: Sequence[Bound], parts: Floats) -> Floats:
        """Each resource's price, from those of the bounds."""
        prices = np.zeros(self.caps.shape[2]) if self.rules.min_return is None else self.rules.min_return.copy()
        for bound, part in zip(bounds, parts.tolist(), strict=True):
            prices[bound.resource] += bound.side * part
        return prices

    def solve(self, gains: Floats, bounds: Sequence[Bound], start: Floats, late: Stages | None = None) -> Optimum:
        """The most of (n, K) gains within the bounds, sought from the bounds' prices `start`."""
        rules, outcomes = self.rules, np.concatenate([gains[..., None], self.costs, self.caps], axis=2)
        paid, held = slice(1, 1 + self.caps.shape[2]), slice(1 + self.caps.shape[2], None)
        net = gains if self.surcharges is None else gains - (self.costs * self.surcharges).sum(axis=2)
        net = np.where(self.offered, net if rules.min_return is None else net - self.costs @ rules.min_return, -np.inf)
        forced = self.at_random(outcomes)
        if self.counts.max() > 1:
            outcomes, net = self._single_choices(outcomes, net, self.prices(bounds, start))
        slots = len(outcomes) / len(gains) * max(1 - rules.epsilon, 1e-9)

        resources, sides = np.array([bound[:2] for bound in bounds], np.intp).T
        rates = np.array([bound.rate for bound in bounds])
        rates = np.maximum(rates - forced[paid][resources], 1e-3 * rates) / slots
        shares, idle_prices = outcomes[..., paid][..., resources] * (sides / rates), np.zeros(len(bounds))
        if late:
            idle = (outcomes[..., held] - outcomes[..., paid])[..., resources[late.bounds]] / rates[late.bounds]
            blend, idle_prices[late.bounds] = stages.solve(
                net, shares, idle, start * rates, rules.allow_skip, sides * 1.0, late
            )
        else:
            blend = lp.solve_smoothly(net, shares, start * rates, rules.allow_skip, sides * 1.0)

        chances = (blend.chances * (net > -np.inf)).ravel() / len(outcomes)
        flat = outcomes.reshape(len(chances), -1)
        outcome = chances @ flat
        play = chances @ np.square(flat[:, paid]) / np.maximum(outcome[paid], 1e-200)
        outcome = forced + slots * outcome
        return Optimum(blend.prices / rates, idle_prices / rates, outcome[: paid.stop], outcome[held], play)

    def _single_choices(self, outcomes: Floats, net: Floats, prices: Floats) -> tuple[Floats, Floats]:
        """The rounds as the LP takes them. A slate becomes one round for each slot, with the arms dealt out by rank."""
        counts, arms = self.counts, outcomes.shape[1]
        order = (self.costs @ prices - net).argsort(axis=1)
        rounds = np.repeat(np.arange(len(counts)), counts)[:, None]
        slots = np.concatenate([np.arange(count) for count in counts])[:, None]
        count = counts[rounds]
        ranks = slots + count * np.arange(max(math.ceil(arms / counts.mean()), 2))
        # When the deck runs out, runners-up go round again: a slot stuck with one dear arm would be infeasible.
        ranks = np.where(ranks < arms, ranks, count + (ranks - count) % np.maximum(arms - count, 1))
        dealt = rounds, order[rounds, np.minimum(ranks, arms - 1)]
        outcomes, net = outcomes[dealt], np.where(ranks < arms, net[dealt], -np.inf)
        if self.slot_weights is not None:
            earned, paid = self.slot_weights[np.minimum(slots, len(self.slot_weights) - 1)].transpose(2, 0, 1)
            net = np.maximum(paid, 1e-9) * net + (earned - paid) * outcomes[..., 0]
            outcomes[..., 0] *= earned
            outcomes[..., 1 : 1 + len(prices)] *= paid[..., None]
        return outcomes, net
