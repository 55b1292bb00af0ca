"""Rows and columns of text, out of CSV, JSON and Parquet as people save them."""

import csv
import io
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import islice
from typing import Any

from haversack.replay.reading.files import Records
from haversack.replay.request import ReplayError, fold, quote, suggest

DELIMITERS = ",;\t|"
# The header and the delimiter are looked for in this many rows.
OPENING_ROWS = 50
TOTALS = {"total", "totals", "grand total", "sum"}

# Text, or a number that JSON has already read.
Cell = str | float
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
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


def key(name: str) -> str:
    """The form in which the names of columns are compared."""
    return re.sub(r"[ _-]+", "_", fold(name))


def matches(name: str, pattern: str) -> bool:
    """Whether a name fits a pattern in which * stands for any text, and ? for one character."""
    return fnmatchcase(key(name), key(pattern).replace("[", "[[]"))


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(cell).removesuffix(".0")


def from_csv(text: str, reward: str, notes: list[str]) -> Table:
    """The table under the header, which is known by naming the reward or else by its width."""
    delimiter = max(DELIMITERS, key=lambda candidate: _plausibility(_opening(text, candidate), reward))
    header_row, header = _header(_opening(text, delimiter), reward)
    header = [header[0].removeprefix("#").strip(), *header[1:]]
    folded = [fold(name) for name in header]

    rows: list[list[Cell]] = []
    lines = []
    for number, cells in _rows(text, delimiter):
        is_comment = cells[0].startswith("#") and not any(cells[1:])
        is_header = cells[-1].casefold() == header[-1].casefold() and [fold(cell) for cell in cells] == folded
        if number <= header_row or is_comment or is_header:
            continue
        if any(cells[len(header) :]):
            raise ReplayError(
                f"row {number} has {len(cells)} cells and the header has {len(header)}; "
                f"put quotes around any value that contains {delimiter!r}"
            )
        rows.append([*cells[: len(header)], *[""] * (len(header) - len(cells))])
        lines.append(number)
    if rows and text.count('"') % 2 and any("\n" in str(cell) for cell in rows[-1]):
        raise ReplayError(f"row {lines[-1]} opens a quote that is never closed")
    if rows and fold(str(next(filter(None, rows[-1])))).rstrip(":") in TOTALS:
        notes.append(f"Row {lines.pop()} holds totals, and was left out.")
        rows.pop()
    if not rows:
        raise ReplayError("the file has no rows under its header")
    return Table(header, rows, lines, delimiter)


def from_records(objects: Records, unit: str) -> Table:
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
    return Table(names, rows, lines, None, unit)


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


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, numbered as a spreadsheet would."""
    number = 0
    try:
        for number, cells in enumerate(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1):
            if any(cells := [cell.strip() for cell in cells]):
                yield number, cells
    except csv.Error as error:
        raise ReplayError(f"row {number + 1} cannot be read, perhaps as a quote is never closed: {error}") from None


def _opening(text: str, delimiter: str) -> list[Row]:
    return list(islice(_rows(text[:100_000], delimiter), OPENING_ROWS)) or [(0, [""])]


def _header(rows: list[Row], reward: str) -> Row:
    widths = [sum(map(bool, cells)) for _, cells in rows]
    usual = sorted(widths)[len(widths) // 2]
    # An export may leave its index column unnamed.
    wide = [row for row, width in zip(rows, widths, strict=True) if width >= usual - 1 and (width > 1 or usual <= 1)]
    return next((row for row in wide if _names(row, reward)), wide[0])


def _names(row: Row, reward: str) -> bool:
    return any(key(reward) in key(cell) for cell in row[1])


def _plausibility(rows: list[Row], reward: str) -> tuple[bool, bool, int, int]:
    """How well a delimiter splits the opening rows. Decimal commas split rows evenly too, but not the header."""
    number, header = row = _header(rows, reward)
    alike = sum(len(cells) == len(header) for other, cells in rows if other > number)
    return len(header) > 1, _names(row, reward), alike, len(header)
