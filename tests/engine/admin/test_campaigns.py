import pytest

from tests.support.campaigns import Campaign, body_of, campaign_settings, error_of

PAPER = {"name": "paper"}


def test_a_new_campaign_has_the_contracts_defaults(api):
    settings = campaign_settings(seed=None)
    created = body_of(api.post("/campaigns", json=settings), 201)
    assert created == body_of(api.get(f"/campaigns/{settings['id']}"))
    assert (created["feedback_timeout_s"], created["on_timeout"], created["default_reward"]) == (600, "charge", 0)
    assert (created["policy"]["name"], created["allow_skip"], created["timezone"]) == ("adaptive", True, "UTC")


def test_creating_again_is_harmless_even_after_a_change(api):
    settings = campaign_settings(seed=None)
    campaign = Campaign(api, body_of(api.post("/campaigns", json=settings), 201)["id"])
    campaign.decide()
    campaign.change(horizon=5000)
    for same in (settings, settings | {"horizon": 5000}, settings | {"on_timeout": "charge"}):
        assert body_of(api.post("/campaigns", json=same))["horizon"] == 5000
    assert campaign.status()["round"] == 1


def test_a_taken_id_names_the_settings_that_differ(api):
    settings = campaign_settings()
    api.post("/campaigns", json=settings)
    assert "(dimension)" in error_of(api.post("/campaigns", json=settings | {"dimension": 3}), 409)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"id": "two words"}, "id: "),
        ({"id": "x" * 129}, "id: "),
        ({"id": "line\n"}, "id: "),
        ({"id": ".."}, "URLs drop"),
        ({"dimension": None}, "either dimension or features"),
        ({"dimension": 2, "features": {}}, "either dimension or features"),
        ({"dimension": 1025}, "dimension: "),
        ({"dimension": "2"}, "dimension: "),
        ({"dimension": True}, "dimension: "),
        ({"horizon": None}, "horizon, ends_at or both"),
        ({"horizon": 0}, "horizon: "),
        ({"horizn": 5}, "horizn: unknown field"),
        ({"budget": -1}, "resources.usd.budget"),
        ({"budget": "5"}, "resources.usd.budget"),
        ({"hold": 0}, "resources.usd.max_consumption"),
        ({"hold": 1e-16}, "resources.usd.max_consumption"),
        ({"budget": 5, "horizon": None}, "monthly_budget"),
        ({"resources": {"usd": {"budget": 1, "minimum": 2, "max_consumption": 1}}}, "minimum is above budget"),
        ({"arms": ["a"]}, "arms needs features"),
        ({"features": {}, "arms": ["a", "a"]}, "'a' twice"),
        ({"features": {"context": {"age": "int"}}}, "features.context.age"),
        ({"features": {"context": {"a": {"hash": 40}}, "arm": {"b": {"hash": 40}}}}, "1681 columns"),
        ({"features": {"context": {"a": {"hash": 999}}}, "arms": list("abcde")}, "the limit is 4"),
        ({"timezone": "Mars/Olympus"}, "IANA"),
        ({"timezone": "../etc/passwd"}, "IANA"),
        ({"starts_at": "2030-01-02T00:00", "ends_at": "2030-01-01T00:00"}, "after starts_at"),
        ({"ends_at": "soon"}, "ends_at: "),
        ({"policy": {"z": 2}}, "belongs to the 'paper' policy"),
        ({"policy": PAPER, "ends_at": "2090-01-01T00:00"}, "number of rounds in advance"),
        ({"policy": PAPER, "allow_skip": False}, "rests on the no-op"),
        ({"policy": PAPER | {"epsilon": 0.1}}, "policy.epsilon"),
        ({"policy": PAPER, "resources": {"usd": {"budget": 9, "max_consumption": 1, "daily_budget": 3}}}, "daily"),
    ],
)
def test_bad_settings_are_refused_by_name_and_create_nothing(api, settings, named):
    settings = campaign_settings(**settings)
    assert named in error_of(api.post("/campaigns", json=settings), 422)
    assert api.get("/status", params={"campaign": settings["id"]}).status_code == 404


def test_the_paper_policy_warns_outside_its_theorem(api):
    outside = body_of(api.post("/campaigns", json=campaign_settings(policy=PAPER, budget=100)), 201)
    inside = body_of(api.post("/campaigns", json=campaign_settings(policy=PAPER, budget=900)), 201)
    assert (len(outside["warnings"]), inside["warnings"]) == (1, [])


@pytest.mark.parametrize("path", ["/campaigns", "/status"])
def test_pages_list_every_campaign_once_in_order(clocked, path):
    ids = [Campaign.create(clocked.api, id=f"c{number}").id for number in range(7)]
    listed, query = [], {"limit": 3}
    while query.get("cursor", "") is not None:
        page = body_of(clocked.api.get(path, params=query))
        listed += [campaign["id"] for campaign in page["campaigns"]]
        query["cursor"] = page["next_cursor"]
    assert listed == ids


def test_a_deleted_campaign_is_gone_everywhere_and_its_id_is_free(api, new_campaign, second_service):
    campaign = new_campaign()
    elsewhere = campaign.through(second_service.api)
    decision = elsewhere.decide()
    assert api.delete(campaign.path).status_code == 204
    assert "unknown_campaign" in error_of(api.delete(campaign.path), 404)

    new_campaign(id=campaign.id, dimension=3)
    assert elsewhere.decide([{"id": "a", "features": [1, 2, 3]}])["round"] == 1
    assert "unknown_decision" in error_of(elsewhere.try_feedback(decision, reward=1), 404)


def test_a_paused_campaign_plays_nothing_and_counts_no_rounds(new_campaign, second_service):
    campaign = new_campaign()
    elsewhere = campaign.through(second_service.api)
    pending = elsewhere.decide()
    campaign.change(paused=True)
    assert elsewhere.decide()["reason"] == "paused"
    assert campaign.feedback(pending, reward=1, consumption={"usd": 1}) == {"status": "applied"}
    campaign.change(paused=False)
    assert elsewhere.decide()["round"] == 2


def test_a_longer_horizon_reopens_a_finished_campaign(new_campaign):
    campaign = new_campaign(horizon=2)
    decisions = campaign.decide_many([{"arms": [{"id": "a", "features": [1, 0]}]}] * 3)
    assert (decisions[2]["reason"], decisions[2]["phase"], decisions[2]["round"]) == ("horizon_reached", "finished", 2)
    assert campaign.status()["phase"] == "finished"
    campaign.change(horizon=10)
    assert campaign.status()["phase"] != "finished"
    assert campaign.decide()["round"] == 3


def test_a_cut_below_the_spend_finishes_a_campaign_and_a_top_up_reopens_it(new_campaign):
    campaign = new_campaign(hold=5)
    campaign.feedback(campaign.decide(), reward=1, consumption={"usd": 5})
    campaign.change(resources={"usd": {"budget": 3}})
    books = campaign.books()
    assert (books["spent"], books["remaining"], books["overdraft"]) == (5, 0, 2)
    decision = campaign.decide()
    assert (decision["reason"], decision["phase"]) == ("budget_exhausted", "finished")
    campaign.change(resources={"usd": {"budget": 5000}})
    assert campaign.decide()["arm"] is not None


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"dimensions": 3}, "dimensions: unknown field"),
        ({"paused": True, "resources": {"eur": {"budget": 5}}}, "'eur'"),
        ({"resources": {"usd": {"max_consumption": None}}}, "resources.usd.max_consumption"),
        ({"horizon": None}, "horizon, ends_at or both"),
        ({"arms": ["a"]}, "created with none"),
    ],
)
def test_a_bad_change_changes_nothing(api, new_campaign, change, named):
    campaign = new_campaign()
    before = api.get(campaign.path).json()
    assert named in error_of(api.patch(campaign.path, json=change), 422)
    assert api.get(campaign.path).json() == before
