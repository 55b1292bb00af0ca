"""Stored arms. These are msgspec structs, as a decision's arms are, so that both are read by the same rules."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType

from haversack.schema import limits
from haversack.schema.decisions import AccountIds, Amounts, Group, Id, Out, Request, Targeting, Value, Values, Vector

ArmOrder = Literal["id", "plays", "reward"]
# Beside the reasons in `explain`: the round was held out, or its session kept another arm.
Absence = Literal[Out, "held_out", "session_kept_its_arm"]


class ArmChange(Request, kw_only=True):
    """Fields left out stay as they are, and so do features that are not named. null clears one."""

    features: Vector | str | Values | UnsetType | None = UNSET
    max_consumption: Amounts | UnsetType | None = UNSET
    accounts: AccountIds | UnsetType = UNSET
    value: Value | UnsetType = UNSET
    group: Group | UnsetType | None = UNSET
    targeting: Targeting | UnsetType | None = UNSET
    paused: bool | UnsetType = UNSET


class ArmSettings(ArmChange, kw_only=True):
    """An arm to store."""

    id: Id


class NewArms(Request):
    arms: Annotated[list[ArmSettings], Meta(min_length=1, max_length=limits.MAX_BATCH)]


class StoredArm(Struct):
    id: str
    features: Vector | str | Values | None
    max_consumption: Amounts | None
    accounts: list[str]
    value: float
    group: str | None
    targeting: Targeting
    paused: bool
    plays: Annotated[int, Meta(description="Since it was first stored.")]
    reward: float
    warnings: Annotated[list[str], Meta(description="In a dry run: what would keep it out.")] | UnsetType = UNSET


class ArmPage(Struct):
    arms: list[StoredArm]
    next_cursor: str | None
    total: Annotated[int, Meta(description="On all pages.")]


class Delivery(Struct):
    """What became of an arm, or of an account's best arm, in a sample of recent rounds."""

    since: Annotated[datetime | None, Meta(description="The time of the oldest round in the sample.")]
    rounds: Annotated[int, Meta(description="In the sample.")]
    offered: Annotated[int, Meta(description="The sum of `played`, `outscored` and all of `left_out`.")]
    played: int
    outscored: int
    left_out: Annotated[dict[Absence, int], Meta(description="By reason, the most frequent first.")]
    accounts: Annotated[dict[str, int], Meta(description="For an arm: how often each account kept it out.")]
