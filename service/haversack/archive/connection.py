"""The little in which SQLite and PostgreSQL differ. All other SQL is shared, and is in tables.py."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, ClassVar, Literal

from haversack.errors import UnavailableError

ColumnType = Literal["text", "integer", "real", "bytes"]
Columns = Mapping[str, ColumnType]


class Connection(ABC):
    """Blocking, and for one thread at a time. Parameters are written `?`. Trouble is an `UnavailableError`."""

    TYPES: ClassVar[dict[ColumnType, str]]
    BEGIN_WRITING: ClassVar[str]
    BEGIN_SNAPSHOT: ClassVar[str]
    # Follows the columns of a table that has nothing but its primary key.
    KEY_ONLY: ClassVar[str] = ""

    @abstractmethod
    def execute(self, sql: str, parameters: Sequence[object] = ()) -> list[Any]: ...

    @abstractmethod
    def insert(self, table: str, columns: Columns, rows: Sequence[tuple[Any, ...]], on_conflict: str) -> None:
        """Many rows, with little work in Python for each."""

    @abstractmethod
    def lock_schema(self) -> None:
        """Be the only one to create or drop tables until the transaction ends."""

    @abstractmethod
    def has_table(self, name: str) -> bool: ...

    @abstractmethod
    def join_tables(self, name: str, columns: Columns, parts: Sequence[str]) -> None:
        """Have `name` show the rows of all these tables, for users' own queries."""

    @abstractmethod
    def size(self) -> int:
        """The bytes in use."""

    @abstractmethod
    def abort(self) -> None:
        """From another thread: make the statement that is running fail."""

    @abstractmethod
    def close(self) -> None: ...

    def declare(self, columns: Columns) -> str:
        return ", ".join(f"{name} {self.TYPES[kind]}" for name, kind in columns.items())

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.execute(self.BEGIN_WRITING)
        try:
            yield
            self.execute("COMMIT")
        except BaseException:
            with suppress(UnavailableError):
                self.execute("ROLLBACK")
            raise


def unavailable(cause: object) -> UnavailableError:
    first_line = str(cause).partition("\n")[0]
    return UnavailableError("store_unavailable", f"the archive's database is not available ({first_line})")
