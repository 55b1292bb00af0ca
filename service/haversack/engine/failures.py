"""Logging failures that may repeat with every request."""

import logging
import time
from functools import lru_cache

log = logging.getLogger(__name__)


def log_failure(message: str) -> None:
    """Log the exception at hand, unless the same message went out in this minute."""
    _log_once(message, int(time.monotonic() // 60))


@lru_cache(maxsize=1024)
def _log_once(message: str, _minute: int) -> None:
    log.exception(message)
