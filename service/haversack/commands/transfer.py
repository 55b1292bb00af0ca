"""haversack export and haversack import"""

import asyncio
import re
import signal
import sys
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, aclosing
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import click

from haversack.commands import options
from haversack.errors import NotFoundError, SetupError, UnreadableError

if TYPE_CHECKING:
    from haversack.store.store import Store


@click.command("export")
@click.argument("campaign", metavar="ID")
@options.redis_url
@options.data_dir
def export_campaign(campaign: str, redis_url: str | None, data_dir: Path) -> None:
    """Write a campaign's whole state to standard output.

    The state is that of one moment, with pending decisions and their holds. The campaign goes on serving.
    """
    from haversack.schema.fields import CAMPAIGN_ID
    from haversack.store.transfer.archive import write_archive
    from haversack.store.transfer.exporting import export_pages

    if not re.fullmatch(CAMPAIGN_ID, campaign):
        raise NotFoundError("unknown_campaign", f"there is no campaign {campaign!r}")
    if not redis_url and not (data_dir / "appendonlydir").exists():
        raise SetupError(f"there is no data in {data_dir.resolve()}. Pass the service's --data-dir or --redis-url")

    async def export(store: "Store") -> None:
        async with aclosing(export_pages(store, campaign)) as pages:
            try:
                await write_archive(campaign, pages, sys.stdout.buffer)
            except OSError as error:
                raise SetupError(f"cannot write the export: {error.strerror}") from None

    _run(export, redis_url, data_dir)


@click.command("import")
@click.argument("file", type=click.File("rb"))
@click.option(
    "--replace", is_flag=True, help="Overwrite a campaign with the same id, and lose what it has spent since."
)
@options.redis_url
@options.data_dir
def import_campaign(file: BinaryIO, replace: bool, redis_url: str | None, data_dir: Path) -> None:
    """Restore a campaign from an export.

    FILE may be gzipped; - is standard input. The campaign appears whole or not at all.
    """
    from haversack.store.transfer.archive import Archive
    from haversack.store.transfer.importing import import_pages

    archive = Archive(file)
    _run(
        lambda store: import_pages(store, archive.campaign, archive, replace=replace, check=check_it_opens),
        redis_url,
        data_dir,
    )
    click.echo(f"imported campaign {archive.campaign}")


def check_it_opens(fields: dict[bytes, bytes]) -> None:
    """Load a campaign's hash as a worker would, before it takes the place of one that works."""
    import msgspec

    from haversack.engine.campaign.learner import Learner
    from haversack.engine.campaign.setup import Setup
    from haversack.store.ledger.records import Definition

    try:
        learner = Learner(Setup(msgspec.json.decode(fields[b"definition"], type=Definition)))
        if msgspec.msgpack.decode(fields[b"books"])["checkpoint_bytes"]:
            learner.restore(fields[b"checkpoint"])
    except Exception as error:
        message = "the file is intact, but this release cannot open its campaign; a newer one may. Nothing was imported"
        raise UnreadableError("unreadable_export", message) from error


def _run(job: Callable[["Store"], Awaitable[None]], redis_url: str | None, data_dir: Path) -> None:
    from haversack.store.connection.embedded import shared_server
    from haversack.store.store import Store

    async def with_store(url: str) -> None:
        store = Store(url)
        try:
            await job(store)
        finally:
            await store.close()

    with ExitStack() as stack:
        # Raised wherever the job is, even in a write to a full pipe, so that it clears up in Redis as it leaves.
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, lambda number, _frame: sys.exit(128 + number)))
        asyncio.run(with_store(redis_url or stack.enter_context(shared_server(data_dir))))
