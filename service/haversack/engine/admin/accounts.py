"""Creating, changing and deleting a campaign's accounts."""

import math
from contextlib import suppress
from datetime import datetime
from typing import Any

import msgspec

from haversack.budgets import accounts as stored
from haversack.budgets.accounts import AccountTerms, Start
from haversack.budgets.frequency import play_limits
from haversack.budgets.limits import limits_of, new_tallies
from haversack.engine.admin.record import change_entry
from haversack.engine.campaign.replica import Replica
from haversack.engine.campaign.setup import Setup
from haversack.engine.reports.accounts import describe_accounts, settings_of, stored_account
from haversack.engine.reports.payers import PayerReader
from haversack.engine.worker import Engine
from haversack.errors import ConflictError, InvalidError
from haversack.schema.accounts import Account, AccountChange, AccountPage, AccountSettings
from haversack.schema.changes import Action
from haversack.schema.fields import flight_in
from haversack.schema.keys import IdPatterns
from haversack.schema.limits import MAX_ACCOUNTS
from haversack.schema.resources import Budgets
from haversack.store.ledger.calls import Edit, Edited
from haversack.store.ledger.ledger import ChangedError
from haversack.store.ledger.records import Maybe


async def create(
    engine: Engine,
    campaign: str,
    accounts: list[AccountSettings],
    scope: IdPatterns | None = None,
    *,
    dry_run: bool = False,
) -> tuple[AccountPage, bool]:
    """The accounts, and whether this call created any."""
    ids: dict[str, int] = {}
    for place, account in enumerate(accounts):
        if ids.setdefault(account.id, place) != place:
            raise InvalidError("invalid_request", f"accounts[{place}].id: {account.id!r} is listed twice")
    while True:
        with suppress(ChangedError):
            async with engine.queue(campaign).current() as replica:
                setup = replica.setup
                setup.refuse_under_paper("accounts")
                terms = {a.id: _terms(setup, a, f"accounts[{place}].") for place, a in enumerate(accounts)}
                foreseen = {name: _as_created(replica, name, own) for name, own in terms.items()} if dry_run else {}
                if dry_run:
                    taken = [name.encode() for name, account in foreseen.items() if account.terms != terms[name]]
                    edited = Edited(b"differs", taken[0]) if taken else Edited(b"same", False)
                else:
                    edited = await _edit(replica, [_recorded(setup, name, False, own) for name, own in terms.items()])
                if edited.status == b"differs":
                    name = (edited.id or b"").decode()
                    message = f"accounts[{ids[name]}]: {name!r} exists with other settings; PATCH it, or use another id"
                    raise ConflictError("account_exists", message)
                if edited.status == b"full":
                    raise InvalidError("too_many_accounts", f"accounts: a campaign takes at most {MAX_ACCOUNTS:,}")
                described = describe_accounts(replica, list(ids), scope, foreseen)
                return AccountPage(accounts=described, next_cursor=None, total=len(described)), edited.status == b"done"


async def change(
    engine: Engine,
    campaign: str,
    account: str,
    wanted: AccountChange,
    scope: IdPatterns | None = None,
    *,
    dry_run: bool = False,
) -> Account:
    """Raises pydantic's ValidationError if the settings would no longer be valid."""
    while True:
        with suppress(ChangedError):
            async with engine.queue(campaign).current() as replica:
                before = (found := stored_account(replica, account)).terms
                settings: dict[str, Any] = settings_of(replica.setup, before)
                given = wanted.model_dump(exclude_unset=True)
                for name, budgets in given.pop("resources", {}).items():
                    settings["resources"][name] = settings["resources"].get(name, {}) | budgets
                after = _terms(replica.setup, AccountChange.model_validate(settings | given), "")
                start = PayerReader(replica).restart(found, after.limits)
                if dry_run:
                    foreseen = {account: msgspec.structs.replace(found, terms=after, start=start)}
                    return describe_accounts(replica, [account], scope, foreseen)[0]
                edited = await _edit(replica, [_recorded(replica.setup, account, before, after, start)])
                if edited.status in (b"done", b"same") and (described := describe_accounts(replica, [account], scope)):
                    return described[0]


async def delete(engine: Engine, campaign: str, account: str) -> None:
    while True:
        with suppress(ChangedError):
            async with engine.queue(campaign).current() as replica:
                before = stored_account(replica, account).terms
                edited = await _edit(replica, [_recorded(replica.setup, account, before, False)])
                if edited.status != b"differs":
                    return


def _as_created(replica: Replica, account: str, terms: AccountTerms) -> stored.Account:
    """For a preview: the account that has this id, or else the one that edit_accounts.lua would make."""
    books, tallies = replica.books, new_tallies(len(terms.minimum))
    return replica.roster.get(account) or stored.Account(terms, tallies, start=books.round, memory_time=books.now)


def _recorded(
    setup: Setup, account: str, before: Maybe[AccountTerms], after: Maybe[AccountTerms], start: Maybe[Start] = False
) -> Edit:
    """With its entry for the record of changes. That of a new or deleted account has what differs from the defaults."""
    action: Action = "change" if before and after else "create" if after else "delete"
    old, new = (
        settings_of(setup, terms or AccountTerms([], [0.0] * len(setup.resources))) for terms in (before, after)
    )
    return Edit(account, before, after, start, change_entry(action, old, new, account=account))


async def _edit(replica: Replica, edits: list[Edit]) -> Edited:
    reply = await replica.ledger.edit_accounts(replica.view(), edits)
    if not await replica.absorb(reply):
        await replica.catch_up()
    return reply.result


def _terms(setup: Setup, settings: AccountChange, path: str) -> AccountTerms:
    for name in settings.resources:
        if name not in setup.resources:
            raise setup.unknown_resource(name, f"{path}resources")
    try:
        start, end = flight_in(setup.settings.timezone, settings.starts_at, settings.ends_at)
    except ValueError as error:
        raise InvalidError("invalid_request", f"{path}{error}") from None
    budgets = [settings.resources.get(name, _COUNTED) for name in setup.resources]
    is_endless = end is None and setup.settings.horizon is None and setup.settings.ends_at is None
    if is_endless and (promised := [name for name, own in settings.resources.items() if own.minimum]):
        message = f"{path}resources.{promised[0]}.minimum needs an end: give the account, or its campaign, ends_at"
        raise InvalidError("invalid_request", message)
    limits, minimum = limits_of(own.by_period for own in budgets), [own.minimum for own in budgets]
    caps = play_limits("account", ((cap.plays, cap.window_s) for cap in settings.frequency_caps))
    flight, hours = (
        (_seconds(start, -math.inf), _seconds(end, math.inf)),
        tuple(own.in_minutes() for own in settings.hours),
    )
    return AccountTerms(limits, minimum, *flight, settings.paused, caps, hours)


def _seconds(time: datetime | None, default: float) -> float:
    return time.timestamp() if time else default


_COUNTED = Budgets()
