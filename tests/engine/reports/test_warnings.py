import random
import re

import pytest

from tests.monitoring.scenes import must_serve, overdrawn, play, varied, warnings_of
from tests.support.campaigns import Campaign, body_of
from tests.support.clock import ClockedService

DAY = 86_400
FLIGHT = {"ends_at": "2026-03-12T00:00:00Z"}  # ten days from the clock's start


def test_a_healthy_campaign_has_no_warning_from_start_to_end(clocked):
    campaign = must_serve(clocked.api, budget=102, hold=0.2)
    for _ in range(20):
        assert warnings_of(campaign) == {}
        play(campaign, 50, reward=varied(1), consumption={"usd": 0.1})
        clocked.advance(3600)
    assert campaign.status()["phase"] == "finished"
    assert warnings_of(campaign) == {}


def test_silence_warns_after_a_minute_and_a_report_ends_that(clocked):
    campaign = must_serve(clocked.api)
    plays = play(campaign, 5)
    clocked.advance(59)
    assert warnings_of(campaign) == {}
    clocked.advance(2)
    assert (
        "none for the last 5 plays. Holds are charged in full after 600 s" in warnings_of(campaign)["feedback_missing"]
    )
    campaign.feedback(plays[0], reward=1, consumption={})
    assert warnings_of(campaign) == {}


def test_feedback_that_always_takes_minutes_is_not_missing_until_it_is_overdue(clocked):
    campaign = must_serve(clocked.api)
    plays = play(campaign, 20)
    clocked.advance(150)
    campaign.feedback_many([{"decision_id": one["decision_id"], "reward": 1, "consumption": {}} for one in plays])
    play(campaign, 20)
    clocked.advance(200)
    assert warnings_of(campaign) == {}
    clocked.advance(300)
    assert list(warnings_of(campaign)) == ["feedback_missing"]


def test_rare_clicks_raise_no_warning_until_they_stop(clocked):
    campaign = must_serve(clocked.api, budget=10**5, horizon=10**6, on_timeout="release", feedback_timeout_s=30)
    chance = random.Random(3)
    for _ in range(30):
        for decision in play(campaign, 50):
            if chance.random() < 0.01:
                campaign.feedback(decision, reward=1, consumption={"usd": 1})
        clocked.advance(90)
        assert warnings_of(campaign) == {}
    for _ in range(4):
        play(campaign, 500)
        clocked.advance(90)
    assert "released after 30 s" in warnings_of(campaign)["feedback_missing"]


def test_holds_that_keep_arms_out_warn_and_name_the_resource(clocked):
    resources = {"usd": {"budget": 9000, "max_consumption": 50}, "clicks": {"budget": 10, "max_consumption": 1}}
    campaign = must_serve(clocked.api, resources=resources, on_timeout="release")
    play(campaign, 10)
    assert warnings_of(campaign) == {}
    assert campaign.decide()["reason"] == "budget_held"
    assert "10 clicks is held for 10 pending decisions" in warnings_of(campaign)["holds_throttling"]
    clocked.advance(601)
    assert warnings_of(campaign) == {}


def test_a_budget_that_the_traffic_cannot_absorb_warns_once_the_pace_has_settled(clocked):
    campaign = must_serve(clocked.api, budget=1000)
    play(campaign, 90, reward=1, consumption={"usd": 0.25})
    assert warnings_of(campaign) == {}
    play(campaign, 110, reward=varied(1), consumption={"usd": 0.25})
    assert "no budget gets past 25%" in warnings_of(campaign)["underspending"]
    campaign.change(resources={"usd": {"budget": 260}})
    assert warnings_of(campaign) == {}


def test_one_binding_budget_lets_the_others_have_some_left(clocked):
    resources = {"usd": {"budget": 250, "max_consumption": 1}, "spare": {"budget": 10**6, "max_consumption": 1}}
    campaign = must_serve(clocked.api, resources=resources)
    play(campaign, 200, reward=varied(1), consumption={"usd": 0.25, "spare": 1})
    assert warnings_of(campaign) == {}


def test_a_top_up_that_the_traffic_can_absorb_is_no_underspend(clocked):
    campaign = Campaign.create(clocked.api, budget=100)
    for _ in range(25):
        play(campaign, 20, reward=varied(1), consumption={"usd": 1})
    campaign.change(resources={"usd": {"budget": 300}})
    assert campaign.books()["pace"] == 1
    assert warnings_of(campaign) == {}
    for _ in range(10):
        play(campaign, 20, reward=varied(1), consumption={"usd": 1})
    assert campaign.books()["pace"] == pytest.approx(1, abs=0.15)


def test_a_flight_that_nobody_calls_will_underspend(clocked):
    campaign = Campaign.create(clocked.api, **FLIGHT)
    clocked.advance(DAY / 2)
    assert warnings_of(campaign) == {}
    clocked.advance(2.5 * DAY)
    assert "30% of the flight has passed with no round" in warnings_of(campaign)["underspending"]


def test_a_flight_whose_traffic_stopped_warns_on_a_worker_that_never_served_it(clocked, redis_server):
    campaign = must_serve(clocked.api, **FLIGHT)
    for _ in range(12):
        play(campaign, 4, reward=1, consumption={"usd": 0.1})
        clocked.advance(3600)
    with ClockedService(f"{redis_server.url}/1", start="2026-03-10T00:00:00+00:00") as other:
        [listed] = body_of(other.api.get("/status"))["campaigns"]
    assert [warning["code"] for warning in listed["warnings"]] == ["underspending"]


def test_an_overdraft_warns_until_the_budget_covers_it(clocked):
    campaign = overdrawn(clocked.api)
    assert "over budget by 2.5 usd" in warnings_of(campaign)["overdrawn"]
    campaign.change(resources={"usd": {"budget": 20}})
    assert warnings_of(campaign) == {}


def test_a_name_cannot_put_control_characters_in_a_warning(clocked):
    assert warnings_of(overdrawn(clocked.api, "a\n\u202eb"))["overdrawn"].isprintable()


def test_money_that_the_cheapest_arm_will_use_up_warns_with_the_round(clocked):
    campaign = must_serve(clocked.api, budget=200, hold=0.5)
    for _ in range(4):
        play(campaign, 50, reward=varied(1), consumption={"usd": 0.5})
    last_round = re.search(r"usd lasts until about round (\d+)\.", warnings_of(campaign)["running_out"])[1]
    assert int(last_round) == pytest.approx(400, abs=20)
    campaign.change(resources={"usd": {"budget": 510}})
    assert warnings_of(campaign) == {}


def test_in_a_flight_money_that_will_run_out_warns_with_the_date(clocked):
    campaign = must_serve(clocked.api, budget=540, hold=0.5, horizon=None, **FLIGHT)
    for _ in range(48):
        play(campaign, 10, reward=varied(1), consumption={"usd": 0.5})
        clocked.advance(3600)
    assert "(2026-03-06 " in warnings_of(campaign)["running_out"]  # 120 a day lasts for four days and a half


def test_a_minimum_that_the_traffic_cannot_reach_warns_early(clocked):
    campaign = must_serve(clocked.api, resources={"usd": {"minimum": 800, "max_consumption": 0.5}})
    for _ in range(4):
        play(campaign, 40, reward=varied(1), consumption={"usd": 0.5})
    short = re.search(r"fall short by about (\d+) usd", warnings_of(campaign)["minimum_at_risk"])[1]
    assert int(short) == pytest.approx(300, abs=30)
    campaign.change(horizon=2000)
    assert warnings_of(campaign) == {}


def test_a_campaign_that_ends_short_of_its_minimum_says_by_how_much(clocked):
    campaign = must_serve(clocked.api, horizon=50, resources={"usd": {"minimum": 30, "max_consumption": 1}})
    play(campaign, 50, reward=varied(1), consumption={"usd": 0.5})
    assert list(warnings_of(campaign)) == ["minimum_missed"]
    assert "short by 5 usd" in warnings_of(campaign)["minimum_missed"]


def test_a_campaign_whose_daily_budget_cannot_reach_its_minimum_warns_before_any_traffic(clocked):
    resources = {"usd": {"daily_budget": 10, "minimum": 130, "max_consumption": 1}}
    campaign = must_serve(clocked.api, resources=resources, **FLIGHT)
    assert "short by about 30 usd" in warnings_of(campaign)["minimum_at_risk"]
    campaign.change(resources={"usd": {"daily_budget": 13}})
    assert warnings_of(campaign) == {}


@pytest.mark.parametrize("change", [{"resources": {"usd": {"budget": 1100}}}, {"horizon": 1001}])
def test_a_change_that_cures_nothing_keeps_a_campaigns_pace_and_warning(clocked, change):
    campaign = must_serve(clocked.api, budget=1000)
    play(campaign, 300, reward=varied(1), consumption={"usd": 0.25})
    campaign.change(**change)
    assert campaign.books()["pace"] == pytest.approx(0.25)
    assert list(warnings_of(campaign)) == ["underspending"]


def test_arms_with_no_features_and_no_weights_of_their_own_cannot_be_told_apart(clocked, recwarn):
    campaign = must_serve(clocked.api, features={"context": {"age": "number"}})
    for age in range(5):
        decision = campaign.decide([{"id": "a"}, {"id": "b"}], context={"age": age})
        campaign.feedback(decision, reward=age, consumption={"usd": 0.1})
    assert list(warnings_of(campaign)) == ["arms_indistinguishable"]
    assert not [caught for caught in recwarn if caught.category is RuntimeWarning]
    assert "cannot be told apart" in body_of(clocked.api.get(campaign.path))["warnings"][0]
    assert campaign.change(features={"arm": {"kind": ["x", "y"]}})["warnings"] == []
    assert warnings_of(campaign) == {}


def cancel(campaign, plays):
    campaign.feedback_many([{"decision_id": one["decision_id"], "cancel": True} for one in plays])


def test_an_arm_whose_every_play_is_cancelled_is_named_until_one_is_not(clocked):
    campaign = must_serve(clocked.api, horizon=None, resources=None)
    for other in range(15):
        play(campaign, 13, [f"fine-{other}"], reward=varied(1 + other / 100))
    cancel(campaign, play(campaign, 9, ["broken"]))
    assert warnings_of(campaign) == {}
    cancel(campaign, play(campaign, 3, ["broken"]))
    assert "the last 12 of arm 'broken'." in warnings_of(campaign)["arm_cancelled"]
    play(campaign, 1, ["broken"], reward=1)
    assert warnings_of(campaign) == {}


def test_an_arm_that_worked_and_then_is_always_cancelled_is_named_on_every_worker(clocked, redis_server):
    campaign = must_serve(clocked.api, horizon=None, resources=None)
    play(campaign, 100, reward=varied(1))
    cancel(campaign, play(campaign, 10))
    body_of(clocked.api.post(f"{campaign.path}/forget", json={}))  # which writes a checkpoint
    with ClockedService(f"{redis_server.url}/1") as other:
        assert "arm 'a'" in warnings_of(campaign.through(other.api))["arm_cancelled"]


def test_cancels_that_come_sooner_than_the_other_plays_outcomes_name_no_arm(clocked):
    campaign = must_serve(clocked.api, horizon=None, resources=None)
    cancel(campaign, play(campaign, 200)[::2])
    assert warnings_of(campaign) == {}
