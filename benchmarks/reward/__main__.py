"""Prints the tables of the Reward section of docs/benchmarks.md."""

import runpy
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

from benchmarks.reward import ipinyou, scaling, shares
from benchmarks.reward.families import FAMILIES
from haversack.simulation.comparison import POLICIES
from haversack.simulation.problems import Problem

PARTS = ("families", "scenarios", "scaling", "ipinyou")


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option(
    "--inputs",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder with scenarios.py and data/ipinyou-2997.csv.gz. Without it, the parts that need it are left out.",
)
@click.option("--seeds", type=click.IntRange(min=1), default=3, show_default=True)
@click.option("--policy", "policies", type=click.Choice([*POLICIES, "vw"]), multiple=True, help="Default: all.")
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Where to save the plot of regret.")
def main(parts: tuple[str, ...], inputs: Path | None, seeds: int, policies: tuple[str, ...], plot: Path | None) -> None:
    """Measure reward against OPT. With no parts named, all of them run."""
    names = list(policies or [*POLICIES, "vw"])
    if "vw" in names and not find_spec("vowpalwabbit"):
        click.echo("Vowpal Wabbit is left out; `pip install -e '.[benchmark]'` adds it.", err=True)
        names.remove("vw")
    tables: dict[str, Iterator[str]] = {
        "families": shares.table(FAMILIES, names, seeds),
        "scaling": scaling.tables(seeds, plot),
    }
    if inputs:
        tables["scenarios"] = shares.table(_scenarios(inputs), names, seeds)
        tables["ipinyou"] = ipinyou.table(inputs / "data" / "ipinyou-2997.csv.gz")
    if missing := [part for part in parts if part not in tables]:
        raise click.UsageError(f"{missing[0]} needs --inputs.")
    with threadpool_limits(1):
        for part in parts or tables:
            click.echo(f"\n### {part}\n")
            for line in tables[part]:
                click.echo(line)


def _scenarios(folder: Path) -> dict[str, shares.Maker]:
    """Outside problems: `SCENARIOS` in scenarios.py maps names to functions of a seed."""
    makers = runpy.run_path(str(folder / "scenarios.py"))["SCENARIOS"]

    def adapted(name: str) -> shares.Maker:
        def make(seed: int) -> Problem:
            given = makers[name](seed)
            arrays = given.contexts, given.outcomes, given.expected, given.budgets, given.caps
            return Problem(*arrays, delay=given.delay, noise_free=not given.real)

        return make

    return {name: adapted(name) for name in makers}


if __name__ == "__main__":
    main()
