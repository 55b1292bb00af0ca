"""The numbers in a table's columns, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from itertools import chain

import numpy as np

from haversack.arrays import Floats
from haversack.features.values import MAX_NUMBER
from haversack.replay.errors import quote
from haversack.replay.names import normalised
from haversack.replay.reading.table import Cell, FileTable

BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "\\n"}
FLAGS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
CURRENCY = re.compile(r" ?[$€£¥₹] ?(?!\d)|(?<!\d)[$€£¥₹]")
# By the decimal mark. Digits are grouped in threes, or in twos as in India.
NUMBER = {
    mark: re.compile(rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d?\d?([{gap}]\d\d\d?)*[{gap}]\d\d\d)([{mark}]\d*)?(e[-+]?\d+)?")
    for mark, gap in ((".", ", '"), (",", ". '"))
}


class Numbers:
    def __init__(self, table: FileTable, decimal: str | None) -> None:
        self._table, self._decimal = table, decimal

    def share(self, column: int) -> float:
        """The share of a column's filled cells that are numbers."""
        if self._plain(cells := self._table.cells(column)) is not None:
            return 1.0
        filled = [cell for cell in cells if not is_blank(cell)]
        return sum(map(looks_numeric, filled)) / len(filled) if filled else 0.0

    def read(self, column: int, *, optional: bool = False, advice: str = "") -> Floats:
        """A column's values, with NaN for the blanks of an optional one."""
        if (plain := self._plain(cells := self._table.cells(column))) is not None:
            return plain
        mark = self._decimal or _evident_mark(cells) or self._mark_of_file(column, cells)
        values = [_parse(cell, mark) for cell in cells]
        for row, (cell, value) in enumerate(zip(cells, values, strict=True)):
            if value is None and not is_blank(cell):
                cause = f"a number with the decimal mark {mark!r}" if looks_numeric(cell) else "a number"
                raise self._table.error(row, column, f"{quote(str(cell))} is not {cause}{advice}")
            if value is None and not optional:
                raise self._table.error(row, column, "the number is missing; fill it in, with 0 if there was none")
            if value and abs(value) > MAX_NUMBER:
                raise self._table.error(row, column, f"{cell} is too large; the limit is {MAX_NUMBER:g}")
        return np.array(values, float)

    def _plain(self, cells: list[Cell]) -> Floats | None:
        """The fast path, for a column that numpy can read and that cannot have decimal commas."""
        with suppress(ValueError):
            values = np.array(cells, float)
            is_valid = (np.abs(values) <= MAX_NUMBER).all() and "_" not in "".join(map(str, cells))
            has_point = any(isinstance(cell, float) or _parse(cell, ",") is None for cell in cells)
            if is_valid and has_point and self._decimal != ",":
                return values
        return None

    def _mark_of_file(self, column: int, cells: list[Cell]) -> str:
        """For a column whose own cells fit either decimal mark."""
        row = next((row for row, cell in enumerate(cells) if _is_ambiguous(cell)), None)
        if row is None:
            return "."
        if mark := _evident_mark(chain.from_iterable(self._table.rows)):
            return mark
        if self._table.delimiter in (",", None) and "," not in str(cells[row]):
            return "."
        readings = f"{_parse(cells[row], '.'):g} or {_parse(cells[row], ','):g}"
        cause = f"{quote(str(cells[row]))} may be {readings}; pass --decimal . or --decimal ,"
        raise self._table.error(row, column, cause)


def is_blank(cell: Cell) -> bool:
    return math.isnan(cell) if isinstance(cell, float) else cell.casefold() in BLANKS


def looks_numeric(cell: Cell) -> bool:
    return _parse(cell, ".") is not None or _parse(cell, ",") is not None


def _is_ambiguous(cell: Cell) -> bool:
    point, comma = _parse(cell, "."), _parse(cell, ",")
    return None not in (point, comma) and point != comma


def _evident_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark under which more of the cells are numbers."""
    lead = sum((_parse(cell, ",") is None) - (_parse(cell, ".") is None) for cell in cells)
    return "." if lead > 0 else "," if lead < 0 else None


@lru_cache(maxsize=1 << 16)
def _parse(cell: Cell, mark: str) -> float | None:
    if isinstance(cell, float):
        return None if math.isnan(cell) else cell
    text = CURRENCY.sub("", cell.lower() if cell.isascii() else normalised(cell))
    text = re.sub(r"^\((.*)\)$|^(\d.*)-$", r"-\1\2", text)  # (5) and 5- are how accountants write -5
    if not NUMBER[mark].fullmatch(digits := text.removesuffix("%").rstrip()):
        return FLAGS.get(text)
    value = float(re.sub(rf"[^-+\de{mark}]", "", digits).replace(",", "."))
    return value / 100 if text.endswith("%") else value
