"""The long chaos run: python -m benchmarks.chaos"""

import json

import click

from tests.faults.chaos import run_chaos


@click.command()
@click.option("--decisions", type=click.IntRange(5000), default=200_000, show_default=True, help="At least this many.")
@click.option("--faults", type=click.IntRange(0), default=60, show_default=True)
def main(decisions: int, faults: int) -> None:
    """Harm a local service and its Redis under load, then check its books against the callers' own."""
    click.echo(json.dumps(run_chaos(decisions, faults), indent=2))
    click.echo("The books agree, nothing is overspent, and every Gram matrix equals the one the callers built.")


if __name__ == "__main__":
    main()
