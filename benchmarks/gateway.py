"""A month of one team's prompts on a simulated clock, in a campaign like the one that the LiteLLM plug-in makes.

TABLE has each model's quality and cost on each prompt, and EMBEDDINGS (.npy) has a row for each prompt.
"""

import csv
import gzip
from base64 import b64encode
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits

from haversack.arrays import Floats
from tests.support.campaigns import Campaign, body_of
from tests.support.clock import ClockedService
from tests.support.servers import RedisServer

START, MONTH_S = "2026-04-01T00:00:00+00:00", 30 * 86_400
AT_ONCE = 10
# With thumbs alone, an answer of this quality or more gets one with this chance, and any other gets nothing.
GOOD, THUMB_CHANCE = 0.9, 0.2

# From an answer's quality and a random draw between 0 and 1, to its grade or None.
GRADINGS = {
    "all graded": lambda quality, draw: quality,
    "3% graded": lambda quality, draw: quality if draw < 0.03 else None,
    "thumbs up alone": lambda quality, draw: 1 if quality >= GOOD and draw < THUMB_CHANCE else None,
    "no grades": lambda quality, draw: None,
}


class Prompts(NamedTuple):
    models: list[str]
    quality: Floats  # by prompt and model
    usd: Floats
    characters: Floats
    embeddings: Floats


def read(table: Path, embeddings: Path) -> Prompts:
    with gzip.open(table, "rt") as file:
        rows = list(csv.DictReader(file))
    models = [column.removesuffix(":usd") for column in rows[0] if column.endswith(":usd")]
    quality, usd, characters = (
        np.array([[float(row[column]) for column in columns] for row in rows])
        for columns in (
            [f"{model}:quality" for model in models],
            [f"{model}:usd" for model in models],
            ["prompt_chars"],
        )
    )
    return Prompts(models, quality, usd, characters[:, 0], np.load(embeddings))


def context_of(prompts: Prompts, row: int, embedded: bool) -> dict[str, Any]:
    meaning = {"meaning": b64encode(prompts.embeddings[row].astype("<f4")).decode()} if embedded else {}
    return {"prompt_chars": prompts.characters[row], **meaning}


def route(prompts: Prompts, budget: float, embedded: bool, grading: str, seed: int) -> tuple[float, float, float]:
    """Mean quality, with a refusal as 0; the share of prompts answered; and the share of the budget spent."""
    draws = np.random.default_rng(seed)
    order, caps = draws.permutation(len(prompts.usd)), prompts.usd.max(axis=0).tolist()
    arms = [{"id": model, "max_consumption": {"usd": cap}} for model, cap in zip(prompts.models, caps, strict=True)]
    meaning = {"meaning": {"vector": prompts.embeddings.shape[1]}} if embedded else {}
    quality = answered = spent = 0.0
    with RedisServer() as redis, ClockedService(redis.url, START) as service:
        settings = {
            "id": "gateway",
            "resources": {"usd": {"max_consumption": max(caps)}},
            "features": {"context": {"prompt_chars": "number", **meaning}},
            "arms": prompts.models,
            "allow_skip": False,
            "default_reward": None,
            "policy": {"exploration_rounds": 0},
            "seed": seed,
        }
        campaign = Campaign(service.api, body_of(service.api.post("/campaigns", json=settings), 201)["id"])
        team = {"id": "team", "resources": {"usd": {"monthly_budget": budget}}}
        body_of(service.api.post(f"{campaign.path}/accounts", json={"accounts": [team]}), 201)
        for rows in np.array_split(order, len(order) // AT_ONCE):
            asked = [
                {"arms": arms, "accounts": ["team"], "context": context_of(prompts, row, embedded)} for row in rows
            ]
            reports = []
            for row, decision in zip(rows, campaign.decide_many(asked), strict=True):
                if decision["arm"] is not None:
                    own = row, prompts.models.index(decision["arm"])
                    quality, answered, spent = quality + prompts.quality[own], answered + 1, spent + prompts.usd[own]
                    grade = GRADINGS[grading](prompts.quality[own], draws.random())
                    report = {"decision_id": decision["decision_id"], "consumption": {"usd": prompts.usd[own]}}
                    reports.append(report if grade is None else report | {"reward": grade})
            campaign.feedback_many(reports)
            service.advance(MONTH_S * len(rows) / (len(order) + 1))
    return quality / len(order), answered / len(order), spent / budget


def until_the_cap(prompts: Prompts, budget: float, seed: int) -> tuple[float, float, float]:
    """The best model for as long as the money lasts, then refusals."""
    order, best = np.random.default_rng(seed).permutation(len(prompts.usd)), prompts.quality.mean(axis=0).argmax()
    paid = order[prompts.usd[order, best].cumsum() <= budget]
    return (
        prompts.quality[paid, best].sum() / len(order),
        len(paid) / len(order),
        prompts.usd[paid, best].sum() / budget,
    )


def best_mix(prompts: Prompts, usd: float) -> float:
    """The quality of the best random mix of models that spends at most this on a prompt, chosen with hindsight."""
    quality, cost = prompts.quality.mean(axis=0), prompts.usd.mean(axis=0)
    return float(-linprog(-quality, A_ub=[cost / usd, np.ones(len(cost))], b_ub=[1, 1]).fun)


def show(name: str, runs: list[tuple[float, float, float]], prompts: Prompts, usd: float) -> None:
    (quality, answered, spent), qualities = np.mean(runs, axis=0), [run[0] for run in runs]
    mix = np.mean([best_mix(prompts, run[2] * usd) for run in runs])
    figures = f"quality {quality:.3f} ({min(qualities):.3f} to {max(qualities):.3f}), {answered:.1%} answered"
    click.echo(f"  {name:32} {figures}, {spent:.0%} spent; the best mix at that spend {mix:.3f}")


@click.command(help=__doc__)
@click.argument("table", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("embeddings", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--usd", multiple=True, default=[0.0001, 0.0003, 0.001], help="The budget, for each prompt.")
@click.option("--orders", type=click.IntRange(1), default=3, show_default=True, help="Shuffles of the prompts.")
@click.option("--grading", "gradings", multiple=True, type=click.Choice(list(GRADINGS)), default=list(GRADINGS))
@click.option("--embedding/--no-embedding", default=False, help="Tell Haversack each prompt's embedding too.")
def main(
    table: Path, embeddings: Path, usd: tuple[float, ...], orders: int, gradings: tuple[str, ...], embedding: bool
) -> None:
    threadpool_limits(1)
    prompts, seeds = read(table, embeddings), range(orders)
    for each in usd:
        budget = round(each * len(prompts.usd), 6)
        click.echo(f"${each:g} for each prompt, with which the best random mix has {best_mix(prompts, each):.3f}")
        show("the best model until the cap", [until_the_cap(prompts, budget, seed) for seed in seeds], prompts, each)
        for grading in gradings:
            runs = [route(prompts, budget, embedding, grading, seed) for seed in seeds]
            show(f"Haversack, {grading}", runs, prompts, each)


if __name__ == "__main__":
    main()
