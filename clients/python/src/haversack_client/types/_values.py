"""What a request may hold beside JSON's own values."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, Protocol, TypeAlias
from uuid import UUID


class Array(Protocol):
    """An array or scalar of numpy, or of any library like it."""

    def tolist(self) -> Any: ...


Id: TypeAlias = str | int | UUID | Array
Number: TypeAlias = float | Decimal | Array
Amounts: TypeAlias = Mapping[str, Number]
Values: TypeAlias = Mapping[str, Number | str | bool | Sequence[Number | str | bool] | None]
# Text is base64 of little-endian float32.
Vector: TypeAlias = Sequence[Number] | Array | str
Time: TypeAlias = datetime | str
