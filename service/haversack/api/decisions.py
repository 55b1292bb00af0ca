"""/decide, /feedback and their batch forms, from bytes to bytes."""

from collections.abc import Callable
from functools import partial
from typing import Any

from haversack.api.guessing import DecideParser
from haversack.api.metrics import Metrics
from haversack.api.parsing import Parser
from haversack.api.responses import encode, unexpected
from haversack.engine.worker import TURNED_AWAY, Engine, turn_away
from haversack.errors import HaversackError, UnavailableError
from haversack.schema.decisions import FeedbackRequest

Respond = Callable[[bytes | HaversackError], None]
# It either raises or, at once or later, responds.
Handler = Callable[[bytes, Respond], None]


def decision_handlers(engine: Engine, metrics: Metrics) -> dict[str, Handler]:
    """By path."""
    handlers: dict[str, Handler] = {}
    for path, parser, count in (
        ("/decide", DecideParser(), metrics.count_decisions),
        ("/feedback", Parser(FeedbackRequest), metrics.count_feedback),
    ):
        route = _Route(engine, parser, count)
        handlers[path], handlers[f"{path}/batch"] = route.one, route.batch
    return handlers


class _Route:
    def __init__(self, engine: Engine, parser: Parser[Any], count: Callable[[list[Any]], None]) -> None:
        self._engine = engine
        self._parser = parser
        self._count = count

    def one(self, body: bytes, respond: Respond) -> None:
        self._engine.submit([self._parser.one(body)], partial(self._respond, respond, False))

    def batch(self, body: bytes, respond: Respond) -> None:
        if self._engine.has_room:
            self._engine.submit(self._parser.batch(body), partial(self._respond, respond, True))
        else:
            turn_away(1, partial(self._respond, respond, True))

    def _respond(self, respond: Respond, is_batch: bool, answers: list[Any]) -> None:
        if answers and answers[0] is TURNED_AWAY:  # which counts only as a 503
            return respond(TURNED_AWAY)
        result: bytes | HaversackError
        try:
            self._count(answers)
            if not is_batch:
                result = answers[0] if isinstance(answers[0], HaversackError) else encode(answers[0])
            elif answers and all(isinstance(answer, UnavailableError) for answer in answers):
                result = answers[0]
            else:
                result = encode({"results": answers})
        except Exception:
            result = unexpected()
        return respond(result)
