"""Exact amounts: integers that count 1e-15ths, split in two for Lua (see store/ledger/lua/amounts.lua)."""

import math
from collections.abc import Iterable
from decimal import Context, Decimal
from functools import lru_cache

PLACES = 15
ONE: int = 10**PLACES

Amounts = tuple[int, ...]  # one per resource
Split = tuple[int | float, ...]  # whole, fraction, whole, fraction, ...; Lua gives a float past 2**63

_EXACT = Context(prec=50)


@lru_cache(maxsize=4096)
def exact(number: float) -> int:
    """The decimal that the caller wrote, not the binary fraction nearest to it."""
    return round(Decimal(repr(number)).scaleb(PLACES, _EXACT))


def inexact(amounts: Iterable[int]) -> list[float]:
    return [amount / ONE for amount in amounts]


def as_decimal(amount: int) -> str:
    """Exact, with no exponent."""
    whole, fraction = divmod(abs(amount), ONE)
    return f"{'-' * (amount < 0)}{whole}.{fraction:0{PLACES}}".rstrip("0").removesuffix(".")


def rounded_down(amounts: Amounts) -> list[float]:
    """The largest numbers that, read exactly, are within these amounts: limits that numpy can compare against."""
    return list(map(_rounded_down, amounts))


def _rounded_down(amount: int) -> float:
    number = amount / ONE
    # A decimal of up to 15 digits reads back as it is, and most amounts are that short.
    is_short = amount < 10**24 and not amount % 10**9
    return number if is_short or exact(number) <= amount else math.nextafter(number, 0)


def split(amounts: Iterable[int]) -> Split:
    return tuple([part for amount in amounts for part in divmod(amount, ONE)])


@lru_cache(maxsize=1024)
def split_hold(hold: Amounts) -> Split:
    """Holds repeat."""
    return split(hold)


def join(parts: Split) -> Amounts:
    return tuple([int(parts[i]) * ONE + int(parts[i + 1]) for i in range(0, len(parts), 2)])


def roughly(parts: Split) -> list[float]:
    """Within a rounding error, which is near enough for pacing."""
    if len(parts) == 2:  # one resource is usual, and this runs several times for each account that is played
        return [parts[0] + parts[1] / ONE]
    return [parts[i] + parts[i + 1] / ONE for i in range(0, len(parts), 2)]
