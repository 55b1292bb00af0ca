"""The one answer that the client makes itself."""

from typing import Literal, NotRequired

from haversack_client.types._answers import Slot


class Fallback(Slot):
    """The caller's own arm, because the service was away. No budget is held for it, and its spend is not booked."""

    reason: Literal["service_away"]
    phase: None
    round: None
    slots: NotRequired[list[Slot]]
    fallback: Literal[True]
    holds_budget: Literal[False]
    cause: str
