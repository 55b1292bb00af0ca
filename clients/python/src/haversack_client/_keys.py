"""Keys, and the record of changes."""

from typing import Unpack

from haversack_client import types
from haversack_client._campaigns import Page
from haversack_client._retries import Call, Steps
from haversack_client._wire import campaign_path, encode, key_path, query_of


def create_key(call: Call, **settings: Unpack[types.ApiKeySettings]) -> Steps[types.NewApiKey]:
    """This needs an admin key. The answer's `secret` is shown only this once."""
    return call.json("POST", "/keys", encode(settings))


def delete_key(call: Call, key: str) -> Steps[None]:
    """By its `id`. It stops working within a second."""
    return call.delete(key_path(key), "unknown_key")


def me(call: Call) -> Steps[types.Me]:
    """What this client's key allows."""
    return call.json("GET", "/me")


def key_page(call: Call, cursor: str) -> Steps[Page[types.ApiKey]]:
    page = yield from call.json("GET", "/keys", query={"cursor": cursor})
    return page["keys"], page["next_cursor"]


def change_page(
    campaign: types.Id, account: types.Id | None, call: Call, cursor: str
) -> Steps[Page[types.RecordedChange]]:
    page = yield from call.json(
        "GET", campaign_path(campaign, "/changes"), query=query_of(cursor=cursor, account=account)
    )
    return page["changes"], page["next_cursor"]
