import random
from collections import Counter

import pytest

from tests.support.accounts import open_accounts
from tests.support.campaigns import ARMS, Campaign, body_of, error_of
from tests.support.helpers import eager_campaign


def lift(campaign):
    return body_of(campaign.api.get(f"{campaign.path}/lift"))


def run(campaign, batches, baseline="a"):
    """Arm b earns three times what a does, at twice the cost."""
    chance, made = random.Random(1), []
    for _ in range(batches):
        made += (decisions := campaign.decide_many([{"arms": ARMS, "baseline": baseline}] * 100))
        reports = [
            {"decision_id": d["decision_id"], "reward": int(chance.random() < rate), "consumption": {"usd": cost}}
            for d in decisions
            if d["arm"]
            for rate, cost in [{"a": (0.2, 0.25), "b": (0.6, 0.5)}[d["arm"]]]
        ]
        campaign.feedback_many(reports)
    return made


def test_a_holdout_shows_the_lift_and_the_spend_beside_it(clocked):
    campaign = Campaign.create(clocked.api, budget=10**5, horizon=10**5, holdout=0.3)

    decisions = run(campaign, 25)

    held_out = [decision for decision in decisions if decision.get("holdout")]
    assert len(held_out) == pytest.approx(750, abs=70)
    assert {decision["arm"] for decision in held_out} == {"a"}
    assert Counter(decision["suggested"] for decision in held_out).most_common(1)[0][0] == "b"
    found = lift(campaign)
    assert (found["holdout"]["rounds"], found["policy"]["rounds"]) == (len(held_out), 2500 - len(held_out))
    assert 0 < found["reward"]["low"] < 0.39 < found["reward"]["high"]
    assert found["consumption"]["usd"]["difference"] == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("baseline", ["a", None])
def test_probabilities_stay_true(clocked, baseline):
    """Weighted by its inverse, each outcome is met once a round on average."""
    campaign = eager_campaign(clocked.api, budget=10**5, horizon=10**5, holdout=0.4, policy={"epsilon": 0.3})
    weights = Counter()
    for decision in run(campaign, 20, baseline):
        weights[decision["arm"]] += 1 / decision["probability"] / 2000
    assert weights == pytest.approx(dict.fromkeys({"a", "b", baseline}, 1), abs=0.2)


def test_a_campaign_that_is_behind_its_baseline_warns_in_the_list_too(clocked):
    campaign = Campaign.create(clocked.api, budget=10**5, horizon=10**5, holdout=0.5, policy={"epsilon": 1})
    run(campaign, 1, baseline="b")
    assert campaign.status()["warnings"] == []
    run(campaign, 20, baseline="b")
    clocked.advance(10)
    campaign.decide()
    clocked.engine.drop(campaign.id)
    [listed] = body_of(clocked.api.get("/status"))["campaigns"]
    assert "behind_baseline" in [warning["code"] for warning in listed["warnings"]]


def test_in_the_shadow_the_baseline_is_always_played_and_no_lift_is_claimed(clocked):
    campaign = Campaign.create(clocked.api, budget=10**5, horizon=10**5, holdout=1)
    decisions = run(campaign, 3)
    found = lift(campaign)
    assert {(decision["arm"], decision["probability"], decision["holdout"]) for decision in decisions} == {
        ("a", 1, True)
    }
    assert found["reward"] == {"difference": None, "low": None, "high": None}
    assert found["agreement"] == pytest.approx(sum(decision["suggested"] == "a" for decision in decisions) / 300)
    assert "holdout" not in campaign.decide()


def test_a_baseline_that_does_not_fit_or_is_null_plays_nothing_and_a_repeat_says_the_same(api):
    campaign = eager_campaign(api, holdout=1)
    open_accounts(campaign, broke={"budget": 0})
    arms = [ARMS[0] | {"accounts": ["broke"]}, ARMS[1]]
    for baseline, reason in (("a", "budget_exhausted"), (None, "baseline_skipped")):
        decision = campaign.decide(arms, baseline=baseline, decision_id=reason)
        assert [decision[name] for name in ("arm", "reason", "holdout", "suggested")] == [None, reason, True, "b"]
        assert campaign.decide(arms, baseline=baseline, decision_id=reason) == decision
    assert "baseline is 'c'" in error_of(campaign.try_decide(baseline="c"), 422)


def test_clicks_that_close_early_wait_for_the_silence_around_them(clocked):
    campaign = eager_campaign(clocked.api, budget=1000, holdout=0.5, on_timeout="release")
    decisions = campaign.decide_many([{"arms": ARMS, "baseline": "a"}] * 100)
    campaign.feedback_many(
        [{"decision_id": d["decision_id"], "reward": 1, "consumption": {}} for d in decisions[5::10]]
    )
    assert (lift(campaign)["waiting"], lift(campaign)["reward"]["difference"]) == (100, None)
    clocked.advance(601)
    sides = [lift(campaign)[side] for side in ("holdout", "policy")]
    assert sum(side["rounds"] * side["reward"] for side in sides) == pytest.approx(10)


def test_the_frontier_rises_with_the_budget(clocked):
    campaign = Campaign.create(clocked.api, budget=1500, horizon=10_000)
    path = f"{campaign.path}/frontier"
    assert body_of(clocked.api.get(path, params={"resource": "usd"}))["points"] == []
    run(campaign, 10)

    points = body_of(clocked.api.get(path))["points"]

    assert [point["factor"] for point in points] == [0.25, 0.5, 0.75, 1, 1.5, 2, 4]
    assert points[3]["budget"] == pytest.approx(campaign.books()["remaining"])
    assert points[5]["reward"] == pytest.approx(2 * points[3]["reward"], rel=0.1)
    assert "'eur'" in error_of(clocked.api.get(path, params={"resource": "eur"}), 422)


def test_deleting_the_lift_starts_it_afresh_without_earlier_rounds(new_campaign, second_service):
    campaign = new_campaign(holdout=1, allow_skip=False)
    other, path = campaign.through(second_service.api), f"{campaign.path}/lift"
    reported, pending = (other.decide(baseline="a") for _ in range(2))
    other.feedback(reported, reward=5, consumption={})
    assert campaign.api.delete(path).status_code == 204

    other.feedback(other.decide(baseline="a"), reward=1, consumption={})
    other.feedback(pending, reward=7, consumption={})
    other.feedback(reported, event="purchase", reward=9)
    for api in (campaign.api, other.api):
        lift = api.get(path).json()
        assert (lift["holdout"]["rounds"], lift["holdout"]["reward"], lift["waiting"]) == (1, 1, 0)
    assert campaign.status()["reward"] == 22
