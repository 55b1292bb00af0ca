"""Campaigns, their status, and the service's health."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias, TypeVar, Unpack
from uuid import uuid4

from haversack_client import types
from haversack_client._errors import ServiceError
from haversack_client._retries import Call, Steps
from haversack_client._vectors import with_packed_vectors
from haversack_client._wire import campaign_path, encode, query_of

# The most that the service gives. Its default is made for people.
LOG_PAGE = 1000

Item = TypeVar("Item")
# The items, and the cursor of the next page if there is one.
Page: TypeAlias = tuple[Sequence[Item], str | None]


def create_campaign(call: Call, **settings: Unpack[types.CampaignSettings]) -> Steps[types.Campaign]:
    """If the same campaign exists already, this gives it and changes nothing."""
    return call.json("POST", "/campaigns", encode(settings))


def campaign(call: Call, campaign: types.Id) -> Steps[types.Campaign]:
    """A campaign's settings as they stand."""
    return call.json("GET", campaign_path(campaign))


def change_campaign(
    call: Call, campaign: types.Id, *, dry_run: bool = False, **change: Unpack[types.CampaignChange]
) -> Steps[types.Campaign]:
    """Settings left out stay as they are. A budget is the new total. A `dry_run` only gives the warnings."""
    return call.json("PATCH", campaign_path(campaign), encode(change), query_of(dry_run=dry_run or None))


def delete_campaign(call: Call, campaign: types.Id) -> Steps[None]:
    """Delete a campaign with its books, model and log."""
    return call.delete(campaign_path(campaign), "unknown_campaign")


def forget(call: Call, campaign: types.Id, arms: Sequence[types.Id] | None = None) -> Steps[types.Campaign]:
    """Drop what was learnt, of these listed arms or else of all. The books stay."""
    return call.json("POST", campaign_path(campaign, "/forget"), encode({} if arms is None else {"arms": arms}))


def add_observations(
    call: Call, campaign: types.Id, observations: Iterable[types.Observation], *, batch_id: types.Id | None = None
) -> Steps[types.ObservationsReceipt]:
    """Warm-start from past data. It spends nothing. Calls with the same `batch_id` count once."""
    packed = [with_packed_vectors(observation) for observation in observations]
    body = {"observations": packed, "batch_id": uuid4().hex if batch_id is None else batch_id}
    return call.json("POST", campaign_path(campaign, "/observations"), encode(body))


def status(call: Call, campaign: types.Id) -> Steps[types.Status]:
    """A campaign's progress, books and warnings."""
    return call.json("GET", "/status", query={"campaign": str(campaign)})


def history(call: Call, campaign: types.Id) -> Steps[types.History]:
    """Spend, prices and reward over time."""
    return call.json("GET", campaign_path(campaign, "/history"))


def model(call: Call, campaign: types.Id) -> Steps[types.Model | types.ModelByArm]:
    """What a campaign has learnt; by arm, if it lists its arms."""
    return call.json("GET", campaign_path(campaign, "/model"))


def lift(call: Call, campaign: types.Id) -> Steps[types.Lift]:
    """What the policy earns and spends in a round, beside the caller's own `baseline`."""
    return call.json("GET", campaign_path(campaign, "/lift"))


def restart_lift(call: Call, campaign: types.Id) -> Steps[None]:
    """Start that comparison afresh."""
    return call.json("DELETE", campaign_path(campaign, "/lift"))


def frontier(call: Call, campaign: types.Id, resource: str) -> Steps[types.Frontier]:
    """What a smaller or larger budget of this resource would be expected to spend and earn."""
    return call.json("GET", campaign_path(campaign, "/frontier"), query={"resource": resource})


def health(call: Call) -> Steps[types.Health]:
    """Raises unless the service answers within the deadline."""
    return call.json("GET", "/healthz")


def readiness(call: Call) -> Steps[types.Health]:
    """Raises unless the service and its Redis answer within the deadline."""
    return call.json("GET", "/readyz")


def metrics(call: Call) -> Steps[str]:
    """In Prometheus's text format."""
    text: str = (yield from call.send("GET", "/metrics")).text
    return text


def campaign_page(call: Call, cursor: str) -> Steps[Page[types.Campaign]]:
    page = yield from call.json("GET", "/campaigns", query={"cursor": cursor})
    return page["campaigns"], page["next_cursor"]


def status_page(call: Call, cursor: str) -> Steps[Page[types.Status | ServiceError]]:
    page = yield from call.json("GET", "/status", query={"cursor": cursor})
    broken = [ServiceError("unreadable_campaign", f"{name}: {why}") for name, why in page["unreadable"].items()]
    return page["campaigns"] + broken, page["next_cursor"]


def log_page(campaign: types.Id, filters: dict[str, str], call: Call, cursor: str) -> Steps[Page[types.LogPage]]:
    query = filters | {"cursor": cursor, "limit": str(LOG_PAGE)}
    page = yield from call.json("GET", campaign_path(campaign, "/log"), query=query)
    return [page], page["next_cursor"]
