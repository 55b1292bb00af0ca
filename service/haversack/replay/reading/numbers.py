"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from haversack.arrays import Floats
from haversack.features.values import MAX_NUMBER
from haversack.replay.reading.table import Cell, Table
from haversack.replay.request import fold, quote

BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "\\n"}
FLAGS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
CURRENCY = re.compile(r"^([-+]?)[$€£¥₹] ?| ?[$€£¥₹]$")
# By the decimal mark. Groups are of three digits, or of two as in India.
NUMBER = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{group} '’]\d{{2,3}})*[{group} '’]\d{{3}})?([{mark}]\d*)?(e[-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


class Numbers:
    """Reads the numbers of a table. A column's decimal mark is the one that all its cells can have."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self._table, self._decimal = table, decimal

    def share(self, column: int) -> float:
        """How many of a column's filled cells are numbers."""
        cells = self._table.cells(column)
        if self._quickly(cells) is not None:
            return 1.0
        filled = [cell for cell in cells if not is_blank(cell)]
        return sum(_readings(cell) != (None, None) for cell in filled) / len(filled) if filled else 0.0

    def read(self, column: int, *, optional: bool = False, advice: str = "") -> Floats:
        """A column's values, with NaN for the blanks of an optional one."""
        cells = self._table.cells(column)
        if (plain := self._quickly(cells)) is not None:
            return plain
        mark = self._mark(column, cells)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            value = _readings(cell)[".,".index(mark)]
            if value is not None and abs(value) <= MAX_NUMBER:
                values[row] = value
            elif value is not None:
                raise self._table.error(row, column, f"{cell} is too large; the limit is {MAX_NUMBER:g}")
            elif not is_blank(cell):
                cause = "a number" if _readings(cell) == (None, None) else f"a number with the decimal mark {mark!r}"
                raise self._table.error(row, column, f"{quote(str(cell))} is not {cause}{advice}")
            elif not optional:
                raise self._table.error(row, column, "the number is missing; fill it in, with 0 if there was none")
        return values

    def lacks_header(self) -> bool:
        """Whether the header looks like one more row: it has a number wherever the first row has."""
        pairs = zip(self._table.names, self._table.rows[0], strict=True)
        above = [_readings(name) != (None, None) for name, cell in pairs if _readings(cell) != (None, None)]
        return self._table.delimiter is not None and bool(above) and all(above)

    def _quickly(self, cells: list[Cell]) -> Floats | None:
        """The values of a column that a program wrote, with a decimal point that is beyond doubt."""
        try:
            values = np.array(cells, float)
        except ValueError:
            return None
        if self._decimal == "," or not (np.abs(values) <= MAX_NUMBER).all() or "_" in "".join(map(str, cells)):
            return None
        return values if any(isinstance(cell, float) or _readings(cell)[1] is None for cell in cells) else None

    def _mark(self, column: int, cells: list[Cell]) -> str:
        if mark := self._decimal or _evident_mark(cells):
            return mark
        doubtful = next((row for row, cell in enumerate(cells) if len(set(_readings(cell))) > 1), None)
        if doubtful is None:
            return "."
        if mark := _evident_mark(cell for row in self._table.rows for cell in row):
            return mark
        if self._table.delimiter in (",", None) and "," not in str(cells[doubtful]):
            return "."
        point, comma = _readings(cells[doubtful])
        cause = f"{quote(str(cells[doubtful]))} may be {point:g} or {comma:g}; pass --decimal . or --decimal ,"
        raise self._table.error(doubtful, column, cause)


def is_blank(cell: Cell) -> bool:
    return math.isnan(cell) if isinstance(cell, float) else len(cell) < 5 and cell.casefold() in BLANKS


def _evident_mark(cells: Iterable[Cell]) -> str | None:
    """The mark of most of the cells that can be read only one way."""
    pairs = [_readings(cell) for cell in cells]
    points = sum(point is not None and comma is None for point, comma in pairs)
    commas = sum(point is None and comma is not None for point, comma in pairs)
    return "," if commas > points else "." if points else None


@lru_cache(maxsize=1 << 16)
def _readings(cell: Cell) -> tuple[float | None, float | None]:
    """A cell's value with a decimal point, and with a decimal comma."""
    if isinstance(cell, float):
        return (None, None) if math.isnan(cell) else (cell, cell)
    text = (cell.lower() if cell.isascii() else fold(cell).replace("−", "-")).removeprefix("'")
    if text in FLAGS:
        return FLAGS[text], FLAGS[text]
    if text.startswith('="') and text.endswith('"'):  # how exports keep a spreadsheet from reformatting a value
        text = text[2:-1]
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    elif text.endswith("-") and text[:1].isdigit():  # as SAP writes it
        text = "-" + text[:-1]
    percent = text.endswith("%")
    text = CURRENCY.sub(r"\1", text.removesuffix("%").rstrip())
    return _value(text, ".", percent), _value(text, ",", percent)


def _value(text: str, mark: str, percent: bool) -> float | None:
    if not NUMBER[mark].fullmatch(text):
        return None
    try:
        value = float(re.sub(rf"[^-+\de{mark}]", "", text).replace(",", "."))
    except ValueError:
        return None
    return value / 100 if percent else value
