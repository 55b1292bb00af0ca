"""How often replay's intervals cover the truth, and how wide they are, on logs whose truth is known."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.lift import clicks, orders
from haversack.arrays import Floats, Indices
from haversack.explore.draw import NO_OP
from haversack.replay import doubly_robust, fit
from haversack.replay.data import Log, OfferedRounds, Outcomes
from haversack.replay.replay import play

TRAITS = 3
# Of what random play spends.
FUNDING = 0.6
# Each of the first logs is also played as a live campaign.
LIVE = 5


def grades(generator: np.random.Generator, means: Floats) -> Floats:
    return generator.normal(means, 0.05)


@dataclass(frozen=True)
class World:
    name: str
    rows: int
    arms: int
    mean: float
    rewards: Callable[[np.random.Generator, Floats], Floats] = clicks
    epsilon: float = 1.0  # the logging policy's share of random play; otherwise it plays by a rough guess


WORLDS = [
    World("clicks, even play", 3_000, 4, 0.2),
    World("clicks, epsilon 0.2", 3_000, 4, 0.2, epsilon=0.2),
    World("grades, even play", 3_000, 4, 0.5, grades),
    World("grades, epsilon 0.2", 3_000, 4, 0.5, grades, epsilon=0.2),
    World("long-tailed orders", 10_000, 3, 1.0, orders),
    World("few clicks", 10_000, 40, 0.005),
]


def expected_rewards(world: World, seed: int, traits: Floats) -> Floats:
    """Not linear in the traits, so that no fit is quite right."""
    return world.mean * (1 + np.tanh(traits @ np.random.default_rng([seed, 1]).normal(0, 0.4, (TRAITS, world.arms))))


def draw(world: World, seed: int) -> tuple[Log, Outcomes, Floats]:
    """A log, every arm's outcomes in its rounds, and their expected rewards."""
    generator, rows = np.random.default_rng(seed), np.arange(world.rows)
    traits = generator.normal(size=(world.rows, TRAITS))
    means = expected_rewards(world, seed, traits)
    prices = generator.uniform(0.5, 1.5, world.arms)
    costs = prices * generator.uniform(0.5, 1, means.shape)
    outcomes = np.stack([world.rewards(generator, means.ravel()).reshape(means.shape), costs], axis=2)

    guess = (means + generator.normal(0, 0.3 * world.mean, means.shape)).argmax(axis=1)
    at_random = generator.random(world.rows) < world.epsilon
    played = np.where(at_random, generator.integers(world.arms, size=world.rows), guess)
    least = world.epsilon / world.arms
    features = np.column_stack([np.ones(world.rows), traits])[:, None]
    caps, budgets = np.broadcast_to(prices[:, None], (*means.shape, 1)), np.array([FUNDING * costs.mean(axis=1).sum()])
    rounds = OfferedRounds(features, caps, budgets, ("usd",), tuple(map(str, range(world.arms))), allow_skip=True)
    log = Log(rounds, played, least + (1 - world.epsilon) * (played == guess), outcomes[rows, played], least)
    return log, Outcomes(rounds, outcomes), means


def worth(arms: Indices, means: Floats) -> float:
    return float(means[np.arange(len(arms)), arms][arms != NO_OP].sum())


def fixed_policy_is_covered(world: World, seed: int) -> bool:
    """For the policy that always plays the best arm, whose truth is taken from twenty times as much traffic."""
    log, _, means = draw(world, seed)
    traffic = np.random.default_rng([seed, 2]).normal(size=(20 * world.rows, TRAITS))
    truth = expected_rewards(world, seed, traffic).max(axis=1).mean() * world.rows
    log = replace(log, outcomes=log.outcomes[:, :1])
    low, high = doubly_robust.estimate(log, fit.expected_outcomes(log), means.argmax(axis=1)).intervals[0]
    return low <= truth <= high


def adaptive_figures(world: World, seed: int) -> list[float]:
    """Whether it is covered; then over the truth: the estimate, both half widths, and a live campaign's reward."""
    log, table, means = draw(world, seed)
    [(trace, estimate, sampled)] = play(log, ["adaptive"], [], seed=seed).evaluations["adaptive"]
    truth, interval = worth(trace.arms, means), estimate.intervals[0]
    radii = [(ends[1] - ends[0]) / 2 if ends else np.nan for ends in (interval, sampled and sampled.interval)]
    live = worth(play(table, ["adaptive"], []).comparison.runs["adaptive"].arms, means) if seed < LIVE else np.nan
    return [
        interval[0] <= truth <= interval[1] if interval else np.nan,
        *np.array([trace.reward, *radii, live]) / truth,
    ]


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option(
    "--logs", type=click.IntRange(1), default=30, help="For `adaptive`. The fixed policy gets ten times as many."
)
def main(logs: int) -> None:
    columns = "log", "rows × arms", "covers, fixed", "covers, `adaptive`", "estimate", "width", "by rejection", "live"
    click.echo(f"| {' | '.join(columns)} |\n" + "|---" * len(columns) + "|")
    with threadpool_limits(1):
        for world in WORLDS:
            fixed = np.mean([fixed_policy_is_covered(world, seed) for seed in range(10 * logs)])
            covered, estimate, width, by_rejection, live = np.nanmean(
                [adaptive_figures(world, n) for n in range(logs)], 0
            )
            click.echo(
                f"| {world.name} | {world.rows:,} × {world.arms} | {fixed:.1%} | {covered:.0%} | {estimate:.1%} "
                f"| ±{width:.1%} | ±{by_rejection:.1%} | {live:.0%} |"
            )


if __name__ == "__main__":
    main()
