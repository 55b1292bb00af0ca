"""Prints the tables of the Reward section of docs/benchmarks.md."""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

from benchmarks.reward import ablation, ipinyou, scaling, shares, shops, tables
from benchmarks.reward.families import FAMILIES
from benchmarks.reward.field import FIELD
from haversack.simulation.comparison import POLICIES

PARTS = ("tables", "shops", "field", "families", "scaling", "ipinyou", "ablation")
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@click.argument("parts", nargs=-1, required=True, type=click.Choice(PARTS))
@click.option("--table", "paths", type=FILE, multiple=True, help="A labelled CSV file, for `tables` and `ablation`.")
@click.option("--auctions", type=FILE, help="iPinYou's campaign 2997, for `ipinyou`.")
@click.option("--seeds", type=click.IntRange(min=1), default=3, show_default=True)
@click.option("--policy", "policies", type=click.Choice([*POLICIES, "vw"]), multiple=True, help="Default: all.")
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Where to save the plot of regret.")
def main(
    parts: tuple[str, ...],
    paths: tuple[Path, ...],
    auctions: Path | None,
    seeds: int,
    policies: tuple[str, ...],
    plot: Path | None,
) -> None:
    """Measure reward. docs/benchmarks.md says where to get the data."""
    names = list(policies or [*POLICIES, "vw"])
    if "vw" in names and not find_spec("vowpalwabbit"):
        click.echo("Vowpal Wabbit is left out; `pip install -e '.[benchmark]'` adds it.", err=True)
        names.remove("vw")
    for part, option, given in (("tables", "--table", paths), ("ipinyou", "--auctions", auctions)):
        if part in parts and not given:
            raise click.UsageError(f"{part} needs {option}.")
    lines: dict[str, Iterator[str]] = {
        "tables": tables.table(paths, seeds, with_vowpal="vw" in names),
        "shops": shops.table(seeds),
        "field": shares.table(FIELD, [name for name in names if name in ("adaptive", "vw")], seeds),
        "families": shares.table(FAMILIES, names, seeds),
        "scaling": scaling.tables(seeds, plot),
        "ipinyou": ipinyou.table(auctions),
        "ablation": ablation.table(paths, seeds),
    }
    with threadpool_limits(1):
        for part in parts:
            click.echo(f"\n### {part}\n")
            for line in lines[part]:
                click.echo(line)


if __name__ == "__main__":
    main()
