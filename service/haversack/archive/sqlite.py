"""The archive in one SQLite file."""

import shutil
import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar

from haversack.archive.connection import Columns, ColumnType, Connection, unavailable

BUSY_S = 5.0
ROWS_PER_INSERT = 500  # a statement takes 32,766 parameters
TABLES_PER_UNION = 400  # and 500 terms
# The embedded server shares the disk, and no decision is made once it cannot write. So the archive stops first.
RESERVE_BYTES, RESERVE_SHARE = 256 << 20, 0.05


class SqliteConnection(Connection):
    TYPES: ClassVar[dict[ColumnType, str]] = {"text": "TEXT", "integer": "INTEGER", "real": "REAL", "bytes": "BLOB"}
    BEGIN_WRITING, BEGIN_SNAPSHOT = "BEGIN IMMEDIATE", "BEGIN"
    KEY_ONLY = "WITHOUT ROWID"

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            if not path.exists():  # opening and closing it would drop the locks of this process's other connections
                path.touch(0o600)
            self._driver = sqlite3.connect(path, BUSY_S, isolation_level=None, check_same_thread=False)
        except (sqlite3.Error, OSError) as error:
            raise unavailable(error) from error
        # Redis forgets a decision once it is here, so each commit must be on disk.
        pragmas = "journal_mode = WAL", "synchronous = FULL", "secure_delete = FAST", "journal_size_limit = 67108864"
        try:
            for pragma in pragmas:
                self.execute(f"PRAGMA {pragma}")
        except BaseException:
            self.close()
            raise

    def execute(self, sql: str, parameters: Sequence[object] = ()) -> list[Any]:
        try:
            return self._driver.execute(sql, parameters).fetchall()
        except sqlite3.Error as error:
            raise unavailable(error) from error

    def insert(self, table: str, columns: Columns, rows: Sequence[tuple[Any, ...]], on_conflict: str) -> None:
        """Not `executemany`, which would take the interpreter from the event loop again for each row."""
        disk = shutil.disk_usage(self._path.parent)
        if disk.free < min(RESERVE_BYTES, RESERVE_SHARE * disk.total):
            raise unavailable("its disk is nearly full")
        one = f"({','.join('?' * len(columns))})"
        for first in range(0, len(rows), ROWS_PER_INSERT):
            some = rows[first : first + ROWS_PER_INSERT]
            values = ",".join([one] * len(some))
            self.execute(f"INSERT INTO {table} VALUES {values} {on_conflict}", list(chain.from_iterable(some)))

    def lock_schema(self) -> None:
        """There is only one writer at a time anyway."""

    def has_table(self, name: str) -> bool:
        return bool(self.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [name]))

    def join_tables(self, name: str, columns: Columns, parts: Sequence[str]) -> None:
        selects = [f"SELECT {', '.join(f'NULL AS {column}' for column in columns)} WHERE 0"]  # for when there are none
        for first in range(0, len(parts), TABLES_PER_UNION):
            some = " UNION ALL ".join(f"SELECT * FROM {part}" for part in parts[first : first + TABLES_PER_UNION])
            selects.append(f"SELECT * FROM ({some})")
        self.execute(f"DROP VIEW IF EXISTS {name}")
        self.execute(f"CREATE VIEW {name} AS {' UNION ALL '.join(selects)}")

    def size(self) -> int:
        """The file does not shrink. The pages of dropped days are used again."""
        tables = "pragma_page_count, pragma_freelist_count, pragma_page_size"
        return int(self.execute(f"SELECT (page_count - freelist_count) * page_size FROM {tables}")[0][0])

    def abort(self) -> None:
        with suppress(sqlite3.ProgrammingError):  # it was closed meanwhile
            self._driver.interrupt()

    def close(self) -> None:
        self._driver.close()
