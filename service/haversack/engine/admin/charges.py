"""Charges and credits: money that moves with no decision."""

from contextlib import suppress

import msgspec

from haversack.budgets.accounts import Account
from haversack.budgets.amounts import split
from haversack.engine.admin.record import change_entry
from haversack.engine.campaign.setup import Setup
from haversack.engine.reports.accounts import describe_accounts
from haversack.engine.worker import Engine
from haversack.errors import ConflictError, InvalidError, NotFoundError
from haversack.schema.keys import IdPatterns
from haversack.schema.limits import MAX_AMOUNT, MAX_TOTAL
from haversack.schema.statements import Charge, ChargeReceipt
from haversack.store.ledger.calls import ChangeEntry, Charged
from haversack.store.ledger.ledger import ChangedError

_unpack_account = msgspec.msgpack.Decoder(Account).decode


async def charge(
    engine: Engine, campaign: str, wanted: Charge, scope: IdPatterns | None = None, *, dry_run: bool = False
) -> ChargeReceipt:
    while True:
        with suppress(ChangedError):
            async with engine.queue(campaign).current() as replica:
                setup = replica.setup
                setup.refuse_under_paper("charges")
                field, given = ("credit", wanted.credit) if wanted.credit else ("consumption", wanted.consumption)
                amounts = split(setup.amounts(given or {}, (0,) * len(setup.hold), field, -MAX_AMOUNT))
                await replica.lease()  # expiry is what forgets the id
                accounts = sorted(set(wanted.accounts))
                reply = await replica.ledger.charge(
                    replica.view(),
                    wanted.id,
                    accounts,
                    amounts,
                    _entries(wanted, accounts),
                    is_credit=bool(wanted.credit),
                    dry_run=dry_run,
                )
                if not dry_run:
                    await replica.absorb(reply)
                    return _receipt(setup, wanted, reply.result)
                receipt = _receipt(setup, wanted, reply.result)
                foreseen = dict(zip(accounts, map(_unpack_account, reply.result.foreseen or ()), strict=False))
                described = describe_accounts(replica, list(foreseen), scope, foreseen)
                receipt.warnings = [warning for account in described for warning in account.warnings]
                return receipt


def _entries(wanted: Charge, accounts: list[str]) -> list[ChangeEntry]:
    """The record of changes has credits and refunds, which give money away. Plain spend would crowd it."""
    if not wanted.credit and min((wanted.consumption or {}).values()) >= 0:
        return []
    after, payers = wanted.model_dump(exclude={"accounts"}, exclude_none=True), [*accounts] or [""]
    entries = (
        change_entry("credit" if wanted.credit else "refund", {}, after, account=payer or None) for payer in payers
    )
    return [entry for entry in entries if entry]


def _receipt(setup: Setup, wanted: Charge, charged: Charged) -> ChargeReceipt:
    match charged.status:
        case b"conflict":
            raise ConflictError("conflicting_charge", f"charge {wanted.id!r} was made with other values; use a new id")
        case b"unknown":
            account = (charged.account or b"").decode()
            raise NotFoundError("unknown_account", f"campaign {setup.id!r} has no account {account!r}")
        case b"no_budget":
            message = "credit would raise nothing: these accounts have no daily, weekly or monthly budget for it"
            raise InvalidError("invalid_request", f"{message}. PATCH an account to raise its total budget")
        case b"out_of_range":
            raise InvalidError("out_of_range", f"this would take a total past {MAX_TOTAL:g}, the most that is counted")
    return ChargeReceipt(status="applied" if charged.status == b"applied" else "duplicate")
