import shutil

import click

from benchmarks.speed import accounts, largest, ratios, scale, stored
from benchmarks.speed.cases import CASES
from benchmarks.speed.rig import Options

PARTS = {
    part.__name__: part
    for part in (
        *(ratios.cases, ratios.latency, ratios.footprint, ratios.embedded, accounts.accounts),
        *(scale.sizes, scale.neighbours, scale.campaigns, scale.million, largest.largest, largest.refits),
        *(stored.stored, stored.catalogue, stored.audience),
    )
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--turns", type=click.IntRange(1), default=3, show_default=True, help="Runs to take medians over.")
@click.option("--seconds", type=click.IntRange(1), default=3, show_default=True, help="The length of one load.")
@click.option("--case", "cases", type=click.Choice(list(CASES)), multiple=True, help="For `cases`.  [default: all]")
def main(parts: tuple[str, ...], turns: int, seconds: int, cases: tuple[str, ...]) -> None:
    """Measure speed and scale. It needs Linux, wrk, and two idle cores."""
    if not shutil.which("wrk"):
        raise click.ClickException("wrk is not installed; Debian's package is called wrk")
    for name in parts or PARTS:
        click.echo(f"\n{name}")
        for figure, value in PARTS[name](Options(turns, seconds, cases)):
            click.echo(f"{value:10,.{0 if value >= 100 else 2}f}  {figure}")


main()
