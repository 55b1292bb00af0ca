import pytest

from tests.support.campaigns import body_of, error_of

ITEMS = [{"id": name, "features": [value, 1]} for name, value in zip("abcd", (0.2, 0.8, 0.4, 0.6), strict=True)]


@pytest.fixture
def trained(api, new_campaign):
    def create(**settings):
        campaign = new_campaign(allow_skip=False, **settings)
        past = [{"arm": item, "reward": item["features"][0], "consumption": {"usd": 1}} for item in ITEMS] * 200
        body_of(api.post(f"{campaign.path}/observations", json={"observations": past}))
        return campaign

    return create


def test_a_slate_is_ranked_takes_one_round_and_settles_slot_by_slot(trained):
    campaign = trained(budget=1e4)
    decision = campaign.decide(ITEMS, count=3, decision_id="page")
    slots = decision["slots"]
    assert [slot["arm"] for slot in slots] == ["b", "d", "c"]
    assert (decision["arm"], decision["round"], campaign.books()["held"]) == ("b", 1, 3)
    assert len({slot["decision_id"] for slot in slots}) == 3

    campaign.feedback(slots[1], reward=1, consumption={"usd": 1})
    assert campaign.decide(ITEMS, count=3, decision_id="page") == decision
    assert (campaign.status()["pending"], campaign.books()["held"]) == (2, 2)


def test_a_slate_is_as_long_as_arms_and_budget_allow(trained):
    campaign = trained(budget=6)
    decisions = campaign.decide_many([{"arms": ITEMS, "count": 10}] * 3)
    assert [len(decision["slots"]) for decision in decisions] == [4, 2, 0]
    assert (decisions[2]["arm"], decisions[2]["reason"]) == (None, "budget_held")


def test_a_paused_campaign_answers_a_slate_with_no_slots(trained):
    campaign = trained(paused=True)
    decision = campaign.decide(ITEMS, count=2, decision_id="page")
    assert (decision["slots"], decision["reason"]) == ([], "paused")
    assert campaign.decide(ITEMS, count=2, decision_id="page") == decision


def test_feedback_finds_a_slot_by_its_arm(new_campaign):
    campaign = new_campaign(allow_skip=False)
    slate = campaign.decide(ITEMS, count=3)
    first, _, last = slate["slots"]
    [unplayed] = set("abcd") - {slot["arm"] for slot in slate["slots"]}

    assert campaign.feedback(slate, arm=last["arm"], reward=1)["status"] == "applied"
    assert campaign.feedback(last, reward=1)["status"] == "duplicate"
    assert campaign.feedback(slate, arm=first["arm"], reward=2)["status"] == "applied"
    assert campaign.feedback(slate, arm=last["arm"], event="sale", reward=4)["status"] == "applied"
    assert error_of(campaign.try_feedback(slate, arm=unplayed, reward=1), 409).startswith("nothing_played")
    assert error_of(campaign.try_feedback(last, arm=first["arm"], cancel=True), 409).startswith("nothing_played")
    assert campaign.status()["reward"] == 7


def test_a_whole_slate_as_baseline_is_played_as_it_is_but_for_arms_that_are_out(new_campaign):
    campaign = new_campaign(allow_skip=False, holdout=1)
    arms = [*ITEMS[:3], ITEMS[3] | {"max_consumption": {"usd": 1000}}]

    def played(baseline):
        decision = campaign.decide(arms, count=3, baseline=baseline)
        assert decision["holdout"]
        return [(slot["arm"], slot["probability"]) for slot in decision["slots"]] or decision["reason"]

    assert played(["c", "a", "b"]) == [("c", 1), ("a", 1), ("b", 1)]
    assert played(["d", "c"]) == [("c", 1)]
    assert (played([]), played(["d"])) == ("baseline_skipped", "budget_exhausted")
    for baseline, message in [(["a", "a"], "twice"), (["a", "z"], "baseline[1] is 'z'"), (list("abcd"), "count is 3")]:
        assert message in error_of(campaign.try_decide(arms, count=3, baseline=baseline), 422)
