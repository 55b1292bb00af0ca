"""Routes for operators: campaigns, their status, and the service's health."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Annotated, TypeVar

from fastapi import APIRouter, Query, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import ValidationError
from starlette.responses import PlainTextResponse

from haversack.api.metrics import MAX_CAMPAIGNS
from haversack.api.parameters import AccountFilter, AppCaller, AppEngine, CampaignId, Cursor, DryRun, Limit
from haversack.api.parsing import Parser
from haversack.api.permissions import Caller
from haversack.api.responses import invalid, json_response
from haversack.engine.admin import campaigns, changes
from haversack.engine.admin.observations import observe
from haversack.engine.reports import status, worth
from haversack.engine.reports.archived_log import LogFilter, archived_page
from haversack.engine.reports.changes import change_page
from haversack.engine.reports.history import history
from haversack.engine.reports.log import log_page
from haversack.engine.reports.model import model
from haversack.engine.worker import Engine
from haversack.errors import SetupError, UnavailableError
from haversack.schema.campaign import Campaign, CampaignChange, CampaignPage, CampaignSettings, Forget
from haversack.schema.changes import ChangePage
from haversack.schema.decisions import ObservationsRequest
from haversack.schema.fields import DateOrTime
from haversack.schema.status import Health, History, Model, ModelByArm, Status, StatusPage
from haversack.schema.worth import Frontier, Lift

router = APIRouter()

# Reading this many campaigns at a time leaves gaps for decisions during a scrape.
SCRAPE_PAGE = 20


_observations = Parser(ObservationsRequest, unique_keys=False)

Item = TypeVar("Item")


async def _visible_campaigns(
    engine: Engine, caller: Caller, cursor: str, limit: int, load: Callable[[Engine, str], Awaitable[Item]]
) -> campaigns.Listing[Item]:
    if caller.accounts:  # such a key sees no campaign as a whole
        return campaigns.Listing([], None, {})
    return await campaigns.page(engine, cursor, limit, partial(load, engine), caller.campaigns)


@router.post(
    "/campaigns",
    status_code=201,
    tags=["campaigns"],
    responses={200: {"model": Campaign, "description": "The same campaign exists already."}},
)
async def create_campaign(engine: AppEngine, settings: CampaignSettings, response: Response) -> Campaign:
    campaign, created = await campaigns.create(engine, settings)
    response.status_code = 201 if created else 200
    return campaign


@router.get("/campaigns", tags=["campaigns"])
async def list_campaigns(engine: AppEngine, caller: AppCaller, cursor: Cursor = "", limit: Limit = 100) -> CampaignPage:
    page = await _visible_campaigns(engine, caller, cursor, limit, campaigns.read)
    return CampaignPage(campaigns=page.items, next_cursor=page.next_cursor)


@router.get("/campaigns/{id}", tags=["campaigns"])
async def read_campaign(engine: AppEngine, campaign: CampaignId) -> Campaign:
    return await campaigns.read(engine, campaign)


@router.patch("/campaigns/{id}", tags=["campaigns"])
async def change_campaign(
    engine: AppEngine, campaign: CampaignId, change: CampaignChange, dry_run: DryRun = False
) -> Campaign:
    try:
        return await (changes.preview if dry_run else changes.change)(engine, campaign, change)
    except ValidationError as error:
        raise invalid(error.errors()) from None


@router.delete("/campaigns/{id}", status_code=204, tags=["campaigns"])
async def delete_campaign(engine: AppEngine, campaign: CampaignId) -> None:
    await campaigns.delete(engine, campaign)


@router.post("/campaigns/{id}/forget", tags=["campaigns"])
async def forget_learning(engine: AppEngine, campaign: CampaignId, what: Forget) -> Campaign:
    """Drop what was learnt. The books stay."""
    return await changes.forget(engine, campaign, what)


@router.post("/campaigns/{id}/observations", tags=["campaigns"])
async def add_observations(engine: AppEngine, campaign: CampaignId, request: Request) -> Response:
    """Warm-start from past data. It spends nothing."""
    return json_response(await observe(engine, campaign, _observations.one(await request.body())))


@router.get("/status", tags=["status"])
async def read_status(
    engine: AppEngine, caller: AppCaller, campaign: str | None = None, cursor: Cursor = "", limit: Limit = 100
) -> Status | StatusPage:
    """One campaign's status, or without `campaign` a page of all."""
    if campaign is not None:
        return await status.status(engine, campaign)
    page = await _visible_campaigns(engine, caller, cursor, limit, status.listed_status)
    return StatusPage(campaigns=page.items, next_cursor=page.next_cursor, unreadable=page.unreadable)


@router.get("/campaigns/{id}/changes", tags=["campaigns"])
async def list_changes(
    engine: AppEngine,
    caller: AppCaller,
    campaign: CampaignId,
    account: Annotated[str | None, Query(description="Only this account's.")] = None,
    cursor: Annotated[str, Query(pattern=r"^([0-9]{16})?$", description="The `next_cursor` of the page before.")] = "",
    limit: Limit = 100,
) -> ChangePage:
    """Who changed what, of the campaign, its accounts and its stored arms."""
    return await change_page(engine, campaign, cursor, limit, account, caller.accounts)


@router.get("/campaigns/{id}/history", tags=["status"])
async def read_history(engine: AppEngine, campaign: CampaignId) -> History:
    return await history(engine, campaign)


@router.get("/campaigns/{id}/model", tags=["status"], response_model=Model | ModelByArm)
async def read_model(engine: AppEngine, campaign: CampaignId) -> Response:
    return json_response(dict(await model(engine, campaign)))


@router.get("/campaigns/{id}/lift", tags=["status"])
async def read_lift(engine: AppEngine, campaign: CampaignId) -> Lift:
    """The policy beside the caller's own rule, over the rounds that had a `baseline`."""
    return await worth.lift(engine, campaign)


@router.delete("/campaigns/{id}/lift", status_code=204, tags=["status"])
async def restart_lift(engine: AppEngine, campaign: CampaignId) -> None:
    """Start the comparison afresh. Later feedback for earlier rounds stays out of it."""
    await changes.restart_lift(engine, campaign)


@router.get("/campaigns/{id}/frontier", tags=["status"])
async def read_frontier(
    engine: AppEngine,
    campaign: CampaignId,
    resource: Annotated[str | None, Query(description="May be left out if the campaign has just one.")] = None,
) -> Frontier:
    """What the rest of the campaign, or of the budget's period, would earn with less or more of one budget."""
    return await worth.frontier(engine, campaign, resource)


@router.get("/campaigns/{id}/log", tags=["status"])
async def read_log(
    engine: AppEngine,
    campaign: CampaignId,
    cursor: Annotated[str, Query(max_length=128, description="A cursor from an earlier page.")] = "",
    limit: Limit = 100,
    account: AccountFilter = None,
    start: Annotated[DateOrTime | None, Query(alias="from", description="In the campaign's zone by default.")] = None,
    end: Annotated[DateOrTime | None, Query(alias="to", description="A date is included, and a time is not.")] = None,
) -> Response:
    """Decisions with their outcomes and probabilities: the newest, in the order in which they closed, or with
    `account`, `from` or `to` those of the archive, in the order in which they were made."""
    if any(wanted := LogFilter(account, start, end)):
        return json_response(await archived_page(engine, campaign, wanted, cursor, limit))
    return json_response(await log_page(engine, campaign, cursor, limit))


@router.get("/healthz", tags=["health"])
async def check_health() -> Health:
    """The process answers."""
    return Health(status="ok")


@router.get("/readyz", tags=["health"])
async def check_readiness(engine: AppEngine) -> Health:
    """Redis answers too."""
    await engine.store.client.ping()
    return Health(status="ok")


@router.get("/metrics", tags=["health"], response_class=PlainTextResponse)
async def read_metrics(engine: AppEngine, request: Request) -> Response:
    """For Prometheus."""
    statuses: list[Status] | None = []
    cursor: str | None = ""
    try:
        while statuses is not None and cursor is not None and len(statuses) < MAX_CAMPAIGNS:
            found, cursor, _ = await campaigns.page(engine, cursor, SCRAPE_PAGE, partial(status.listed_status, engine))
            statuses += found
    except (UnavailableError, SetupError):
        statuses = None
    text = await asyncio.to_thread(request.app.state.metrics.render, statuses, engine.archive, truncated=bool(cursor))
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
