import shutil

import click

from benchmarks.speed import ratios, scale

PARTS = {
    part.__name__: part
    for part in (
        ratios.ratios,
        ratios.footprint,
        ratios.variants,
        scale.sizes,
        scale.neighbours,
        scale.campaigns,
        scale.million,
    )
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--turns", type=click.IntRange(1), default=5, show_default=True, help="Runs to take medians over.")
@click.option("--seconds", type=click.IntRange(1), default=4, show_default=True, help="The length of one load.")
def main(parts: tuple[str, ...], turns: int, seconds: int) -> None:
    """Measure speed and scale. It needs Linux, wrk, and two idle cores."""
    if not shutil.which("wrk"):
        raise click.ClickException("wrk is not installed; Debian's package is called wrk")
    for name in parts or PARTS:
        click.echo(f"\n{name}")
        for figure, value in PARTS[name](turns, seconds):
            click.echo(f"{value:10,.{0 if value >= 100 else 2}f}  {figure}")


main()
