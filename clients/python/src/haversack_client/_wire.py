"""From Python's values to HTTP, and back."""

import json
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any
from urllib.parse import quote
from uuid import UUID

import httpx

from haversack_client._errors import HaversackError, InvalidError, NotFoundError, ServiceError, call_error, item_error


def encode(body: object) -> bytes:
    """NaN goes through, since the service refuses it with the field's name."""
    try:
        return json.dumps(body, default=_plain, separators=(",", ":")).encode()
    except (TypeError, ValueError) as error:
        raise InvalidError("invalid_request", f"the request cannot be sent as JSON: {error}") from None


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # arrays and scalars of numpy and its like
        plain = value.tolist()
        # A float32 of 0.1 widens to 0.10000000149, which is not the amount that the caller wrote.
        return float(str(value)) if isinstance(plain, float) and isinstance(value, Real) else plain
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, UUID):
        return str(value)
    raise TypeError(f"it holds a value of type {type(value).__name__}")


def batch_body(items: Iterable[bytes]) -> bytes:
    return b'{"requests":[%b]}' % b",".join(items)


def campaign_path(campaign: object, rest: str = "") -> str:
    return f"/campaigns/{_segment('campaign', str(campaign))}{rest}"


def account_path(campaign: object, account: object) -> str:
    return campaign_path(campaign, f"/accounts/{_segment('account', str(account))}")


def key_path(key: object) -> str:
    return f"/keys/{_segment('key', str(key))}"


def query_of(**parameters: object) -> dict[str, str]:
    """Without those that are None."""
    return {name: str(value) for name, value in parameters.items() if value is not None}


def arm_path(campaign: object, arm: object) -> str:
    if (name := str(arm)) in ("", ".", ".."):
        raise NotFoundError("unknown_arm", f"there is no arm {name!r}")
    return campaign_path(campaign, f"/arms/{quote(name, safe='', errors='replace')}")


def _segment(kind: str, name: str) -> str:
    # Even when escaped, these would lead to another route.
    if name in ("", ".", "..") or "/" in name:
        raise NotFoundError(f"unknown_{kind}", f"there is no {kind} {name!r}")
    return quote(name, errors="replace")


def read_json(response: httpx.Response) -> Any:
    if response.status_code == httpx.codes.NO_CONTENT:
        return None
    try:
        answer = response.json()
    except ValueError:
        answer = None
    if not isinstance(answer, dict):
        raise ServiceError("unexpected_answer", _describe_unexpected(response))
    return answer


def read_results(response: httpx.Response, count: int) -> list[dict[str, Any] | HaversackError]:
    """A batch's answer or error for each item."""
    results = read_json(response).get("results")
    if not isinstance(results, list) or len(results) != count:
        raise ServiceError("unexpected_answer", _describe_unexpected(response))
    return [item_error(error["code"], error["message"]) if (error := item.get("error")) else item for item in results]


def read_error(response: httpx.Response) -> HaversackError:
    try:
        error = response.json()["error"]
        return call_error(response.status_code, error["code"], error["message"])
    except (ValueError, KeyError, TypeError):
        return call_error(response.status_code, "unexpected_answer", _describe_unexpected(response))


def _describe_unexpected(response: httpx.Response) -> str:
    # The body is left out, because a proxy's error page may repeat the request's headers.
    return f"{response.url} answered {response.status_code} with a body that is not Haversack's"
