"""The table in a CSV file, without the titles, comments and totals around it."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from operator import attrgetter
from statistics import median_high
from typing import NamedTuple

from haversack.replay.errors import ReplayError
from haversack.replay.names import key, normalised
from haversack.replay.reading.table import Cell, FileTable

DELIMITERS = ",;\t|"
# The header is looked for in this many rows.
OPENING_ROWS = 50
TOTALS = {"total", "totals", "grand total", "sum"}


class _HeaderRow(NamedTuple):
    fit: tuple[int, ...]  # greater when the delimiter splits the header and the rows below it more convincingly
    delimiter: str
    number: int
    names: list[str]


def read(text: str, reward: str, notes: list[str]) -> FileTable:
    lines = io.StringIO(text).readlines()
    # csv.Sniffer gives up on a file with a title, so each delimiter is tried on the header.
    _, delimiter, header_row, header = max((_header(lines, each, reward) for each in DELIMITERS), key=attrgetter("fit"))
    header = [header[0].removeprefix("#").strip(), *header[1:]]
    folded = [name.casefold() for name in header]

    rows: list[list[Cell]] = []
    numbers = []
    for number, cells, source in _rows(lines, delimiter):
        if len(source) > 1 and not _is_well_quoted(source, delimiter):
            raise ReplayError(f"row {number} opens a quote that is never closed; write a quote inside a cell as two")
        is_comment = cells[0].startswith(("#", "```")) and len(cells) == 1 < len(header)
        is_header = [cell.casefold() for cell in cells] == folded
        if number <= header_row or is_comment or is_header:
            continue
        if any(cells[len(header) :]):
            raise ReplayError(
                f"row {number} has {len(cells)} cells and the header has {len(header)}; "
                f"put quotes around any value that contains {delimiter!r}"
            )
        rows.append([*cells[: len(header)], *[""] * (len(header) - len(cells))])
        numbers.append(number)
    if rows and normalised(str(next(filter(None, rows[-1])))).rstrip(":") in TOTALS:
        notes.append(f"Row {numbers.pop()} holds totals, and was left out.")
        rows.pop()
    if not rows:
        raise ReplayError("the file has no rows under its header")
    return FileTable(header, rows, numbers, delimiter)


def _rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str], list[str]]]:
    """The rows that are not blank, each with its number in a spreadsheet, its cells, and the lines that it spans."""
    csv.field_size_limit(2**31 - 1)
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    for number, cells in enumerate(reader, 1):
        if any(cells := [cell.strip() for cell in cells]):
            yield number, cells, lines[start : reader.line_num]
        start = reader.line_num


def _is_well_quoted(lines: list[str], delimiter: str) -> bool:
    """A stray quote would swallow the rows up to the next one without a trace."""
    unpadded = [re.sub(f'" +(?=[{delimiter}\n])', '"', line) for line in lines]
    try:
        return bool(list(csv.reader(unpadded, delimiter=delimiter, skipinitialspace=True, strict=True)))
    except csv.Error:
        return False


def _header(lines: list[str], delimiter: str, reward: str) -> _HeaderRow:
    """The first full row that names the reward, or else the first full row."""
    rows = [row[:2] for row in islice(_rows(lines, delimiter), OPENING_ROWS)] or [(0, [""])]
    usual = median_high(sum(map(bool, cells)) for _, cells in rows)
    # An export may leave its index column unnamed, so a full row may lack one cell.
    full = [row for row in rows if sum(map(bool, row[1])) >= max(usual - 1, min(usual, 2))]
    naming = [row for row in full if any(key(reward) in key(cell) for cell in row[1])]
    number, header = (naming or full)[0]
    alike = sum(len(cells) == len(header) for other, cells in rows if other > number)
    return _HeaderRow((len(header) > 1, bool(naming), alike, len(header)), delimiter, number, header)
