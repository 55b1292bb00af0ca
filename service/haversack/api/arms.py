"""Routes for a campaign's stored arms. An arm's id may have slashes, as the names of language models do."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import ValidationError

from haversack.api.parameters import AppEngine, CampaignId, DryRun, Limit
from haversack.api.parsing import Parser
from haversack.api.responses import invalid, json_response
from haversack.engine.admin import arms as admin
from haversack.engine.reports import arms as reports
from haversack.engine.reports import delivery
from haversack.schema.arms import ArmChange, ArmOrder, NewArms
from haversack.schema.limits import MAX_NAME

router = APIRouter(prefix="/campaigns/{id}/arms", tags=["arms"])

ArmId = Annotated[str, Path(examples=["ad-17"])]

_new_arms, _change = Parser(NewArms), Parser(ArmChange)


@router.put("")
async def store_arms(engine: AppEngine, campaign: CampaignId, request: Request) -> Response:
    """Add or replace these arms: all of them, or none. What was learnt stays."""
    new = await asyncio.to_thread(_new_arms.one, await request.body())
    try:
        return json_response(await admin.put(engine, campaign, new.arms))
    except ValidationError as error:
        raise invalid(error.errors()) from None


@router.get("")
async def list_arms(
    engine: AppEngine,
    campaign: CampaignId,
    cursor: Annotated[str, Query(max_length=MAX_NAME, description="The `next_cursor` of the page before.")] = "",
    limit: Limit = 100,
    search: Annotated[str, Query(max_length=MAX_NAME, description="A part of the id, in any case.")] = "",
    account: Annotated[str | None, Query(max_length=MAX_NAME, description="Only the arms that name it.")] = None,
    paused: Annotated[bool | None, Query(description="Only the arms that are, or are not.")] = None,
    sort: Annotated[ArmOrder, Query(description="Largest first, but for `id`.")] = "id",
) -> Response:
    return json_response(await reports.page(engine, campaign, cursor, limit, search, account, paused, sort))


@router.get("/{arm:path}/delivery")
async def read_arm_delivery(engine: AppEngine, campaign: CampaignId, arm: ArmId, request: Request) -> Response:
    """Why it was or was not played, in a sample of the recent rounds since it was stored, paused or resumed."""
    if not request.scope["raw_path"].endswith(b"/delivery"):  # the slash was escaped, so it is part of an id
        return await read_arm(engine, campaign, f"{arm}/delivery")
    return json_response(await delivery.of_arm(engine, campaign, arm))


@router.get("/{arm:path}")
async def read_arm(engine: AppEngine, campaign: CampaignId, arm: ArmId) -> Response:
    return json_response(await reports.read(engine, campaign, arm))


@router.patch("/{arm:path}")
async def change_arm(
    engine: AppEngine, campaign: CampaignId, arm: ArmId, request: Request, dry_run: DryRun = False
) -> Response:
    wanted = _change.one(await request.body())
    return json_response(await (admin.preview if dry_run else admin.change)(engine, campaign, arm, wanted))


@router.delete("/{arm:path}", status_code=204)
async def delete_arm(engine: AppEngine, campaign: CampaignId, arm: ArmId) -> None:
    """Its pending decisions still settle. A listed arm is taken off the list too, and keeps what was learnt."""
    await admin.delete(engine, campaign, arm)
