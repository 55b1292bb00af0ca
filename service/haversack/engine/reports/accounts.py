"""Reading accounts: one, or a page of those that match, in some order."""

import asyncio
import heapq
import math
import re
from collections.abc import Mapping
from datetime import datetime
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from haversack.arrays import Floats
from haversack.budgets import accounts as stored
from haversack.budgets.amounts import ONE
from haversack.engine.campaign.replica import Replica
from haversack.engine.campaign.setup import Setup
from haversack.engine.reports.books import books_of
from haversack.engine.reports.payers import PayerReader
from haversack.engine.reports.survey import Survey, survey, survey_own
from haversack.engine.worker import Engine
from haversack.errors import InvalidError, NotFoundError
from haversack.monitor.wording import nothing_fits, warnings_of
from haversack.schema.accounts import Account, AccountOrder, AccountPage, AccountResource, AccountState
from haversack.schema.keys import IdPatterns
from haversack.schema.rules import hour_range

# Sorting takes this many accounts at a time, which leaves gaps for decisions.
ACCOUNTS_PER_TURN = 1_000

_BUDGETS = ("budget", "daily_budget", "weekly_budget", "monthly_budget")  # by period


class AccountQuery(NamedTuple):
    scope: IdPatterns | None = None  # of a key that sees only some accounts
    search: str = ""
    state: AccountState | None = None
    ids: list[str] | None = None


async def read(engine: Engine, campaign: str, account: str, scope: IdPatterns | None = None) -> Account:
    async with engine.queue(campaign).current() as replica:
        stored_account(replica, account)
        return describe_accounts(replica, [account], scope)[0]


async def page(
    engine: Engine, campaign: str, cursor: str, limit: int, wanted: AccountQuery, order: AccountOrder
) -> AccountPage:
    """By id, a cursor is the last id seen. In the other orders, which move with the books, it is a count."""
    queue = engine.queue(campaign)
    async with queue.current() as replica:
        existing, scope, search = replica.roster.packed, wanted.scope, wanted.search.lower()
        ids = list(existing if wanted.ids is None else existing.keys() & wanted.ids)
    if scope or search:
        ids = [one for one in ids if search in one.lower() and (scope is None or one in scope)]
    risks = Survey()
    if order == "risk" or wanted.state not in (None, "paused"):
        risks = await (survey_own(engine, campaign, ids) if scope else survey(engine, campaign, whole=True))
    if wanted.state == "paused":
        ids = await _paused(engine, campaign, ids)
    elif wanted.state:
        ids = [one for one in ids if one in risks.codes and wanted.state in ("at_risk", *risks.codes[one])]
    if order == "id":
        chosen = heapq.nsmallest(limit + 1, filter(cursor.__lt__, ids))
        following = chosen[limit - 1] if len(chosen) > limit else None
    else:
        if not re.fullmatch(r"[0-9]{0,9}", cursor):
            raise InvalidError("invalid_cursor", "cursor must be the next_cursor of a page with the same sort")
        ids.sort()
        keys, start = await _sort_keys(engine, campaign, ids, order, risks), int(cursor or 0)
        chosen = [ids[place] for place in np.argsort(-keys, kind="stable")[start : start + limit]]
        following = str(start + limit) if start + limit < len(ids) else None
    async with queue.loaded() as replica:
        accounts = describe_accounts(replica, chosen[:limit], scope)
    return AccountPage(accounts=accounts, next_cursor=following, total=len(ids))


def stored_account(replica: Replica, account: str) -> stored.Account:
    if (found := replica.roster.get(account)) is None:
        raise NotFoundError("unknown_account", f"campaign {replica.setup.id!r} has no account {account[:300]!r}")
    return found


def settings_of(setup: Setup, terms: stored.AccountTerms) -> dict[str, Any]:
    """As a caller would give them."""
    resources = [dict.fromkeys(_BUDGETS) | {"minimum": minimum} for minimum in terms.minimum]
    for limit in terms.limits:
        resources[limit.resource][_BUDGETS[limit.period]] = limit.amount / ONE
    starts_at, ends_at = (
        datetime.fromtimestamp(time, setup.schedule.calendar.zone) if math.isfinite(time) else None
        for time in (terms.starts_at, terms.ends_at)
    )
    by_name = dict(zip(setup.resources, resources, strict=True))
    rules = {"frequency_caps": [{"plays": cap.plays, "window_s": cap.window_s} for cap in terms.play_limits]}
    rules["hours"] = [hour_range(*own) for own in terms.hours]
    return {"resources": by_name, "starts_at": starts_at, "ends_at": ends_at, "paused": terms.paused} | rules


def describe_accounts(
    replica: Replica,
    ids: list[str],
    scope: IdPatterns | None = None,
    foreseen: Mapping[str, stored.Account] | None = None,
) -> list[Account]:
    """Those that still exist; or in a preview, those `foreseen`."""
    setup, table, reader = replica.setup, replica.table(), PayerReader(replica, hide_campaign=scope is not None)
    prices = table.policy.account_prices(replica.roster.listed(ids, table.moment).payers, table.progress).tolist()
    described = []
    for row, account_id in enumerate(ids, 1):
        if (account := (foreseen or replica.roster).get(account_id)) is None:
            continue
        settings, payer = settings_of(setup, account.terms), reader.account(account)
        for name, j in setup.resources.items():
            fields = settings["resources"][name] | books_of(payer.plan, reader.dates, j)
            settings["resources"][name] = AccountResource(**fields, theta=0, price=prices[row][j])
        warnings = warnings_of(payer.account_risks(), payer, list(setup.resources))
        if foreseen:
            warnings += nothing_fits(payer, list(setup.resources))
        settings["timezone"] = setup.settings.timezone
        described.append(
            Account(id=account_id, plays=account.plays, reward=account.reward, warnings=warnings, **settings)
        )
    return described


async def _paused(engine: Engine, campaign: str, ids: list[str]) -> list[str]:
    paused = []
    for first in range(0, len(ids), ACCOUNTS_PER_TURN):
        async with engine.queue(campaign).loaded() as replica:
            some = ids[first : first + ACCOUNTS_PER_TURN]
            paused += [one for one in some if (account := replica.roster.get(one)) and account.terms.paused]
        await asyncio.sleep(0)
    return paused


async def _sort_keys(engine: Engine, campaign: str, ids: list[str], order: AccountOrder, risks: Survey) -> Floats:
    """The largest comes first."""
    if order == "risk":
        return np.fromiter(map(risks.severity.get, ids, repeat(0.0)), float, len(ids))
    keys = [np.zeros(0)]
    for first in range(0, len(ids), ACCOUNTS_PER_TURN):
        async with engine.queue(campaign).loaded() as replica:
            named = replica.roster.listed(ids[first : first + ACCOUNTS_PER_TURN], replica.table().moment)
        keys.append((named.payers.spent[:, 0, :1].sum(axis=1) if order == "spent" else named.table[order])[1:])
        await asyncio.sleep(0)
    return np.concatenate(keys)
