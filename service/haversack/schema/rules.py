"""The rules of serving, as settings."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from haversack.schema import limits
from haversack.schema.fields import Number, Settings, Whole


class FrequencyCap(Settings):
    """At most so many plays for one `user`, in a window that opens at the first."""

    plays: Annotated[int, Field(strict=True, ge=1, le=limits.MAX_HORIZON), Whole]
    window_s: Annotated[Number, Field(gt=0, le=limits.MAX_SECONDS)]


def _null_as_none(given: Any) -> Any:
    return [] if given is None else given


def _distinct_windows(caps: list[FrequencyCap]) -> list[FrequencyCap]:
    if len({f"{cap.window_s:.12g}" for cap in caps}) < len(caps):
        raise ValueError("lists one window_s twice")
    return caps


FrequencyCaps = Annotated[
    list[FrequencyCap],
    Field(max_length=limits.MAX_FREQUENCY_CAPS),
    BeforeValidator(_null_as_none),
    AfterValidator(_distinct_windows),
]
