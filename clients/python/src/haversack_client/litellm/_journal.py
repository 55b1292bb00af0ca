"""What the gateway must not lose, in a SQLite file that its processes share.

That is each call until Haversack has its cost, what each payer had left when last read, and the decisions of responses
whose own id says nothing of them.
"""

import json
import os
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from haversack_client.litellm._request import digest

# The name under which the campaign's own budget is kept, beside its accounts'.
CAMPAIGN = ""
# A process renews its claim on a call while the call runs. Once that lapses, any process reports the estimate.
LEASE_S = 30.0
REMEMBERED_RESPONSES = 1_000_000

_SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
CREATE TABLE IF NOT EXISTS calls (
    id TEXT PRIMARY KEY,
    account TEXT,
    reserved REAL NOT NULL,  -- what it has taken from its payers: its hold, and later its cost
    usd REAL,                -- what to report; NULL cancels
    question TEXT,           -- if Haversack may not have its decision
    due REAL,                -- when to report it; NULL once that is done
    counted REAL             -- since when Haversack's books have had it
);
CREATE INDEX IF NOT EXISTS calls_by_due ON calls (due) WHERE due IS NOT NULL;
CREATE INDEX IF NOT EXISTS uncounted_calls ON calls (account) WHERE counted IS NULL;
CREATE TABLE IF NOT EXISTS payers (id TEXT PRIMARY KEY, remaining REAL NOT NULL);
CREATE TABLE IF NOT EXISTS responses (digest TEXT UNIQUE, decision_id TEXT NOT NULL);
"""


class Report(NamedTuple):
    decision_id: str
    account: str | None
    usd: float | None
    question: dict[str, Any] | None


class Journal:
    def __init__(self, path: Path, budgets: Mapping[str, float], default_budget: float) -> None:
        """A payer whose books have never been read is taken to have its whole budget left."""
        self._path, self._budgets, self._default_budget = path, budgets, default_budget
        self._local = threading.local()
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        self._connect().close()

    def remaining(self, account: str | None) -> float:
        return min(self._balances(account).values())

    def has_uncounted(self, account: str | None) -> bool:
        """Whether the account has spent what Haversack does not know of yet."""
        query = "SELECT 1 FROM calls WHERE counted IS NULL AND account IS ? AND reserved > 0 LIMIT 1"
        return self._db.execute(query, [account]).fetchone() is not None

    def open(self, report: Report, hold: float, *, only_if_it_fits: bool = False) -> bool:
        """Reserve a call's hold. `report` is what to send if nothing more is heard of it."""
        now, question = time.time(), report.question and json.dumps(report.question)
        with self._transaction() as db:
            if only_if_it_fits and hold > max(self.remaining(report.account), 0):
                return False
            row = (
                report.decision_id,
                report.account,
                hold,
                report.usd,
                question,
                now + LEASE_S,
                None if question else now,
            )
            db.execute("INSERT INTO calls VALUES (?, ?, ?, ?, ?, ?, ?)", row)
            self._take(report.account, hold)
        return True

    def expect(self, decision_id: str, usd: float) -> None:
        self._db.execute("UPDATE calls SET usd = ? WHERE id = ?", [usd, decision_id])

    def close(self, decision_id: str, usd: float | None, *, report: bool = True) -> None:
        """Put the cost in place of the hold."""
        now = time.time()
        with self._transaction() as db:
            for account, hold in db.execute(
                "SELECT account, reserved FROM calls WHERE id = ?", [decision_id]
            ).fetchall():
                self._take(account, (usd or 0) - hold)
            db.execute(
                "UPDATE calls SET reserved = ?, usd = ?, due = ? WHERE id = ?", [usd or 0, usd, now, decision_id]
            )
            if not report:
                db.execute("DELETE FROM calls WHERE id = ?", [decision_id])

    def claim(self, most: int) -> list[Report]:
        """Reports that are due. Other processes leave them alone until the lease lapses."""
        query = "SELECT id, account, usd, question FROM calls WHERE due <= ? ORDER BY due LIMIT ?"
        with self._transaction() as db:
            rows = db.execute(query, [time.time(), most]).fetchall()
            self._put_off((row[0] for row in rows), LEASE_S)
        return [Report(own_id, account, usd, text and json.loads(text)) for own_id, account, usd, text in rows]

    def put_off(self, decision_ids: Iterable[str], seconds: float) -> None:
        with self._transaction():
            self._put_off(decision_ids, seconds)

    def delivered(self, decision_ids: Iterable[str]) -> None:
        with self._transaction() as db:
            rows = [(time.time(), decision_id) for decision_id in decision_ids]
            db.executemany("UPDATE calls SET due = NULL, counted = coalesce(counted, ?) WHERE id = ?", rows)

    def has_due(self, moment: float) -> bool:
        return self._db.execute("SELECT 1 FROM calls WHERE due <= ? LIMIT 1", [moment]).fetchone() is not None

    def set_balances(self, balances: Mapping[str, float], read_at: float) -> None:
        """Take in what Haversack had left at `read_at`, less the calls that it did not know of then."""
        query = "SELECT account, sum(reserved) FROM calls WHERE counted IS NULL OR counted >= ? GROUP BY account"
        with self._transaction() as db:
            db.execute("DELETE FROM calls WHERE due IS NULL AND counted < ?", [read_at])
            unknown = dict(db.execute(query, [read_at]).fetchall())
            unknown[CAMPAIGN] = sum(unknown.values())
            rows = [(payer, usd - unknown.get(payer, 0)) for payer, usd in balances.items()]
            db.executemany("REPLACE INTO payers VALUES (?, ?)", rows)

    def remember(self, response_id: str, decision_id: str) -> None:
        with self._transaction() as db:
            row = db.execute("REPLACE INTO responses VALUES (?, ?)", [digest(response_id)[:32], decision_id]).lastrowid
            db.execute("DELETE FROM responses WHERE rowid <= ?", [(row or 0) - REMEMBERED_RESPONSES])

    def decision_of(self, response_id: str) -> str:
        query = "SELECT decision_id FROM responses WHERE digest = ?"
        row = self._db.execute(query, [digest(response_id)[:32]]).fetchone()
        return str(row[0]) if row else response_id

    def _balances(self, account: str | None) -> dict[str, float]:
        payers = CAMPAIGN, account or CAMPAIGN
        known = dict(self._db.execute("SELECT id, remaining FROM payers WHERE id IN (?, ?)", payers).fetchall())
        return {payer: known.get(payer, self._budgets.get(payer, self._default_budget)) for payer in payers}

    def _take(self, account: str | None, usd: float) -> None:
        rows = [(payer, remaining - usd) for payer, remaining in self._balances(account).items()]
        self._db.executemany("REPLACE INTO payers VALUES (?, ?)", rows)

    def _put_off(self, decision_ids: Iterable[str], seconds: float) -> None:
        rows = [(time.time() + seconds, decision_id) for decision_id in decision_ids]
        self._db.executemany("UPDATE calls SET due = ? WHERE id = ? AND due IS NOT NULL", rows)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._db as db:
            db.execute("BEGIN IMMEDIATE")
            yield db

    @property
    def _db(self) -> sqlite3.Connection:
        """A connection must not cross a thread or a fork."""
        connections: dict[int, sqlite3.Connection] = vars(self._local).setdefault("by_process", {})
        if os.getpid() not in connections:
            connections[os.getpid()] = self._connect()
        return connections[os.getpid()]

    def _connect(self) -> sqlite3.Connection:
        db = sqlite3.connect(self._path, isolation_level=None)
        db.executescript(_SCHEMA)
        return db
