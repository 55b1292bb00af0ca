"""Gives the columns of a table their meaning: rewards, costs, features, and which arm was played."""

import re
from dataclasses import replace
from fractions import Fraction

import numpy as np

from haversack.arrays import Floats, Indices
from haversack.replay.data import Log, OfferedRounds, Outcomes
from haversack.replay.errors import ReplayError, check_size, quote, suggest
from haversack.replay.names import key
from haversack.replay.options import ReplayOptions
from haversack.replay.reading import features, shapes
from haversack.replay.reading.numbers import Numbers, looks_numeric
from haversack.replay.reading.shapes import TableShape
from haversack.replay.reading.table import FileTable
from haversack.replay.support import without_impossible_arms

LOSSES = re.compile(r"(^|[_.:])(cost|loss|latency|error|regret)s?($|[_.:])")
# Vowpal Wabbit's names, in a log of its own that was flattened to a table.
VOWPAL = {"reward": "_label_cost", "arm": "_label_action", "probability": "_label_probability"}


def interpret(table: FileTable, options: ReplayOptions, notes: list[str]) -> Outcomes | Log:
    """A table of every arm's outcomes, wide or long, or else a log."""
    if table.find(VOWPAL["reward"]) is not None and key(options.reward or VOWPAL["reward"]) == VOWPAL["reward"]:
        notes.append("Vowpal Wabbit's _label_cost is minus the reward, and was read so.")
        arm, probability = options.arm or VOWPAL["arm"], options.probability or VOWPAL["probability"]
        options = replace(options, reward=VOWPAL["reward"], arm=arm, probability=probability, minimize=True)
    numbers = Numbers(table, options.decimal)
    try:
        data = _Reader(table, numbers, options, notes).read()
    except ReplayError:
        above_numbers = [name for name, cell in zip(table.names, table.rows[0], strict=True) if looks_numeric(cell)]
        if not (table.delimiter and above_numbers and all(map(looks_numeric, above_numbers))):
            raise
        raise ReplayError(
            "the file has no header: its first row holds numbers, as the others do. Add a row that names the columns"
        ) from None
    if not options.features and not options.categories:
        notes.append("No features were named, so all rounds look alike to the policies. Add --feature COLUMN.")
    if options.reward and not options.minimize and LOSSES.search(key(options.reward)):
        notes.append(f"A higher {quote(options.reward)} was taken to be better. If lower is, pass --minimize.")
    return data


def given_costs(options: ReplayOptions, arms: list[str]) -> dict[str, Floats]:
    """(K,) for each resource that --cost speaks of."""
    resources = list(options.budgets)
    if options.costs and not resources:
        raise ReplayError("--cost needs a budget to count against, such as --budget usd=500")
    targets = {key(f"{arm}:{name}"): (place, name) for place, arm in enumerate(arms) for name in resources}
    if len(resources) == 1:
        targets |= {key(arm): (place, resources[0]) for place, arm in enumerate(arms)}
    costs: dict[str, Floats] = {}
    for name, amount in options.costs.items():
        if key(name) not in targets:
            form = "an arm" if len(resources) == 1 else "ARM:RESOURCE"
            raise ReplayError(f"--cost names {quote(name)}, which is not {form}; {suggest(name, arms)}")
        place, resource = targets[key(name)]
        costs.setdefault(resource, np.zeros(len(arms)))[place] = amount
    return costs


class _Reader:
    def __init__(self, table: FileTable, numbers: Numbers, options: ReplayOptions, notes: list[str]) -> None:
        self._table, self._numbers, self._options, self._notes = table, numbers, options, notes
        self._reward = options.reward or "reward"
        self._used: set[int] = set()  # columns that have a meaning, and so are no features

    def read(self) -> Outcomes | Log:
        table, options = self._table, self._options
        reward = table.find(self._reward)
        has_arm_column = options.arm or options.probability or options.round or table.find("arm") is not None
        if (
            not has_arm_column
            and (reward is None or options.arms)
            and (rewards := shapes.reward_columns(table, options))
        ):
            self._used |= {*rewards.values()}
            shape = shapes.wide(table, rewards, options, self._notes)
            return self._outcomes(shape, [rewards[arm] for arm in shape.arms])
        if reward is None:
            raise ReplayError(
                f"there is no column {quote(self._reward)}, nor one for each arm like 'ARM:{self._reward}'. Name the "
                f"reward with --reward, or with --arms the columns that each hold an arm's reward; "
                f"{suggest(self._reward, table.names)}"
            )

        arm = table.require(options.arm or "arm", "--arm, which names each row's arm")
        self._used |= {reward, arm}
        shape, played = shapes.logged(table, arm)
        has_probability = options.probability or table.find("probability") is not None
        if options.round:
            rounds = table.require(options.round, "--round")
        elif (found := shapes.round_column(table, played, {reward, arm, *map(table.find, options.budgets)})) is None:
            return self._log(shape, played, reward)
        elif has_probability:
            name = quote(table.names[found])
            raise ReplayError(
                f"each {name} has a row for every arm, so this is a table of all outcomes, and no log of random play; "
                f"pass --round {name}, which needs no probability"
            )
        else:
            rounds = found
            self._notes.append(f"Rows with the same {quote(table.names[rounds])} were read as the arms of one round.")
        self._used.add(rounds)
        return self._outcomes(shapes.long(shape, played, rounds, options, self._notes), [reward])

    def _outcomes(self, shape: TableShape, rewards: list[int]) -> Outcomes:
        outcomes = self._amounts(shape, rewards)
        return Outcomes(self._rounds(shape, outcomes[..., 1:].max(axis=0), rewards), outcomes)

    def _log(self, shape: TableShape, played: Indices, reward: int) -> Log:
        if self._options.arms:
            raise ReplayError("--arms is for a table of every arm's outcomes, and this file is a log")
        probabilities = self._probabilities()
        seen = self._amounts(shape, [reward])[np.arange(len(played)), played]
        caps = np.zeros((len(shape.arms), seen.shape[1] - 1))
        np.maximum.at(caps, played, seen[:, 1:])
        drop_chances = self._drop_chances()
        log = Log(self._rounds(shape, caps, [reward]), played, probabilities, seen, float(probabilities.min()))
        return without_impossible_arms(log, self._notes).with_dropped(drop_chances, self._notes)

    def _drop_chances(self) -> Floats:
        if (column := self._table.find("pdrop")) is None:
            return np.zeros(len(self._table.rows))
        values = np.nan_to_num(self._numbers.read(column, optional=True))
        if len(wrong := np.flatnonzero((values < 0) | (values >= 1))):
            raise self._table.error(wrong[0], column, f"{values[wrong[0]]:g} is not at least 0 and below 1")
        self._used.add(column)
        return values

    def _amounts(self, shape: TableShape, rewards: list[int]) -> Floats:
        """(N, K, 1 + d) what the file gives for each round and arm."""
        options, given = self._options, given_costs(self._options, shape.labels)
        check_size(len(shape.rows), len(shape.arms) * (1 + len(options.budgets)))
        amounts = np.empty((len(shape.rows), len(shape.arms), 1 + len(options.budgets)))
        amounts[..., 0] = np.hstack([self._numbers.read(column)[shape.rows] for column in rewards])
        if options.minimize:
            amounts[..., 0] = 0 - amounts[..., 0]
        for place, resource in enumerate(options.budgets, start=1):
            if resource in given:
                amounts[..., place] = given[resource]
            else:
                columns = shape.columns(resource, "--budget")
                amounts[..., place] = np.hstack([self._costs(column)[shape.rows] for column in columns])
                self._used |= {*columns, *shapes.by_arm(self._table, resource).values()}
        return amounts

    def _probabilities(self) -> Floats:
        given = self._options.probability
        if (column := self._table.find(given or "probability")) is not None:
            values = self._numbers.read(column, optional=True)
            if len(blank := np.flatnonzero(np.isnan(values))):
                raise self._table.error(blank[0], column, "the chance is missing; fill it in, or remove the row")
            if len(wrong := np.flatnonzero((values <= 0) | (values > 1))):
                raise self._table.error(wrong[0], column, f"{values[wrong[0]]:g} is not above 0 and at most 1")
            self._used.add(column)
            return values
        if given is None:
            raise ReplayError(
                "if each row is a decision, give the chance of the arm that was played: --probability COLUMN, or a "
                "number like 1/3. If each round has a row for every arm, name the column of rounds with --round"
            )
        try:
            constant = Fraction(given.replace(",", "."))
        except (ValueError, ZeroDivisionError):
            advice = suggest(given, self._table.names)
            raise ReplayError(f"--probability {quote(given)} is neither a number nor a column; {advice}") from None
        if not 0 < constant <= 1 or not float(constant):
            raise ReplayError(f"--probability must be above 0 and at most 1, not {given}")
        return np.full(len(self._table.rows), float(constant))

    def _costs(self, column: int) -> Floats:
        values = self._numbers.read(column)
        if len(wrong := np.flatnonzero(values < 0)):
            raise self._table.error(wrong[0], column, f"a cost cannot be negative, and this is {values[wrong[0]]:g}")
        return values

    def _rounds(self, shape: TableShape, caps: Floats, rewards: list[int]) -> OfferedRounds:
        options = self._options
        rows, layout = features.read(shape, self._numbers, options, rewards, self._used, self._notes)
        budgets = np.array(list(options.budgets.values()), float)
        all_caps = np.broadcast_to(caps, (len(rows), *caps.shape))
        resources, arms = tuple(options.budgets), tuple(shape.labels)
        return OfferedRounds(rows, all_caps, budgets, resources, arms, not options.must_serve, layout=layout)
