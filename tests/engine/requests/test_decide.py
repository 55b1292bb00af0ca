from collections import Counter

import pytest

from tests.support.campaigns import ARMS, body_of, error_of

DEAR = {"id": "dear", "features": [1, 0], "max_consumption": {"usd": 6}}
CHEAP = {"id": "cheap", "features": [0, 0.01], "max_consumption": {"usd": 1}}
DRAWS = 10_000


def test_a_decision_holds_its_cap_until_feedback(new_campaign):
    campaign = new_campaign(hold=2)
    decision = campaign.decide()
    assert set(decision) == {"decision_id", "arm", "probability", "reason", "phase", "round"}
    assert (decision["reason"], decision["phase"], decision["round"]) == (None, "exploration", 1)
    status = campaign.status()
    assert (status["pending"], status["z"], status["resources"]["usd"]["remaining"]) == (1, None, 98)


def test_an_arms_own_cap_replaces_the_campaigns_only_where_it_has_one(new_campaign):
    limits = {"budget": 100, "max_consumption": 3}
    campaign = new_campaign(resources={"usd": limits, "coupons": limits})
    campaign.decide([CHEAP])
    assert (campaign.books("usd")["held"], campaign.books("coupons")["held"]) == (1, 3)


@pytest.mark.parametrize("batched", [False, True])
def test_a_cheaper_arm_plays_when_the_best_does_not_fit(new_campaign, batched):
    campaign = new_campaign(budget=8, hold=6, policy={"name": "paper"})
    if batched:
        decisions = campaign.decide_many([{"arms": [DEAR, CHEAP]}] * 4)
    else:
        decisions = [campaign.decide([DEAR, CHEAP]) for _ in range(4)]
    assert [decision["arm"] or decision["reason"] for decision in decisions] == [
        "dear",
        "cheap",
        "cheap",
        "budget_held",
    ]


def test_room_freed_on_another_instance_is_used_at_once(new_campaign, second_service):
    campaign = new_campaign(budget=8, hold=6, allow_skip=False)
    elsewhere = campaign.through(second_service.api)
    first = campaign.decide([DEAR])
    assert elsewhere.decide([DEAR])["reason"] == "budget_held"
    campaign.feedback(first, consumption={"usd": 0})
    assert elsewhere.decide([DEAR])["arm"] == "dear"
    assert campaign.decide([DEAR, CHEAP])["arm"] == "cheap"


def test_a_sold_out_resource_stops_only_the_arms_that_need_it(new_campaign):
    stock = {"budget": 1, "max_consumption": 1}
    campaign = new_campaign(resources={"hats": stock, "caps": stock}, allow_skip=False)
    hat, cap = (arm | {"max_consumption": {other: 0}} for arm, other in zip(ARMS, ("caps", "hats"), strict=True))
    campaign.feedback(campaign.decide([hat]), reward=1, consumption={"hats": 3})
    assert campaign.decide([hat])["reason"] == "budget_exhausted"
    assert campaign.decide([hat, cap])["arm"] == "b"
    assert campaign.status()["phase"] != "finished"


def test_a_repeat_gets_the_first_answer_and_holds_nothing_more(new_campaign):
    campaign = new_campaign(budget=1)
    played, skipped = campaign.decide(decision_id="one"), campaign.decide(decision_id="two")
    campaign.feedback(played, reward=1, consumption={"usd": 0})
    assert campaign.decide(ARMS[::-1], decision_id="one") == played
    assert campaign.decide(decision_id="two") == skipped
    assert (campaign.status()["round"], campaign.books()["held"]) == (2, 0)


def test_a_repeat_in_a_batch_takes_no_room_from_the_next_request(new_campaign):
    campaign = new_campaign(budget=2, policy={"name": "paper"})
    results = campaign.decide_many([{"arms": ARMS, "decision_id": name} for name in ("x", "x", "y", "z")])
    assert results[0] == results[1]
    assert [result["reason"] for result in results] == [None, None, None, "budget_held"]


def test_a_batch_spans_campaigns_and_refuses_items_alone(api, new_campaign):
    first, second = new_campaign(), new_campaign()
    requests = [
        {"campaign": first.id, "arms": ARMS},
        {"campaign": "nobody", "arms": ARMS},
        {"campaign": second.id, "arms": ARMS[:1]},
        {"campaign": first.id, "arms": [{"id": "a", "features": [1]}]},
        {"campaign": first.id, "arms": "none"},
        {"campaign": first.id, "arms": ARMS[1:]},
    ]
    results = body_of(api.post("/decide/batch", json={"requests": requests}))["results"]
    outcomes = [result["error"]["code"] if "error" in result else result["round"] for result in results]
    assert outcomes == [1, "unknown_campaign", 1, "dimension_mismatch", "invalid_request", 2]
    assert results[5]["arm"] == "b"
    assert body_of(api.post("/decide/batch", json={"requests": []})) == {"results": []}


def test_explain_shows_each_arms_estimates_and_why_it_was_out(new_campaign):
    campaign = new_campaign(budget=8, hold=6, policy={"name": "paper"})
    campaign.feedback(campaign.decide([DEAR]), reward=1, consumption={"usd": 3})
    dear, cheap = campaign.decide([DEAR, CHEAP], explain=True)["explain"]
    assert (dear["id"], dear["out"], cheap["out"]) == ("dear", "budget_exhausted", None)
    assert (dear["reward"], dear["consumption"]["usd"]) == pytest.approx((0.5, 1.5))
    assert dear["bonus"] > cheap["bonus"] > 0


def test_arms_that_lose_money_are_skipped_unless_one_must_be_served(api, new_campaign):
    losses = [{"arm": {"features": arm["features"]}, "reward": -1, "consumption": {"usd": 1}} for arm in ARMS] * 100
    for allow_skip, reason in ((True, "not_worth_the_price"), (False, None)):
        campaign = new_campaign(budget=5000, allow_skip=allow_skip)
        body_of(api.post(f"{campaign.path}/observations", json={"observations": losses}))
        assert campaign.decide()["reason"] == reason


@pytest.mark.parametrize(
    ("arms", "named"),
    [
        ([ARMS[0], {"id": "b", "features": [1, 2, 3]}], "dimension_mismatch: arms[1].features has 3 values"),
        ([{"id": "a"}], "arms[0].features must be a list"),
        ([{"id": "a", "features": {"x": 1, "y": 2}}], "arms[0].features must be a list"),
        ([ARMS[0], ARMS[0]], "'a' twice"),
        ([{"id": 7, "features": [1, 0]}, {"id": "7", "features": [0, 1]}], "'7' twice"),
        ([ARMS[0] | {"max_consumption": {"eur": 1}}], "unknown_resource: arms[0].max_consumption"),
        ([ARMS[0] | {"max_consumption": {"usd": -1}}], "arms[0].max_consumption.usd"),
        ([ARMS[0] | {"cost": 1}], "arms[0]: unknown field 'cost'"),
        (None, "arms is required"),
    ],
)
def test_bad_arms_are_refused_by_name(new_campaign, arms, named):
    campaign = new_campaign()
    assert named in error_of(campaign.try_decide(arms), 422)
    assert campaign.status()["round"] == 0


TWINS = [{"id": name, "features": [1, 1]} for name in "abc"]
TOO_DEAR = {"id": "z", "features": [9, 9], "max_consumption": {"usd": 1e9}}
SMALL = {"id": "s", "features": [0.1, 0.1]}


@pytest.mark.parametrize(
    ("arms", "epsilon", "chances"),
    [
        (TWINS, 0, dict.fromkeys("abc", 1 / 3)),
        (TWINS[::-1], 0, dict.fromkeys("abc", 1 / 3)),
        (TWINS[:1], 0.3, {"a": 1}),
        ([TOO_DEAR, *TWINS[:2]], 0, {"a": 0.5, "b": 0.5}),
    ],
)
def test_probabilities_match_the_frequencies_of_draws(new_campaign, arms, epsilon, chances):
    campaign = new_campaign(budget=1e8, horizon=10**8, policy={"epsilon": epsilon}, log_size=0)
    decisions = [d for _ in range(DRAWS // 1000) for d in campaign.decide_many([{"arms": arms}] * 1000)]
    assert {(d["arm"], round(d["probability"], 9)) for d in decisions} == {(a, round(p, 9)) for a, p in chances.items()}
    frequencies = {arm: count / DRAWS for arm, count in Counter(d["arm"] for d in decisions).items()}
    assert frequencies == pytest.approx(chances, abs=0.02)  # four standard errors


def test_probabilities_stay_true_in_rounds_that_give_an_arm_a_second_chance(new_campaign):
    campaign = new_campaign(budget=1e8, horizon=10**8, policy={"epsilon": 0.3}, log_size=0)
    past = [{"arm": arm, "reward": arm["features"][0], "consumption": {}} for arm in (SMALL, TWINS[0])] * 500
    body_of(campaign.api.post(f"{campaign.path}/observations", json={"observations": past}))
    rounds = [{"arms": [TOO_DEAR, SMALL, *TWINS[:2]]}] * 1000
    draws = [(d["arm"], round(d["probability"], 9)) for _ in range(DRAWS // 1000) for d in campaign.decide_many(rounds)]
    assert {draw for draw, _ in Counter(draws).most_common(3)} == {("a", 0.45), ("b", 0.45), ("s", 0.1)}
    weights = {arm: sum(1 / chance for drawn, chance in draws if drawn == arm) / DRAWS for arm, _ in set(draws)}
    assert weights == pytest.approx(dict.fromkeys("abs", 1), abs=0.12)  # four standard errors


def test_the_same_seed_gives_the_same_draws(new_campaign):
    def draws(seed):
        campaign = new_campaign(seed=seed, budget=1e6, policy={"exploration_rounds": 100})
        return [decision["arm"] for decision in campaign.decide_many([{"arms": TWINS}] * 50)]

    assert draws(5) == draws(5) != draws(6)
