"""Routes for keys."""

from typing import Annotated, get_args

from fastapi import APIRouter, Path

from haversack.api.parameters import AppCaller, AppEngine, Cursor, Limit
from haversack.schema.keys import ApiKeyPage, ApiKeySettings, Me, NewApiKey, Permission
from haversack.store.api_keys import ApiKeys

router = APIRouter(tags=["keys"])

ACCOUNT_CAMPAIGNS_SHOWN = 100


@router.post("/keys", status_code=201)
async def create_key(engine: AppEngine, settings: ApiKeySettings) -> NewApiKey:
    """Like the other calls on keys, this needs a key from `HAVERSACK_ADMIN_KEYS`."""
    return await ApiKeys(engine.store).create(settings)


@router.get("/keys")
async def list_keys(engine: AppEngine, cursor: Cursor = "", limit: Limit = 100) -> ApiKeyPage:
    """Oldest first, without their secrets."""
    return await ApiKeys(engine.store).page(cursor, limit)


@router.delete("/keys/{id}", status_code=204)
async def delete_key(engine: AppEngine, key: Annotated[str, Path(alias="id")]) -> None:
    """It stops working on every worker within a second."""
    await ApiKeys(engine.store).delete(key)


@router.get("/me")
async def read_me(engine: AppEngine, caller: AppCaller) -> Me:
    """What the caller's key allows. Any key may ask."""
    campaigns, accounts = caller.campaigns, caller.accounts
    return Me(
        name=caller.name,
        permissions=[permission for permission in get_args(Permission) if permission in caller.permissions],
        campaigns=campaigns.patterns if campaigns else None,
        accounts=accounts.patterns if accounts else None,
        account_campaigns=(
            await engine.store.ids_with_accounts(ACCOUNT_CAMPAIGNS_SHOWN, campaigns, accounts) if accounts else None
        ),
    )
