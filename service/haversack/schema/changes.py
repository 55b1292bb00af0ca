"""The record of changes."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

Action = Literal["create", "change", "delete", "credit", "refund", "forget", "restart_lift"]


class RecordedChange(BaseModel):
    time: datetime
    key: str | None = Field(description="Its name: `admin` for an admin key, and null on a service with no keys.")
    action: Action
    account: str | None = None
    arm: str | None = None
    before: dict[str, Any] = Field(description="The fields that changed. Of a long list, only the items that did.")
    after: dict[str, Any]


class ChangePage(BaseModel):
    changes: list[RecordedChange] = Field(description="Newest first.")
    next_cursor: str | None
