"""Short ways to speak of accounts."""

from tests.support.campaigns import body_of

FLIGHT = ("starts_at", "ends_at", "paused", "frequency_caps", "hours")


def account_settings(name, **fields):
    """Fields that are not of its flight are the budgets of `usd`."""
    flight = {field: fields.pop(field) for field in FLIGHT if field in fields}
    return {"id": name, "resources": {"usd": fields} if fields else {}} | flight


def try_open_accounts(campaign, **accounts):
    settings = [account_settings(name, **fields) for name, fields in accounts.items()]
    return campaign.api.post(f"{campaign.path}/accounts", json={"accounts": settings})


def open_accounts(campaign, **accounts):
    return body_of(try_open_accounts(campaign, **accounts), 201)["accounts"]


def account(campaign, name):
    return body_of(campaign.api.get(f"{campaign.path}/accounts/{name}"))


def account_books(campaign, name):
    return account(campaign, name)["resources"]["usd"]


def change_account(campaign, name, **fields):
    change = {field: value for field, value in account_settings(name, **fields).items() if field != "id"}
    return body_of(campaign.api.patch(f"{campaign.path}/accounts/{name}", json=change))


def delete_account(campaign, name):
    assert campaign.api.delete(f"{campaign.path}/accounts/{name}").status_code == 204
