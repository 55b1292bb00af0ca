"""Feedback as it really comes: amounts that add or refund, cancels, and rewards that never come."""

import numpy as np
import pytest

from tests.support.campaigns import Campaign, body_of, campaign_settings, error_of
from tests.support.helpers import eager_campaign

ONE_ARM = [{"id": "a", "features": [1, 0]}]


def learnt(campaign):
    model = campaign.model()
    evidence = np.array(model["gram"]) - np.diag(model["ridge"])
    return [evidence[0, 0], model["reward_weights"][0], model["consumption_weights"]["usd"][0]]


def test_a_corrected_bill_counts_once(api):
    campaign = eager_campaign(api)
    campaign.feedback(decision := campaign.decide(), reward=1, consumption={"usd": 0.8})
    refund = {"event": "credit-note", "consumption": {"usd": -0.3}}

    assert [campaign.feedback(decision, **refund)["status"] for _ in range(2)] == ["applied", "duplicate"]

    assert "other values" in error_of(campaign.try_feedback(decision, **refund, reward=1), 409)
    assert "below 0" in error_of(campaign.try_feedback(decision, event=2, consumption={"usd": -0.6}), 422)
    assert campaign.feedback(decision, reward=1, consumption={"usd": 0.8}) == {"status": "duplicate"}
    assert (campaign.books()["spent"], campaign.status()["feedback"]["events"]) == (0.5, 1)
    last = campaign.log()["entries"][-1]
    assert (last["consumption"], last["events"], last["status"]) == ({"usd": 0.5}, 1, "reported")


@pytest.mark.parametrize("order", ["click first", "purchase first"])
def test_the_model_learns_the_sum_of_a_click_and_a_purchase(clocked, order):
    split, whole = eager_campaign(clocked.api), eager_campaign(clocked.api)
    parts = [{"reward": 1, "consumption": {"usd": 0.25}}, {"event": "order", "reward": 40, "consumption": {"usd": 0.5}}]
    for _ in range(3):
        whole.feedback(whole.decide(ONE_ARM), reward=41, consumption={"usd": 0.75})
        decision = split.decide(ONE_ARM)
        for part in parts if order == "click first" else reversed(parts):
            split.feedback(decision, **part)

    assert (split.status()["reward"], split.status()["observations"], split.books()["spent"]) == (123, 3, 2.25)
    assert learnt(split) == pytest.approx(learnt(whole), rel=0.05)


def test_an_event_leaves_its_decision_pending_until_the_timeout(clocked):
    campaign = eager_campaign(clocked.api, default_reward=-1)
    campaign.feedback(campaign.decide(), event="fee", reward=5, consumption={"usd": 0.25})
    assert (campaign.books()["spent"], campaign.books()["held"], campaign.status()["pending"]) == (0.25, 0.75, 1)
    clocked.advance(601)
    assert (campaign.books()["spent"], campaign.books()["held"], campaign.status()["reward"]) == (1, 0, 4)


def test_a_second_system_bills_its_own_resource_later(api):
    resources = {name: {"budget": 9, "max_consumption": 1} for name in ("usd", "tokens")}
    campaign = eager_campaign(api, resources=resources)
    campaign.feedback(decision := campaign.decide(), reward=1, consumption={"usd": 0.5})
    campaign.feedback(decision, event="tokens", consumption={"tokens": 0.75})
    assert (campaign.books("usd")["spent"], campaign.books("tokens")["spent"]) == (0.5, 0.75)


def test_a_decision_takes_32_events(api):
    campaign = eager_campaign(api)
    events = [
        {"decision_id": campaign.decide(decision_id="d")["decision_id"], "event": n, "reward": 1} for n in range(33)
    ]
    results = campaign.feedback_many(events)
    assert results[:32] == [{"status": "applied"}] * 32
    assert (results[32]["error"]["code"], campaign.status()["reward"]) == ("too_many_events", 32)


@pytest.mark.parametrize("waited", [0, 601])
def test_a_cancelled_decision_costs_and_teaches_nothing(clocked, waited):
    campaign = eager_campaign(clocked.api, default_reward=5)
    decision = campaign.decide(ONE_ARM)
    clocked.advance(waited)

    assert [campaign.feedback(decision, cancel=True)["status"] for _ in range(2)] == ["applied", "duplicate"]

    clocked.advance(601)
    status = campaign.status()
    assert [status[name] for name in ("pending", "observations", "reward")] == [0, 0, 0]
    assert (campaign.books()["spent"], campaign.books()["held"], learnt(campaign)[0]) == (0, 0, pytest.approx(0))
    assert campaign.log()["entries"][-1]["status"] == "cancelled"
    for feedback in ({"reward": 1}, {"event": "e", "reward": 1}):
        assert "was cancelled" in error_of(campaign.try_feedback(decision, **feedback), 409)


@pytest.mark.parametrize("report", [{"reward": 1}, {"consumption": {}}, {"event": "e", "reward": 1}])
def test_a_cancel_after_a_report_is_a_conflict(api, report):
    campaign = eager_campaign(api)
    campaign.feedback(decision := campaign.decide(), **report)
    assert error_of(campaign.try_feedback(decision, cancel=True), 409).startswith("conflicting_feedback")
    assert "cancel takes no" in error_of(campaign.try_feedback(decision, cancel=True, **report), 422)


def test_with_no_default_reward_only_graded_answers_teach(clocked):
    settings = campaign_settings(allow_skip=False) | {"default_reward": None}
    campaign = Campaign(clocked.api, body_of(clocked.api.post("/campaigns", json=settings), 201)["id"])
    for number, decision in enumerate(campaign.decide_many([{"arms": ONE_ARM}] * 60)):
        campaign.feedback(decision, consumption={"usd": 0.5}, **{"reward": 0.8} if number % 6 == 0 else {})
    clocked.advance(601)

    assert learnt(campaign) == pytest.approx([10, 0.8, 0.5], abs=0.03)
    assert (campaign.status()["pending"], campaign.log()["entries"][-1]["reward"]) == (0, None)
    assert campaign.feedback(decision, reward=0.8) == {"status": "late"}
    assert learnt(campaign)[0] == pytest.approx(11)


def test_with_no_resources_it_is_a_plain_bandit_that_never_ends(clocked):
    campaign = Campaign.create(clocked.api, resources=None, horizon=None)
    for _ in range(30):
        decisions = campaign.decide_many(
            [{"arms": [{"id": "a", "features": [1, 0]}, {"id": "b", "features": [0, 1]}]}] * 10
        )
        campaign.feedback_many([{"decision_id": d["decision_id"], "reward": 1 + (d["arm"] == "b")} for d in decisions])

    status = campaign.status()
    assert [decision["arm"] for decision in decisions].count("b") >= 9
    assert (status["progress"], status["resources"], status["pending"], status["phase"]) == (None, {}, 0, "primal_dual")
