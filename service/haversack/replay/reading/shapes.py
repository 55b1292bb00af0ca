"""Where a table keeps each arm's values: in columns of its own (wide), in rows of its own (long), or in one row."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from haversack.arrays import Indices
from haversack.replay.errors import ReplayError, check_size, quote, suggest
from haversack.replay.names import key, matches
from haversack.replay.options import ReplayOptions
from haversack.replay.reading.table import FileTable, text_of

# What may stand between an arm and a quantity in a column's name, the least ambiguous first.
SEPARATORS = (":", "|", ".", "/", "_")
# Beside the arms' columns, these are most likely worked out from them.
SUMMARIES = {"max", "maximum", "min", "minimum", "mean", "avg", "average", "median", "sum", "total", "best", "oracle"}
# A column names rounds only if at least this share of its values come with every arm.
COMPLETE_SHARE = 0.5


@dataclass(frozen=True)
class TableShape:
    table: FileTable
    arms: list[str]  # as they are compared
    labels: list[str]  # as they were written
    rows: Indices  # (N, K) the row of each round and arm, or (N, 1) when a round has one row

    def columns(self, quantity: str, option: str) -> list[int]:
        """One column for all arms, or one for each."""
        shared = self.table.find(quantity)
        is_shared = self.rows.shape[1] > 1 or (shared is not None and option == "--feature")
        own = {} if is_shared else by_arm(self.table, quantity)
        if not own.keys() & set(self.arms):
            if shared is None and option == "--budget":
                option += " (or give each arm's --cost)"
            return [self.table.require(quantity, option)]
        if missing := next((arm for arm in self.arms if arm not in own), None):
            name = f"{missing}:{quantity}"
            raise ReplayError(
                f"there is no column {quote(name)} for {option}; {suggest(name, self.table.names).rstrip('?')}. "
                f"If {quote(missing)} is no arm, name those that are with --arms"
            )
        return [own[arm] for arm in self.arms]


def by_arm(table: FileTable, quantity: str) -> dict[str, int]:
    """The columns named ARM:quantity or quantity:ARM, by arm."""
    wanted = re.escape(key(quantity))
    names = {key(name): name for name in table.names}
    for separator in map(re.escape, SEPARATORS):
        for pattern in (f"(.+?)_?{separator}_?{wanted}", f"{wanted}_?{separator}_?(.+)"):
            if found := {match[1]: name for folded, name in names.items() if (match := re.fullmatch(pattern, folded))}:
                return {arm: table.require(name, "an arm") for arm, name in found.items()}
    return {}


def reward_columns(table: FileTable, options: ReplayOptions) -> dict[str, int]:
    """Of a wide table, by arm: those named for the reward, or else those named only for an arm."""
    reward = options.reward or "reward"
    if columns := by_arm(table, reward):
        return columns
    if table.find(reward) is not None:
        return {}
    if options.arms or "*" in reward:
        costs = {column for name in options.budgets for column in by_arm(table, name).values()}
        names = [name for column, name in enumerate(table.names) if column not in costs]
        wanted = _chosen(names, options.arms, "a column") if options.arms else [n for n in names if matches(n, reward)]
    else:
        wanted = [*options.costs, *(arm for name in options.budgets for arm in by_arm(table, name))]
    return {key(name): column for name in wanted if (column := table.find(name)) is not None}


def wide(table: FileTable, rewards: dict[str, int], options: ReplayOptions, notes: list[str]) -> TableShape:
    arms = sorted(rewards)
    if options.arms:
        arms = _chosen(arms, options.arms, "an arm")
    elif 0 < len(summaries := SUMMARIES & set(arms) - set(map(key, options.costs))) < len(arms):
        for arm in sorted(summaries):
            name = quote(table.names[rewards[arm]])
            notes.append(f"Column {name} looks like a summary, and was left out. If it is an arm, list it in --arms.")
        arms = [arm for arm in arms if arm not in summaries]
    labels = [_spelling(arm, table.names[rewards[arm]]) for arm in arms]
    return TableShape(table, arms, labels, np.arange(len(table.rows))[:, None])


def logged(table: FileTable, column: int) -> tuple[TableShape, Indices]:
    """A row for each round, and the arm that each row names."""
    if "" in (cells := table.cells(column)):
        raise table.error(cells.index(""), column, "the arm is missing")
    keys = {cell: key(text_of(cell)).rstrip(".") for cell in dict.fromkeys(cells)}
    labels = {arm: text_of(cell) for cell, arm in reversed(keys.items())}
    places = {arm: place for place, arm in enumerate(dict.fromkeys(keys.values()))}
    check_size(len(cells), len(places))
    shape = TableShape(table, list(places), [labels[arm] for arm in places], np.arange(len(cells))[:, None])
    return shape, np.array([places[keys[cell]] for cell in cells])


def round_column(table: FileTable, played: Indices, outcomes: Collection[int | None]) -> int | None:
    """The column that makes this a long table: each of its values comes once with every arm."""
    arms = played.max() + 1
    for column in range(len(table.names) if arms > 1 else 0):
        values = set(table.cells(column))
        if column not in outcomes and "" not in values and 1 < len(values) <= len(played) / 1.5:
            rounds = _numbered(table, column)
            if (
                len(np.unique(rounds * arms + played)) == len(played)
                and np.mean(np.bincount(rounds) == arms) > COMPLETE_SHARE
            ):
                return column
    return None


def long(named: TableShape, played: Indices, column: int, options: ReplayOptions, notes: list[str]) -> TableShape:
    """Rounds in the order in which they first appear, without those that lack an arm."""
    table, rounds = named.table, _numbered(named.table, column)
    if "" in (cells := table.cells(column)):
        raise table.error(cells.index(""), column, "the round is missing")
    rows = np.full((rounds.max() + 1, len(named.arms)), -1)
    for row, place in enumerate(zip(rounds.tolist(), played.tolist(), strict=True)):
        if rows[place] >= 0:
            earlier = f"{table.unit} {table.lines[rows[place]]}"
            raise table.error(row, column, f"{earlier} has the same round and arm; --round must tell rounds apart")
        rows[place] = row
    arms = _chosen(sorted(named.arms), options.arms or ("*",), "an arm")
    places = [named.arms.index(arm) for arm in arms]
    whole = (rows[:, places] >= 0).all(axis=1)
    if whole.mean() <= COMPLETE_SHARE:
        raise ReplayError(
            f"only {whole.sum():,} of {len(rows):,} rounds have a row for every arm. Choose fewer arms with --arms; "
            "or, if each row is a decision, leave out --round and give --probability"
        )
    if not whole.all():
        notes.append(f"{(~whole).sum():,} rounds lack a row for some arm, and were left out.")
    return TableShape(table, arms, [named.labels[place] for place in places], rows[whole][:, places])


def _numbered(table: FileTable, column: int) -> Indices:
    places: dict[str, int] = {}
    return np.array([places.setdefault(text_of(cell), len(places)) for cell in table.cells(column)])


def _chosen(names: list[str], patterns: Sequence[str], what: str) -> list[str]:
    """The names that --arms picks. An option is one name, or several with commas between."""
    known = set(map(key, names))
    patterns = [part for text in patterns for part in ([text] if key(text) in known else text.split(","))]
    for pattern in patterns:
        if not any(matches(name, pattern) for name in names):
            raise ReplayError(f"--arms names {quote(pattern)}, which is not {what}; {suggest(pattern, names)}")
    return [name for name in names if any(matches(name, pattern) for pattern in patterns)]


def _spelling(arm: str, column: str) -> str:
    """An arm's name as its column has it."""
    match = re.search("[ _-]+".join(map(re.escape, arm.split("_"))), column, re.IGNORECASE)
    return match[0] if match else arm
