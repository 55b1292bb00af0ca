"""What the model is told: ids, and an arm's value and group."""

from collections import Counter

import numpy as np
import pytest

from tests.support.campaigns import body_of, campaign_settings, error_of

ADS = {"arm": {"kind": ["text", "video"], "product": "id"}}
FREE = {"resources": {}, "horizon": None, "allow_skip": False}


def ad(product, **fields):
    return {"id": product, "features": {"kind": "text", "product": product}} | fields


def observe(campaign, observations):
    body_of(campaign.api.post(f"{campaign.path}/observations", json={"observations": observations}))


def rewards(campaign, arms):
    return [arm["reward"] for arm in campaign.decide(arms, explain=True)["explain"]]


@pytest.fixture
def shop(new_campaign):
    """Products 1 to 4 are clicked 10%, 20%, 30% and 40% of the time."""
    campaign = new_campaign(features=ADS, **FREE)
    past = [(1 + n % 4, 1 + n % 3) for n in range(1_200)]
    observe(campaign, [{"arm": ad(p, value=bid), "reward": bid * p / 10, "consumption": {}} for p, bid in past])
    return campaign


def test_each_id_has_its_own_rate_and_a_new_bid_counts_at_once(shop):
    assert rewards(shop, [ad(1), ad("4"), ad(2, value=50)]) == pytest.approx([0.1, 0.4, 10], rel=0.1)
    assert shop.decide([ad(4, value=0.2), ad(1, value=2)])["arm"] == "1"
    assert shop.model()["columns"] == ["intercept", "arm.kind=text", "arm.kind=video"]


def test_a_missing_id_is_served_and_counted(shop):
    assert 0.1 < rewards(shop, [{"id": "x", "features": {"kind": "text"}}])[0] < 0.4
    assert shop.status()["missing_features"] == {"arm.product": 1}


def test_ids_can_be_added_to_a_live_campaign_and_forgotten(shop):
    shop.change(features={"context": {"site": "id"}})
    assert rewards(shop, [ad(1), ad(4)]) == pytest.approx([0.1, 0.4], rel=0.1)
    body_of(shop.api.post(f"{shop.path}/forget", json={}))
    assert len(set(rewards(shop, [ad(1), ad(4)]))) == 1


def test_a_slate_has_one_arm_of_a_group(shop):
    arms = [ad(4, group="acme"), ad(3, group="acme"), ad(2, group=7), ad(1, group="7"), ad(9, value=0.01)]
    assert [slot["arm"] for slot in shop.decide(arms, count=5)["slots"]] == ["4", "2", "9"]


def test_the_log_keeps_value_and_group(shop, new_campaign):
    plain = new_campaign(**FREE)
    for campaign, arm in (shop, ad("1", value=0.5, group="g")), (plain, {"id": "a", "features": [1, 0], "value": 3}):
        campaign.feedback(campaign.decide([arm]), reward=1)
        assert campaign.log()["entries"][0]["arms"] == [arm | {"max_consumption": None}]


def test_slots_weights_are_learnt_and_probabilities_stay_true_while_the_order_is_shuffled(shop):
    arms, seen = [ad(4, group="acme"), ad(3, group="acme"), ad(2), ad(1)], [1, 0.5]
    for _ in range(10):
        slots = [
            each for page in shop.decide_many([{"arms": arms, "count": 2}] * 30) for each in enumerate(page["slots"])
        ]
        shop.feedback_many(
            [{"decision_id": s["decision_id"], "reward": seen[n] * int(s["arm"]) / 10} for n, s in slots]
        )
    assert shop.model()["slot_weights"] == pytest.approx(seen, abs=0.05)

    pages = shop.decide_many([{"arms": arms, "count": 2}] * 1_000)
    counts = Counter(page["arm"] for page in pages)
    assert 100 < counts["2"] < counts["4"]
    for arm in "42":
        assert sum(1 / page["probability"] for page in pages if page["arm"] == arm) == pytest.approx(1_000, rel=0.15)
    assert not any({"3", "4"} <= {slot["arm"] for slot in page["slots"]} for page in pages)


@pytest.mark.parametrize(
    ("arm", "cause"),
    [
        (ad(1, value=0), "value"),
        (ad(1, value=-1), "value"),
        (ad(1, value="2"), "value"),
        (ad(1, group=""), "group"),
        (ad(1) | {"features": {"product": [1, 2]}}, "arms[0].features.product is [1, 2]; it must be an id"),
        (ad(1) | {"features": {"product": "x" * 10_000}}, "the limit is 8,192"),
    ],
)
def test_a_bad_value_group_or_id_is_refused_by_name(new_campaign, arm, cause):
    campaign = new_campaign(features=ADS)
    assert cause in error_of(campaign.try_decide([arm]), 422)
    assert campaign.status()["round"] == 0


def test_two_hashed_ids_are_refused_with_the_crossing_and_the_cure(api, new_campaign):
    features = {"context": {"site": {"hash": 64}}, "arm": {"product": {"hash": 64}}}
    message = error_of(api.post("/campaigns", json=campaign_settings(features=features)), 422)
    assert "each of the context's 65 is crossed with each of the arm's 65" in message
    assert '"id"' in message
    campaign = new_campaign(features={"context": {"site": "id"}, "arm": {"product": "id"}})
    assert campaign.decide([{"id": 1, "features": {"product": 1}}], context={"site": "example.org"})["arm"] == "1"


def test_the_paper_policy_refuses_them_all(api, new_campaign):
    paper = {"policy": {"name": "paper"}}
    assert '"id"' in error_of(api.post("/campaigns", json=campaign_settings(features=ADS, **paper)), 422)
    for field in ("value", "group"):
        response = new_campaign(**paper).try_decide([{"id": "a", "features": [1, 0], field: 2}])
        assert f"does not take an arm's {field}" in error_of(response, 422)


def test_an_arm_that_is_always_cancelled_is_only_tried_now_and_then_and_comes_back(new_campaign):
    campaign, rng = new_campaign(features={}, arms=["broken", "sound"], **FREE), np.random.default_rng(0)

    def share_of_broken(batches, is_mended):
        played = []
        for _ in range(batches):
            decisions = campaign.decide_many([{}] * 20)
            played += [decision["arm"] == "broken" for decision in decisions]
            outcomes = {
                "sound": {"reward": rng.normal(0.3, 0.2)},
                "broken": {"reward": 1} if is_mended else {"cancel": True},
            }
            campaign.feedback_many([{"decision_id": each["decision_id"]} | outcomes[each["arm"]] for each in decisions])
        return np.mean(played[len(played) // 2 :])

    assert 0 < share_of_broken(40, is_mended=False) < 0.05
    assert share_of_broken(20, is_mended=True) > 0.9


def test_two_workers_make_the_same_estimates_with_trees_and_ids(new_campaign, second_service):
    features = {"context": {"x": "number", "y": "number", "site": "id"}}
    campaign, rng = new_campaign(features=features, arms=["a", "b"], **FREE), np.random.default_rng(0)
    workers = [campaign, campaign.through(second_service.api)]
    for batch in range(40):
        points = rng.normal(size=(40, 2)).tolist()
        decisions = workers[batch % 2].decide_many([{"context": {"x": x, "y": y, "site": int(x)}} for x, y in points])
        clicks = [float((x * y > 0) == (each["arm"] == "a")) for (x, y), each in zip(points, decisions, strict=True)]
        reports = [
            {"decision_id": each["decision_id"], "reward": click} for each, click in zip(decisions, clicks, strict=True)
        ]
        workers[batch % 3 == 0].feedback_many(reports)

    for worker in workers * 2:
        worker.model()  # which waits for any plan that is due
    decisions = (worker.decide(None, context={"x": 1, "y": 1, "site": 1}, explain=True) for worker in workers)
    first, second = ([arm["reward"] for arm in decision["explain"]] for decision in decisions)
    assert first == second
    assert first[0] > first[1] + 0.4
