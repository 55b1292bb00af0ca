"""What payers owe: statements, charges and credits."""

from collections.abc import Sequence
from datetime import date
from typing import Literal
from uuid import uuid4

from haversack_client import types
from haversack_client._retries import Call, Steps
from haversack_client._wire import campaign_path, encode, query_of


def statement(
    call: Call,
    campaign: types.Id,
    *,
    account: types.Id | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    by: Literal["day", "month"] = "day",
) -> Steps[types.Statement]:
    """What the campaign, or one account, spent. `start` and `end` are local dates, and both are included."""
    query = query_of(account=account, by=by, **{"from": start, "to": end})
    return call.json("GET", campaign_path(campaign, "/statement"), query=query)


def statement_csv(
    call: Call,
    campaign: types.Id,
    *,
    account: types.Id | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    by: Literal["day", "month"] = "day",
) -> Steps[str]:
    """The same as CSV, whose decimals are exact however long they are."""
    query = query_of(account=account, by=by, format="csv", **{"from": start, "to": end})
    text: str = (yield from call.send("GET", campaign_path(campaign, "/statement"), query=query)).text
    return text


def charge(
    call: Call,
    campaign: types.Id,
    *,
    id: types.Id | None = None,
    accounts: Sequence[types.Id] = (),
    consumption: types.Amounts | None = None,
    credit: types.Amounts | None = None,
    dry_run: bool = False,
) -> Steps[types.ChargeReceipt]:
    """Book `consumption` that has no decision, or give `accounts` a `credit`. Calls with the same `id` count once."""
    body = {"id": uuid4().hex if id is None else id, "accounts": accounts, "consumption": consumption, "credit": credit}
    return call.json("POST", campaign_path(campaign, "/charges"), encode(body), query_of(dry_run=dry_run or None))
