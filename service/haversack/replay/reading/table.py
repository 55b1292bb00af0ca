"""A file's rows and named columns, and how records become them."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from haversack.replay.errors import ReplayError, quote, suggest
from haversack.replay.names import key
from haversack.replay.reading.files import Records

# Text, or a number that JSON has already read.
Cell = str | float


@dataclass(frozen=True)
class FileTable:
    names: list[str]
    rows: list[list[Cell]]
    lines: list[int]  # where each row starts in the file
    delimiter: str | None  # None unless it is CSV
    unit: str = "row"  # what `lines` counts

    @cached_property
    def _by_key(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            columns.setdefault(key(name), []).append(column)
        return columns

    def find(self, name: str) -> int | None:
        found = self._by_key.get(key(name), [])
        found = [column for column in found if self.names[column] == name] or found
        if len(found) > 1:
            raise ReplayError(f"columns {found[0] + 1} and {found[1] + 1} are both named {quote(name)}; rename one")
        return found[0] if found else None

    def require(self, name: str, option: str) -> int:
        if (column := self.find(name)) is None:
            raise ReplayError(f"there is no column {quote(name)} for {option}; {suggest(name, self.names)}")
        return column

    def cells(self, column: int) -> list[Cell]:
        return [row[column] for row in self.rows]

    def error(self, row: int, column: int, cause: str) -> ReplayError:
        return ReplayError(f"{self.unit} {self.lines[row]}, column {quote(self.names[column])}: {cause}")


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(cell).removesuffix(".0")


def from_records(objects: Records, unit: str) -> FileTable:
    """One row for each object. Nested objects give columns such as "context.age"."""
    columns: dict[str, int] = {}  # by each spelling seen
    places: dict[str, int] = {}  # by key
    names: list[str] = []
    records, lines = [], []
    for line, record in objects:
        cells = {}
        for name, cell in _flatten(record):
            if name not in columns:
                columns[name] = places.setdefault(key(name), len(places))
                if len(places) > len(names):
                    names.append(name)
            if columns[name] in cells:
                raise ReplayError(f"{unit} {line}: two fields are named {quote(name)}; rename one")
            cells[columns[name]] = cell
        records.append(cells)
        lines.append(line)
    rows = [[cells.get(column, "") for column in range(len(names))] for cells in records]
    return FileTable(names, rows, lines, None, unit)


def _flatten(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Cell]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        elif isinstance(value, float):
            yield prefix + name, value
        elif isinstance(value, list):
            yield prefix + name, json.dumps(value, default=str)
        else:
            yield prefix + name, "" if value is None else str(value).strip()
