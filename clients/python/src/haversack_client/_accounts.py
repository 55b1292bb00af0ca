"""The payers inside a campaign."""

from collections.abc import Iterable
from typing import Unpack

from haversack_client import types
from haversack_client._campaigns import Page
from haversack_client._retries import Call, Steps
from haversack_client._wire import account_path, campaign_path, encode, query_of


def create_accounts(
    call: Call, campaign: types.Id, accounts: Iterable[types.AccountSettings], *, dry_run: bool = False
) -> Steps[list[types.Account]]:
    """Up to 1,000, all or none. Accounts that exist with the same settings stay as they are."""
    body = encode({"accounts": list(accounts)})
    page = yield from call.json("POST", campaign_path(campaign, "/accounts"), body, query_of(dry_run=dry_run or None))
    created: list[types.Account] = page["accounts"]
    return created


def account(call: Call, campaign: types.Id, account: types.Id) -> Steps[types.Account]:
    """An account's settings, books and warnings."""
    return call.json("GET", account_path(campaign, account))


def change_account(
    call: Call, campaign: types.Id, account: types.Id, *, dry_run: bool = False, **change: Unpack[types.AccountChange]
) -> Steps[types.Account]:
    """Settings left out stay as they are. A budget is the new total, and None lifts it."""
    return call.json("PATCH", account_path(campaign, account), encode(change), query_of(dry_run=dry_run or None))


def delete_account(call: Call, campaign: types.Id, account: types.Id) -> Steps[None]:
    """Its pending decisions still settle at the campaign and at their other accounts."""
    return call.delete(account_path(campaign, account), "unknown_account")


def account_delivery(call: Call, campaign: types.Id, account: types.Id) -> Steps[types.Delivery]:
    """Why an account's arms were or were not played, in a sample of recent rounds."""
    return call.json("GET", f"{account_path(campaign, account)}/delivery")


def account_page(campaign: types.Id, wanted: dict[str, str], call: Call, cursor: str) -> Steps[Page[types.Account]]:
    page = yield from call.json("GET", campaign_path(campaign, "/accounts"), query=wanted | {"cursor": cursor})
    return page["accounts"], page["next_cursor"]
