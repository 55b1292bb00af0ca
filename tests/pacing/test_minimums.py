"""Accounts' minimums: delivered when traffic allows, and short fairly when it does not."""

import math

import numpy as np
import pytest

from benchmarks import markets
from haversack.simulation.campaign import MIDNIGHT


def delivered(rewards, minimums, rounds, offered=None, costs=1.0):
    """Each account has one arm, of a steady reward and cost, and no budget to speak of."""
    arms, minimums = len(rewards), np.array(minimums, float)
    expected = np.tile(np.column_stack(np.broadcast_arrays(rewards, costs)), (rounds, 1, 1))
    outcomes = expected + np.random.default_rng(0).normal(size=expected.shape) * [0.05, 0]
    market = markets.Market(
        features=np.tile(np.eye(arms), (rounds, 1, 1)),
        expected=expected,
        outcomes=outcomes,
        caps=expected[..., 1:],
        payers=np.tile(np.arange(arms), (rounds, 1)),
        times=np.full(rounds, MIDNIGHT),
        budgets=np.full(arms, 1e9),
        minimums=minimums,
        flights=np.tile([-math.inf, math.inf], (arms, 1)),
        offered=offered,
    )
    return markets.play(market).spends[-1]


@pytest.mark.parametrize("rewards", [(0.5, 0.5), (0.9, 0.1), (0.1, 0.9)])
@pytest.mark.parametrize(("oversold", "feasible"), [(2_000, 100), (2_000, 500), (10**6, 20)])
def test_an_oversold_minimum_takes_only_what_a_feasible_one_leaves(rewards, oversold, feasible):
    spends = delivered(rewards, [oversold, feasible], 1_000)
    assert feasible <= spends[1] < feasible + 40
    assert spends.sum() == 1_000


@pytest.mark.parametrize("minimums", [(800, 800, 0), (900, 500, 100), (3_000, 3_000, 0)])
def test_minimums_that_cannot_all_be_met_fall_short_by_about_the_same_share(minimums):
    promised = np.flatnonzero(minimums)
    shares = delivered([0.8, 0.2, 0.5], minimums, 1_000)[promised] / np.array(minimums)[promised]
    assert shares == pytest.approx(1_000 / sum(minimums), rel=0.15)


@pytest.mark.parametrize(
    ("cycles", "opens", "minimum"), [(4, 0, 180), (4, 0, 320), (4, 1 / 3, 180), (2, 0, 180), (20, 0, 300)]
)
def test_a_minimum_that_is_offered_a_third_of_the_time_is_met(cycles, opens, minimum):
    offered = np.ones((1_200, 2), bool)
    offered[:, 1] = (np.arange(1_200) / 1_200 * cycles - opens) % 1 < 1 / 3
    assert minimum <= delivered([0.8, 0.2], [0, minimum], 1_200, offered)[1] < minimum + 30


def test_a_minimum_of_plays_far_cheaper_than_the_rest_is_met():
    assert delivered([0.8, 0.2], [0, 3], 1_000, costs=[1, 0.01])[1] >= 3


def test_minimums_are_delivered_within_their_flights():
    assert markets.play(markets.flights(0, 4_000, 20)).delivered == 1


def test_a_month_of_waves_day_parts_and_a_collapse_meets_every_minimum_and_spends_the_budgets_that_bind():
    market = markets.month(0, 6_000, 12, funding=0.5)
    spends, binding = markets.play(market).spends[-1], market.optimum().binding[0]
    assert (spends >= market.minimums).all()
    assert binding.any() and spends[binding].sum() > 0.97 * market.budgets[binding].sum()
