"""`haversack replay`: try the policies on the user's own table or log."""

import json
from pathlib import Path
from typing import BinaryIO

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
@click.option(
    "--budget",
    "budgets",
    metavar="COLUMN=AMOUNT",
    multiple=True,
    callback=_amounts,
    help="A cost column and its budget for the whole file; repeat for more.",
)
@click.option("--feature", "features", metavar="COLUMN", multiple=True, help="Known before deciding; repeat for more.")
@click.option("--category", "categories", metavar="COLUMN", multiple=True, help="A feature whose numbers are labels.")
@click.option("--arm", metavar="COLUMN", help="In a log, the arm that was played.  [default: arm]")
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
@trial_options
def replay(
    file: BinaryIO,
    reward: str | None,
    budgets: dict[str, float],
    features: tuple[str, ...],
    categories: tuple[str, ...],
    arm: str | None,
    probability: str | None,
    costs: dict[str, float],
    must_serve: bool,
    decimal: str | None,
    policies: tuple[str, ...],
    seed: int,
    as_json: bool,
    report: Path | None,
) -> None:
    """Try the policies on your own data. Needs no server.

    FILE is CSV or JSON Lines, gzipped or not, or - for standard input. It holds one of:

    \b
    Every arm's outcomes, in columns like small:quality and small:usd
      haversack replay models.csv --reward quality --budget usd=5 --feature topic
    A log of randomised play, with a row for each decision
      haversack replay mails.csv --arm mail --probability 1/3 --reward sales \\
        --budget usd=900 --cost letter=0.6 --cost email=0.01 --feature region
    Pages saved from GET /campaigns/ID/log
      haversack replay log.json
    """
    from rich.console import Console

    from haversack.simulation.comparison import POLICIES
    from haversack.simulation.replay import results
    from haversack.simulation.replay.replay import load, play
    from haversack.simulation.replay.request import ReplayError, Request

    request = Request(budgets, reward, features, categories, arm, probability, costs, must_serve, decimal)
    notes: list[str] = []
    try:
        with progress_bar() as bar:
            task = bar.add_task("Replaying", total=None)
            data = load(file.read(), request, notes)
            if "paper" in policies and not data.rounds.allow_skip:
                raise ReplayError("the paper policy needs to skip, so it cannot run a campaign that must serve")
            names = [*dict.fromkeys(policies)] or [
                name for name in POLICIES if data.rounds.allow_skip or name != "paper"
            ]
            bar.update(task, total=len(data.rounds.caps) * len(names))
            result = play(data, names, notes, seed=seed, advance=lambda done: bar.advance(task, done))
    except ReplayError as error:
        raise click.ClickException(str(error)) from None
    finally:
        for note in notes:
            click.echo(f"Note: {note}", err=True)

    if as_json:
        click.echo(json.dumps(results.summary(result, notes), indent=2))
    else:
        Console().print(*results.tables(result), sep="\n")
    if report:
        save_report(result.comparison, report)
