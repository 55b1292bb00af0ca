"""The two dialects of msgpack in Redis: Lua's, and that of what only Python reads."""

from collections.abc import Callable
from functools import partial
from typing import Any

import msgpack
import msgspec
import numpy as np

from haversack.arrays import State

# Lua's msgpack knows no binary type, so bytes travel as strings and all strings come back as bytes.
pack_for_lua = msgpack.Packer(use_bin_type=False, default=msgspec.structs.astuple).pack
unpack_from_lua: Callable[[bytes], Any] = partial(msgpack.unpackb, raw=True)

_ARRAY = 1
_ARRAY_32 = b"\xdd"  # msgpack's mark, before a count of four bytes


def pack_state(state: State) -> bytes:
    """Plans, samples and checkpoints, with numpy arrays as (dtype, shape, bytes)."""
    return _encode(state)


def unpack_state(packed: bytes) -> State:
    state: State = _decode(packed)
    return state


def unpack_states(packed: list[bytes]) -> list[State]:
    """In one call, as the array that they would make."""
    states: list[State] = _decode(b"".join([_ARRAY_32, len(packed).to_bytes(4), *packed]))
    return states


def _pack_array(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    content = value.reshape(-1).view(np.uint8).data if value.flags.c_contiguous else value.tobytes()  # spares a copy
    return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode((value.dtype.str, value.shape, content)))


def _unpack_array(_code: int, data: memoryview) -> Any:
    dtype, shape, content = _decode_array(data)
    return np.frombuffer(content, dtype).reshape(shape).copy()


_encode = msgspec.msgpack.Encoder(enc_hook=_pack_array).encode
_decode = msgspec.msgpack.Decoder(ext_hook=_unpack_array).decode
_decode_array = msgspec.msgpack.Decoder(tuple[str, list[int], memoryview]).decode
