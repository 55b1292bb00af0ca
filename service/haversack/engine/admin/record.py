"""Entries for the record of changes. Each goes to Redis in the script that makes its change."""

from contextvars import ContextVar
from typing import Any

from pydantic_core import to_json, to_jsonable_python

from haversack.schema.changes import Action
from haversack.store.ledger.calls import ChangeEntry
from haversack.store.ledger.records import Maybe

# The name of the key that made the present request.
AUTHOR: ContextVar[str | None] = ContextVar("author", default=None)
# Of a longer list, such as thousands of listed arms, an entry keeps only the items that came or went.
LONG_LIST = 100

Fields = dict[str, Any]


def change_entry(
    action: Action, before: Fields, after: Fields, *, account: str | None = None, arm: str | None = None
) -> Maybe[ChangeEntry]:
    """False for a change that changes nothing."""
    old, new = _differences(to_jsonable_python(before), to_jsonable_python(after))
    if action == "change" and not old and not new:
        return False
    fields = {"key": AUTHOR.get(), "action": action, "account": account, "arm": arm}
    fields_changed = {"before": {} if action == "create" else old, "after": {} if action == "delete" else new}
    return ChangeEntry("payers" if arm is None else "arms", account or "", to_json(fields | fields_changed))


def _differences(before: Fields, after: Fields) -> tuple[Fields, Fields]:
    old: Fields = {}
    new: Fields = {}
    for name in before | after:
        was, now = before.get(name), after.get(name)
        if was == now:
            continue
        if isinstance(was, dict) and isinstance(now, dict):
            was, now = _differences(was, now)
        elif isinstance(was, list) and isinstance(now, list) and max(len(was), len(now)) > LONG_LIST:
            kept = set(map(repr, was)) & set(map(repr, now))
            was, now = ([item for item in items if repr(item) not in kept] for items in (was, now))
        if name in before:
            old[name] = was
        if name in after:
            new[name] = now
    return old, new
