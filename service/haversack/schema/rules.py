"""The rules of serving, as settings."""

import re
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from haversack.schema import limits
from haversack.schema.fields import Number, RequestBody, Whole, distinct

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: list[Weekday] = list(get_args(Weekday))


class FrequencyCap(RequestBody):
    """At most so many plays for one `user`, in a window that opens at the first."""

    plays: Annotated[int, Field(strict=True, ge=1, le=limits.MAX_HORIZON), Whole]
    window_s: Annotated[Number, Field(gt=0, le=limits.MAX_SECONDS)]


def _null_as_empty(given: Any) -> Any:
    return [] if given is None else given


def _distinct_windows(caps: list[FrequencyCap]) -> list[FrequencyCap]:
    if len({f"{cap.window_s:.12g}" for cap in caps}) < len(caps):
        raise ValueError("lists one window_s twice")
    return caps


FrequencyCaps = Annotated[
    list[FrequencyCap],
    Field(max_length=limits.MAX_FREQUENCY_CAPS),
    BeforeValidator(_null_as_empty),
    AfterValidator(_distinct_windows),
]


def _time_of_day(text: str) -> str:
    if not re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]|24:00", text):
        raise ValueError("must be a time of day from '00:00' to '24:00'")
    return text


TimeOfDay = Annotated[str, Field(strict=True, examples=["08:00"]), AfterValidator(_time_of_day)]


class HourRange(RequestBody):
    """In the campaign's zone. With `to` before `from`, it opens on each of the days and closes on the next."""

    model_config = ConfigDict(serialize_by_alias=True)

    days: Annotated[list[Weekday], Field(min_length=1), AfterValidator(distinct)] = WEEKDAYS
    opens: TimeOfDay = Field(default="00:00", alias="from")
    closes: TimeOfDay = Field(default="24:00", alias="to")

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.opens in (self.closes, "24:00"):
            raise ValueError("from must be before 24:00 and differ from to; a whole day is from 00:00 to 24:00")
        return self

    def in_minutes(self) -> tuple[tuple[int, ...], int, int]:
        opens, closes = (60 * int(time[:2]) + int(time[3:]) for time in (self.opens, self.closes))
        return tuple(map(WEEKDAYS.index, self.days)), opens, closes


def hour_range(days: tuple[int, ...], opens: int, closes: int) -> dict[str, Any]:
    """As a caller would give what `in_minutes` gave."""
    start, end = (f"{minutes // 60:02}:{minutes % 60:02}" for minutes in (opens, closes))
    return {"days": [WEEKDAYS[day] for day in days], "from": start, "to": end}


HourRanges = Annotated[list[HourRange], Field(max_length=limits.MAX_HOUR_RANGES), BeforeValidator(_null_as_empty)]
