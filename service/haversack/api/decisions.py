"""/decide, /feedback and their batch forms. They are plain ASGI, since FastAPI's parsing costs more than a decision."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from haversack.api.metrics import Metrics
from haversack.api.parsing import Parser
from haversack.api.permissions import Caller, screen
from haversack.api.responses import error_response, json_response
from haversack.engine.worker import TURNED_AWAY, Engine, turn_away
from haversack.errors import HaversackError, UnavailableError
from haversack.schema.decisions import DecideRequest, FeedbackRequest

_CODES_OF_A_CALL = ("too_much_to_explain", "out_of_scope")


def decision_routes(engine: Engine, metrics: Metrics) -> list[Route]:
    kinds: list[tuple[str, Parser[Any], Callable[[list[Any]], None]]] = [
        ("/decide", Parser(DecideRequest, unique_keys=False), metrics.count_decisions),
        ("/feedback", Parser(FeedbackRequest), metrics.count_feedback),
    ]
    return [
        Route(path + suffix, _Endpoint(engine, parser, count, is_batch=bool(suffix)), methods=["POST"])
        for path, parser, count in kinds
        for suffix in ("", "/batch")
    ]


def _is_about_the_call(answer: object) -> bool:
    """Such a refusal, if every item got it, is the answer to the whole batch."""
    return isinstance(answer, UnavailableError) or getattr(answer, "code", None) in _CODES_OF_A_CALL


@dataclass(eq=False)
class _Endpoint:
    engine: Engine
    parser: Parser[Any]
    count: Callable[[list[Any]], None]
    is_batch: bool

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        body = (await receive())["body"]  # the middleware has made it one message
        answers = await self._submit(scope["caller"], body)
        if answers and answers[0] is not TURNED_AWAY:  # which the metrics count only as a 503
            self.count(answers)
        if not self.is_batch or (answers and all(map(_is_about_the_call, answers))):
            result = answers[0]
        else:
            result = {"results": answers}
        response = error_response(result) if isinstance(result, HaversackError) else json_response(result)
        await response(scope, receive, send)

    def _submit(self, caller: Caller, body: bytes) -> asyncio.Future[list[Any]]:
        answered: asyncio.Future[list[Any]] = asyncio.get_running_loop().create_future()

        def on_answers(answers: list[Any]) -> None:
            if not answered.cancelled():
                answered.set_result(answers)

        if not self.is_batch:
            self.engine.submit(screen(caller, [self.parser.one(body)]), on_answers)
        elif self.engine.has_room:
            self.engine.submit(screen(caller, self.parser.batch(body)), on_answers)
        else:
            turn_away(1, on_answers)
        return answered
