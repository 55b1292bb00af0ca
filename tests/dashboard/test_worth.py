"""The lift, the frontier and the arms over time."""

import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.parts import card
from tests.monitoring.scenes import must_serve, varied
from tests.support.campaigns import ARMS, Campaign, body_of
from tests.support.servers import wait_until

pytestmark = pytest.mark.slow


def serve(campaign, batches, rewards, arms=ARMS):
    grades = {arm: varied(mean) for arm, mean in rewards.items()}
    for _ in range(batches):
        plays = [one for one in campaign.decide_many([{"arms": arms, "baseline": "a"}] * 60) if one["arm"]]
        reports = [{"decision_id": one["decision_id"], "reward": grades[one["arm"]]()} for one in plays]
        campaign.feedback_many([report | {"consumption": {"usd": 0.5}} for report in reports])


def test_a_shadow_run_claims_no_lift_and_a_test_shows_one_with_its_band(page, visit, api):
    page.clock.install()
    campaign = must_serve(api, budget=1000, holdout=1)
    serve(campaign, 1, {"a": 1})
    visit(campaign)
    expect(card(page, "Shadow run")).to_contain_text("agreement with the baseline, over 60 rounds")
    expect(page.get_by_role("slider", name="Lift over time")).to_have_count(0)

    campaign.change(holdout=0.5)
    serve(campaign, 10, {"a": 1, "b": 3})
    page.clock.fast_forward(10_000)
    lift = card(page, "Lift")
    expect(lift.locator(".badge")).to_have_text("Ahead")
    expect(page.locator(".verdict")).to_contain_text("more than your own rule")
    expect(lift.locator("tbody th")).to_have_text(["Reward", "usd"])
    expect(lift.locator("g.band polygon")).to_be_visible()
    truth = body_of(api.get(f"{campaign.path}/lift"))["reward"]
    low, high = map(float, lift.locator("tbody td").nth(2).inner_text().split(" to "))
    assert max(abs(low - truth["low"]), abs(high - truth["high"])) < 0.05 * (high - low)


def test_the_frontier_is_a_curve_that_can_be_read(page, visit, api):
    campaign = Campaign.create(api, budget=500, horizon=10_000, policy={"exploration_rounds": 60})
    serve(campaign, 4, {"a": 1, "b": 1})
    points = wait_until(lambda: body_of(api.get(f"{campaign.path}/frontier"))["points"], "a frontier")
    visit(campaign)
    expect(card(page, "What more budget would buy")).to_contain_text(re.compile(r"-(49|50)% with half of what is left"))
    curve = page.get_by_role("slider", name="Reward against budget of usd")
    curve.press("End")
    expect(curve).to_have_attribute(
        "aria-valuetext", re.compile(rf"^With {int(points[-1]['budget']):,}(\.\d+)? left \(×4\)")
    )


def test_an_arm_that_changed_is_marked_and_can_be_seen_alone(page, visit, api):
    shape = {"features": {"context": {"country": ["DE"]}}, "arms": ["a", "b"], "policy": {"epsilon": 0.3}}
    campaign = must_serve(api, budget=10**4, horizon=10**4, **shape)
    for reward in 1, 0.1:
        serve(campaign, 8, {"a": reward, "b": 0.5}, [{"id": "a"}, {"id": "b"}])
    visit(campaign)
    arms, rewards = card(page, "Most played arms"), page.get_by_role("slider", name="Reward of each arm")
    expect(arms.get_by_role("rowheader").filter(has_text="Changed")).to_have_text("aChanged")
    expect(rewards.locator(".mark.change")).to_have_count(1)
    arms.get_by_role("button", name="b", exact=True).click()
    expect(rewards.locator(".mark.change")).to_have_count(0)
    expect(rewards).not_to_have_attribute("aria-valuetext", re.compile(": a |, a "))
