"""The archive in PostgreSQL, through psycopg."""

import os
import re
import socket
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar

import msgspec
import psycopg
from psycopg.conninfo import conninfo_to_dict

from haversack.archive.connection import Columns, ColumnType, Connection, unavailable
from haversack.errors import SetupError

SCHEMA_LOCK = 0x48415645  # any number that other programs on the database do not use
# A URL may give others. The last four end a connection whose server has vanished, within about 20 s.
_DEFAULTS = {
    "application_name": "haversack",
    "connect_timeout": 2,
    "keepalives_idle": 5,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 20_000,
}
# libpq gives no code for a failure to connect, only the server's words.
_WRONG_LOGIN = re.compile(r"authentication failed|no password supplied|pg_hba\.conf|FATAL: .*does not exist")


class PostgresConnection(Connection):
    TYPES: ClassVar[dict[ColumnType, str]] = {
        "text": 'TEXT COLLATE "C"',
        "integer": "BIGINT",
        "real": "DOUBLE PRECISION",
        "bytes": "BYTEA",
    }
    # Neither a worker that hangs with its locks nor a user's long query holds the other workers up for long.
    BEGIN_WRITING = "BEGIN; SET LOCAL lock_timeout = '2s'; SET LOCAL idle_in_transaction_session_timeout = '10s'"
    BEGIN_SNAPSHOT = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"

    def __init__(self, url: str) -> None:
        options: dict[str, Any] = _DEFAULTS | _read_url(url) | {"client_encoding": "utf8"}
        try:
            # Nothing is prepared or set for the session, so a pooler may stand in between.
            self._driver = psycopg.connect(autocommit=True, prepare_threshold=None, **options)
        except psycopg.Error as error:
            if _WRONG_LOGIN.search(message := unavailable(error).message):
                raise SetupError(message) from None
            raise unavailable(error) from error
        if (encoding := self._driver.info.parameter_status("server_encoding")) not in ("UTF8", "SQL_ASCII"):
            self.close()
            raise SetupError(f"the archive's database has the encoding {encoding}; create it with UTF8")

    def execute(self, sql: str, parameters: Sequence[object] = ()) -> list[Any]:
        try:
            cursor = self._driver.execute(sql.replace("?", "%s"), parameters or None)
            return cursor.fetchall() if cursor.description else []
        except psycopg.errors.InsufficientPrivilege as error:
            raise SetupError(f"{unavailable(error).message}; its user must be able to create tables") from None
        except psycopg.Error as error:
            raise unavailable(error) from error

    def insert(self, table: str, columns: Columns, rows: Sequence[tuple[Any, ...]], on_conflict: str) -> None:
        """As one JSON value, which the server takes apart. msgspec writes bytes as base64."""
        casts = {"text": "{}", "integer": "({})::bigint", "real": "({})::float8", "bytes": "decode({}, 'base64')"}
        values = ", ".join(casts[kind].format(f"given->>{place}") for place, kind in enumerate(columns.values()))
        sql = f"INSERT INTO {table} SELECT {values} FROM jsonb_array_elements(?::jsonb) AS given {on_conflict}"
        self.execute(sql, [msgspec.json.encode(rows).decode()])

    def lock_schema(self) -> None:
        self.execute(f"SELECT pg_advisory_xact_lock({SCHEMA_LOCK})")

    def has_table(self, name: str) -> bool:
        return bool(self.execute("SELECT 1 FROM pg_class WHERE relname = ? AND pg_table_is_visible(oid)", [name]))

    def join_tables(self, name: str, columns: Columns, parts: Sequence[str]) -> None:
        """By inheritance. Unlike a view, that can be changed while users' queries run."""
        self.execute(f"CREATE TABLE IF NOT EXISTS {name} ({self.declare(columns)})")
        joined = self.execute("SELECT inhrelid::regclass::text FROM pg_inherits WHERE inhparent = ?::regclass", [name])
        for part in set(parts).difference(table for (table,) in joined):
            self.execute(f"ALTER TABLE {part} INHERIT {name}")

    def size(self) -> int:
        ours = "relkind = 'r' AND starts_with(relname, 'haversack_') AND pg_table_is_visible(oid)"
        return int(self.execute(f"SELECT sum(pg_total_relation_size(oid)) FROM pg_class WHERE {ours}")[0][0] or 0)

    def abort(self) -> None:
        """Asking the server to cancel would not help where it is the server that hangs."""
        with suppress(OSError, psycopg.Error), socket.socket(fileno=os.dup(self._driver.fileno())) as same:
            same.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._driver.close()


def _read_url(url: str) -> dict[str, Any]:
    """The driver's own message could quote the password, and so could a host name that was read from its end."""
    with suppress(psycopg.Error):
        options = conninfo_to_dict(url)
        if "@" not in f"{options.get('host')}{options.get('dbname')}":
            return dict(options)
    raise SetupError(
        "--archive-url must look like postgresql://USER:PASSWORD@HOST/DATABASE, with @ : / ? # % percent-encoded"
    )
