"""The Lua scripts, each put together from its files in lua/."""

from hashlib import sha1
from importlib.resources import files

from haversack.bandit import SAMPLE_BYTES, SAMPLE_ROUNDS
from haversack.budgets.accounts import Account, AccountTerms
from haversack.budgets.frequency import PlayCount, PlayLimit, User
from haversack.budgets.limits import Limit, Tally
from haversack.budgets.periods import Period
from haversack.schema.limits import MAX_ACCOUNTS, MAX_ARMS_WEIGHT, MAX_EVENTS, MAX_STORED_ARMS, MAX_TOTAL
from haversack.store.ledger import calls, events, records, statements
from haversack.store.ledger.keys import CampaignKeys
from haversack.store.ledger.names import resolve

SHAPES = (
    *(Period, Limit, Tally, Account, AccountTerms, PlayLimit, PlayCount, User),
    *(records.Session, records.ArmTotals, records.Trace, events.ArmsChanged, calls.Visit, calls.ArmEdit),
    *(records.Due, records.Size, records.Source, records.Side, records.Amendment, records.Record),
    *(records.SlateEntry, records.CallMark, records.Logged, records.PastBooks),
    *(events.Compared, events.Played, events.News, events.Settled, events.Warmed, events.Planned, events.Accounted),
    *(calls.Today, calls.Draw, calls.Seen, calls.Stopped, calls.Report, calls.Verdict, calls.Checkpoint),
    *(calls.Expired, calls.Edit, calls.Edited, calls.ChangeEntry),
    *(statements.DayRow, statements.StatementHead, statements.StoredStatement, calls.Charged, events.Remembered),
    *(calls.Copy, calls.Claimed, events.LiftRestarted),
)
_CONSTANTS = {
    "FORMAT": repr(str(records.FORMAT)),
    "MAX_ACCOUNTS": MAX_ACCOUNTS,
    "MAX_ARMS_WEIGHT": MAX_ARMS_WEIGHT,
    "MAX_STORED_ARMS": MAX_STORED_ARMS,
    "MAX_EVENTS": MAX_EVENTS,
    "MAX_TOTAL": MAX_TOTAL,
    "PAGE_ROWS": statements.PAGE_ROWS,
    "PAGES_KEPT": statements.PAGES_KEPT,
    "SAMPLE_BYTES": SAMPLE_BYTES,
    "SAMPLE_ROUNDS": SAMPLE_ROUNDS,
    "TRACED_BYTES": records.TRACED_BYTES,
    "TRACED_ROUNDS": records.TRACED_ROUNDS,
}


def _lua(*parts: str) -> str:
    folder = files("haversack.store.ledger") / "lua"
    return "".join((folder / f"{part}.lua").read_text("utf-8") for part in parts)


class LuaScript:
    def __init__(self, source: str, flags: str = "") -> None:
        # With a first line like this, Redis refuses a script for lack of memory before it starts, never midway.
        self.source = (f"#!lua flags={flags}\n" if flags else "#!lua\n") + source
        self.sha = sha1(self.source.encode(), usedforsecurity=False).hexdigest()


def _on_campaign(call: type, *parts: str, flags: str = "") -> LuaScript:
    """A script that takes a campaign's keys and one call, and starts by opening the campaign."""
    names = f"local {', '.join(CampaignKeys._fields).upper()} = unpack(KEYS)\n"
    names += "".join(f"local {name} = {value}\n" for name, value in _CONSTANTS.items())
    maps = {"call": call, "terms": records.CampaignTerms, "books": records.Books}
    return LuaScript(names + resolve(_lua("amounts", "campaign", *parts), SHAPES, maps), flags)


_BOOKKEEPING = ("limits", "lists", "export", "accounts", "hashes", "audience", "arms", "statements", "archive_queue")
_ARCHIVING = ("lists", "export", "archive_queue")
_ARM_EDITING = ("lists", "export", "hashes", "arms", "changes", "arm_edits")

CREATE = LuaScript(_lua("create"))
READ = _on_campaign(calls.ReadCall, "read", flags="no-writes")
READ_LOG = _on_campaign(calls.LogCall, "read_log", flags="no-writes")
DECIDE = _on_campaign(calls.DecideCall, *_BOOKKEEPING, "decide")
OBSERVE = _on_campaign(calls.ObserveCall, "lists", "observe")
# A full Redis refuses new decisions. What settles or ends the old ones goes on, and so do an operator's changes.
CHANGE = _on_campaign(calls.ChangeCall, *_ARM_EDITING, "checkpoints", "change", flags="allow-oom")
EDIT_ARMS = _on_campaign(calls.ArmsCall, *_ARM_EDITING, "edit_arms", flags="allow-oom")
EDIT_ACCOUNTS = _on_campaign(calls.AccountsCall, *_BOOKKEEPING, "changes", "edit_accounts", flags="allow-oom")
FEEDBACK = _on_campaign(calls.FeedbackCall, "today", *_BOOKKEEPING, "settle", "feedback", flags="allow-oom")
CHARGE = _on_campaign(calls.ChargeCall, "today", *_BOOKKEEPING, "changes", "charge", flags="allow-oom")
READ_STATEMENT = _on_campaign(calls.StatementCall, "read_statement", flags="allow-oom")
CLAIM_CLOSED = _on_campaign(calls.ClaimCall, *_ARCHIVING, "claim_closed", flags="allow-oom")
CONFIRM_ARCHIVED = _on_campaign(calls.ConfirmCall, *_ARCHIVING, "confirm_archived", flags="allow-oom")
RESTART_LIFT = _on_campaign(calls.LiftCall, "export", "changes", "restart_lift", flags="allow-oom")
PLAN = _on_campaign(calls.PlanCall, "plan", flags="allow-oom")
CHECKPOINT = _on_campaign(calls.CheckpointCall, "export", "checkpoints", "checkpoint", flags="allow-oom")
EXPIRE = _on_campaign(calls.ExpireCall, "today", *_BOOKKEEPING, "settle", "expire", flags="allow-oom")
SCHEDULE = LuaScript(_lua("schedule"), "allow-oom")
# A full Redis is one that campaigns must be able to leave.
FREEZE = _on_campaign(calls.FreezeCall, "freeze", flags="allow-oom")
READ_FROZEN = LuaScript(resolve(_lua("read_frozen"), SHAPES, {}), "allow-oom")
THAW = LuaScript(_lua("thaw"), "allow-oom")
LOCK_OLD = LuaScript(_lua("lock_old"))
STAGE = LuaScript(_lua("stage"))
INSTALL = LuaScript(_lua("install"))
