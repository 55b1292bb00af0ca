"""Parameters that many routes take, and the check that a query has no others."""

from collections.abc import Collection
from typing import Annotated
from urllib.parse import parse_qsl

from fastapi import Depends, Path, Query, Request, params
from fastapi.dependencies.utils import get_flat_params

from haversack.api.permissions import Caller
from haversack.engine.worker import Engine
from haversack.errors import InvalidError
from haversack.schema.fields import ACCOUNT_ID
from haversack.schema.limits import MAX_PAGE


def check_query(query: bytes, known: Collection[str]) -> None:
    """A misspelt or repeated filter must not quietly give other data than was asked for."""
    seen = set()
    for name, _ in parse_qsl(query.decode("latin-1"), keep_blank_values=True):
        if name not in known:
            takes = ", ".join(known) or "none"
            raise InvalidError("invalid_request", f"unknown query parameter {name[:300]!r}; this route takes {takes}")
        if name in seen:
            raise InvalidError("invalid_request", f"the query parameter {name!r} is given twice")
        seen.add(name)


async def only_declared_parameters(request: Request) -> None:
    """A dependency of every route in the OpenAPI document. Pages take any query, as links often add one."""
    route = request.scope["route"]
    if route.include_in_schema and (query := request.scope["query_string"]):
        fields = get_flat_params(route.dependant)
        check_query(query, [field.alias for field in fields if isinstance(field.field_info, params.Query)])


async def _engine(request: Request) -> Engine:
    engine: Engine = request.app.state.engine
    return engine


async def _caller(request: Request) -> Caller:
    caller: Caller = request.scope["caller"]
    return caller


AccountFilter = Annotated[str | None, Query(pattern=ACCOUNT_ID, description="Only this account's.")]
AppCaller = Annotated[Caller, Depends(_caller)]
AppEngine = Annotated[Engine, Depends(_engine)]
CampaignId = Annotated[str, Path(alias="id", examples=["spring-sale"])]
Cursor = Annotated[str, Query(max_length=128, description="The `next_cursor` of the page before.")]
DryRun = Annotated[bool, Query(description="Change nothing, and answer with the warnings that the change would bring.")]
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
