"""A campaign's stored arms."""

from collections.abc import Iterable, Mapping
from typing import Unpack

from haversack_client import types
from haversack_client._campaigns import Page
from haversack_client._retries import Call, Steps
from haversack_client._wire import arm_path, campaign_path, encode, query_of


def store_arms(call: Call, campaign: types.Id, arms: Iterable[types.ArmSettings]) -> Steps[list[types.StoredArm]]:
    """Add or replace up to 1,000, all or none. What was learnt stays."""
    page = yield from call.json("PUT", campaign_path(campaign, "/arms"), encode({"arms": list(arms)}))
    stored: list[types.StoredArm] = page["arms"]
    return stored


def arm(call: Call, campaign: types.Id, arm: types.Id) -> Steps[types.StoredArm]:
    """A stored arm, with its plays and reward."""
    return call.json("GET", arm_path(campaign, arm))


def change_arm(
    call: Call, campaign: types.Id, arm: types.Id, *, dry_run: bool = False, **change: Unpack[types.ArmChange]
) -> Steps[types.StoredArm]:
    """Fields left out stay as they are, and so do features that are not named. None clears one."""
    return call.json("PATCH", arm_path(campaign, arm), encode(change), query_of(dry_run=dry_run or None))


def delete_arm(call: Call, campaign: types.Id, arm: types.Id) -> Steps[None]:
    """Its pending decisions still settle."""
    return call.delete(arm_path(campaign, arm), "unknown_arm")


def arm_delivery(call: Call, campaign: types.Id, arm: types.Id) -> Steps[types.Delivery]:
    """Why a stored arm was or was not played, in a sample of recent rounds."""
    return call.json("GET", f"{arm_path(campaign, arm)}/delivery")


def arm_page(campaign: types.Id, query: Mapping[str, str], call: Call, cursor: str) -> Steps[Page[types.StoredArm]]:
    page = yield from call.json("GET", campaign_path(campaign, "/arms"), query={**query, "cursor": cursor})
    return page["arms"], page["next_cursor"]
