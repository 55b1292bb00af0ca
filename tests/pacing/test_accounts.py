"""Accounts' prices."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest

from benchmarks import markets
from haversack.bandit import Offers
from haversack.budgets.limits import limits_of
from haversack.budgets.periods import Period
from haversack.forecast.rhythm import DAY
from haversack.simulation.campaign import MIDNIGHT


def test_accounts_are_spent_evenly_and_earn_more_than_with_no_prices():
    market = markets.sellers(0, 4_000, 10, 0.4)
    result = markets.play(market)
    assert (result.spends[-1] <= market.budgets).all()
    assert np.median(result.spends[2_000] / market.budgets) == pytest.approx(0.5, abs=0.1)
    assert result.reward > 1.25 * markets.until_broke(market)


def test_budgets_of_five_plays_earn_more_than_with_no_prices():
    market = markets.sellers(5, 3_000, 225, 0.4)
    assert markets.play(market).reward > 1.1 * markets.until_broke(market)


def test_an_early_binge_on_a_dear_arm_does_not_keep_an_account_to_the_cheapest():
    market = markets.teams(0, 3_000, 1)
    # The arms cost 1, 15 and 500, and the first bills of the dearest take a good part of the budget.
    dearer = np.array([[1, 1], [1, 2.5], [1, 12.5]])
    scaled = {name: getattr(market, name) * dearer for name in ("expected", "outcomes")}
    market = replace(market, **scaled, caps=market.caps * dearer[:, 1:], budgets=np.array([24_000.0]))
    spends = markets.play(market).spends[:, 0]
    assert spends[1_000] - spends[300] > 0.1 * 24_000


def test_a_new_account_starts_from_what_others_pay():
    market = markets.sellers(1, 3_000, 40, 0.4)
    market.flights[:10, 0] = market.times[2_000]
    market.budgets[:10] /= 3
    spends = markets.play(market).spends
    # At a price of 0 they would have spent nearly all by then.
    assert spends[2_200, :10].sum() < 0.35 * market.budgets[:10].sum()
    assert spends[-1, :10].sum() > 0.8 * market.budgets[:10].sum()


@pytest.mark.parametrize("opens", [4, 14])
def test_a_daily_budget_is_spread_over_the_hours_in_which_the_account_is_offered(opens):
    market = markets.sellers(2, 8_000, 4, 0.3, days=5)
    hours = (market.times - MIDNIGHT) % DAY / 3600 - opens
    offered = (market.payers > 0) | ((hours >= 0) & (hours < 8))[:, None]
    market = replace(market, offered=offered, period=Period.DAY, budgets=np.full(4, 80.0))
    spends, last_day = markets.play(market).spends[:, 0], np.flatnonzero(market.periods == 4)
    chances = last_day[offered[last_day].all(axis=1)]
    halfway, end = spends[[chances[len(chances) // 2], chances[-1]]] - spends[last_day[0] - 1]
    assert halfway == pytest.approx(40, abs=16)
    assert end > 0.93 * 80


def test_a_lean_team_is_served_to_the_end():
    market = markets.teams(0, 3_000, 4)
    result = markets.play(market)
    assert result.skips == 0
    assert result.reward > 0.92 * market.optimum().reward


def test_a_team_that_was_short_for_weeks_soon_uses_a_larger_budget():
    market = markets.teams(0, 6_000, 1)
    market = replace(
        market, times=MIDNIGHT + DAY * np.arange(6_000) / 300, period=Period.DAY, budgets=np.full(1, 150.0)
    )
    campaign, spends = markets.open_campaign(market), np.zeros(20)
    for first in range(0, 6_000, 20):
        if first == 17 * 300:
            account = campaign.roster.get("0")
            account.terms.limits = limits_of([[None, 1_500.0]])
            campaign.roster.update([("0", msgspec.msgpack.encode(account))])
        campaign.now, span = float(market.times[first]), slice(first, first + 20)
        offers = Offers(market.features[span], market.caps[span])
        arms, plays, serials = campaign.decide(offers, accounts=[["0"]] * 60)
        if len(outcomes := market.outcomes[span][arms >= 0, arms[arms >= 0]]):
            campaign.feedback(plays, outcomes, serials)
            spends[first // 300] += outcomes[:, 1].sum()
    assert spends[-2:].min() > 0.7 * 1_500
