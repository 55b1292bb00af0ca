"""The columns that --feature and --category name, as the rows that the service would make of them."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from haversack.arrays import Floats
from haversack.features.encoder import FeatureError
from haversack.features.layout import Layout
from haversack.features.values import Value
from haversack.replay.errors import ReplayError, check_size, quote, suggest
from haversack.replay.names import key, matches, normalised
from haversack.replay.options import ReplayOptions
from haversack.replay.reading.kinds import encoder_for
from haversack.replay.reading.numbers import Numbers, is_blank
from haversack.replay.reading.shapes import TableShape
from haversack.replay.reading.table import Cell, text_of

# A column with a larger share of numbers than this is meant as numbers, and the rest are mistakes.
NUMERIC_SHARE = 0.5
# This many columns of numbers whose names differ only by a count, such as e0 to e383, are one vector.
SHORTEST_VECTOR = 32
QUOTED_DECIMAL = re.compile(r'"(-?\d+\.\d+(e[-+]?\d+)?)"')


def read(
    shape: TableShape,
    numbers: Numbers,
    options: ReplayOptions,
    rewards: Collection[int],
    used: Collection[int],
    notes: list[str],
) -> tuple[Floats, Layout]:
    """A wildcard passes over the `used` columns, and the `rewards` are refused even by name."""
    labels = _named(shape, options.categories, used)
    context: dict[str, list[Value]] = {}
    own: dict[str, list[list[Value]]] = {}  # by arm, then round
    for name in dict.fromkeys(_named(shape, options.features, used) + labels):
        columns = shape.columns(name, "--feature")
        if set(columns) & set(rewards):
            raise ReplayError(f"{quote(name)} is the reward, which a policy cannot know before it decides")
        is_number = name not in labels and numbers.share(columns[0]) > NUMERIC_SHARE
        values = [_numbers(shape, numbers, at) if is_number else _categories(shape.table.cells(at)) for at in columns]
        by_arm = [[column[row] for row in rows] for column in values for rows in shape.rows.T.tolist()]
        if all(other == by_arm[0] for other in by_arm[1:]):
            context[name] = by_arm[0]
        else:
            own[name] = by_arm

    count, arms = len(shape.rows), range(len(shape.arms) if own else 0)
    _join_vectors(context)
    contexts = [{name: values[row] for name, values in context.items()} for row in range(count)]
    offers = [[{name: values[arm][row] for name, values in own.items()} for arm in arms] for row in range(count)]
    encoder = encoder_for(contexts, (arm for offer in offers for arm in offer), len(shape.arms), notes)
    check_size(count, max(len(arms), 1) * encoder.layout.width + len(shape.arms) * (1 + len(options.budgets)))
    try:
        return encoder.encode(contexts, offers).features, encoder.layout
    except FeatureError as error:
        raise ReplayError(f"a feature's cells are not all of one kind: {error}") from None


def _named(shape: TableShape, patterns: tuple[str, ...], used: Collection[int]) -> list[str]:
    table, names = shape.table, []
    for pattern in patterns:
        if not re.search(r"[*?]", pattern) or table.find(pattern) is not None:
            names.append(pattern)
        elif found := [
            name for at, name in enumerate(table.names) if name and at not in used and matches(name, pattern)
        ]:
            names += found
        else:
            raise ReplayError(
                f"no column that could be a feature fits {quote(pattern)}; {suggest(pattern, table.names)}"
            )
    return list(map(key, names))


def _numbers(shape: TableShape, numbers: Numbers, column: int) -> list[Value]:
    advice = f"; if these are categories, pass --category {quote(shape.table.names[column])}"
    return [
        None if math.isnan(value) else value for value in numbers.read(column, optional=True, advice=advice).tolist()
    ]


def _categories(cells: list[Cell]) -> list[Value]:
    values = {cell: _category(cell) for cell in set(cells)}
    return [values[cell] for cell in cells]


def _category(cell: Cell) -> Value:
    """A JSON list in a cell is several categories, or a vector."""
    text = text_of(cell)
    if text.startswith("["):
        try:
            items = json.loads(QUOTED_DECIMAL.sub(r"\1", text))
            return [normalised(one) if isinstance(one, str) else one for one in items]
        except (ValueError, RecursionError):
            pass
    return None if is_blank(cell) else normalised(text).rstrip(".")


def _join_vectors(features: dict[str, list[Value]]) -> None:
    families = defaultdict(list)
    for name, values in features.items():
        if set(map(type, values)) == {float}:
            families[re.sub(r"\d+(?=\D*$)", "*", name)].append(name)
    for family, names in families.items():
        if len(names) >= SHORTEST_VECTOR:
            features[family] = np.column_stack([np.array(features.pop(name)) for name in names]).tolist()
