"""Format 2 (commit 5f973f7) to format 3.

A campaign of format 2 may have begun in format 1, and still hold records, events and points of that. Their arrays are
shorter, and their plays have the model's columns where later ones have the caller's values.
"""

from collections.abc import Callable
from datetime import date
from operator import itemgetter
from pathlib import Path
from typing import Any
from zoneinfo import TZPATH, ZoneInfo

import msgspec
import numpy as np

from haversack.arrays import Floats, State
from haversack.budgets.amounts import inexact, join
from haversack.budgets.periods import Calendar, Period, first_days
from haversack.schema.campaign import CampaignSettings, Features
from haversack.schema.fields import MACHINE_ZONES
from haversack.store.ledger.packing import pack_for_lua, pack_state, unpack_from_lua, unpack_state
from haversack.store.ledger.records import Definition, Due
from haversack.store.ledger.statements import DayRow
from haversack.store.migrations import learnt
from haversack.store.transfer.pages import Page

# Places in format 2's arrays.
RECORD_PLAY, RECORD_ROUND, RECORD_TIMEOUT, RECORD_SIDE, RECORD_LENGTH = 7, 9, 18, 20, 23
OBSERVED_LENGTH = 3
ACCOUNT_TERMS, ACCOUNT_TALLIES, ACCOUNT_START, TALLY_ROUND = 0, 1, 3, 3
ACCOUNT_PLAYS, ACCOUNT_REWARD, ACCOUNT_MEMORY, ACCOUNT_LENGTH = 4, 5, 6, 9
NEWS_FORMAT = 7  # the last number before the outcome, in a row of a "settled" event
OUTLOOK_ROUNDS_LEFT = 5
OUTLOOK_DROPPED = slice(8, 10)  # the policy's own forecasts of running out and of a shortfall


class FromFormat2:
    def __init__(self, fields: dict[bytes, bytes]) -> None:
        self._definition = definition = msgspec.json.decode(fields[b"definition"], type=Definition)
        terms, books = msgspec.msgpack.decode(fields.pop(b"limits")), msgspec.msgpack.decode(fields[b"books"])
        settings = definition.settings
        self._resources = len(settings["resources"])
        self._layout = None  # the first, which is the only one that format 1 can have known
        if features := settings["features"]:
            first = Features.model_validate((definition.feature_steps or [features])[0])
            self._layout = first.encoder(listed_arms=bool(settings["arms"])).layout

        # A default "charge" was stored as if it had been asked for.
        if settings["on_timeout"] == "charge":
            settings["on_timeout"] = None
        del terms["charge_on_timeout"]
        expected = [
            n for n, resource in enumerate(settings["resources"].values()) if resource.get("holds") == "expected"
        ]
        self._expected = terms["expected"] = expected or False
        terms["on_timeout"] = settings["on_timeout"] or False
        if settings["timezone"] in MACHINE_ZONES:
            settings["timezone"] = _zone_behind(settings["timezone"])
        calendar = Calendar(ZoneInfo(settings["timezone"]))
        self._first_days = terms["first_days"] = list(calendar.at(definition.created_at).firsts)
        self._convert_tallies(books)
        terms["timezone"] = settings["timezone"]
        books |= {"today": False, "open_holds": [], "sealed_day": 0}
        settings["archive_days"] = terms["archive_days"] = CampaignSettings.model_fields["archive_days"].default
        fields[b"definition"] = msgspec.json.encode(definition)
        books |= dict.fromkeys(("unarchived", "unarchived_at", "claimed_at", "archived", "forgotten_event"), 0)
        books |= {"archiver": False, "archive_since": books["now"] - terms["timeout"] - terms["retention"]}
        self._books = books
        books |= dict.fromkeys(("reward_parts", "stepped_back_from"), False)
        books |= dict.fromkeys(("unlogged_round", "stepped_back_at", "forget_after"), 0)
        books |= dict.fromkeys(("arms", "arms_changed", "arms_weight"), 0) | {"traces": [0, 0, 0]}
        terms |= {"play_limits": [], "session_timeout": 1800.0}

        # The `due` list was in lanes, each [timeout, next, stop], whose places counted the entries that were gone too.
        self._lanes, self._place = books.pop("lanes"), books.pop("forgotten")
        if b"checkpoint" in fields:
            fields[b"checkpoint"] = self._learnt(learnt.checkpoint, fields[b"checkpoint"])
            books["checkpoint_bytes"] = len(fields[b"checkpoint"])
        if b"outlook" in fields:
            fields[b"outlook"] = _outlook(fields[b"outlook"])
        fields[b"terms"], fields[b"books"] = map(msgspec.msgpack.encode, (terms, books))

    def convert(self, page: Page) -> list[Page]:
        match page.key:
            case "campaign":
                return [page, self._statements({b"": [self._books[name] for name in ("tallies", "plays", "reward")]})]
            case "decisions":
                return [Page.of_fields(page.key, {id_: self._record(old) for id_, old in page.fields().items()})]
            case "accounts":
                accounts = {id_: self._account(old) for id_, old in page.fields().items()}
                totals = itemgetter(ACCOUNT_TALLIES, ACCOUNT_PLAYS, ACCOUNT_REWARD)
                payers = {id_: totals(unpack_from_lua(account)) for id_, account in accounts.items()}
                return [Page.of_fields(page.key, accounts), self._statements(payers)]
            case "due":
                return self._due(page.values)
            case "remembered":
                return [Page(page.key, [_member(entry, self._lanes[0][0]) for entry in page.values])]
            case "events":
                return [
                    Page(
                        page.key,
                        [pack_for_lua(self._valued(*self._event(*unpack_from_lua(old)))) for old in page.values],
                    )
                ]
            case "sample":
                return [Page(page.key, [self._learnt(learnt.sample_entry, old) for old in page.values])]
            case "log":
                entries = map(unpack_from_lua, page.values)
                return [Page(page.key, [pack_for_lua([id_, self._record(old)]) for id_, old, *_ in entries])]
            case "history":
                return [Page(page.key, list(map(_point, page.values)))]
        return [page]

    def _statements(self, payers: dict[bytes, Any]) -> Page:
        """All that each has done so far is its row "before". It is dated the day before the last with a decision."""
        rows, day = {}, max(self._books["day"] - 1, 1)
        for payer, (tallies, plays, reward) in payers.items():
            if plays:
                _, spent, *_ = tallies[Period.TOTAL]
                nothing = (0,) * len(spent)
                rows[payer + b" before"] = pack_for_lua(DayRow(day, plays, reward, False, spent, nothing, nothing))
        return Page.of_fields("statements", rows)

    def _learnt(self, convert: Callable[[State, Definition], State], packed: bytes) -> bytes:
        return pack_state(convert(unpack_state(packed), self._definition))

    def _convert_tallies(self, books: dict[str, Any]) -> None:
        books["tallies"] = self._tallies(books["tallies"])
        for tally, round_ in zip(books["tallies"], books["period_rounds"], strict=True):
            tally[TALLY_ROUND] = round_
        if isinstance(books["start"], list):
            books["start"][1] = self._tallies(books["start"][1])

    def _account(self, packed: bytes) -> bytes:
        account = unpack_from_lua(packed)
        account[ACCOUNT_TERMS] += [[], []]  # no frequency caps, and no hours
        account[ACCOUNT_TALLIES] = self._tallies(account[ACCOUNT_TALLIES])
        if isinstance(start := account[ACCOUNT_START], list):
            start[1] = self._tallies(start[1])
        # Of the pacer's six rows, the spend and the age still hold. Its prices are soon learnt again.
        if memory := account[ACCOUNT_MEMORY]:
            account[ACCOUNT_MEMORY] = memory[: 2 * self._resources] + [0] * (9 * self._resources)
        return pack_for_lua([*account[:ACCOUNT_LENGTH], False, 0])  # type: ignore[no-any-return]

    def _tallies(self, tallies: list[Any]) -> list[Any]:
        """Where the round at which one was opened is not known, an empty one behind it takes earlier days' charges."""
        converted = []
        for period, (since, spent, held) in enumerate(tallies):
            created, nothing = self._first_days[period], [0] * len(spent)
            # Format 1's weeks and months began on any day.
            first = first_days(date.fromordinal(since))[period] if since else created
            converted.append([first, spent, held, 0, first > created and [[created, nothing, nothing, 0, False]]])
        return converted

    def _due(self, entries: list[bytes]) -> list[Page]:
        due, remembered = Page("due", []), Page("remembered", [])
        for entry in entries:
            timeout, next_to_time_out, _ = next(lane for lane in self._lanes if self._place < lane[2])
            (remembered if self._place < next_to_time_out else due).values.append(_member(entry, timeout))
            self._place += 1
        return [due, remembered]

    def _record(self, packed: bytes) -> bytes:
        record = unpack_from_lua(packed)
        if len(record) == OBSERVED_LENGTH:
            return packed
        record += [False] * (RECORD_LENGTH - len(record))
        if not record[RECORD_TIMEOUT]:  # format 1
            record[RECORD_TIMEOUT] = self._lanes[0][0]
            record[RECORD_PLAY] = record[RECORD_PLAY] and self._plays(record[RECORD_PLAY]).tobytes()
        record[RECORD_PLAY] = record[RECORD_PLAY] and _with_value(record[RECORD_PLAY])
        unit = record[RECORD_SIDE] and record[RECORD_ROUND]
        return pack_for_lua([*record, self._expected, unit, *[False] * 6])  # type: ignore[no-any-return]

    def _event(self, kind: bytes, time: float, *fields: Any) -> list[Any]:
        outcome = 1 + self._resources
        match kind, fields:
            case b"played", (calls, arms, plays):  # format 1
                return [kind, time, calls, arms, self._plays(plays).tobytes(), []]
            case b"observed", (rows,):  # format 1
                rows = self._plays(rows, outcome)
                return [kind, time, rows.tobytes(), len(rows)]
            case b"reported", (rows,):  # format 1: the first four numbers of a head, the outcome, the play; no arm
                news, outcomes, plays = np.hsplit(self._plays(rows, 4 + outcome), [4, 4 + outcome])
                heads = np.hstack([news, np.zeros((len(news), NEWS_FORMAT + 1 - 4)), outcomes])
                return [b"settled", time, heads.tobytes(), [b""] * len(heads), [play.tobytes() for play in plays]]
            case b"settled", (heads, arms, plays):
                heads = np.frombuffer(heads).reshape(len(plays), -1)
                formats = zip(plays, heads[:, NEWS_FORMAT], strict=True)
                plays = [self._plays(play).tobytes() if format_ == 1 else play for play, format_ in formats]
                heads = heads * (np.arange(heads.shape[1]) != NEWS_FORMAT)  # now the unit, which only sessions need
                return [kind, time, heads.tobytes(), arms, plays]
            case b"played", (calls, arms, plays, compared):
                return [kind, time, calls, arms, plays, [[*round_, 0, False] for round_ in compared]]
            case b"accounts", (ids, accounts):
                return [kind, time, ids, [packed and self._account(packed) for packed in accounts]]
            case b"plan", (plan,):
                return [kind, time, self._learnt(learnt.plan, plan)]
        return [kind, time, *fields]

    def _valued(self, kind: bytes, time: float, *fields: Any) -> list[Any]:
        match kind, fields:
            case b"played", (calls, arms, plays, compared) if arms:
                return [kind, time, calls, arms, _with_value(plays, len(arms)), compared]
            case b"observed", (rows, count):
                return [kind, time, _with_value(rows, count, 1 + self._resources), count]
            case b"settled", (heads, arms, plays):
                return [kind, time, heads, arms, [play and _with_value(play) for play in plays]]
        return [kind, time, *fields]

    def _plays(self, packed: bytes, head: int = 0) -> Floats:
        """From format 1's rows, each of `head` numbers, the block, the caps and the model's columns."""
        first, layout = head + 1 + self._resources, self._layout
        columns = layout.dimension if layout else self._definition.settings["dimension"]
        rows = np.frombuffer(packed).reshape(-1, first + columns)
        return np.hstack([rows[:, :first], layout.from_plain(rows[:, first:])]) if layout else rows


def _with_value(packed: bytes, rows: int = 1, head: int = 0) -> bytes:
    """Plays, each after `head` numbers, with a value of 1 and the first slot behind their block."""
    return np.insert(np.frombuffer(packed).reshape(rows, -1), [head + 1] * 2, [1, 0], axis=1).tobytes()


def _zone_behind(link: str) -> str:
    """The zone that this machine means by a name such as "localtime"."""
    names = (Path(folder, link).resolve().as_posix().partition("zoneinfo/")[2] for folder in TZPATH)
    return next((name for name in names if name and name != link), "UTC")


def _member(entry: bytes, timeout: float) -> bytes:
    time, *ids = unpack_from_lua(entry)
    return Due(time, 0, ids).member(timeout)


def _point(packed: bytes) -> bytes:
    time, round_, reward, spent, held, budget, outlook = unpack_from_lua(packed)
    if budget:  # format 1, whose outlook had no planned spend
        fields = msgspec.msgpack.decode(outlook)
        share = round_ and round_ / (round_ + fields[OUTLOOK_ROUNDS_LEFT])
        outlook = msgspec.msgpack.encode([*fields, None, [share * amount for amount in inexact(join(budget))]])
    return pack_for_lua([time, round_, reward, spent, held, _outlook(outlook)])  # type: ignore[no-any-return]


def _outlook(packed: bytes) -> bytes:
    fields = msgspec.msgpack.decode(packed)
    del fields[OUTLOOK_DROPPED]
    return msgspec.msgpack.encode(fields)
