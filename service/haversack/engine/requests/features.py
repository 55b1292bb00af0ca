"""From the features of a batch's arms to one array."""

from array import array
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any, cast

import numpy as np

from haversack.arrays import Floats, Mask
from haversack.compiled import Floats1, compiled
from haversack.engine.campaign.setup import Setup
from haversack.errors import InvalidError
from haversack.features.compact import ByName, Compact, Vectors, column, compact
from haversack.features.encoder import Encoded, Encoder, FeatureError
from haversack.features.layout import Side
from haversack.features.values import unpack_joined, unpack_vector
from haversack.schema.limits import MAX_MAGNITUDE, MAX_OFFER_CELLS, MAX_TEXT

Context = dict[str, Any] | None

ARM = "arms[{}]"
_NAMED = frozenset({dict, type(None)})


def read_features(
    setup: Setup, contexts: Sequence[Context], arms: Sequence[Compact], present: Mask | None, field: str
) -> Encoded:
    """`field` is an arm's path in the request, with {} for its place. An error's place is right for a lone round."""
    if encoder := setup.encoder:
        _check_named(encoder, arms, field)
        encoded = _encoded(lambda: encoder.encode(contexts, arms), field)
    else:
        _refuse_contexts(setup, contexts)
        encoded = Encoded(spread(join_vectors(setup, arms, field), len(arms), present), [])
    return _checked_for_paper(setup, encoded, field)


def read_arm_features(setup: Setup, arms: list[Any], field: str) -> Encoded:
    """(arms, columns) the part of each row that no context changes. A note has its arm's place for a round."""
    given = compact(arms)
    if not (encoder := setup.encoder):
        return Encoded(read_features(setup, [None], [given], None, field).features[0], [])
    _check_named(encoder, [given], field)
    rows, notes = _checked_for_paper(setup, _encoded(lambda: encoder.encode_arms(given), field), field)
    return Encoded(rows[0][:, encoder.layout.arm_columns], notes)


def beside_contexts(setup: Setup, contexts: Sequence[Context], arms: Floats) -> Encoded:
    """Whole rows, from each round's context and the (n, K, columns) that `read_arm_features` gave for its arms."""
    if not (encoder := setup.encoder):
        _refuse_contexts(setup, contexts)
        return Encoded(np.ascontiguousarray(arms), [])
    rows, notes = _encoded(lambda: encoder.encode_contexts(contexts), ARM)
    if columns := encoder.layout.arm_columns:
        rows = rows.repeat(arms.shape[1], axis=1)
        is_unbroken = columns[-1] - columns[0] < len(columns)  # a slice is several times as quick
        rows[..., slice(columns[0], columns[-1] + 1) if is_unbroken else columns] = arms
    return _checked_for_paper(setup, Encoded(rows, notes), ARM)


def _refuse_contexts(setup: Setup, contexts: Sequence[Context]) -> None:
    if contexts.count(None) < len(contexts):
        raise InvalidError("invalid_request", f"context needs named features; campaign {setup.id!r} takes vectors")


def _checked_for_paper(setup: Setup, encoded: Encoded, field: str) -> Encoded:
    if setup.is_paper:
        rows = setup.rules.plain(encoded.features)
        if rows.min() < 0 or rows.max() > 1:
            round_, arm, place = np.argwhere((rows < 0) | (rows > 1))[0]
            name = setup.encoder.names[place] if setup.encoder else f"{field.format(arm)}.features[{place}]"
            raise InvalidError(
                "out_of_range", f"{name} is {rows[round_, arm, place]:g}; the 'paper' policy takes 0 to 1"
            )
    return encoded


def check_lengths(encoder: Encoder, side: Side, given: Sequence[Compact], field: str) -> None:
    """Values are stored with the decision as they came, and those of a category could be of any size."""
    for group in encoder.layout.groups:
        if group.kind in ("category", "id") and group.side == side:
            name = group.label.removeprefix(f"{side}.")
            lengths = list(map(len, map(str, column(given, name))))
            if max(lengths) > MAX_TEXT:
                path = f"{field.format(lengths.index(max(lengths)))}.{name}"
                message = f"{path} has {max(lengths):,} characters; the limit is {MAX_TEXT:,}, for a list in all"
                raise InvalidError("invalid_feature", message)


def present_of(widths: list[int]) -> Mask | None:
    """(n, K) which places hold an arm, in rounds of these widths; None when all do. K is at least 1."""
    return np.arange(width) < np.array(widths)[:, None] if min(widths) < (width := max(1, *widths)) else None


def spread(rows: Any, rounds: int, present: Mask | None) -> Any:
    """An array with a row for each arm, round after round, as (n, K, ...). Zeros pad the narrower rounds."""
    if present is None:
        return rows.reshape(rounds, len(rows) // rounds, *rows.shape[1:])
    padded = np.zeros((*present.shape, *rows.shape[1:]), rows.dtype)
    padded[present] = rows
    return padded


def join_vectors(setup: Setup, arms: Sequence[Compact], field: str) -> Floats:
    kinds = {(type(some.joined), some.each) if type(some) is Vectors else None for some in arms}
    if len(kinds) == 1 and (kind := kinds.pop()):
        joined: list[Any] = [some.joined for some in cast(Sequence[Vectors], arms)]
        if kind == (bytes, 8 * setup.width):
            numbers = np.frombuffer(b"".join(joined))
            if _are_within(numbers, MAX_MAGNITUDE):
                return numbers.reshape(-1, setup.width)
        elif (
            kind[0] is str and (rows := unpack_joined("".join(joined), kind[1], setup.width, MAX_MAGNITUDE)) is not None
        ):
            return rows
    vectors = [vector for some in arms for vector in some]
    return np.array([_vector(setup, vector, f"{field.format(place)}.features") for place, vector in enumerate(vectors)])


@compiled
def _are_within(numbers: Floats1, most: float) -> bool:
    within = True
    for place in range(len(numbers)):
        within &= abs(numbers[place]) <= most
    return within


def _vector(setup: Setup, given: object, path: str) -> Floats:
    takes = f"campaign {setup.id!r} takes {setup.width}"
    if isinstance(given, tuple | array):
        vector = np.array(given, float)
    elif isinstance(given, str) and (packed := unpack_vector(given)) is not None:
        with np.errstate(invalid="ignore"):  # a signalling NaN
            vector = np.frombuffer(packed, "<f4").astype(float)
    else:
        message = f"{path} must be a list of numbers, or base64 of little-endian float32; {takes}"
        raise InvalidError("invalid_request", message)
    if len(vector) != setup.width:
        raise InvalidError("dimension_mismatch", f"{path} has {len(vector)} values; {takes}")
    if len(wrong := np.flatnonzero(~(np.abs(vector) <= MAX_MAGNITUDE))):
        raise InvalidError("invalid_request", f"{path}[{wrong[0]}] must be a finite number within ±{MAX_MAGNITUDE:g}")
    return vector


def _check_named(encoder: Encoder, arms: Sequence[Compact], field: str) -> None:
    if max(map(len, arms)) * encoder.layout.dimension > MAX_OFFER_CELLS:
        raise InvalidError("invalid_request", f"arms times columns is above the limit of {MAX_OFFER_CELLS}")
    unsure = chain.from_iterable([some for some in arms if type(some) is not ByName])
    if not _NAMED.issuperset(map(type, unsure)):
        place = next(place for place, own in enumerate(chain.from_iterable(arms)) if type(own) not in _NAMED)
        raise InvalidError("invalid_request", f"{field.format(place)}.features must be an object of named values")
    check_lengths(encoder, "arm", arms, f"{field}.features")


def _encoded(encode: Callable[[], Encoded], field: str) -> Encoded:
    try:
        return encode()
    except FeatureError as error:
        message = str(error) if "{}" in field else str(error).replace("arms[0]", field)
        raise InvalidError(error.code, message) from None
