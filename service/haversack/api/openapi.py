"""The OpenAPI document: FastAPI's own, joined with the routes whose bodies msgspec reads and writes."""

from typing import Any

import msgspec
from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from haversack.api.access import OPEN_PATHS
from haversack.schema import arms
from haversack.schema import decisions as wire
from haversack.schema.limits import MAX_BATCH

_REFERENCE = "#/components/schemas/{name}"

_ERRORS = {
    "400": "The body is not JSON.",
    "401": "The key is missing or unknown.",
    "403": "The key is of the wrong kind, the call is beyond its scope, or a foreign web page made the call.",
    "404": "There is no such campaign, account, arm or decision.",
    "409": "The call conflicts with what is stored.",
    "413": "The body is too large.",
    "422": "A field is invalid or unknown.",
    "503": "Redis is away or the service is overloaded. Send the call again after `Retry-After` seconds.",
}

_DECIDE = {
    "campaign": "spring-sale",
    "decision_id": "impression-1",
    "arms": [{"id": "banner", "features": [0.2, 1, 0]}, {"id": "video", "features": [0.9, 0, 1]}],
}
_FEEDBACK = {"campaign": "spring-sale", "decision_id": "impression-1", "reward": 1, "consumption": {"usd": 0.013}}
_ARMS = {"arms": [{"id": "ad-17", "features": [0.2, 1, 0], "value": 0.4, "accounts": ["acme"]}]}
_OBSERVATIONS = {"observations": [{"arm": {"features": [0.2, 1, 0]}, "reward": 1, "consumption": {"usd": 0.01}}]}


def build_openapi(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    structs = [wire.DecideRequest, wire.Decision, wire.FeedbackRequest, wire.Receipt, wire.Error]
    structs += [wire.ObservationsRequest, wire.ObservationsReceipt, wire.LogPage]
    structs += [arms.NewArms, arms.ArmChange, arms.ArmPage, arms.Delivery]
    schemas = document["components"]["schemas"]
    schemas |= msgspec.json.schema_components(structs, ref_template=_REFERENCE)[1]
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    schemas["LogPage"]["properties"]["campaign"] = _named("Campaign")

    paths = document["paths"] = {
        **_decision_routes("decide", "DecideRequest", "Decision", _DECIDE, "Choose an arm and hold its cost"),
        **_decision_routes("feedback", "FeedbackRequest", "Receipt", _FEEDBACK, "Report reward and consumption"),
        **document["paths"],
    }
    paths["/campaigns/{id}/observations"]["post"] |= _exchange(
        _named("ObservationsRequest"), _named("ObservationsReceipt"), _OBSERVATIONS
    )
    paths["/campaigns/{id}/log"]["get"]["responses"] = _answers(_named("LogPage"))
    every_arm, one_arm = paths["/campaigns/{id}/arms"], paths["/campaigns/{id}/arms/{arm}"]
    every_arm["put"] |= _exchange(_named("NewArms"), _named("ArmPage"), _ARMS)
    one_arm["patch"] |= _exchange(_named("ArmChange"), _named("StoredArm"), {"paused": True})
    every_arm["get"]["responses"], one_arm["get"]["responses"] = map(_answers, map(_named, ("ArmPage", "StoredArm")))
    for subject in ("arms/{arm}", "accounts/{account}"):
        paths[f"/campaigns/{{id}}/{subject}/delivery"]["get"]["responses"] = _answers(_named("Delivery"))

    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, operations in paths.items():
        for operation in operations.values():
            for status in ["503"] if path in OPEN_PATHS else _ERRORS:
                if "requestBody" in operation or status not in ("400", "413"):
                    operation["responses"][status] = {"description": _ERRORS[status], **_json(_named("Error"))}
            if path not in OPEN_PATHS:
                operation["security"] = [{"key": []}, {}]
    return document


def _decision_routes(name: str, request: str, answer: str, example: dict[str, Any], summary: str) -> dict[str, Any]:
    one = _exchange(_named(request), _named(answer), example)
    many = _exchange(
        _list_in("requests", _named(request), maxItems=MAX_BATCH),
        _list_in("results", {"anyOf": [_named(answer), _named("Error")]}),
        {"requests": [example]},
    )
    batch_summary = f"{summary}, many at once; a refused item does not affect the others"
    return {
        f"/{name}": {"post": {"operationId": name, "summary": summary, "tags": ["decisions"], **one}},
        f"/{name}/batch": {
            "post": {"operationId": f"{name}_batch", "summary": batch_summary, "tags": ["decisions"], **many}
        },
    }


def _exchange(request: dict[str, Any], answer: dict[str, Any], example: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, **_json(request, example=example)}, "responses": _answers(answer)}


def _answers(schema: dict[str, Any]) -> dict[str, Any]:
    return {"200": {"description": "The answer.", **_json(schema)}}


def _json(schema: dict[str, Any], **more: Any) -> dict[str, Any]:
    return {"content": {"application/json": {"schema": schema, **more}}}


def _list_in(field: str, items: dict[str, Any], **bounds: int) -> dict[str, Any]:
    properties = {field: {"type": "array", "items": items, **bounds}}
    return {"type": "object", "properties": properties, "required": [field], "additionalProperties": False}


def _named(name: str) -> dict[str, Any]:
    return {"$ref": _REFERENCE.format(name=name)}
