"""Keys that are made through the API, and what a caller may do."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from haversack.schema import limits
from haversack.schema.fields import ACCOUNT_ID, CAMPAIGN_ID, RequestBody, Text

Rights = Literal["read", "decide", "manage"]
# `keys` is the right to make and delete keys, which only an admin key has.
Permission = Literal["read", "decide", "manage", "keys"]


class IdPatterns:
    """A set of ids, given as ids and as beginnings that end in `*`."""

    def __init__(self, patterns: Sequence[str]) -> None:
        self.patterns = list(patterns)
        self._ids = frozenset(patterns)
        self._beginnings = tuple(pattern[:-1] for pattern in patterns if pattern.endswith("*"))

    def __contains__(self, identifier: str) -> bool:
        return identifier in self._ids or identifier.startswith(self._beginnings)


def _id_or_beginning(shape: str) -> AfterValidator:
    def check(pattern: str) -> str:
        if pattern != "*" and not re.fullmatch(shape, pattern.removesuffix("*")):
            raise ValueError("must be an id, or the beginning of one followed by *")
        return pattern

    return AfterValidator(check)


class ApiKeySettings(RequestBody):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"name": "acme portal", "rights": "read", "campaigns": ["spring-sale"], "accounts": ["acme", "acme:*"]}
            ]
        }
    )

    name: Text = Field(description="Shown in the record of changes.")
    rights: Rights = Field(description="`manage` reads and changes.")
    campaigns: list[Annotated[Text, _id_or_beginning(CAMPAIGN_ID)]] | None = Field(
        default=None,
        min_length=1,
        max_length=limits.MAX_KEY_PATTERNS,
        description="Only these. A final `*` matches any ending.",
    )
    accounts: list[Annotated[Text, _id_or_beginning(ACCOUNT_ID)]] | None = Field(
        default=None,
        min_length=1,
        max_length=limits.MAX_KEY_PATTERNS,
        description="Only these, and nothing of a campaign as a whole.",
    )


class ApiKey(BaseModel):
    id: str
    name: str
    rights: Rights
    campaigns: list[str] | None
    accounts: list[str] | None
    created_at: datetime


class NewApiKey(ApiKey):
    secret: str = Field(description="What callers send. It is shown only this once.")


class ApiKeyPage(BaseModel):
    keys: list[ApiKey]
    next_cursor: str | None


class Me(BaseModel):
    """What the caller's key allows."""

    name: str | None = Field(description="Null on a service with no keys.")
    permissions: list[Permission]
    campaigns: list[str] | None
    accounts: list[str] | None
    account_campaigns: list[str] | None = Field(description="With `accounts`: the first 100 campaigns that have one.")
