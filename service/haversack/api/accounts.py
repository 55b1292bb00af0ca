"""Routes for the payers inside a campaign."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from pydantic import ValidationError

from haversack.api.parameters import AppCaller, AppEngine, CampaignId, Cursor, DryRun, Limit
from haversack.api.responses import invalid, json_response
from haversack.engine.admin import accounts as admin
from haversack.engine.reports import accounts as reports
from haversack.engine.reports import delivery
from haversack.schema.accounts import Account, AccountChange, AccountOrder, AccountPage, AccountState, NewAccounts

router = APIRouter(prefix="/campaigns/{id}/accounts", tags=["accounts"])

AccountId = Annotated[str, Path(examples=["acme"])]


@router.post("", status_code=201, responses={200: {"model": AccountPage, "description": "They all exist already."}})
async def create_accounts(
    engine: AppEngine,
    caller: AppCaller,
    campaign: CampaignId,
    new: NewAccounts,
    response: Response,
    dry_run: DryRun = False,
) -> AccountPage:
    """All of them, or none."""
    page, created = await admin.create(engine, campaign, new.accounts, caller.accounts, dry_run=dry_run)
    response.status_code = 201 if created else 200
    return page


@router.get("")
async def list_accounts(
    engine: AppEngine,
    caller: AppCaller,
    campaign: CampaignId,
    cursor: Cursor = "",
    limit: Limit = 100,
    search: Annotated[str, Query(max_length=128, description="A part of the id, in any case.")] = "",
    sort: Annotated[
        AccountOrder, Query(description="Largest first, but for `id`. `spent` is of the first resource.")
    ] = "id",
    only: Annotated[AccountState | None, Query(description="Those paused, with any warning, or with this one.")] = None,
    ids: Annotated[str | None, Query(description="Only these, with commas between them.")] = None,
) -> AccountPage:
    wanted = reports.AccountQuery(caller.accounts, search, only, None if ids is None else ids.split(","))
    return await reports.page(engine, campaign, cursor, limit, wanted, sort)


@router.get("/{account}")
async def read_account(engine: AppEngine, caller: AppCaller, campaign: CampaignId, account: AccountId) -> Account:
    return await reports.read(engine, campaign, account, caller.accounts)


@router.get("/{account}/delivery")
async def read_account_delivery(engine: AppEngine, campaign: CampaignId, account: AccountId) -> Response:
    """Why its arms were or were not played, in a sample of recent rounds. Each counts under its nearest arm."""
    return json_response(await delivery.of_account(engine, campaign, account))


@router.patch("/{account}")
async def change_account(
    engine: AppEngine,
    caller: AppCaller,
    campaign: CampaignId,
    account: AccountId,
    change: AccountChange,
    dry_run: DryRun = False,
) -> Account:
    try:
        return await admin.change(engine, campaign, account, change, caller.accounts, dry_run=dry_run)
    except ValidationError as error:
        raise invalid(error.errors()) from None


@router.delete("/{account}", status_code=204)
async def delete_account(engine: AppEngine, campaign: CampaignId, account: AccountId) -> None:
    """Its pending decisions still settle everywhere else."""
    await admin.delete(engine, campaign, account)
