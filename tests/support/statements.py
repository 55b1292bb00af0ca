"""Short ways to speak of statements and charges."""

from tests.support.campaigns import body_of


def statement(campaign, **query):
    return body_of(campaign.api.get(f"{campaign.path}/statement", params=query))["rows"]


def rows_of(campaign, **query):
    """Each as period, closed, plays, reward, and the spent, assumed and adjustments of `usd`."""
    rows = statement(campaign, **query)
    return [
        (row["period"], row["closed"], row["plays"], row["reward"], *row["resources"]["usd"].values()) for row in rows
    ]


def try_charge(campaign, charge_id, **fields):
    return campaign.api.post(f"{campaign.path}/charges", json={"id": charge_id, **fields})


def charge(campaign, charge_id, **fields):
    return body_of(try_charge(campaign, charge_id, **fields))["status"]
