"""Loops that numba compiles, in place of dozens of numpy calls that cost a microsecond each however small the arrays.

A compiled function must be given its tuned constants, and may call only those of its own file: numba keeps the machine
code on disk, and makes it again only when that file changes.
"""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar, get_type_hints

import numba
from numba import types

from haversack.arrays import Floats, Indices

# Arrays with their number of axes, for a compiled function's arguments. It may only read them, in any layout.
Floats1 = Annotated[Floats, types.Array(types.float64, 1, "A", readonly=True)]
Floats2 = Annotated[Floats, types.Array(types.float64, 2, "A", readonly=True)]
Floats3 = Annotated[Floats, types.Array(types.float64, 3, "A", readonly=True)]
Indices1 = Annotated[Indices, types.Array(types.intp, 1, "A", readonly=True)]
Indices2 = Annotated[Indices, types.Array(types.intp, 2, "A", readonly=True)]
Indices3 = Annotated[Indices, types.Array(types.intp, 3, "A", readonly=True)]
# These must be contiguous, which lets a long loop take several numbers at a step.
Dense2 = Annotated[Floats, types.Array(types.float64, 2, "C", readonly=True)]
Dense3 = Annotated[Floats, types.Array(types.float64, 3, "C", readonly=True)]
# These it fills. Where a loop runs for every request, that is quicker than returning an array.
Out1 = Annotated[Floats, types.Array(types.float64, 1, "C")]
Out2 = Annotated[Floats, types.Array(types.float64, 2, "C")]
Out3 = Annotated[Floats, types.Array(types.float64, 3, "C")]
OutIndices = Annotated[Indices, types.Array(types.intp, 1, "C")]

_SCALARS = {bool: types.boolean, float: types.float64, int: types.intp}
# Division and sums are as numpy's: by 0 without an error, and in any order. A wrong index raises.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc"}, "boundscheck": True}

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """For the annotated types and no others, at import, so that no request ever waits for the compiler."""
    hints = get_type_hints(function, include_extras=True)
    del hints["return"]
    signature = tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints.values())
    result: Any
    try:
        result = numba.njit([signature], cache=True, **_OPTIONS)(function)
    except (OSError, RuntimeError):  # no folder can be written
        result = numba.njit([signature], **_OPTIONS)(function)
    return result  # type: ignore[no-any-return]
