"""Options that several commands share."""

from pathlib import Path

import click

redis_url = click.option(
    "--redis-url",
    envvar="HAVERSACK_REDIS_URL",
    show_envvar=True,
    metavar="URL",
    help="redis://, rediss://, unix://, redis+cluster:// or redis+sentinel://. Without it, the embedded server.",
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
