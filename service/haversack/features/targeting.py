"""Which arms' targeting a context matches, found without looking at each arm.

Arms are known by small numbers. A set of them is a bitmap, so a round costs a few operations on 64 arms at a time for
each feature that is targeted, and then one step for each arm that matches.
"""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from haversack.arrays import Floats, Indices, Mask
from haversack.compiled import Indices1, OutIndices, compiled
from haversack.features.values import MAX_NUMBER

Bits: TypeAlias = Indices  # bit n % 64 of word n // 64 stands for arm n
Rule: TypeAlias = Sequence[Any] | Mapping[str, Any]  # a list of values, {"not": list}, or "min" and "max"
Targeting: TypeAlias = Mapping[str, Rule]

# A bound keeps this many bitmaps, each of the arms beyond one of its quantiles.
QUANTILES = 64


@compiled
def set_bits(bits: OutIndices, arms: Indices1, value: int) -> None:
    for arm in arms:
        bits[arm >> 6] = bits[arm >> 6] & ~(1 << (arm & 63)) | value << (arm & 63)


@compiled
def members(bits: Indices1) -> Indices:
    found = []
    for place, word in enumerate(bits):
        if word:
            for bit in range(64):
                if word >> bit & 1:
                    found.append(64 * place + bit)
    return np.array(found, np.intp)


def contains(bits: Bits, arms: Indices) -> Mask:
    found: Mask = (bits[arms >> 6] >> (arms & 63) & 1).astype(bool)
    return found


def key_of(value: Any) -> str:
    """The text by which a rule's value and a context's meet: 7, 7.0 and "7" are one category, as for the model."""
    if type(value) is str:
        return value
    if type(value) is bool:
        return "true" if value else "false"
    return str(int(value) if type(value) is float and value.is_integer() else value)


class TargetingIndex:
    def __init__(self) -> None:
        self._features: dict[str, _FeatureRules] = defaultdict(_FeatureRules)

    def __bool__(self) -> bool:
        return bool(self._features)

    def update(self, before: Mapping[int, Targeting], after: Mapping[int, Targeting]) -> None:
        """Replace some arms' targeting. Its cost follows the lists that they are in, not the number of arms."""
        old, new = _by_feature(before), _by_feature(after)
        for name in old.keys() | new.keys():
            self._features[name].update(old[name], new[name])
            if not self._features[name].arms:
                del self._features[name]

    def matching(self, context: Mapping[str, Any] | None, among: Bits) -> Bits:
        """Those of these arms whose every rule the context meets."""
        bits = among.copy()
        for name, rules in self._features.items():
            rules.narrow(bits, context.get(name) if context else None)
        return bits


def _by_feature(targeting: Mapping[int, Targeting]) -> dict[str, dict[int, Any]]:
    rules: dict[str, dict[int, Any]] = defaultdict(dict)
    for arm, own in targeting.items():
        for name, rule in own.items():
            rules[name][arm] = rule
    return rules


class _FeatureRules:
    """All arms' rules on one feature."""

    def __init__(self) -> None:
        self.arms = 0
        self._wanted, self._unwanted, self._kinds = _Postings(), _Postings(), _Postings()
        self._floors, self._ceilings = _Floors(), _Floors()  # a ceiling is a floor under the value's negative

    def update(self, before: dict[int, Any], after: dict[int, Any]) -> None:
        self.arms += len(after) - len(before)
        for postings, keys in (self._wanted, _wanted), (self._unwanted, _unwanted), (self._kinds, _kind):
            postings.update(*({arm: keys(rule) for arm, rule in rules.items()} for rules in (before, after)))
        for floors, end, sign in (self._floors, "min", 1), (self._ceilings, "max", -1):
            old, new = (
                {arm: sign * rule[end] for arm, rule in rules.items() if isinstance(rule, dict) and end in rule}
                for rules in (before, after)
            )
            floors.update(old, new)

    def narrow(self, bits: Bits, value: Any) -> None:
        """Clear the arms whose rule this value breaks. A value of the wrong type is refused later, by the encoder."""
        words, keys = len(bits), map(key_of, value if type(value) is list else () if value is None else (value,))
        unmet = self._kinds.bits("list", words)
        for key in keys:
            if unmet is not None and (wanting := self._wanted.bits(key, words)) is not None:
                unmet = unmet & ~wanting
            if (refusing := self._unwanted.bits(key, words)) is not None:
                bits &= ~refusing
        if unmet is not None:
            bits &= ~unmet
        if (ranged := self._kinds.bits("range", words)) is None:
            return
        if type(value) in (int, float) and abs(value) <= MAX_NUMBER:
            self._floors.clear_above(value, bits)
            self._ceilings.clear_above(-value, bits)
        else:
            bits &= ~ranged


def _wanted(rule: Rule) -> Iterable[str]:
    return () if isinstance(rule, Mapping) else set(map(key_of, rule))


def _unwanted(rule: Rule) -> Iterable[str]:
    return set(map(key_of, rule.get("not", ()))) if isinstance(rule, Mapping) else ()


def _kind(rule: Rule) -> Iterable[str]:
    return ("list",) if not isinstance(rule, Mapping) else () if "not" in rule else ("range",)


class _Postings:
    """The arms under each key, as an array in bytes, which the garbage collector need not walk."""

    def __init__(self) -> None:
        self._arms: dict[str, bytes] = {}
        self._bits: dict[str, Bits] = {}  # kept only where that takes no more memory than the array

    def update(self, before: dict[int, Iterable[str]], after: dict[int, Iterable[str]]) -> None:
        self._bits = {}
        is_gone = np.zeros(max(before, default=0) + 2, bool)  # the last place stands for all later arms
        is_gone[list(before)] = True
        for key in {key for keys in before.values() for key in keys}:
            arms = np.frombuffer(self._arms.pop(key), np.intp)
            if len(kept := arms[~is_gone.take(arms, mode="clip")]):
                self._arms[key] = kept.tobytes()
        added: dict[str, array[int]] = defaultdict(lambda: array("q"))
        for arm, keys in after.items():
            for key in keys:
                added[key].append(arm)
        for key, newcomers in added.items():
            self._arms[key] = self._arms.get(key, b"") + newcomers.tobytes()

    def bits(self, key: str, words: int) -> Bits | None:
        """None for no arm. Nobody may change it."""
        if (bits := self._bits.get(key)) is not None and len(bits) == words:
            return bits
        if (packed := self._arms.get(key)) is None:
            return None
        set_bits(bits := np.zeros(words, np.intp), np.frombuffer(packed, np.intp), 1)
        if len(packed) >= bits.nbytes:
            self._bits[key] = bits
        return bits


class _Floors:
    """The least value that each of some arms takes."""

    def __init__(self) -> None:
        self._arms: Indices = np.zeros(0, np.intp)
        self._floors: Floats = np.zeros(0)
        self._step = 1
        self._before: list[Bits] = []  # once sorted: for every step-th place, all arms but those from there on

    def update(self, before: dict[int, float], after: dict[int, float]) -> None:
        if before or after:
            kept = ~np.isin(self._arms, list(before))
            self._arms = np.append(self._arms[kept], np.fromiter(after, np.intp))
            self._floors, self._before = np.append(self._floors[kept], list(after.values())), []

    def clear_above(self, value: float, bits: Bits) -> None:
        if not len(self._arms):
            return
        if not self._before or len(self._before[0]) != len(bits):
            self._sort(len(bits))
        first = int(self._floors.searchsorted(float(value), "right"))
        mark = -(-first // self._step)
        bits &= self._before[mark]
        set_bits(bits, self._arms[first : mark * self._step], 0)

    def _sort(self, words: int) -> None:
        order = self._floors.argsort()
        self._arms, self._floors, self._step = self._arms[order], self._floors[order], -(-len(order) // QUANTILES)
        self._before = [np.full(words, -1, np.intp)]
        for first in reversed(range(0, len(order), self._step)):
            self._before.insert(0, self._before[0].copy())
            set_bits(self._before[0], self._arms[first : first + self._step], 0)
