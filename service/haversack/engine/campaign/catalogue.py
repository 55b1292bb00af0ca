"""A worker's copy of a campaign's stored arms, kept packed, with an index of which to offer in a context."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import msgspec
import numpy as np

from haversack.arrays import Indices
from haversack.engine.campaign.setup import Setup
from haversack.features.targeting import Targeting, TargetingIndex, contains, members, set_bits
from haversack.schema.decisions import Arm, Out


class Conditions(msgspec.Struct, omit_defaults=True, gc=False):
    """When a stored arm is offered."""

    targeting: dict[str, Any] = {}
    paused: bool = False


_decode_arm, _decode_conditions = msgspec.json.Decoder(Arm).decode, msgspec.json.Decoder(Conditions).decode
_ALWAYS = Conditions()


def pack_arm(arm: Arm) -> bytes:
    """Two lines of JSON: the arm as the log shows it, and its conditions, which are all that loading has to read."""
    conditions = Conditions(arm.targeting or {}, arm.paused or False)
    plain = msgspec.structs.replace(arm, targeting=msgspec.UNSET, paused=msgspec.UNSET)
    return msgspec.json.encode(plain) + (b"" if conditions == _ALWAYS else b"\n" + msgspec.json.encode(conditions))


def unpack_arm(packed: bytes) -> Arm:
    arm, conditions = _decode_arm(packed.partition(b"\n")[0]), _conditions_of(packed)
    arm.targeting, arm.paused = conditions.targeting, conditions.paused
    return arm


def _conditions_of(packed: bytes | None) -> Conditions:
    return _decode_conditions(line) if packed and (line := packed.partition(b"\n")[2]) else _ALWAYS


class Catalogue:
    """Each arm has a small number. A listed arm has one even if it is not stored, and is then only its id."""

    def __init__(self, setup: Setup, through: int = 0) -> None:
        self.through = through  # the number of the newest event about arms that this copy has
        self.packed: dict[str, bytes] = {}
        self.numbers: dict[str, int] = {}
        self.ids = np.zeros(0, object)  # by number
        self.version = 0  # grows with every change
        self.versions: Indices = np.zeros(0, np.intp)  # by number: that of the arm's last change
        self.conditional: set[int] = set()  # the arms that are paused or have targeting
        self._paused: set[int] = set()
        self._free: list[int] = []
        self._on_offer = np.zeros(0, np.intp)  # bits: neither paused nor removed
        self._index = TargetingIndex()
        self._everywhere: tuple[list[str], Indices] | None = None  # what is offered, while no arm has targeting
        self.follow(setup)

    def follow(self, setup: Setup) -> None:
        """Take in the campaign's listed arms as they now are."""
        self._listed, self._removed = setup.blocks, setup.removed
        self._note_change([self._number(arm) for arm in setup.blocks])

    def update(self, arms: Iterable[tuple[str, bytes | Literal[False]]]) -> None:
        """False deletes one."""
        before: dict[int, Targeting] = {}
        after: dict[int, Targeting] = {}
        changed, freed = [], []
        for arm, packed in dict(arms).items():
            if (packed or None) == (was := self.packed.get(arm)):
                continue
            changed.append(number := self._number(arm))
            old, new = _conditions_of(was), _conditions_of(packed or None)
            if old is not new and msgspec.json.encode(old.targeting) != msgspec.json.encode(new.targeting):
                before[number], after[number] = old.targeting, new.targeting
            (self._paused.add if new.paused else self._paused.discard)(number)
            (self.conditional.discard if new is _ALWAYS else self.conditional.add)(number)
            if packed:
                self.packed[arm] = packed
                continue
            del self.packed[arm]
            if arm not in self._listed:
                freed.append(self.numbers.pop(arm))
                self.ids[number] = None
        self._free += freed
        self._index.update(before, after)
        self._note_change(changed)

    def text(self, arm: str) -> bytes:
        """The arm as JSON, without its conditions."""
        packed = self.packed.get(arm)
        return packed.partition(b"\n")[0] if packed else msgspec.json.encode(Arm(arm))

    def arm(self, arm: str) -> Arm:
        """Without its conditions."""
        return _decode_arm(self.text(arm))

    def is_paused(self, arm: str) -> bool:
        return self.numbers[arm] in self._paused

    def absence(self, arm: str) -> Out:
        """Why `offered` left this arm out."""
        return "removed" if arm in self._removed else "arm_paused" if self.is_paused(arm) else "not_targeted"

    def offered(self, context: Mapping[str, Any] | None) -> tuple[list[str], Indices]:
        """The ids and numbers of all arms that are on offer in this context. Nobody may change them."""
        if self._everywhere:
            return self._everywhere
        numbers = members(self._index.matching(context, self._on_offer))
        found: tuple[list[str], Indices] = self.ids.take(numbers).tolist(), numbers
        self._everywhere = None if self._index else found
        return found

    def targets(self, context: Mapping[str, Any] | None, numbers: list[int]) -> list[bool]:
        """Whether the context matches each of these arms' targeting."""
        matching = self._index.matching(context, np.full(len(self._on_offer), -1, np.intp))
        return contains(matching, np.array(numbers, np.intp)).tolist()  # type: ignore[no-any-return]

    def _number(self, arm: str) -> int:
        if (number := self.numbers.get(arm)) is not None:
            return number
        if not self._free:
            known, words = len(self.ids), len(self._on_offer) // 4 + 1
            self.ids = np.append(self.ids, np.full(64 * words, None))
            self.versions, self._on_offer = np.pad(self.versions, (0, 64 * words)), np.pad(self._on_offer, (0, words))
            self._free = list(reversed(range(known, len(self.ids))))
        number = self.numbers[arm] = self._free.pop()
        self.ids[number] = arm
        return number

    def _note_change(self, numbers: list[int]) -> None:
        self.version += 1
        self.versions[numbers] = self.version
        self._everywhere = None
        ids = self.ids
        offered = [n for n in numbers if ids[n] is not None and n not in self._paused and ids[n] not in self._removed]
        set_bits(self._on_offer, np.array(numbers, np.intp), 0)
        set_bits(self._on_offer, np.array(offered, np.intp), 1)
