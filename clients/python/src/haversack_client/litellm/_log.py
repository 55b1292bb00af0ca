import logging
import time
from functools import lru_cache

log = logging.getLogger("haversack_client.litellm")

# An outage would otherwise write a line for every request.
COMPLAIN_EVERY_S = 10.0

_quiet_until: dict[str, float] = {}


@lru_cache(maxsize=1024)
def say_once(message: str) -> None:
    """For a fault in the gateway's settings, which every request would meet."""
    log.error(message)


def complain(message: str, cause: object) -> None:
    """For trouble that lasts."""
    if time.monotonic() >= _quiet_until.get(message, 0):
        _quiet_until[message] = time.monotonic() + COMPLAIN_EVERY_S
        log.error("%s: %s", message, cause)
