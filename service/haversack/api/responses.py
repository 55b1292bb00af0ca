"""The one shape of errors."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from haversack.errors import HaversackError, InvalidError
from haversack.schema.decisions import Error, ErrorDetail

PROBLEMS_SHOWN = 3
_EXTRA_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def _as_struct(error: HaversackError) -> Error:
    # A message may quote the caller's text, which need not be valid Unicode.
    return Error(ErrorDetail(error.code, error.message.encode(errors="backslashreplace").decode()))


encode = msgspec.json.Encoder(enc_hook=_as_struct).encode


def json_response(content: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(encode(content), status, headers, "application/json")


def error_response(error: HaversackError) -> Response:
    return json_response(error, error.status, _EXTRA_HEADERS.get(error.status))


def invalid(problems: Sequence[Any]) -> InvalidError:
    """Pydantic's findings, without the input that it would echo."""
    return InvalidError("invalid_request", "; ".join(map(_describe, problems[:PROBLEMS_SHOWN])))


def _describe(problem: Mapping[str, Any]) -> str:
    steps = list(problem["loc"])
    if steps[:1] in (["body"], ["query"], ["path"]):
        steps = steps[1:]
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:300]}" for step in steps).removeprefix(".")
    message: str = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "extra_forbidden":
        message = "unknown field"
    elif problem["type"] == "missing" and not path:
        message = "the body must be a JSON object"
    message = message[:1].lower() + message[1:]
    return f"{path}: {message}" if path else message


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(HaversackError)
    async def refuse(_request: Request, error: HaversackError) -> Response:
        return error_response(error)

    @app.exception_handler(RequestValidationError)
    async def refuse_invalid(_request: Request, error: RequestValidationError) -> Response:
        return error_response(invalid(error.errors()))

    @app.exception_handler(HTTPException)
    async def refuse_route(request: Request, error: HTTPException) -> Response:
        code = {404: "unknown_route", 405: "method_not_allowed"}.get(error.status_code, "bad_request")
        message = f"{request.method} {request.scope['path'][:300]}: {error.detail.lower()}. /docs lists the routes"
        return json_response(HaversackError(code, message), error.status_code, error.headers)

    @app.exception_handler(Exception)
    async def fail(_request: Request, _error: Exception) -> Response:
        """The server logs the exception."""
        return error_response(HaversackError("internal_error", "the service failed on this request; its log says why"))
