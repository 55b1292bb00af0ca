"""The `haversack` command."""

from typing import Any

import click

from haversack.commands.demo import demo
from haversack.commands.keys import keys
from haversack.commands.log import save_log
from haversack.commands.replay import replay
from haversack.commands.serve import serve
from haversack.commands.simulate import simulate
from haversack.commands.status import status
from haversack.commands.transfer import export_campaign, import_campaign
from haversack.errors import HaversackError


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except HaversackError as error:
            raise click.ClickException(error.message) from None


@click.group(
    cls=_Commands,
    commands=[serve, status, keys, demo, simulate, replay, save_log, export_campaign, import_campaign],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
@click.version_option(package_name="haversack")
def main() -> None:
    """A decision service that learns which action pays best and never spends more than its budgets."""
