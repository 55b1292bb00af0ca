"""The steps from each old format to the next, and running a campaign's pages through those that it needs."""

from collections.abc import AsyncIterable, AsyncIterator, Callable
from typing import Protocol

from haversack.errors import UnreadableError
from haversack.store.ledger.records import FORMAT
from haversack.store.migrations.format_1 import FromFormat1
from haversack.store.migrations.format_2 import FromFormat2
from haversack.store.transfer.pages import Page


class Step(Protocol):
    """Made from the fields of the campaign's hash, which it converts in place."""

    def convert(self, page: Page) -> list[Page]:
        """The campaign's own page comes back as it is, with any that follow from it. Those of a list come in order."""


STEPS: dict[int, Callable[[dict[bytes, bytes]], Step]] = {1: FromFormat1, 2: FromFormat2}


async def migrated(pages: AsyncIterable[Page]) -> AsyncIterator[Page]:
    """The same campaign in today's format."""
    steps: list[Step] = []
    failure = None
    async for page in pages:
        try:
            if page.key == "campaign":
                fields = page.fields()
                steps = [STEPS[number](fields) for number in range(int(fields[b"format"]), FORMAT)]
                page = Page.of_fields("campaign", fields | {b"format": b"%d" % FORMAT})
            converted = [page]
            for step in steps:
                converted = [new for old in converted for new in step.convert(old)]
        except Exception as error:
            # Read on: if a file is damaged, its checksum will say so, which is the clearer message.
            failure, steps, converted = error, [], []
        for new in [] if failure else converted:
            yield new
    if failure:
        raise UnreadableError("unreadable_export", "the campaign's state is damaged. Nothing was changed") from failure
