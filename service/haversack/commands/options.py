"""Options that several commands share."""

from pathlib import Path

import click

ARCHIVE_FILE = "archive.sqlite"

redis_url = click.option(
    "--redis-url",
    envvar="HAVERSACK_REDIS_URL",
    show_envvar=True,
    metavar="URL",
    help="redis://, rediss://, unix://, redis+cluster:// or redis+sentinel://. Without it, the embedded server.",
)
archive_url = click.option(
    "--archive-url",
    envvar="HAVERSACK_ARCHIVE_URL",
    show_envvar=True,
    metavar="URL",
    help="postgresql://, for the archive of closed decisions. Without it, SQLite with the embedded server, else none.",
)
data_dir = click.option(
    "--data-dir",
    envvar="HAVERSACK_DATA_DIR",
    show_envvar=True,
    type=click.Path(file_okay=False, path_type=Path),
    default="haversack-data",
    show_default=True,
    help="Where the embedded server keeps its files.",
)


def archive_at(archive_url: str | None, redis_url: str | None, data_dir: Path) -> str | None:
    """The URL of the archive that these options mean."""
    return archive_url or (None if redis_url else f"sqlite://{data_dir.resolve() / ARCHIVE_FILE}")
