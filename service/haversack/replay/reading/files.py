"""From the bytes of a file to its text, or to the records of JSON and Parquet."""

import codecs
import gzip
import io
import json
import re
import zlib
from collections.abc import Iterator
from typing import Any

from haversack.replay.request import ReplayError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh9": "compressed with bzip2",
}
# From the stand-ins for bytes that are not UTF-8, so that the rest of a mixed file keeps its meaning.
WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "backslashreplace") for byte in range(128, 256)}
# Lines that come along when data is copied from a web page or from code.
WRAPPING = re.compile(r"^(```\w*|// .*)$", re.MULTILINE)
VOWPAL_TEXT = re.compile(r"\s*(shared|\d+:-?[\d.]+:[\d.]+) \|\S* ")
BETWEEN_VALUES = re.compile(r"[\s,]*")


# Each with its line, or its row of a Parquet file.
Records = Iterator[tuple[int, dict[str, Any]]]


def unzipped(data: bytes) -> bytes:
    try:
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (OSError, EOFError, zlib.error) as error:
        raise ReplayError(f"the gzip file is damaged or cut short: {error}") from None


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:1000])


def parquet_records(data: bytes) -> Records:
    try:
        import pyarrow.parquet
    except ImportError:
        raise ReplayError("the file is Parquet; install pyarrow, or haversack with its extra [parquet]") from None
    try:
        batches = pyarrow.parquet.ParquetFile(io.BytesIO(data)).iter_batches(batch_size=1_000)
        yield from enumerate((row for batch in batches for row in batch.to_pylist()), 1)
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise ReplayError(f"the Parquet file is damaged or cut short: {error}") from None


def decode(data: bytes, notes: list[str]) -> str:
    """The text of a file, with plain line ends."""
    for start, kind in OTHER_FORMATS.items():
        if data.startswith(start):
            raise ReplayError(f"the file is {kind}; save it as CSV, JSON Lines or Parquet")

    encoding = next((name for mark, name in MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ReplayError(f"byte {error.start:,} is not valid {encoding.upper()}; save the file as UTF-8") from None
        # Text only ever names things here, so a wrong code page can garble a name but not change a result.
        notes.append("Bytes that are not UTF-8 were read as Windows-1252. If names look wrong, save the file as UTF-8.")
        text = data.decode("utf-8", "surrogateescape").translate(WINDOWS_1252)
    # Joined files have a mark for each part, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    if (zero := text.find("\x00")) >= 0:
        line = 1 + text.count("\n", 0, zero)
        raise ReplayError(f"line {line} has a zero byte, so this is not plain text; save it as CSV or JSON Lines")
    text = WRAPPING.sub("", text)
    if not text.strip():
        raise ReplayError("the file is empty")
    if VOWPAL_TEXT.match(text):
        raise ReplayError("the file is in Vowpal Wabbit's text format; replay reads its DSJSON, or CSV with a header")
    return text


def is_json(text: str) -> bool:
    return re.match(r"\s*(\[\s*)?\{", text) is not None


def json_objects(text: str) -> Records:
    """Each object with the line it starts on. They may be one to a line, spread over lines, or in one array."""
    decoder, line, counted = json.JSONDecoder(), 1, 0
    position, end = 0, len(text.rstrip())
    if text.lstrip().startswith("["):
        position, end = text.index("[") + 1, end - text.rstrip().endswith("]")
    while (gap := BETWEEN_VALUES.match(text, position)) and (start := gap.end()) < end:
        line, counted = line + text.count("\n", counted, start), start
        try:
            value, position = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise ReplayError(f"line {error.lineno}, character {error.colno}: not valid JSON: {error.msg}") from None
        except (RecursionError, ValueError):
            raise ReplayError(f"line {line}: the JSON is nested too deeply, or a number is too long") from None
        if not isinstance(value, dict):
            raise ReplayError(f"line {line}: each record must be a JSON object")
        yield line, value


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly Latin text in UTF-16 has a zero in every other byte."""
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) < len(start) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
