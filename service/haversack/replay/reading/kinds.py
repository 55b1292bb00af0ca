"""Declares features from the values that a file has, as a user would declare them for a campaign."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

from haversack.features.encoder import Encoder
from haversack.features.values import Kind, Value
from haversack.replay.errors import ReplayError, quote
from haversack.schema.limits import MAX_FEATURES, MAX_MODEL_CELLS

# How many categories a feature keeps: the first of these that fits. A few rows cannot teach a weight for each arm,
# so rarer categories share the intercept.
CATEGORY_COUNTS = (50, 25, 12, 6)
# A feature is an id if its most common categories cover less than this share of its values.
ID_COVERAGE = 0.9

Rows = Iterable[Mapping[str, Value]]


def encoder_for(contexts: Rows, arms: Rows, listed_arms: int, notes: list[str], *, sparse: bool = False) -> Encoder:
    """With as many categories as the service's limits on a model leave room for.

    With `sparse`, if that is not enough, features that most rows lack, such as scored tags, are cut as categories are.
    """
    (context_kinds, rare_context), (arm_kinds, rare_arm) = _kinds(contexts), _kinds(arms)
    sides, rare = (context_kinds, arm_kinds), (rare_context, rare_arm)
    for cuts_rare, most in product((False, sparse), CATEGORY_COUNTS):
        dropped = [set(names[most:] if cuts_rare else ()) for names in rare]
        context, arm = (_trimmed(kinds, names, most) for kinds, names in zip(sides, dropped, strict=True))
        encoder = Encoder(context, arm, listed_arms=bool(listed_arms))
        columns = encoder.layout.dimension
        if columns <= MAX_FEATURES and listed_arms * columns**2 <= MAX_MODEL_CELLS:
            break
    else:
        raise ReplayError(
            f"the features make {columns:,} columns{f' for each of {listed_arms:,} arms' * bool(listed_arms)}, "
            f"and a campaign takes at most {MAX_FEATURES:,}, with arms times columns squared at most "
            f"{MAX_MODEL_CELLS:,}; choose fewer with --feature"
        )
    for name, kind in (*sides[0].items(), *sides[1].items()):
        if kind == "id":
            notes.append(f"{quote(name)} has many different values, and was read as an id.")
        elif isinstance(kind, list) and len(kind) > most:
            notes.append(f"{quote(name)} has {len(kind):,} categories; the {most} most common were used.")
    for names in rare:
        if cuts_rare and len(names) > most:
            notes.append(f"Of {len(names):,} sparse features like {quote(names[0])}, the {most} most common were used.")
    return encoder


def is_number(value: Any) -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool)


def _trimmed(kinds: dict[str, Kind], dropped: set[str], most: int) -> dict[str, Kind]:
    return {
        name: kind[:most] if isinstance(kind, list) else kind for name, kind in kinds.items() if name not in dropped
    }


def _kinds(rows: Rows) -> tuple[dict[str, Kind], list[str]]:
    """Each feature's kind; and the features that most rows lack, the most common first."""
    seen: defaultdict[str, list[Value]] = defaultdict(list)
    count = 0
    for row in rows:
        count += 1
        for name, value in row.items():
            seen[name] += () if value is None else (value,)
    rare = sorted((name for name in seen if len(seen[name]) < count / 2), key=lambda name: -len(seen[name]))
    return {name: _kind(values) for name, values in seen.items()}, rare


def _kind(values: list[Value]) -> Kind:
    if all(map(is_number, values)):
        return "number"
    lists = [value for value in values if isinstance(value, list)]
    # Lists of whole numbers that differ in length are ids, and those of one length are a vector.
    if len(lists) == len(values) and lists[0] and all(map(is_number, lists[0])):
        length = len(lists[0])
        if all(len(value) == length for value in lists) or any(isinstance(one, float) for one in lists[0]):
            return {"vector": length}
    every = (one for value in values for one in (value if isinstance(value, list) else (value,)))
    counts = Counter(one if isinstance(one, str) else str(one).lower().removesuffix(".0") for one in every)
    covered = sum(count for _, count in counts.most_common(CATEGORY_COUNTS[0]))
    if covered < ID_COVERAGE * len(values) and all(isinstance(value, str) for value in values):
        return "id"
    return [category for category, _ in counts.most_common()] or [""]
