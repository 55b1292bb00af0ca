"""A model's size is limited, whether it is created, grown or found in Redis."""

import json

from haversack.store.ledger.keys import keys_of
from tests.support.campaigns import Campaign, body_of, campaign_settings, error_of

FEATURES = {"context": {"x": {"vector": 18}}}
RESOURCES = {f"r{j}": {"budget": 100, "max_consumption": 1} for j in range(64)}
MANY_ARMS = [str(arm) for arm in range(10_000)]


def test_a_model_that_would_not_fit_is_refused_with_what_to_shrink(api):
    settings = campaign_settings(features=FEATURES, arms=MANY_ARMS, resources=RESOURCES)
    message = error_of(api.post("/campaigns", json=settings), 422)
    assert "10000 listed arms, 20 columns and 64 resources" in message
    assert "fewer resources or columns" in message
    assert api.get(f"/campaigns/{settings['id']}").status_code == 404


def test_a_campaign_cannot_grow_past_the_limit(api):
    campaign = Campaign.create(api, features=FEATURES, arms=["a"], resources=RESOURCES)
    assert "the limit is 150" in error_of(api.patch(campaign.path, json={"arms": MANY_ARMS[1:]}), 422)
    assert body_of(api.get(campaign.path))["arms"] == ["a"]


def test_a_stored_campaign_past_the_limit_fails_alone(api, redis_server):
    large, small = Campaign.create(api, features=FEATURES, arms=["a"], resources=RESOURCES), Campaign.create(api)
    key = keys_of(large.id).campaign
    definition = json.loads(redis_server.client.hget(key, "definition"))
    definition["settings"]["arms"] = MANY_ARMS
    redis_server.client.hset(key, "definition", json.dumps(definition))
    large.change(paused=False)

    message = error_of(large.try_decide([{"id": "1"}], context={"x": [0] * 18}), 409)
    assert "campaign_too_large" in message
    assert "--cache-mib" in message
    assert small.decide()["arm"]
    assert api.get("/metrics").status_code == api.get("/status").status_code == 200
    assert api.delete(large.path).status_code == 204
