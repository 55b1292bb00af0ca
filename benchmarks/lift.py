"""How often /lift's interval is ever wrong, in simulated experiments that are looked at after every batch."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import click
import numpy as np

from haversack.arrays import Floats, Mask
from haversack.trial import Trial, TrialRound


def clicks(generator: np.random.Generator, means: Floats) -> Floats:
    return 1.0 * (generator.random(len(means)) < means)


def orders(generator: np.random.Generator, means: Floats) -> Floats:
    """One round in 20 buys, for a lognormal amount. The top 1% of orders bring a fifth of the money."""
    return 20 * means * (generator.random(len(means)) < 0.05) * generator.lognormal(-1.125, 1.5, len(means))


def pareto_orders(generator: np.random.Generator, means: Floats) -> Floats:
    """One round in 10 buys, for an amount with a power-law tail of index 2.2."""
    return 10 * means * (generator.random(len(means)) < 0.1) * 1.2 * generator.pareto(2.2, len(means))


def two_sizes(generator: np.random.Generator, means: Floats) -> Floats:
    """One round in 10 buys, and one order in 20 is 30 times as large as the others."""
    sizes = np.where(generator.random(len(means)) < 0.05, 30, 1) / 2.45
    return 10 * means * (generator.random(len(means)) < 0.1) * sizes


def gains_and_losses(generator: np.random.Generator, means: Floats) -> Floats:
    """An order, less a cost of half its mean in every round."""
    return 1.5 * orders(generator, means) - 0.5 * means


def fee_and_orders(generator: np.random.Generator, means: Floats) -> Floats:
    """Half the reward is the same in every round, and half comes from orders."""
    return 0.5 * (means + orders(generator, means))


@dataclass(frozen=True)
class Case:
    name: str
    mean: float  # of the baseline's reward
    lift: float = 0.0
    rewards: Callable[[np.random.Generator, Floats], Floats] = clicks
    shares: tuple[float, ...] = (0.1,)  # held out, in equal parts of the experiment
    season: float = 0.0  # added to both sides' reward by the end
    timeout: int = 0  # batches until a reward of 0 closes; others close at once
    session: float = 0.0  # the mean number of rounds in one; 0 for no sessions
    loyalty: float = 1.0  # the chance that a session's round repeats the reward of its first


CHANGING = {"shares": (0.5, 0.05, 0.2), "season": 0.4}
CASES = [
    Case("clicks, even split", 0.2, shares=(0.5,)),
    Case("clicks", 0.2),
    Case("rare clicks", 0.003),
    Case("long-tailed orders", 1.0, rewards=orders),
    Case("only clicks reported", 0.2, timeout=10),
    Case("holdout changes as rewards rise", 0.1, **CHANGING),
    Case("clicks", 0.2, lift=0.1),
    Case("rare clicks", 0.003, lift=0.01),
    Case("long-tailed orders", 1.0, lift=1.0, rewards=orders),
    Case("long-tailed orders", 1.0, lift=-0.5, rewards=orders),
    Case("long-tailed orders", 1.0, lift=-0.8, rewards=orders),
    Case("only clicks reported", 0.2, lift=0.1, timeout=10),
    Case("holdout changes as rewards rise", 0.1, lift=0.1, **CHANGING),
    Case("long-tailed orders, 3% held out", 1.0, lift=-0.8, rewards=orders, shares=(0.03,)),
    Case("long-tailed orders, 90% held out", 1.0, lift=9.0, rewards=orders, shares=(0.9,)),
    Case("power-law orders", 1.0, lift=-0.9, rewards=pareto_orders),
    Case("orders of two sizes", 1.0, lift=-0.9, rewards=two_sizes),
    Case("orders less a cost", 1.0, lift=-0.8, rewards=gains_and_losses),
    Case("a baseline that earns nothing", 0.0, lift=0.05),
    Case("orders on top of a fee", 1.0, lift=-0.7, rewards=fee_and_orders, shares=(0.2,)),
    Case("sessions of 20, each with one reward", 0.2, session=20),
    Case("sessions of 20, each with one reward, even split", 0.2, lift=0.2, session=20, shares=(0.5,)),
    Case("sessions of 20, half of whose rewards repeat", 0.2, lift=0.1, session=20, loyalty=0.5, shares=(0.3,)),
    Case("sessions of 20, with independent rewards", 0.2, lift=0.1, session=20, loyalty=0.0, shares=(0.3,)),
    Case("sessions of 5, with long-tailed orders", 1.0, lift=-0.5, rewards=orders, session=5, shares=(0.5,)),
]


class Sessions:
    """As many go on at once as a batch has rounds. Their lengths are geometric."""

    def __init__(self, case: Case, generator: np.random.Generator, size: int) -> None:
        self._case, self._generator = case, generator
        self.units, self._sides, self._first_rewards = np.zeros(size, int), np.zeros(size, bool), np.zeros(size)

    def sides(self, serials: Floats, drawn: Mask) -> Mask:
        self._is_new = (self.units == 0) | (self._generator.random(len(drawn)) < 1 / self._case.session)
        self.units, self._sides = (
            np.where(self._is_new, serials, self.units),
            np.where(self._is_new, drawn, self._sides),
        )
        return self._sides

    def rewards(self, drawn: Floats) -> Floats:
        self._first_rewards = np.where(self._is_new, drawn, self._first_rewards)
        return np.where(self._generator.random(len(drawn)) < self._case.loyalty, self._first_rewards, drawn)


def experiment(case: Case, generator: np.random.Generator, batches: int, size: int) -> tuple[bool, float, float]:
    """Whether an interval ever missed the truth, the round at which one first excluded 0, and the last one's radius."""
    trial, silent, missed, found = Trial(0), deque(), False, np.inf
    sessions = Sessions(case, generator, size) if case.session else None
    for batch in range(batches):
        share = case.shares[batch * len(case.shares) // batches]
        serials, sides = batch * size + np.arange(1, size + 1), generator.random(size) < share
        sides, units = (sessions.sides(serials, sides), sessions.units) if sessions else (sides, serials)
        rounds = zip(serials.tolist(), sides.tolist(), units.tolist(), strict=True)
        trial.decided(batch, [TrialRound(share, side, False, n, 1, unit, bool(sessions)) for n, side, unit in rounds])
        rewards = case.rewards(generator, case.mean + case.season * batch / batches + case.lift * ~sides)
        rewards = sessions.rewards(rewards) if sessions else rewards
        silent.append((serials, sides, units, rewards, rewards == 0))
        due = [(serials, sides, units, rewards, rewards != 0)]
        due += [silent.popleft()] if len(silent) > case.timeout else []
        for plays, held_out, own_units, values, chosen in due:
            ones = np.ones(chosen.sum())
            trial.reported(
                plays[chosen], held_out[chosen], ones, ones, values[chosen, None], ones > 0, own_units[chosen]
            )
        _, low, high = trial.lift(most_points=1).reward
        if low is not None:
            missed |= not low <= case.lift <= high
            found = found if low <= 0 <= high else min(found, serials[-1])
    return missed, found, np.nan if low is None else (high - low) / 2


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--experiments", type=click.IntRange(1), default=300, help="For each case.")
@click.option("--batches", type=click.IntRange(20), default=50)
@click.option("--batch", "size", type=click.IntRange(1), default=200, help="Rounds between looks.")
def main(experiments: int, batches: int, size: int) -> None:
    click.echo("| case | baseline | true lift | ever wrong | ends with an interval | last interval | shown by round |")
    click.echo("|---" * 7 + "|")
    for number, case in enumerate(CASES):
        generator = np.random.default_rng(number)
        missed, found, radii = np.array([experiment(case, generator, batches, size) for _ in range(experiments)]).T
        shown = f"{np.median(found):,.0f}" if np.isfinite(np.median(found)) else "–"
        given = radii[np.isfinite(radii)]
        last = f"{len(given) / experiments:.0%} | " + (f"±{np.median(given):.2g}" if len(given) else "–")
        figures = f"{case.mean:g} | {case.lift:g} | {missed.mean():.1%} | {last} | {shown}"
        click.echo(f"| {case.name} | {figures} |")


if __name__ == "__main__":
    main()
