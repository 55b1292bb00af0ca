"""From the bytes of a file to its text, or to the records of JSON and Parquet."""

import gzip
import io
import json
import re
import zlib
from collections.abc import Iterator
from typing import Any

from haversack.replay.errors import ReplayError

# Maps what "surrogateescape" makes of each byte that is not UTF-8 to that byte's meaning in Windows-1252.
WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
NOT_TEXT = "the file is not plain text; if it is an Excel workbook or an archive, save it as CSV, JSON Lines or Parquet"
VOWPAL_TEXT = re.compile(r"\s*(shared|\d+:-?[\d.]+:[\d.]+) \|\S* ")
# White space, commas, and the comments and code fences that come along with pasted JSON.
BETWEEN_OBJECTS = r"(?:[\s,]|//.*|```.*)*+"

# In the Parquet files of `haversack log`: the metadata with the campaign's settings, and the columns that hold JSON.
SETTINGS_KEY = b"haversack.campaign"
JSON_COLUMNS = ("context", "arms")

# Each with its line, or its row of a Parquet file.
Records = Iterator[tuple[int, dict[str, Any]]]


def unzipped(data: bytes) -> bytes:
    try:
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (OSError, EOFError, zlib.error) as error:
        raise ReplayError(f"the gzip file is damaged or cut short: {error}") from None


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and b"\0" in data


def parquet_records(data: bytes) -> Records:
    try:
        import pyarrow.parquet
    except ImportError:
        raise ReplayError("the file is Parquet; install pyarrow, or haversack with its extra [parquet]") from None
    try:
        table = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        kind = pyarrow.struct(table.schema_arrow)
        # A float32 goes by way of its shortest decimal, or a cost of 0.1 would become 0.10000000149.
        as_text, as_numbers = _readable(kind, pyarrow.string()), _readable(kind, pyarrow.float64())
        batches = (batch.to_struct_array().cast(as_text).cast(as_numbers) for batch in table.iter_batches(1_000))
        settings = (table.schema_arrow.metadata or {}).get(SETTINGS_KEY)
        for number, row in enumerate((row for batch in batches for row in batch.to_pylist()), 1):
            if settings:
                row |= {name: json.loads(row[name]) for name in JSON_COLUMNS if isinstance(row.get(name), str)}
                row |= {"campaign": json.loads(settings)} if number == 1 else {}
                row.setdefault("consumption", {})
            yield number, row
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise ReplayError(f"the Parquet file is damaged, cut short or of an unknown kind: {error}") from None


def _readable(kind: Any, float32: Any) -> Any:
    """An Arrow type with `float32` in place of its float32s, and text for its times, as Python has no nanoseconds."""
    import pyarrow as pa

    if pa.types.is_struct(kind):
        return pa.struct([(field.name, _readable(field.type, float32)) for field in kind])
    if pa.types.is_map(kind):
        return pa.map_(kind.key_type, _readable(kind.item_type, float32))
    if isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType):
        return pa.large_list(_readable(kind.value_type, float32))
    return float32 if pa.types.is_float32(kind) else pa.string() if pa.types.is_temporal(kind) else kind


def decode(data: bytes, notes: list[str]) -> str:
    try:
        escaped = io.TextIOWrapper(io.BytesIO(data), json.detect_encoding(data), "surrogateescape").read()
    except UnicodeError:
        raise ReplayError(NOT_TEXT) from None
    if "\0" in escaped:
        raise ReplayError(NOT_TEXT)
    if (text := escaped.translate(WINDOWS_1252)) != escaped:
        notes.append("Bytes that are not UTF-8 were read as Windows-1252. If names look wrong, save the file as UTF-8.")
    if not text.strip():
        raise ReplayError("the file is empty")
    if VOWPAL_TEXT.match(text):
        raise ReplayError("the file is in Vowpal Wabbit's text format; replay reads its DSJSON, or CSV with a header")
    return text.replace("\ufeff", "")  # files that were joined have a byte-order mark each


def is_json(text: str) -> bool:
    return re.match(rf"{BETWEEN_OBJECTS}\[?{BETWEEN_OBJECTS}\{{", text) is not None


def json_objects(text: str) -> Records:
    """Each object with the line it starts on. They may be one to a line, spread over lines, or in arrays."""
    decoder, gap = json.JSONDecoder(), re.compile(rf"{BETWEEN_OBJECTS}(?:[\[\]]{BETWEEN_OBJECTS})*")
    line, start, end = 1, 0, 0
    while (match := gap.match(text, end)) and match.end() < len(text):
        line, start = line + text.count("\n", start, match.end()), match.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise ReplayError(f"line {error.lineno}, character {error.colno}: not valid JSON: {error.msg}") from None
        except (RecursionError, ValueError):
            raise ReplayError(f"line {line}: the JSON is nested too deeply, or a number is too long") from None
        if not isinstance(value, dict):
            raise ReplayError(f"line {line}: each record must be a JSON object")
        yield line, value
