"""Do several instances on one campaign earn what one does? python -m benchmarks.instances"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import click
import httpx
import numpy as np
from threadpoolctl import threadpool_limits

from haversack.simulation.problems import Problem, optimum, synthetic
from tests.support.campaigns import Campaign
from tests.support.playing import create_for, play
from tests.support.servers import RedisServer, Service

INSTANCES = 3
BATCH = 10
PROBLEMS = {
    "usual": {},
    "tight budgets": {"funding": 0.15},
    "five resources": {"resources": 5},
}


def share_of_optimum(problem: Problem, seed: int, apis: list[httpx.Client]) -> float:
    """One concurrent caller for each of `apis`. They take the rounds in turns."""
    campaign = create_for(partial(Campaign.create, apis[0]), problem, seed=seed)

    def call(number: int) -> tuple[float, np.ndarray]:
        return play(campaign.through(apis[number]), problem, range(number, problem.rounds, len(apis)), BATCH)

    with ThreadPoolExecutor(len(apis)) as pool:
        earned, spent = map(sum, zip(*pool.map(call, range(len(apis))), strict=True))
    books = [campaign.books(f"r{resource}")["spent"] for resource in range(len(spent))]
    if books != spent.tolist() or (spent > problem.budgets).any():
        raise click.ClickException(f"callers spent {spent}; the books say {books} and the budgets {problem.budgets}")
    apis[0].delete(campaign.path).raise_for_status()
    return earned / optimum(problem)


def show(name: str, shares: np.ndarray) -> None:
    """`shares` has a row for each run: one instance's share of OPT, then several's."""
    one, several = shares.mean(axis=0)
    gaps = 100 * (shares[:, 1] - shares[:, 0])
    error = gaps.std(ddof=1) / np.sqrt(len(gaps))
    click.echo(f"| {name} | {one:.3f} | {several:.3f} | {gaps.mean():+.2f} ± {error:.2f} |")


@click.command()
@click.option("--seeds", type=click.IntRange(2), default=15, show_default=True)
@click.option("--rounds", type=click.IntRange(100), default=10_000, show_default=True)
def main(seeds: int, rounds: int) -> None:
    """Play each problem twice with the same callers: all on one instance, then each on its own."""
    with threadpool_limits(1), RedisServer() as redis, ExitStack() as stack:
        apis = [stack.enter_context(Service("--redis-url", redis.url)).api for _ in range(INSTANCES)]
        click.echo(f"| problem | 1 instance | {INSTANCES} instances | difference, points of OPT |\n|---|---|---|---|")
        everything = []
        for name, shape in PROBLEMS.items():
            for seed in range(seeds):
                problem = synthetic(seed, rounds=rounds, **shape)
                everything.append([share_of_optimum(problem, seed, used) for used in (apis[:1] * INSTANCES, apis)])
            show(name, np.array(everything[-seeds:]))
        show("all", np.array(everything))


if __name__ == "__main__":
    main()
