"""Routes for what payers owe."""

from datetime import date
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from haversack.api.parameters import AccountFilter, AppCaller, AppEngine, CampaignId, DryRun
from haversack.engine.admin.charges import charge
from haversack.engine.reports.statement import statement
from haversack.schema.statements import Charge, ChargeReceipt, Statement, StatementPeriod

router = APIRouter(prefix="/campaigns/{id}", tags=["statements"])


@router.get("/statement", response_model=Statement, responses={200: {"content": {"text/csv": {}}}})
async def read_statement(
    engine: AppEngine,
    campaign: CampaignId,
    account: AccountFilter = None,
    start: Annotated[date | None, Query(alias="from", description="The first day, in the campaign's zone.")] = None,
    end: Annotated[date | None, Query(alias="to", description="The last day.")] = None,
    by: StatementPeriod = "day",
    form: Annotated[Literal["json", "csv"], Query(alias="format")] = "json",
) -> Response:
    """What the campaign, or one account, spent. Over all rows, `spent` plus `adjustments` is its lifetime spend."""
    table = await statement(engine, campaign, account, by, start, end)
    if form == "csv":
        return Response(table.as_csv(), media_type="text/csv")
    return Response(table.as_json(), media_type="application/json")


@router.post("/charges", response_model_exclude_none=True)
async def add_charge(
    engine: AppEngine, caller: AppCaller, campaign: CampaignId, wanted: Charge, dry_run: DryRun = False
) -> ChargeReceipt:
    """Book spend or a refund that has no decision, or give accounts a credit. It teaches nothing."""
    return await charge(engine, campaign, wanted, caller.accounts, dry_run=dry_run)
