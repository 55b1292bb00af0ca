"""The export file: JSON Lines in plain ASCII, which survives a shell that recodes it. A header, pages, a checksum."""

import gzip
import hashlib
import io
import json
import re
import zlib
from collections.abc import AsyncIterator, Iterator
from typing import BinaryIO, cast

import msgspec

from haversack.errors import UnreadableError
from haversack.schema.fields import CAMPAIGN_ID
from haversack.store.ledger.records import refuse_newer_format
from haversack.store.transfer.pages import ARCHIVED, COMMANDS, HASHES, Page

_GZIP = b"\x1f\x8b"
# A header is far shorter, and the wrong file may have no line breaks.
_MAX_HEADER = 4096


class _Header(msgspec.Struct):
    haversack_format: int
    campaign: str


class _Line(msgspec.Struct, omit_defaults=True):
    """A page, with its values in base64, or the checksum."""

    key: str = ""
    values: list[bytes] = []
    sha256: str = ""


class _Checksum:
    """Of the content, so that line endings and encodings do not matter."""

    def __init__(self, campaign: str) -> None:
        self._hash = hashlib.sha256(campaign.encode())

    def add(self, page: Page) -> None:
        self._hash.update(b"\n" + page.key.encode())
        self._hash.update(b"".join([b" %d:%b" % (len(value), value) for value in page.values]))

    def __str__(self) -> str:
        return self._hash.hexdigest()


async def write_export(campaign: str, pages: AsyncIterator[Page], file: BinaryIO) -> None:
    def write(line: msgspec.Struct) -> None:
        file.write(msgspec.json.encode(line) + b"\n")

    checksum = _Checksum(campaign)
    async for page in pages:
        if page.key == "campaign":  # the first, so nothing is written for a campaign that is not there
            write(_Header(int(page.fields()[b"format"]), campaign))
        write(_Line(*page))
        checksum.add(page)
    write(_Line(sha256=str(checksum)))
    file.flush()


class ExportFile:
    """An export file, read once from start to end."""

    def __init__(self, file: BinaryIO) -> None:
        self._lines = _lines(file)
        try:
            header = msgspec.json.decode(next(self._lines)[1], type=_Header)
        except StopIteration:
            raise _unreadable("is empty") from None
        except msgspec.DecodeError:
            raise _unreadable("does not start as one that `haversack export` wrote") from None
        if not re.fullmatch(CAMPAIGN_ID, header.campaign) or header.haversack_format < 1:
            raise _unreadable("has a damaged first line")
        refuse_newer_format(header.campaign, header.haversack_format)
        self.campaign = header.campaign

    async def __aiter__(self) -> AsyncIterator[Page]:
        for page in self.pages():
            yield page

    def pages(self) -> Iterator[Page]:
        """Trust none until the last has come: only then is the checksum known."""
        checksum = _Checksum(self.campaign)
        for number, text in self._lines:
            try:
                line = msgspec.json.decode(text, type=_Line)
            except msgspec.DecodeError:
                raise _unreadable(f"is damaged or cut off at line {number}") from None
            if line.sha256:
                if line.sha256 != str(checksum):
                    raise _unreadable("is damaged: its checksum does not match")
                if extra := next(self._lines, None):
                    raise _unreadable(f"goes on at line {extra[0]}, past its end; a file holds one campaign")
                return
            if line.key not in (*COMMANDS, ARCHIVED) or (line.key in (*HASHES, ARCHIVED) and len(line.values) % 2):
                raise _unreadable(f"is damaged at line {number}")
            page = Page(line.key, line.values)
            checksum.add(page)
            yield page
        raise _unreadable("is cut off: its last line, the checksum, is missing")


def _lines(file: BinaryIO) -> Iterator[tuple[int, str]]:
    """The numbered lines that are not blank, whether or not the file was gzipped or recoded."""
    try:
        saved = io.BufferedReader(cast(io.RawIOBase, file))
        content = gzip.GzipFile(fileobj=saved) if saved.peek().startswith(_GZIP) else saved
        with saved, io.TextIOWrapper(content, json.detect_encoding(content.peek(4)), errors="replace") as text:
            number, most = 0, _MAX_HEADER
            while line := text.readline(most):
                number += 1
                if line := line.strip():
                    yield number, line
                    most = -1
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise _unreadable("is a gzip file that is damaged or cut off") from None


def _unreadable(cause: str) -> UnreadableError:
    return UnreadableError("unreadable_export", f"the file {cause}. Nothing was imported")
