"""Checking an arm's targeting against the campaign's features, with errors that name the rule."""

import json
from collections.abc import Mapping
from typing import Any

from haversack.engine.campaign.setup import Setup
from haversack.errors import InvalidError
from haversack.features.encoder import FeatureError
from haversack.features.targeting import key_of
from haversack.features.values import MAX_NUMBER, ListedReader, Reader, is_number
from haversack.schema.limits import MAX_NAME

# What a value takes in a worker's index: its place in a list, and for one of an open set perhaps a list of its own.
LISTED_VALUE_BYTES = 8
OPEN_VALUE_BYTES = 160


def check_targeting(setup: Setup, targeting: Mapping[str, Any], field: str) -> int:
    """Gives the most memory that it can take in the index, in bytes."""
    weight = 0
    for name, rule in targeting.items():
        path = f"{field}.{name[:MAX_NAME]}"
        if not setup.encoder:
            raise InvalidError("unknown_feature", f"{path} needs named features; campaign {setup.id!r} takes vectors")
        try:
            reader = setup.encoder.context_reader(name, path)
        except FeatureError as error:
            raise InvalidError(error.code, str(error)) from None
        if reader.kind == "vector":
            raise InvalidError("invalid_feature", f"{path} is a vector, which cannot be targeted")
        if type(rule) is dict and rule and rule.keys() <= {"min", "max"}:
            _check_range(reader, rule, path)
            weight += OPEN_VALUE_BYTES
        elif type(rule) is dict and rule.keys() == {"not"} and type(rule["not"]) is list:
            weight += _check_values(reader, rule["not"], f"{path}.not")
        elif type(rule) is list and rule:
            weight += _check_values(reader, rule, path)
        else:
            forms = 'a list of one or more values, {"not": [...]}, or an object with min, max or both'
            raise InvalidError("invalid_request", f"{path} must be {forms}")
    return weight


def _check_range(reader: Reader, rule: dict[str, Any], path: str) -> None:
    if reader.kind != "number":
        raise InvalidError("invalid_feature", f"{path} is not a number, so it takes a list of values, not min or max")
    for end, bound in rule.items():
        if not is_number(bound):
            raise InvalidError("invalid_feature", f"{path}.{end} must be a number within ±{MAX_NUMBER:g}")
    if rule.get("min", -MAX_NUMBER) > rule.get("max", MAX_NUMBER):
        raise InvalidError("invalid_feature", f"{path}.min is above its max, so nothing would match")


def _check_values(reader: Reader, values: list[Any], path: str) -> int:
    for place, value in enumerate(values):
        if reader.kind == "number":
            wanted = None if is_number(value) else f"a number within ±{MAX_NUMBER:g}"
        elif not (isinstance(value, str | int) or (type(value) is float and value.is_integer())):
            wanted = "text, a whole number, true or false"
        elif isinstance(reader, ListedReader) and key_of(value) not in reader.places:
            wanted = "a category that the feature lists; PATCH the campaign's features to add one"
        else:
            wanted = None
        if wanted:
            raise InvalidError("invalid_feature", f"{path}[{place}] is {json.dumps(value)[:60]}; it must be {wanted}")
    return len(values) * (LISTED_VALUE_BYTES if isinstance(reader, ListedReader) else OPEN_VALUE_BYTES)
