"""`haversack replay`: try the policies on the user's own table or log."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import click

from haversack.commands.offline import progress_bar, save_report, trial_options

# The most that the service takes as a budget or a hold.
MOST = 1e15


def _amounts(context: click.Context, option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, float]:
    amounts: dict[str, float] = {}
    for pair in pairs:
        name, _, text = (part.strip() for part in pair.rpartition("="))
        try:
            amount = float(text)
        except ValueError:
            amount = -1
        if not name or not 0 <= amount <= MOST:
            raise click.BadParameter(f"{pair!r} is not {option.metavar}, with an amount from 0 to {MOST:g} like 1250.5")
        if name in amounts:
            raise click.BadParameter(f"{name!r} is given twice")
        amounts[name] = amount
    return amounts


@click.command()
@click.argument("file", type=click.File("rb"))
@click.option("--reward", metavar="COLUMN", help="The reward.  [default: reward]")
@click.option("--minimize", is_flag=True, help="That column is a loss, such as latency: the reward is minus it.")
@click.option(
    "--budget",
    "budgets",
    metavar="COLUMN=AMOUNT",
    multiple=True,
    callback=_amounts,
    help="A cost column and its budget for the whole file; repeat for more.  [default: no budget]",
)
@click.option(
    "--feature",
    "features",
    metavar="COLUMN",
    multiple=True,
    help="Known before deciding; repeat for more, or use a wildcard like 'emb_*'.",
)
@click.option("--category", "categories", metavar="COLUMN", multiple=True, help="A feature whose numbers are labels.")
@click.option("--arm", metavar="COLUMN", help="Each row's arm, in a log or a long table.  [default: arm]")
@click.option("--round", metavar="COLUMN", help="In a table with a row for each round and arm, each row's round.")
@click.option(
    "--arms",
    metavar="A,B",
    multiple=True,
    help="A table's arms, or the columns that are named for them.  [default: all]",
)
@click.option(
    "--probability", metavar="COLUMN", help="In a log, that arm's chance; or a number like 1/3.  [default: probability]"
)
@click.option(
    "--cost",
    "costs",
    metavar="ARM=AMOUNT",
    multiple=True,
    callback=_amounts,
    help="An arm's cost, where the file has none. Arms left out are free. With several budgets, ARM:BUDGET=AMOUNT.",
)
@click.option("--must-serve", is_flag=True, help="Never skip while an arm fits, like allow_skip: false.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the file leaves it in doubt.")
@click.option("--shuffle", is_flag=True, help="Play the rounds in a random order, which --seed picks.")
@click.option(
    "--repeats", metavar="N", type=click.IntRange(min=1), default=1, help="Play N random orders, and show the spread."
)
@trial_options("best-arm", "best-mix")
def replay(
    file: BinaryIO,
    shuffle: bool,
    repeats: int,
    policies: tuple[str, ...],
    seed: int,
    as_json: bool,
    report: Path | None,
    **reading: Any,
) -> None:
    """Try the policies on your own data. Needs no server.

    FILE is CSV, JSON Lines or Parquet, gzipped or not, or - for standard input. It holds one of:

    \b
    Every arm's outcomes, in columns like small:quality and small:usd
      haversack replay models.csv --reward quality --budget usd=5 --feature topic
    The same, with a row for each round and arm
      haversack replay answers.csv --round prompt --arm model --reward quality
    A log of randomised play, with a row for each decision
      haversack replay mails.csv --arm mail --probability 1/3 --reward sales \\
        --budget usd=900 --cost letter=0.6 --cost email=0.01 --feature region
    Pages saved from GET /campaigns/ID/log, or Vowpal Wabbit's DSJSON
      haversack replay log.json
    """
    from rich.console import Console

    from haversack.replay import results
    from haversack.replay.data import Outcomes
    from haversack.replay.errors import ReplayError, quote
    from haversack.replay.options import ReplayOptions
    from haversack.replay.reading import load
    from haversack.replay.replay import play, policies_for

    notes: list[str] = []
    try:
        with _printing(notes):
            data = load(file.read(), ReplayOptions(**reading), notes)
        if isinstance(data, Outcomes):  # its arms were told from names, which may mislead
            click.echo(f"Arms: {', '.join(map(quote, data.rounds.arms))}. Choose among them with --arms.", err=True)
        names = policies_for(data.rounds, policies)
        with _printing(notes), progress_bar() as bar:
            advance = partial(bar.advance, bar.add_task("Replaying", total=len(data.rounds) * len(names) * repeats))
            result = play(data, names, notes, seed=seed, shuffle=shuffle, repeats=repeats, advance=advance)
    except ReplayError as error:
        raise click.ClickException(str(error)) from None

    if as_json:
        click.echo(json.dumps(results.summary(result, notes), indent=2))
    else:
        Console().print(*results.tables(result), sep="\n")
    if report:
        save_report(result.comparison, report, results.yardstick(result))


@contextmanager
def _printing(notes: list[str]) -> Iterator[None]:
    """Prints the notes that are added meanwhile, also ahead of an error."""
    told = len(notes)
    try:
        yield
    finally:
        for note in notes[told:]:
            click.echo(f"Note: {note}", err=True)
