"""The client of Haversack. The shapes of requests and answers are in `haversack_client.types`."""

from haversack_client import types
from haversack_client._clients import AsyncClient, Client
from haversack_client._errors import (
    AccessError,
    ConflictError,
    HaversackError,
    InvalidError,
    NotFoundError,
    ServiceError,
    UnavailableError,
)

__all__ = [
    "AccessError",
    "AsyncClient",
    "Client",
    "ConflictError",
    "HaversackError",
    "InvalidError",
    "NotFoundError",
    "ServiceError",
    "UnavailableError",
    "types",
]
