"""With expected holds, a payer passes its budget by at most 2% or one play's cap."""

import math

import numpy as np
import pytest

from benchmarks import markets
from haversack.bandit import Offers
from haversack.budgets.accounts import AccountTerms
from haversack.budgets.limits import limits_of
from haversack.budgets.periods import Period
from haversack.simulation.campaign import Campaign
from tests.policy.helpers import new_policy


def offer(campaign, rounds, cap, account):
    """One arm, which no feature tells from any other. Gives the plays and serials of each stride."""
    stop = campaign.round + rounds
    while (left := min(stop - campaign.round, campaign.policy.stride(campaign.progress()))) > 0:
        offers = Offers(np.ones((left, 1, 1)), np.full((left, 1, 1), cap))
        yield campaign.decide(offers, accounts=[[account]] * left if account else None)[1:]


def warm_on_clicks():
    campaign = Campaign(
        new_policy(1, expected_holds=np.ones(1, bool), allow_skip=False), np.array([math.inf]), math.inf
    )
    generator = np.random.default_rng(0)
    for plays, serials in offer(campaign, 3_000, 1.0, None):
        campaign.feedback(plays, (generator.random((len(serials), 1)) < 0.02) * np.ones(2), serials)
    return campaign


@pytest.mark.parametrize("cap", [0.01, 0.1, 1.0])
def test_a_new_account_whose_arm_always_costs_its_cap_keeps_its_budget_through_a_large_batch(cap):
    campaign = warm_on_clicks()
    campaign.open_account("new", AccountTerms(limits_of([[None, 100 * cap]]), [0.0]))
    assert 99 <= sum(len(serials) for _, serials in offer(campaign, 500, cap, "new")) <= 102


def test_so_does_a_campaign_whose_new_arm_is_billed_for_every_play():
    campaign = warm_on_clicks()
    campaign.renewing = {Period.DAY: [float(campaign.spent[0]) + 1]}
    assert 99 <= sum(len(serials) for _, serials in offer(campaign, 500, 0.01, None)) <= 102


@pytest.mark.parametrize("delay", [0, 1_000])
def test_small_wallets_end_near_their_budgets(delay):
    market = markets.sponsored(0, 6_000, 60, slots=2, delay=delay)
    spends = markets.play(market).spends[-1]
    assert (spends - market.budgets <= np.maximum(0.02 * market.budgets, market.caps.max())).all()
    assert np.minimum(spends, market.budgets).sum() > 0.98 * spends.sum()
    assert spends.sum() > (0.6 if delay else 0.9) * markets.until_broke(market)
