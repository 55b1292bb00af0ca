"""Every error that a call raises.

HaversackError
    InvalidError
    AccessError
    NotFoundError
    ConflictError
    ServiceError
        UnavailableError
"""


class HaversackError(Exception):
    """`code` is stable, and `message` names the cause."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


class InvalidError(HaversackError):
    """The request is malformed or too large. Nothing changed."""


class AccessError(HaversackError):
    """The key is missing, unknown or of the wrong kind, or the call is beyond its scope."""


class NotFoundError(HaversackError):
    """There is no such campaign, account or decision."""


class ConflictError(HaversackError):
    """The request contradicts what is stored. Nothing changed."""


class ServiceError(HaversackError):
    """The fault is not the caller's. A write may or may not have happened."""


class UnavailableError(ServiceError):
    """The service was unreachable, silent or overloaded for as long as the deadline allowed."""


_BY_STATUS: dict[int, type[HaversackError]] = {
    **dict.fromkeys((400, 413, 422), InvalidError),
    **dict.fromkeys((401, 403), AccessError),
    404: NotFoundError,
    409: ConflictError,
    # The service itself sends only 503. The others come from proxies in front of it.
    **dict.fromkeys((408, 429, 502, 503, 504), UnavailableError),
}

_BY_CODE: dict[str, type[HaversackError]] = {
    **dict.fromkeys(("unknown_campaign", "unknown_account", "unknown_decision"), NotFoundError),
    **dict.fromkeys(
        (
            "conflicting_decision",
            "conflicting_feedback",
            "conflicting_batch",
            "nothing_played",
            "newer_format",
            "campaign_too_large",
        ),
        ConflictError,
    ),
    **dict.fromkeys(
        ("overloaded", "store_unavailable", "replicas_behind", "campaign_failed", "misconfigured"), UnavailableError
    ),
    "out_of_scope": AccessError,
    "internal_error": ServiceError,
}


def call_error(status: int, code: str, message: str) -> HaversackError:
    return _BY_STATUS.get(status, ServiceError)(code, message)


def item_error(code: str, message: str) -> HaversackError:
    """An item of a batch has no status of its own."""
    return _BY_CODE.get(code, InvalidError)(code, message)
