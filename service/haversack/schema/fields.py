"""The kinds of value that settings are made of."""

import re
from datetime import date, datetime, timedelta
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from haversack.schema import limits

CAMPAIGN_ID = r"^[A-Za-z0-9._-]{1,128}$"
ACCOUNT_ID = r"^[A-Za-z0-9._:@-]{1,128}$"
MACHINE_ZONES = ("localtime", "posixrules")


class RequestBody(BaseModel):
    model_config = ConfigDict(extra="forbid")


def _integer_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _whole_float_as_integer(value: Any) -> Any:
    return int(value) if type(value) is float and value.is_integer() else value


def _category_as_text(value: Any) -> Any:
    return str(value).lower() if type(value) in (int, bool) else value


def _reachable_by_url(identifier: str) -> str:
    if identifier in (".", ".."):
        raise ValueError("cannot be '.' or '..', which URLs drop from a path")
    return identifier


def distinct(values: list[str]) -> list[str]:
    seen: set[str] = set()
    for value in values:
        if value in seen:
            raise ValueError(f"lists {value!r} twice")
        seen.add(value)
    return values


def _known_zone(name: str) -> str:
    if name.lower() in MACHINE_ZONES:
        raise ValueError(f"{name!r} differs from machine to machine; give an IANA time zone, such as 'Europe/Berlin'")
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not an IANA time zone, such as 'Europe/Berlin'") from None
    return name


def _plausible_year(time: datetime) -> datetime:
    if not 1971 <= time.year <= 2200:
        raise ValueError("must be in the years 1971 to 2200")
    return time


def _more_than_a_date(value: Any) -> Any:
    """As an end, a date alone may mean that day's first moment or its last."""
    if not (isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value)):
        return value
    following = _plausible_year(datetime.fromisoformat(value)).date() + timedelta(1)
    raise ValueError(f"needs a time: '{following}T00:00' includes {value}, and '{value}T00:00' ends before it")


def _date_or_time(text: str) -> date:
    try:
        return date.fromisoformat(text) if len(text) <= len("2026-12-01") else datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("must be like 2026-12-01 or 2026-12-01T08:00:00Z; in a URL, write + as %2B") from None


def refuse_fixed(given: Any, at_creation: type[RequestBody], changeable: type[RequestBody], path: str = "") -> Any:
    for name in given if isinstance(given, dict) else ():
        if name in at_creation.model_fields and name not in changeable.model_fields:
            raise ValueError(f"{path}{name} is fixed at creation, and cannot be changed")
    return given


def flight_in(zone: str, *times: datetime | None) -> tuple[datetime | None, datetime | None]:
    """A start and an end, each read in the zone unless it has an offset."""
    start, end = (time if time is None or time.tzinfo else time.replace(tzinfo=ZoneInfo(zone)) for time in times)
    if start and end and start.timestamp() >= end.timestamp():
        raise ValueError("ends_at must be after starts_at")
    return start, end


_IN_URLS = BeforeValidator(_integer_as_text), AfterValidator(_reachable_by_url)

CampaignId = Annotated[str, Field(strict=True, pattern=CAMPAIGN_ID), *_IN_URLS]
AccountId = Annotated[str, Field(strict=True, pattern=ACCOUNT_ID), *_IN_URLS]
Text = Annotated[str, Field(strict=True, min_length=1, max_length=limits.MAX_NAME)]
Zone = Annotated[Text, AfterValidator(_known_zone)]
ArmId = Annotated[Text, BeforeValidator(_integer_as_text, json_schema_input_type=Text | int)]
ArmIds = Annotated[list[ArmId], Field(min_length=1, max_length=limits.MAX_ARMS), AfterValidator(distinct)]
Category = Annotated[Text, BeforeValidator(_category_as_text, json_schema_input_type=Text | int | bool)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Amount = Annotated[Number, Field(ge=0, le=limits.MAX_AMOUNT)]
Share = Annotated[Number, Field(ge=0, le=1)]
Flag = Annotated[bool, Field(strict=True)]
Time = Annotated[datetime, AfterValidator(_plausible_year)]
DateOrTime = Annotated[datetime | date, BeforeValidator(_date_or_time)]
End = Annotated[Time, BeforeValidator(_more_than_a_date)]
Whole = BeforeValidator(_whole_float_as_integer)
Horizon = Annotated[int, Field(strict=True, ge=1, le=limits.MAX_HORIZON), Whole]
Width = Annotated[int, Field(strict=True, ge=1, le=limits.MAX_FEATURES), Whole]
