"""The archive's schema and all its SQL.

Each day has a table of decisions and a table of their accounts. So the indexes that take writes stay small however long
the archive is, and an old day goes in one step. `haversack_days` lists which campaigns have rows on which day.
"""

from collections.abc import Collection, Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from haversack.archive.connection import Columns, Connection
from haversack.archive.rows import DAY_US, DECISION_COLUMNS, PAYER_COLUMNS, POSITION, DayOfRows, Owner, escape, unescape
from haversack.archive.sqlite import SqliteConnection
from haversack.errors import SetupError

# A change of the tables after a release needs a new number, and a step in `_open_schema`. `record` follows the
# campaign's FORMAT, so a change of `Record` is one too.
SCHEMA_VERSION = 1

DECISIONS, PAYERS = "haversack_decisions", "haversack_payers"
ROWS_PER_READ = 100  # one may hold thousands of arms
ROWS_PER_DELETE = 5_000
MAX_TABLES_PER_QUERY, MAX_PARAMETERS = 64, 30_000
END_OF_TIME_US = 2**62

_DAY_COLUMNS: Columns = {"instance": "integer", "day": "integer", "campaign": "text", "kept_days": "real"}
_ORDER = ", ".join(POSITION)
_KEEP_NEWER = (
    "ON CONFLICT (decision_id, instance, round) DO UPDATE SET "
    + ", ".join(
        f"{name} = excluded.{name}"
        for name in DECISION_COLUMNS
        if name not in ("campaign", "instance", "round", "decision_id")
    )
    + " WHERE excluded.version > {table}.version"
)


class Position(NamedTuple):
    """A place in the order of time. Each decision has its own."""

    time_us: int
    round: int = -1
    slot: int = -1


class ArchivedDecision(NamedTuple):
    position: Position
    id: bytes
    record: bytes


class Tables:
    """Blocking. Any method can be run again, or by two workers at once, to the same effect."""

    def __init__(self, url: str) -> None:
        self.connection = _connect(url)
        try:
            self._open_schema()
        except BaseException:
            self.connection.close()
            raise

    def write(self, days: dict[int, DayOfRows]) -> None:
        """All or nothing. Where a decision has a row, the newer version stays."""
        sql = self.connection
        with sql.transaction():
            for day, rows in sorted(days.items()):
                if not sql.execute("SELECT 1 FROM haversack_days WHERE day = ? LIMIT 1", [day]):
                    self._create_day(day)
                listed = [(owner.instance, day, owner.campaign, owner.kept_days) for owner in sorted(rows.owners)]
                sql.insert("haversack_days", _DAY_COLUMNS, listed, "ON CONFLICT DO NOTHING")
                table = _table(DECISIONS, day)
                sql.insert(table, DECISION_COLUMNS, rows.decisions, _KEEP_NEWER.format(table=table))
                if rows.payers:
                    sql.insert(_table(PAYERS, day), PAYER_COLUMNS, rows.payers, "ON CONFLICT DO NOTHING")

    def find(self, instance: int, ids: Collection[bytes]) -> dict[bytes, bytes]:
        """The record of each id that has one. An id that was used again names its newest decision."""
        found: dict[bytes, bytes] = {}
        days, count = self.days_of(instance), 1
        # Most feedback is for the newest days. Each further query takes twice as many, so old ones need few too.
        while days and (wanted := [escape(id_) for id_ in ids if id_ not in found]):
            # Adding 0 keeps a planner with no statistics off the index by time, where it would read the whole day.
            where = f"decision_id IN ({','.join('?' * len(wanted))}) AND instance + 0 = ?"
            tables = [_table(DECISIONS, day) for day in days[-count:]]
            union = " UNION ALL ".join(f"SELECT round, decision_id, record FROM {one} WHERE {where}" for one in tables)
            rows = self.connection.execute(f"{union} ORDER BY round", [*wanted, instance] * len(tables))
            found |= {unescape(id_): record for _, id_, record in rows}
            days, count = days[:-count], min(2 * count, MAX_TABLES_PER_QUERY, MAX_PARAMETERS // (len(ids) + 1))
        return found

    def scan(self, instance: int, account: str | None, after: Position, stop_us: int) -> Iterator[ArchivedDecision]:
        """In order, up to the time `stop_us`, which is left out."""
        for day in self.days_of(instance):
            source, where, given = _table(DECISIONS, day), "instance = ?", [instance, stop_us]
            if account is not None:
                source = f"{_table(PAYERS, day)} JOIN {source} USING (instance, {_ORDER})"
                where = "account = ? AND instance = ?"
            query = (
                f"SELECT {_ORDER}, decision_id, record FROM {source} "
                f"WHERE {where} AND time_us < ? AND ({_ORDER}) > (?, ?, ?) ORDER BY {_ORDER} LIMIT {ROWS_PER_READ}"
            )
            while after.time_us // DAY_US <= day <= stop_us // DAY_US:
                rows = self.connection.execute(query, [*([] if account is None else [account]), *given, *after])
                for *position, id_, record in rows:
                    yield ArchivedDecision(after := Position(*position), unescape(id_), record)
                if len(rows) < ROWS_PER_READ:
                    break

    def begin_snapshot(self) -> None:
        """From now on, read the archive as it is at this moment."""
        self.connection.execute(self.connection.BEGIN_SNAPSHOT)
        # The first read fixes the moment. In PostgreSQL this one also keeps every day from being dropped meanwhile.
        self.connection.execute(f"SELECT 1 FROM haversack_days UNION ALL SELECT 1 FROM {DECISIONS} LIMIT 1")

    def days(self) -> list[int]:
        return [day for (day,) in self.connection.execute("SELECT DISTINCT day FROM haversack_days ORDER BY day")]

    def owners_on(self, day: int) -> list[Owner]:
        rows = self.connection.execute("SELECT campaign, instance, kept_days FROM haversack_days WHERE day = ?", [day])
        return [Owner(*row) for row in rows]

    def overdue(self, now_days: float) -> list[tuple[int, Owner]]:
        """Each day and campaign whose last decision is older than the campaign keeps them, oldest first."""
        query = "SELECT day, campaign, instance, kept_days FROM haversack_days WHERE day + 1 + kept_days <= ?"
        return [(day, Owner(*owner)) for day, *owner in self.connection.execute(f"{query} ORDER BY day", [now_days])]

    def keep_for(self, instance: int, days: float) -> None:
        with self.connection.transaction():
            self.connection.execute("UPDATE haversack_days SET kept_days = ? WHERE instance = ?", [days, instance])

    def remove(self, day: int, instances: Collection[int]) -> bool:
        """Take one bounded step in removing these campaigns' rows of a day. Gives whether they are all gone."""
        sql = self.connection
        with sql.transaction():
            sql.lock_schema()
            present = {owner.instance for owner in self.owners_on(day)}
            if not (going := present.intersection(instances)):
                return True
            if going == present:
                self._drop_day(day)
                return True
            instance = min(going)
            for name, key in ((PAYERS, f"instance, account, {_ORDER}"), (DECISIONS, f"instance, {_ORDER}")):
                table = _table(name, day)
                some = f"SELECT {key} FROM {table} WHERE instance = ? LIMIT"
                if sql.execute(f"{some} 1", [instance]):
                    sql.execute(f"DELETE FROM {table} WHERE ({key}) IN ({some} {ROWS_PER_DELETE})", [instance])
                    return False
            sql.execute("DELETE FROM haversack_days WHERE instance = ? AND day = ?", [instance, day])
            return len(going) == 1

    def days_of(self, instance: int) -> list[int]:
        rows = self.connection.execute("SELECT day FROM haversack_days WHERE instance = ? ORDER BY day", [instance])
        return [day for (day,) in rows]

    def _open_schema(self) -> None:
        sql = self.connection
        if not sql.has_table("haversack_schema"):
            with sql.transaction():
                sql.lock_schema()
                if not sql.has_table("haversack_schema"):
                    sql.execute(f"CREATE TABLE haversack_schema AS SELECT {SCHEMA_VERSION} AS version")
                    sql.execute(
                        f"CREATE TABLE haversack_days ({sql.declare(_DAY_COLUMNS)}, PRIMARY KEY (instance, day))"
                    )
                    sql.execute("CREATE INDEX haversack_days_by_day ON haversack_days (day)")
                    self._join([])
        [(version,)] = sql.execute("SELECT version FROM haversack_schema")
        if version > SCHEMA_VERSION:
            raise SetupError(
                f"the archive has schema version {version}; this release reads up to {SCHEMA_VERSION}. "
                "Upgrade Haversack"
            )

    def _create_day(self, day: int) -> None:
        sql, decisions, payers = self.connection, _table(DECISIONS, day), _table(PAYERS, day)
        sql.lock_schema()
        if sql.has_table(decisions):
            return
        sql.execute(f"CREATE TABLE {decisions} ({sql.declare(DECISION_COLUMNS)})")
        sql.execute(f"CREATE UNIQUE INDEX {decisions}_by_id ON {decisions} (decision_id, instance, round)")
        sql.execute(f"CREATE INDEX {decisions}_by_time ON {decisions} (instance, {_ORDER})")
        key = f"PRIMARY KEY ({', '.join(PAYER_COLUMNS)})"
        sql.execute(f"CREATE TABLE {payers} ({sql.declare(PAYER_COLUMNS)}, {key}) {sql.KEY_ONLY}")
        self._join([*self.days(), day])

    def _drop_day(self, day: int) -> None:
        self.connection.execute("DELETE FROM haversack_days WHERE day = ?", [day])
        for name in (DECISIONS, PAYERS):
            self.connection.execute(f"DROP TABLE {_table(name, day)}")
        self._join(self.days())

    def _join(self, days: list[int]) -> None:
        for name, columns in ((DECISIONS, DECISION_COLUMNS), (PAYERS, PAYER_COLUMNS)):
            self.connection.join_tables(name, columns, [_table(name, day) for day in days])


def _table(name: str, day: int) -> str:
    return f"{name}_{date(1970, 1, 1) + timedelta(day):%Y%m%d}"


def _connect(url: str) -> Connection:
    scheme, _, rest = url.partition("://")
    if scheme == "sqlite":
        return SqliteConnection(Path(rest))
    if scheme not in ("postgresql", "postgres"):
        raise SetupError("--archive-url must start with postgresql://, or with sqlite:// and a file's path")
    from haversack.archive.postgres import PostgresConnection  # the driver takes a while to import

    return PostgresConnection(url)
