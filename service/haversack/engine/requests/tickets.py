"""Requests that wait for their campaign's next batch."""

from collections.abc import Callable
from typing import Any, Generic, TypeAlias, TypeVar

from msgspec import Struct

from haversack.store.ledger.calls import Copy

Request = TypeVar("Request")

# Hears a result or a HaversackError for each request of a call, in order. It must not raise.
Hear: TypeAlias = Callable[[list[Any]], None]


class Ticket(Struct):
    """The answers to one call, which may have many requests."""

    answers: list[Any]
    open: int
    issued_at: float  # by the monotonic clock
    hear: Hear
    explained: int = 0  # how many of the requests ask for explanations

    @property
    def is_lone(self) -> bool:
        return len(self.answers) == 1


class Waiting(Struct, Generic[Request], eq=False):
    request: Request
    ticket: Ticket
    place: int
    attempts: int = 0
    answered: bool = False
    is_aside: bool = False  # it has left its queue until the archive answers
    copies: tuple[Copy, ...] = ()  # what the archive gave

    def answer(self, answer: object) -> None:
        ticket, self.answered = self.ticket, True
        ticket.answers[self.place] = answer
        ticket.open -= 1
        if not ticket.open:
            ticket.hear(ticket.answers)
