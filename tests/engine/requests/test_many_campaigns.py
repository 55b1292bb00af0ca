"""One batch call that names many campaigns."""

from tests.support.campaigns import ARMS, Campaign, body_of

CAMPAIGNS = 8


def decide_at_once(api, campaigns, requests):
    requests = [{"campaign": campaign.id} | request for campaign, request in zip(campaigns, requests, strict=True)]
    return body_of(api.post("/decide/batch", json={"requests": requests}))["results"]


def request_for(place, round_):
    arms = [{"id": f"{place}-{n}", "features": [1, (place + n * round_) % 5]} for n in range(3)]
    extra = [{}, {"explain": True}, {"count": 2}, {"arms": [{"id": "short", "features": [1]}]}][(place + round_) % 4]
    return {"arms": arms, "decision_id": round_} | extra


def without_ids(answer):
    """Those of later slots are random, and errors name their campaign."""
    if "error" in answer:
        return answer["error"]["code"]
    return answer | {"slots": [slot["arm"] for slot in answer.get("slots", [])]}


def test_campaigns_in_one_call_decide_as_each_does_alone(worker):
    together, alone = ([Campaign.create(worker.api) for _ in range(CAMPAIGNS)] for _ in range(2))
    for round_ in range(8):
        requests = [request_for(place, round_) for place in range(CAMPAIGNS)]
        wanted = [campaign.try_decide(**request).json() for campaign, request in zip(alone, requests, strict=True)]
        answers = decide_at_once(worker.api, together, requests)
        assert list(map(without_ids, answers)) == list(map(without_ids, wanted))
    assert [campaign.books()["held"] for campaign in together] == [campaign.books()["held"] for campaign in alone]


def test_a_campaign_that_fails_takes_no_other_campaign_with_it(worker, monkeypatch):
    campaigns, requests = [Campaign.create(worker.api) for _ in range(CAMPAIGNS)], [{"arms": ARMS}] * CAMPAIGNS
    decide_at_once(worker.api, campaigns, requests)
    monkeypatch.setattr(worker.engine.queue(campaigns[1].id).replica.learner.policy, "score", None)

    answers = decide_at_once(worker.api, campaigns, requests)
    assert answers.pop(1)["error"]["code"] == "campaign_failed"
    assert [answer["round"] for answer in answers] == [2] * (CAMPAIGNS - 1)
    assert campaigns[1].decide()["round"] == 2
