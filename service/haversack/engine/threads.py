"""Keeping heavy mathematics off the event loop."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

# Past about this many multiplications, numpy works in a thread and the loop serves others. A thread costs about a
# millisecond of fighting for the interpreter, and this is some ten.
INLINE_WORK = 10**8


async def compute(work: float, function: Callable[[], Result]) -> Result:
    return function() if work < INLINE_WORK else await asyncio.to_thread(function)
