"""Decide and feedback, singly and in batches, and the fallback."""

from collections.abc import Iterable, Mapping, Sequence
from types import EllipsisType
from typing import Any
from uuid import uuid4

from haversack_client import types
from haversack_client._errors import HaversackError, InvalidError, ServiceError
from haversack_client._retries import Call, Steps
from haversack_client._vectors import with_packed_vectors
from haversack_client._wire import encode

# A lost reply may have played another arm under the request's id, and the fallback's outcome must not be booked to
# that. The mark is in the id, so that any process, in either language, knows it.
FALLBACK_MARK = "haversack-fallback:"


def decide(
    call: Call,
    campaign: types.Id,
    arms: Sequence[types.Arm | types.Id] | None = None,
    *,
    context: types.Values | None = None,
    decision_id: types.Id | None = None,
    count: int | None = None,
    explain: bool = False,
    accounts: Sequence[types.Id] | None = None,
    baseline: types.Id | Sequence[types.Id] | EllipsisType | None = ...,
    user: types.Id | None = None,
    session: types.Id | None = None,
    fallback: str | None = None,
) -> Steps[types.Decision | types.Fallback]:
    """Choose an arm and hold its cost. If the service is away, give the `fallback` arm instead of raising.

    `baseline` is the arm, or the slate, that the caller's own rule would play. None says that it would play none.
    Frequency caps count by `user`, and later calls of a `session` get its first arm again.
    """
    request = _with_id(
        types.DecideRequest(
            campaign=campaign,
            arms=arms,
            context=context,
            decision_id=decision_id,
            count=count,
            explain=explain,
            user=user,
            session=session,
            fallback=fallback,
        )
    )
    request |= {"accounts": accounts} if baseline is ... else {"accounts": accounts, "baseline": baseline}
    try:
        return _decision((yield from call.json("POST", "/decide", _encode_decide(request))))
    except ServiceError as error:
        if fallback is None:
            raise
        return _fallback(request, error)


def decide_batch(
    call: Call, requests: Iterable[types.DecideRequest]
) -> Steps[list[types.Decision | types.Fallback | HaversackError]]:
    """A result for each request, in order. An item that failed has its error, or its fallback, in its place."""
    items = [_with_id(request) for request in requests]
    bodies, results = {}, dict[int, Any]()
    for place, request in enumerate(items):
        try:
            bodies[place] = _encode_decide(request)
        except InvalidError as error:
            results[place] = error
    try:
        results |= yield from call.batch("/decide/batch", bodies)
    except ServiceError as error:
        if all(request["fallback"] is None for request in items):
            raise
        results |= dict.fromkeys(bodies, error)
    return [_outcome(request, results[place]) for place, request in enumerate(items)]


def feedback(
    call: Call,
    campaign: types.Id,
    decision_id: types.Id,
    *,
    reward: types.Number | None = None,
    consumption: types.Amounts | None = None,
    event: types.Id | bool | None = None,
    cancel: bool = False,
    arm: types.Id | None = None,
) -> Steps[types.Receipt]:
    """Report a decision's reward, its consumption or both. Feedback for a fallback is `ignored`, and not sent.

    With an `event` id, or True to have one made, they are added to the decision's. `cancel` says it was never acted on.
    With a slate's own `decision_id`, `arm` names the slot that played it.
    """
    if _is_fallback(decision_id):
        return {"status": "ignored"}
    request = {"campaign": campaign, "decision_id": decision_id, "reward": reward, "consumption": consumption}
    body = _encode_feedback(request | {"event": event, "cancel": cancel or None, "arm": arm})
    receipt: types.Receipt = yield from call.json("POST", "/feedback", body)
    return receipt


def feedback_batch(
    call: Call, requests: Iterable[types.FeedbackRequest]
) -> Steps[list[types.Receipt | HaversackError]]:
    """A receipt for each request, in order. An item that failed has its error in its place."""
    bodies, results = {}, dict[int, Any]()
    for place, request in enumerate(requests):
        if _is_fallback(request.get("decision_id")):
            results[place] = {"status": "ignored"}
            continue
        try:
            bodies[place] = _encode_feedback(request)
        except InvalidError as error:
            results[place] = error
    results |= yield from call.batch("/feedback/batch", bodies)
    return [results[place] for place in range(len(results))]


def _with_id(request: types.DecideRequest) -> dict[str, Any]:
    given = request.get("decision_id")
    return {"fallback": None, **request, "decision_id": uuid4().hex if given is None else given}


def _encode_decide(request: Mapping[str, Any]) -> bytes:
    if _is_fallback(request["decision_id"]):
        raise InvalidError("invalid_request", f"decision_id may not start with {FALLBACK_MARK!r}")
    return _encode_given(with_packed_vectors(request) | {"fallback": None})


def _encode_feedback(request: Mapping[str, Any]) -> bytes:
    if isinstance(event := request.get("event"), bool):
        event = uuid4().hex if event else None
    return _encode_given({**request, "event": event})


def _encode_given(request: Mapping[str, Any]) -> bytes:
    """None is the same as leaving a field out, except in `baseline`."""
    return encode({name: value for name, value in request.items() if value is not None or name == "baseline"})


def _is_fallback(decision_id: object) -> bool:
    return isinstance(decision_id, str) and decision_id.startswith(FALLBACK_MARK)


def _outcome(request: Mapping[str, Any], result: Any) -> types.Decision | types.Fallback | HaversackError:
    if isinstance(result, ServiceError) and request["fallback"] is not None:
        return _fallback(request, result)
    return result if isinstance(result, HaversackError) else _decision(result)


def _decision(answer: types.Decision) -> types.Decision:
    answer["fallback"] = False
    return answer


def _fallback(request: Mapping[str, Any], cause: ServiceError) -> types.Fallback:
    decision_id, arm = f"{FALLBACK_MARK}{request['decision_id']}", request["fallback"]
    fallback = types.Fallback(
        decision_id=decision_id,
        arm=arm,
        probability=1.0,
        reason="service_away",
        phase=None,
        round=None,
        fallback=True,
        holds_budget=False,
        cause=str(cause),
    )
    if request.get("count") is not None:
        fallback["slots"] = [types.Slot(decision_id=decision_id, arm=arm, probability=1.0)]
    return fallback
