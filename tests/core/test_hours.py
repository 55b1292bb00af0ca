import math
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from haversack.bandit import Offers, Rules
from haversack.budgets.accounts import AccountTerms
from haversack.budgets.limits import limits_of
from haversack.core.hours import OpeningHours
from haversack.forecast.rhythm import DAY, SLOTS, Rhythm
from haversack.policy.create import create_policy
from haversack.simulation.campaign import MIDNIGHT, Campaign

EVERY_DAY = tuple(range(7))


@pytest.mark.parametrize("first_day", ["2026-03-26", "2026-10-22"])
def test_the_share_inside_some_hours_is_that_of_the_traffic_across_a_change_of_the_clocks(first_day):
    zone = ZoneInfo("Europe/Berlin")
    start = datetime.fromisoformat(first_day).replace(tzinfo=zone).timestamp()
    rhythm = Rhythm(zone, [[1000 + 100 * slot for slot in range(SLOTS)]] * 3, [], 0, 1.0, start)
    hours = [((EVERY_DAY, 8 * 60, 20 * 60),), (((5, 6), 22 * 60 + 10, 60), ((6,), 30, 90), ((0,), 0, 24 * 60))]
    opening, times = OpeningHours(hours, rhythm), start + 600 * np.arange(9 * 144)
    traffic = np.diff([rhythm.clock(time) for time in times])
    inside = np.array([opening.are_open(time) for time in times[:-1]]).T * traffic
    for first, last in [(0, 9 * 144 - 1), (3 * 144, 4 * 144), (2 * 144 + 100, 3 * 144 + 60), (60, 61)]:
        shares = opening.shares(*(np.full((2, 1), times[place]) for place in (first, last)))
        assert shares[:, 0] == pytest.approx(inside[:, first:last].sum(axis=1) / traffic[first:last].sum(), abs=1e-6)


def test_budgets_and_minimums_are_paced_over_the_traffic_inside_the_hours():
    """One account would spend far more than it has, and one far less than it must."""
    campaign, rng = (
        Campaign(create_policy(Rules(4, np.ones(1))), np.array([math.inf]), math.inf),
        np.random.default_rng(0),
    )
    campaign.open_account(
        "mornings", AccountTerms(limits_of([[None, 120]]), [0.0], hours=((EVERY_DAY, 6 * 60, 12 * 60),))
    )
    campaign.open_account(
        "evenings", AccountTerms([], [300.0], ends_at=MIDNIGHT + 3 * DAY, hours=(((0, 1), 18 * 60, 0),))
    )
    plays = np.zeros((3, 24, 3))
    for minute in range(0, 3 * 24 * 60, 3):
        campaign.now = MIDNIGHT + 60 * minute
        features = np.dstack([np.tile(np.eye(3), (4, 1, 1)), rng.random((4, 3, 1))])
        offers = Offers(features, np.ones((4, 3, 1)))
        arms, made, serials = campaign.decide(offers, accounts=[["mornings"], ["evenings"], []] * 4)
        rewards = made.features @ [0.6, 0.1, 0.3, 0.3] + rng.normal(0, 0.1, len(serials))
        campaign.feedback(made, np.column_stack([rewards, np.ones(len(serials))]), serials)
        np.add.at(plays[divmod(minute // 60, 24)], arms[arms >= 0], 1)

    mornings, evenings = plays[..., 0], plays[..., 1]
    assert mornings[:, 6:12].sum() == mornings.sum() >= 0.97 * 3 * 120
    assert mornings[0, 6:9].sum() == pytest.approx(60, abs=20)  # its price is still being found
    assert mornings[1:, 6:9].sum(axis=1) == pytest.approx([60] * 2, abs=15)
    assert 300 <= evenings[:2, 18:].sum() == evenings.sum() <= 330
    assert evenings[0].sum() == pytest.approx(175, abs=35)
