"""What a key may call. Rights and scope are both enforced here, before any route runs."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from starlette.datastructures import QueryParams
from starlette.routing import compile_path

from haversack.api.parsing import check_settings_body
from haversack.errors import ConflictError, ForbiddenError, HaversackError
from haversack.schema.decisions import DecideRequest, FeedbackRequest
from haversack.schema.keys import IdPatterns, Permission

DECIDE_PATHS = ("/decide", "/feedback", "/decide/batch", "/feedback/batch")

_CHARGES = re.compile(r"/campaigns/[^/]+/charges")
_KEYS_WITH: dict[Permission, str] = {
    "read": "a read key or an admin key",
    "decide": "a decide key or an admin key",
    "manage": "a manage key or an admin key",
    "keys": "an admin key",
}

Item = TypeVar("Item", DecideRequest, FeedbackRequest)


class Caller(NamedTuple):
    name: str | None  # None where no key is asked for
    permissions: frozenset[Permission]
    campaigns: IdPatterns | None = None  # None for all
    accounts: IdPatterns | None = None


@dataclass
class Attempt:
    """A request, before its route has seen it."""

    method: str
    path: str
    query: bytes
    body: bytes

    @cached_property
    def fields(self) -> dict[str, Any]:
        """Of the body. Repeated keys are refused first, so the route cannot read it differently."""
        check_settings_body(body := self.body or b"{}")
        fields = json.loads(body)
        return fields if isinstance(fields, dict) else {}

    def parameter(self, name: str) -> list[str]:
        return QueryParams(self.query).getlist(name)


def authorize(caller: Caller, attempt: Attempt) -> None:
    """Scope comes first, and needs no lookup, so a refusal says nothing of what exists."""
    if (caller.campaigns or caller.accounts) and not _is_in_scope(caller, attempt):
        raise _out_of_scope(caller)
    if not caller.permissions.isdisjoint(enough := _enough_for(attempt)):
        return
    if caller.name is None:
        raise ConflictError("no_keys", "this service has no keys, so it is open to all. Set HAVERSACK_ADMIN_KEYS first")
    raise ForbiddenError("wrong_kind_of_key", f"this call needs {_KEYS_WITH[enough[0]]}")


def screen(caller: Caller, items: Sequence[Item | HaversackError]) -> Sequence[Item | HaversackError]:
    """Decisions and feedback name their campaigns item by item, so they are checked once they are parsed."""
    if (campaigns := caller.campaigns) is None:
        return items
    return [
        item if isinstance(item, HaversackError) or str(item.campaign) in campaigns else _out_of_scope(caller)
        for item in items
    ]


def _enough_for(attempt: Attempt) -> tuple[Permission, ...]:
    """Any one of these will do."""
    if attempt.path in DECIDE_PATHS:
        return ("decide",)
    if attempt.path.startswith("/keys"):
        return ("keys",)
    if attempt.method == "GET":
        return ("read", "decide") if attempt.path == "/me" else ("read",)
    # A dry run tells of the accounts' books, which a decide key may not read.
    if _CHARGES.fullmatch(attempt.path) and not attempt.parameter("dry_run") and _only_spends(attempt.fields):
        return ("decide", "manage")
    return ("manage",)


def _only_spends(charge: dict[str, Any]) -> bool:
    consumption = charge.get("consumption")
    amounts = consumption.values() if isinstance(consumption, dict) else ()
    return not charge.get("credit") and not any(isinstance(amount, int | float) and amount < 0 for amount in amounts)


def _out_of_scope(caller: Caller) -> ForbiddenError:
    kind = "accounts" if caller.accounts else "campaigns"
    return ForbiddenError("out_of_scope", f"this key is for certain {kind} only, and this call goes beyond them")


# Gives the ids that a call touches beside those in its path. None stands for something that no scoped key may touch.
Touches = Callable[[Caller, Attempt], Sequence[object]]


def _no_others(_caller: Caller, _attempt: Attempt) -> Sequence[object]:
    """Also for a list, whose route leaves out what the caller may not see."""
    return []


def _whole_campaign(_caller: Caller, _attempt: Attempt) -> Sequence[object]:
    return [None]


def _new_accounts(_caller: Caller, attempt: Attempt) -> Sequence[object]:
    return [new.get("id") if isinstance(new, dict) else None for new in _at_least_one(attempt.fields.get("accounts"))]


def _charged_accounts(caller: Caller, attempt: Attempt) -> Sequence[object]:
    """An advertiser who manages its own account may lift its budgets with a credit, but not rewrite its bill."""
    if "manage" in caller.permissions and attempt.fields.get("consumption"):
        return [None]
    return _at_least_one(attempt.fields.get("accounts"))


def _at_least_one(items: object) -> Sequence[object]:
    return items if isinstance(items, list) and items else [None]


class Opening(NamedTuple):
    accounts: Touches = _whole_campaign
    campaigns: Touches = _no_others


# The routes that scoped keys may call. One that is not here is closed to them.
OPENINGS: dict[str, Opening] = {
    **{f"POST {path}": Opening() for path in DECIDE_PATHS},
    "GET /me": Opening(_no_others),
    "GET /status": Opening(
        accounts=lambda _, attempt: [None] * len(attempt.parameter("campaign")),
        campaigns=lambda _, attempt: attempt.parameter("campaign"),
    ),
    "GET /campaigns": Opening(_no_others),
    "POST /campaigns": Opening(campaigns=lambda _, attempt: [attempt.fields.get("id")]),
    "GET PATCH DELETE /campaigns/{id}": Opening(),
    "POST /campaigns/{id}/forget": Opening(),
    "POST /campaigns/{id}/observations": Opening(),
    "GET /campaigns/{id}/history": Opening(),
    "GET /campaigns/{id}/model": Opening(),
    "GET DELETE /campaigns/{id}/lift": Opening(),
    "GET /campaigns/{id}/frontier": Opening(),
    "GET /campaigns/{id}/log": Opening(),
    "GET /campaigns/{id}/changes": Opening(lambda _, attempt: attempt.parameter("account")),
    "GET /campaigns/{id}/statement": Opening(lambda _, attempt: _at_least_one(attempt.parameter("account"))),
    "POST /campaigns/{id}/charges": Opening(_charged_accounts),
    "GET /campaigns/{id}/accounts": Opening(_no_others),
    "POST /campaigns/{id}/accounts": Opening(_new_accounts),
    "GET PATCH DELETE /campaigns/{id}/accounts/{account}": Opening(_no_others),
    "GET /campaigns/{id}/accounts/{account}/delivery": Opening(),  # its counts would show the campaign's traffic
    "GET PUT /campaigns/{id}/arms": Opening(),
    "GET PATCH DELETE /campaigns/{id}/arms/{arm:path}": Opening(),
}
_MATCHERS = [(route.split()[:-1], compile_path(route.split()[-1])[0], opening) for route, opening in OPENINGS.items()]


def _is_in_scope(caller: Caller, attempt: Attempt) -> bool:
    for methods, shape, opening in _MATCHERS:
        if attempt.method in methods and (found := shape.match(attempt.path)):
            in_path = found.groupdict()
            for scope, part, touches in (
                (caller.accounts, "account", opening.accounts),
                (caller.campaigns, "id", opening.campaigns),
            ):
                if scope and not (
                    (part not in in_path or in_path[part] in scope)
                    and all(_is_id(one) and str(one) in scope for one in touches(caller, attempt))
                ):
                    return False
            return True
    return False


def _is_id(value: object) -> bool:
    return type(value) in (str, int) and value != ""
