"""haversack export and haversack import"""

import asyncio
import re
import secrets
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
    from haversack.archive.tables import Tables
    from haversack.store.store import Store

no_archive_option = click.option("--no-archive", is_flag=True, help="Leave out the decisions that Redis has forgotten.")


@click.command("export")
@click.argument("campaign", metavar="ID")
@options.redis_url
@options.data_dir
@options.archive_url
@no_archive_option
def export_campaign(
    campaign: str, redis_url: str | None, data_dir: Path, archive_url: str | None, no_archive: bool
) -> None:
    """Write a campaign's whole state to standard output.

    The state is that of one moment, with pending decisions, statements and the archive. The campaign goes on serving.
    """
    from haversack.archive.transfer import with_archived
    from haversack.schema.fields import CAMPAIGN_ID
    from haversack.store.transfer.export_file import write_export
    from haversack.store.transfer.exporting import export_pages

    if not re.fullmatch(CAMPAIGN_ID, campaign):
        raise NotFoundError("unknown_campaign", f"there is no campaign {campaign!r}")
    if not redis_url and not (data_dir / "appendonlydir").exists():
        raise SetupError(f"there is no data in {data_dir.resolve()}. Pass the service's --data-dir or --redis-url")

    async def export(store: "Store", tables: "Tables | None") -> None:
        async with aclosing(export_pages(store, campaign)) as pages:
            try:
                await write_export(campaign, with_archived(pages, tables, rows=not no_archive), sys.stdout.buffer)
            except OSError as error:
                raise SetupError(f"cannot write the export: {error.strerror}") from None

    # A data directory with no such file is that of a service which had --archive-url, or of an older release.
    has_file = (data_dir / options.ARCHIVE_FILE).exists()
    _run(export, redis_url, data_dir, options.archive_at(archive_url, redis_url, data_dir) if has_file else archive_url)


@click.command("import")
@click.argument("file", type=click.File("rb"))
@click.option(
    "--replace", is_flag=True, help="Overwrite a campaign with the same id, and lose what it has spent since."
)
@options.redis_url
@options.data_dir
@options.archive_url
@no_archive_option
def import_campaign(
    file: BinaryIO, replace: bool, redis_url: str | None, data_dir: Path, archive_url: str | None, no_archive: bool
) -> None:
    """Restore a campaign from an export.

    FILE may be gzipped; - is standard input. The campaign appears whole or not at all.
    """
    from haversack.archive.transfer import ArchiveImport, remove_unused
    from haversack.archive.upkeep import owner_in
    from haversack.store.transfer.export_file import ExportFile
    from haversack.store.transfer.importing import import_pages

    exported, instance = ExportFile(file), secrets.token_hex(8)
    archive_url = options.archive_at(archive_url, redis_url, data_dir)

    async def import_(store: "Store", tables: "Tables | None") -> None:
        rows = ArchiveImport(store, None if no_archive else tables, instance)
        replaced = await owner_in(store, exported.campaign)
        try:
            pages = rows.take_rows(exported)
            await import_pages(
                store, exported.campaign, pages, replace=replace, instance=instance, check=check_it_opens
            )
        finally:
            if archive_url:
                await remove_unused(store, archive_url, [replaced, rows.owner])
        if rows.left_out and not no_archive:
            click.echo(
                f"{rows.left_out:,} archived decisions were left out, since no --archive-url was given", err=True
            )

    _run(import_, redis_url, data_dir, archive_url)
    click.echo(f"imported campaign {exported.campaign}")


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


def _run(
    job: Callable[["Store", "Tables | None"], Awaitable[None]],
    redis_url: str | None,
    data_dir: Path,
    archive_url: str | None,
) -> None:
    from haversack.archive.tables import Tables
    from haversack.store.connection.embedded import shared_server
    from haversack.store.store import Store

    async def with_store(url: str) -> None:
        tables, store = Tables(archive_url) if archive_url else None, Store(url)
        store.has_archive = tables is not None
        try:
            await job(store, tables)
        finally:
            if tables:
                tables.connection.close()
            await store.close()

    with ExitStack() as stack:
        # Raised wherever the job is, even in a write to a full pipe, so that it clears up in Redis as it leaves.
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, lambda number, _frame: sys.exit(128 + number)))
        asyncio.run(with_store(redis_url or stack.enter_context(shared_server(data_dir))))
