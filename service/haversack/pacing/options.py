"""The sampled rounds as a model sees them, and the best way to play them at given rates of spend."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats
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


class Options:
    def __init__(self, rules: Rules, sampled: Sampled, outcomes: Floats, slot_weights: Floats | None) -> None:
        """`outcomes` are (n, K, 1 + d), and `slot_weights` as in `Statistics`."""
        self.rules, self.outcomes, self.costs, self.caps = rules, outcomes, outcomes[..., 1:], sampled.offers.caps
        _, self.offered, self.counts, self.surcharges, self.eligible_share = sampled
        # For every slot: its round, its place there, and what it earns and costs beside a first slot.
        self._rounds, self._slots = np.nonzero(np.arange(self.counts.max()) < self.counts[:, None])
        weights = np.ones((1, 2)) if slot_weights is None else slot_weights
        self._earned, self._paid = weights[np.minimum(self._slots, len(weights) - 1)].T

    def least(self, amounts: Floats) -> Floats:
        """For each column of (n, K, c) amounts, the mean of the least that fills a sampled round's slots."""
        amounts = np.where(self.offered[..., None], amounts, np.inf)
        return np.asarray(np.sort(amounts, axis=1).cumsum(axis=1)[np.arange(len(amounts)), self.counts - 1].mean(0))

    def at_random(self, amounts: Floats) -> Floats:
        """The same for the slots that epsilon fills."""
        return np.asarray(self.rules.epsilon * self.counts.mean() * amounts[self.offered].mean(axis=0))

    @cached_property
    def least_spend(self) -> Floats:
        """(d,) what a round spends at any price."""
        forced = 0.0 if self.rules.allow_skip else (1 - self.rules.epsilon) * self.least(self.costs)
        return self.eligible_share * float(self._paid.mean()) * (forced + self.at_random(self.costs))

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
        net = gains - np.vecdot(self.costs, self.surcharges)
        net = np.where(self.offered, net if rules.min_return is None else net - self.costs @ rules.min_return, -np.inf)
        forced = self.at_random(outcomes)
        forced[0], forced[paid] = forced[0] * self._earned.mean(), forced[paid] * self._paid.mean()
        if self.counts.max() > 1:
            outcomes, net = self._single_choices(outcomes, net, self.prices(bounds, start))
        slots = len(outcomes) / len(gains) * max(1 - rules.epsilon, 1e-9)

        resources, sides = np.array([bound[:2] for bound in bounds], np.intp).T
        rates = np.array([bound.rate for bound in bounds]) / self.eligible_share
        rates = np.maximum(rates - forced[paid][resources], 1e-3 * rates) / slots
        shares, idle_prices = outcomes[..., paid][..., resources] * (sides / rates), np.zeros(len(bounds))
        if late:
            idle = (outcomes[..., held] - outcomes[..., paid])[..., resources[late.bounds]] / rates[late.bounds]
            solution, idle_prices[late.bounds] = stages.solve(
                net, shares, idle, start * rates, rules.allow_skip, sides * 1.0, late
            )
        else:
            solution = lp.solve_smoothly(net, shares, start * rates, rules.allow_skip, sides * 1.0)

        chances = (solution.chances * (net > -np.inf)).ravel() / len(outcomes)
        flat = outcomes.reshape(len(chances), -1)
        outcome = chances @ flat
        play = chances @ np.square(flat[:, paid]) / np.maximum(outcome[paid], 1e-200)
        outcome = self.eligible_share * (forced + slots * outcome)
        return Optimum(solution.prices / rates, idle_prices / rates, outcome[: paid.stop], outcome[held], play)

    def _single_choices(self, outcomes: Floats, net: Floats, prices: Floats) -> tuple[Floats, Floats]:
        """The rounds as the LP takes them. A slate becomes one round for each slot, with the arms dealt out by rank."""
        counts, arms = self.counts, outcomes.shape[1]
        order = (self.costs @ prices - net).argsort(axis=1)
        rounds, slots, earned, paid = (part[:, None] for part in (self._rounds, self._slots, self._earned, self._paid))
        count = counts[rounds]
        ranks = slots + count * np.arange(max(math.ceil(arms / counts.mean()), 2))
        # When the deck runs out, runners-up go round again: a slot stuck with one dear arm would be infeasible.
        ranks = np.where(ranks < arms, ranks, count + (ranks - count) % np.maximum(arms - count, 1))
        dealt = rounds, order[rounds, np.minimum(ranks, arms - 1)]
        outcomes, net = outcomes[dealt], np.where(ranks < arms, net[dealt], -np.inf)
        net = np.maximum(paid, 1e-9) * net + (earned - paid) * outcomes[..., 0]
        outcomes[..., 0] *= earned
        outcomes[..., 1 : 1 + len(prices)] *= paid[..., None]
        return outcomes, net
