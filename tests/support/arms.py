"""Short ways to speak of stored arms."""

from urllib.parse import quote

from tests.support.campaigns import body_of

FEATURES = {
    "context": {"country": ["DE", "AT", "FR"], "age": "number", "site": "id", "tags": {"hash": 4}},
    "arm": {"kind": ["video", "banner"], "relevance": "number"},
}


def try_store_arms(campaign, *arms):
    return campaign.api.put(f"{campaign.path}/arms", json={"arms": list(arms)})


def store_arms(campaign, *arms):
    return body_of(try_store_arms(campaign, *arms))["arms"]


def arm_path(campaign, name):
    return f"{campaign.path}/arms/{quote(name, safe='')}"


def stored_arm(campaign, name):
    return body_of(campaign.api.get(arm_path(campaign, name)))


def change_arm(campaign, name, **fields):
    return body_of(campaign.api.patch(arm_path(campaign, name), json=fields))


def delete_arm(campaign, name):
    assert campaign.api.delete(arm_path(campaign, name)).status_code == 204


def outs(campaign, arms=None, **fields):
    """What `explain` says of each arm."""
    return {arm["id"]: arm["out"] for arm in campaign.decide(arms, explain=True, **fields)["explain"]}
