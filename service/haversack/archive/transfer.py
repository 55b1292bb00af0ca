"""The archive's part in an export and an import. Both run in a command, so they may block on the database."""

import math
from collections.abc import AsyncIterable, AsyncIterator, Iterator
from contextlib import aclosing, suppress
from itertools import islice

import msgspec

from haversack.archive.archive import Archive
from haversack.archive.rows import Owner, rows_by_day
from haversack.archive.tables import END_OF_TIME_US, Position, Tables
from haversack.archive.upkeep import ask_for_review, review
from haversack.errors import HaversackError, SetupError
from haversack.store.ledger.packing import unpack_from_lua
from haversack.store.ledger.records import FORMAT, Definition, Record
from haversack.store.store import Store
from haversack.store.transfer.importing import TTL_S
from haversack.store.transfer.pages import ARCHIVED, Page

ROWS_PER_PAGE = 200


async def with_archived(pages: AsyncIterable[Page], tables: Tables | None, *, rows: bool) -> AsyncIterator[Page]:
    """An export's pages, and then, with `rows`, the archive's as of the same moment.

    Decisions that Redis remembers are given in full either way, so the file also serves where there is no archive.
    """
    instance = None
    async for page in pages:
        if page.key == "campaign" and _is_current(fields := page.fields()):
            if tables:
                tables.begin_snapshot()  # nothing is archived while Redis's part is being read
                instance = Owner.of(msgspec.json.decode(fields[b"definition"], type=Definition)).instance
            elif rows and msgspec.msgpack.decode(fields[b"books"])["archived"]:
                raise SetupError("this campaign has an archive. Pass the service's --archive-url, or --no-archive")
            yield page if rows else without_history(page)
        elif page.key == "decisions" and tables and instance is not None:
            records = page.fields()
            stubs = [id_ for id_, packed in records.items() if _is_stub(packed)]
            for first in range(0, len(stubs), ROWS_PER_PAGE):
                records |= tables.find(instance, stubs[first : first + ROWS_PER_PAGE])
            yield Page.of_fields(page.key, records)
        else:
            yield page
    if rows and tables and instance is not None:
        for page in _row_pages(tables, instance):
            yield page


class ArchiveImport:
    """Rows are written under the imported campaign's new instance, so they count for nothing until it is in place."""

    def __init__(self, store: Store, tables: Tables | None, instance: str) -> None:
        self._store, self._tables, self._instance = store, tables, instance
        self.owner: Owner | None = None
        self.left_out = 0

    async def take_rows(self, pages: AsyncIterable[Page]) -> AsyncIterator[Page]:
        """Gives the other pages. After each page of rows it gives an empty one, which keeps Redis's part alive."""
        async for page in pages:
            if page.key == "campaign" and _is_current(fields := page.fields()):
                definition = msgspec.json.decode(fields[b"definition"], type=Definition)
                self.owner = Owner.of(msgspec.structs.replace(definition, instance=self._instance))
                yield page if self._tables else without_history(page)
            elif page.key != ARCHIVED:
                yield page
            elif self._tables and self.owner:
                await ask_for_review(self._store, self.owner, TTL_S)  # which clears up if this import is killed
                decisions = zip(page.values[::2], page.values[1::2], strict=True)  # an id may come twice
                self._tables.write(rows_by_day([(self.owner, decisions)]))
                yield Page(ARCHIVED, [])
            else:
                self.left_out += len(page.values) // 2


async def remove_unused(store: Store, url: str, owners: list[Owner | None]) -> None:
    """After an import: the rows of the campaign that it replaced, or its own if it failed. Else a worker will."""
    async with aclosing(Archive(url, math.inf)) as archive:
        for owner in filter(None, owners):
            with suppress(HaversackError):
                await ask_for_review(store, owner)
                await review(store, archive, owner)


def without_history(head: Page) -> Page:
    """A campaign's own page, saying that its archive begins with the decisions that Redis remembers."""
    fields = head.fields()
    books, terms = (msgspec.msgpack.decode(fields[name]) for name in (b"books", b"terms"))
    if not books["archived"]:
        return head
    books |= {"archived": 0, "archive_since": books["now"] - terms["timeout"] - terms["retention"]}
    return Page.of_fields(head.key, fields | {b"books": msgspec.msgpack.encode(books)})


def _is_current(fields: dict[bytes, bytes]) -> bool:
    """Earlier formats had no archive."""
    return int(fields[b"format"]) == FORMAT


def _is_stub(packed: bytes) -> bool:
    fields = unpack_from_lua(packed)
    return len(fields) == len(Record._fields) and Record(*fields).is_archived


def _row_pages(tables: Tables, instance: int) -> Iterator[Page]:
    decisions = tables.scan(instance, None, Position(0), END_OF_TIME_US)
    while some := list(islice(decisions, ROWS_PER_PAGE)):
        yield Page(ARCHIVED, [part for decision in some for part in (decision.id, decision.record)])
