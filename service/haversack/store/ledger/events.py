"""What scripts tell every worker. Each event is an array that starts with its kind and its time."""

from typing import Generic, NamedTuple, TypeVar

from haversack.store.ledger.packing import unpack_from_lua
from haversack.store.ledger.records import Maybe

Column = TypeVar("Column")


class Compared(NamedTuple):
    """A round that had a baseline."""

    share: float
    held_out: bool
    agrees: bool
    serial: int
    plays: int
    unit: int
    in_session: bool


class Played(NamedTuple):
    kind: bytes
    time: float
    calls: int
    arms: list[bytes]
    plays: bytes  # joined
    compared: list[Compared]


class News(NamedTuple, Generic[Column]):
    """The numbers at the head of one row of `Settled`. Its outcome follows them."""

    serial: Column
    reward_weight: Column
    consumption_weight: Column
    assumed: Column
    closed: Column  # the play stopped being pending
    cancelled: Column
    side: Column
    unit: Column


class Settled(NamedTuple):
    kind: bytes
    time: float
    heads: bytes  # float64, joined
    arms: list[bytes]
    plays: list[bytes]  # of different widths, if features were added; empty if the play is no longer known


class Warmed(NamedTuple):
    kind: bytes
    time: float
    rows: bytes  # each an outcome and a play
    count: int  # type: ignore[assignment]


class Planned(NamedTuple):
    kind: bytes
    time: float
    plan: bytes


class Accounted(NamedTuple):
    """Accounts as they now stand."""

    kind: bytes
    time: float
    ids: list[bytes]
    accounts: list[Maybe[bytes]]  # False for one that was deleted


class ArmsChanged(NamedTuple):
    """Stored arms as they now stand."""

    kind: bytes
    time: float
    ids: list[bytes]
    arms: list[Maybe[bytes]]  # False for one that was deleted


class LiftRestarted(NamedTuple):
    kind: bytes
    time: float


class Remembered(NamedTuple):
    """It tells workers nothing. It gives a `Due` a number of its own where no other event would."""

    kind: bytes
    time: float


Event = Played | Settled | Warmed | Planned | Accounted | ArmsChanged | LiftRestarted | Remembered

_KINDS: dict[bytes, type[Event]] = {
    b"played": Played,
    b"settled": Settled,
    b"observed": Warmed,
    b"plan": Planned,
    b"accounts": Accounted,
    b"arms": ArmsChanged,
    b"lift": LiftRestarted,
    b"remembered": Remembered,
}


def kind_of(packed: bytes) -> type[Event]:
    """Without unpacking it. A short array's mark is one byte, and so is a short string's, with its length in it."""
    return _KINDS[packed[2 : 2 + (packed[1] & 31)]]


def unpack_event(packed: bytes) -> Event:
    fields = unpack_from_lua(packed)
    return _KINDS[fields[0]](*fields)
