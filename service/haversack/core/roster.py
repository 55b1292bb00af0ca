"""A campaign's accounts, in the form that a batch of rounds needs. The cost of a batch follows those that it names."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, count
from struct import Struct
from typing import Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from haversack.arrays import Floats, Indices, Mask
from haversack.bandit import ACCOUNT_MEMORY, Payers
from haversack.budgets.accounts import Account, AccountTerms, Hours
from haversack.budgets.amounts import ONE, Amounts, roughly, rounded_down
from haversack.budgets.frequency import PlayLimit
from haversack.budgets.limits import Balance, new_tallies
from haversack.budgets.periods import Dates, Period
from haversack.core.hours import OpeningHours
from haversack.core.schedule import Moment

_decode = msgspec.msgpack.Decoder(Account).decode
_NOBODY = ""  # pads an arm's accounts, and is no account's id


class Naming(NamedTuple):
    ids: list[str]  # each once
    places: Indices  # (n, K, most for one arm) among those


def name_accounts(by_arm: Sequence[Sequence[str]], present: Mask) -> Naming:
    """`by_arm` has the accounts of each arm that is `present` in an (n, K) batch."""
    rows = defaultdict(count(1).__next__, {_NOBODY: 0})
    flat = np.fromiter(map(rows.__getitem__, chain.from_iterable(by_arm)), np.intp)
    counts = list(map(len, by_arm))
    most = max(counts)
    if len(flat) == present.size * most:
        places = flat.reshape(*present.shape, most)
    else:
        every_count, places = np.zeros(present.shape, np.intp), np.zeros((*present.shape, most), np.intp)
        every_count[present] = counts
        places[np.arange(most) < every_count[..., None]] = flat
    return Naming(list(rows), _each_once(places))


def with_common(own: Naming | None, by_round: Sequence[Sequence[str]], present: Mask) -> Naming:
    """With the accounts that pay whichever arm of a round is played."""
    common = name_accounts(by_round, np.ones((len(by_round), 1), bool))
    if own is None:
        return Naming(common.ids, common.places * present[..., None])
    rows = defaultdict(count(len(own.ids)).__next__, zip(own.ids, count()))
    places = np.array(list(map(rows.__getitem__, common.ids)))[common.places] * present[..., None]
    return Naming(list(rows), _each_once(np.concatenate([places, own.places], axis=2)))


def _each_once(places: Indices) -> Indices:
    """An account named twice is charged once."""
    for later in range(1, places.shape[2]):
        places[..., later] *= (places[..., :later] != places[..., later, None]).all(axis=2)
    return places


def _keep_to_hours(
    payers: Payers, rows: Indices, opening: OpeningHours, moment: Moment, since: Floats, ends: Floats
) -> None:
    """Count only the rounds inside these accounts' hours: `since` their memories, in each period, until `ends`."""
    now, periods = moment.now, ends.shape[1]
    starts, stops = np.full((2, len(rows), 2 * periods), now, float)
    # The first column is for `since`. The total's past rounds need no share, as an account's own age bounds them.
    starts[:, 0], starts[:, 1:periods] = since.clip(max=now), np.minimum(moment.period_starts()[1:periods], now)
    stops[:, periods:] = ends.clip(now, max(moment.likely_end(), now))
    shares, left = opening.shares(starts, stops), payers.rounds_left[rows]
    payers.rounds[rows] *= shares[:, 0]
    payers.rounds_past[rows, 1:] *= shares[:, 1:periods]
    payers.rounds_left[rows] = np.multiply(left, shares[:, periods:], out=left, where=left < math.inf)


class Named(NamedTuple):
    """The A accounts that a batch names, in the order of `payers`."""

    ids: list[str]
    payers: Payers
    known: Mask  # (A,)
    active: Mask  # (A,) known, not paused, and within its flight and its hours
    room: Floats  # (A, d) rounded down
    unspent: Floats  # (A, d)
    table: NDArray[np.void]  # (A,) with the fields of a roster's rows


class Roster:
    """Accounts are kept packed, as Redis sends them, and worked into a row of numbers when a batch first needs one."""

    def __init__(self, resources: int) -> None:
        self.packed: dict[str, bytes] = {}
        self._resources = resources
        by_resource, by_period = (resources,), (len(Period), resources)
        numbers = "known", "starts_at", "ends_at", "plays", "reward", "round", "time", "pending", "start_round"
        shapes = dict.fromkeys(numbers, ())
        arrays = dict.fromkeys(("start_spent", "room", "unspent", "held", "minimum"), by_resource)
        arrays_by_period = {"budget": by_period, "spent": by_period, "memory": (ACCOUNT_MEMORY, resources)}
        self._row = np.dtype([(name, float, shape) for name, shape in (shapes | arrays | arrays_by_period).items()])
        self._pack = Struct(f"{self._row.itemsize // 8}d").pack
        self._no_budgets, self._zeros = [math.inf] * (len(Period) * resources), [0.0] * (ACCOUNT_MEMORY * resources)
        self._dates: Dates | None = None
        self._periods = 1  # no row has a limit in any later one
        self._rows: dict[str, bytes] = {}
        # Of the accounts that have a row, and any of these.
        self._play_limits: dict[str, list[PlayLimit]] = {}
        self._hours: dict[str, Hours] = {}

    def update(self, accounts: Iterable[tuple[str, bytes | Literal[False]]]) -> None:
        """False deletes one."""
        for account_id, packed in accounts:
            self._rows.pop(account_id, None)
            self._play_limits.pop(account_id, None)
            self._hours.pop(account_id, None)
            if packed:
                self.packed[account_id] = packed
            else:
                self.packed.pop(account_id, None)

    def get(self, account_id: str) -> Account | None:
        return _decode(packed) if (packed := self.packed.get(account_id)) else None

    def room(self, account_id: str, dates: Dates) -> Amounts:
        account = _decode(self.packed[account_id])
        return Balance(account.terms.limits, account.tallies, dates).room

    def play_limits(self, named: Named) -> dict[int, list[PlayLimit]]:
        """By row, for those that have frequency caps."""
        limits = self._play_limits
        return {row: limits[one] for row, one in enumerate(named.ids) if one in limits} if limits else {}

    def listed(self, ids: Sequence[str], moment: Moment) -> Named:
        """These accounts from row 1 on, for a report."""
        return self.gather([_NOBODY, *ids], np.zeros((0, 0, 0), np.intp), moment, len(Period))

    def gather(self, ids: list[str], places: Indices, moment: Moment, periods: int = 1) -> Named:
        """With at least this many of the periods."""
        if moment.dates != self._dates:
            self._dates = moment.dates
            nobody = Account(AccountTerms([], [0.0] * self._resources), new_tallies(self._resources))
            self._rows = {_NOBODY: self._row_of(nobody, moment.dates)}
        known_row, dates = self._rows.get, moment.dates
        table = np.frombuffer(b"".join([known_row(one) or self._work_out(one, dates) for one in ids]), self._row)
        now, starts_at, ends_at, known = moment.now, table["starts_at"], table["ends_at"], table["known"] > 0

        periods = max(periods, self._periods)
        budget, ends = table["budget"][:, :periods], np.minimum(ends_at[:, None], moment.dates.ends[:periods])
        if periods > 1:
            ends[:, 1:][np.isinf(budget[:, 1:]).all(axis=2)] = math.inf  # which spares their forecasts
        # Rounds before an account's flight, or while it was paused, were no chance to spend.
        in_flight = ((now - starts_at + 1e-9) / (np.maximum(now - table["time"], 0) + 1e-9)).clip(0, 1)
        payers = Payers(
            places=places,
            budget=budget,
            spent=table["spent"][:, :periods],
            rounds_left=moment.rounds_until_each(ends),
            rounds_past=np.full(ends.shape, [moment.rounds_past(period) for period in range(periods)], float),
            held=table["held"],
            minimum=table["minimum"],
            plays=table["plays"],
            pending=table["pending"],
            rounds=(moment.round - table["round"]) * in_flight,
            memory=table["memory"],
            horizon=float(max(moment.schedule.horizon - moment.round, 0)),
        )
        active = known & (starts_at <= now) & (now < ends_at)
        if self._hours and (hours := {row: self._hours[one] for row, one in enumerate(ids) if one in self._hours}):
            rows = np.fromiter(hours, np.intp)
            opening, since = moment.opening_hours(list(hours.values())), np.maximum(table["time"], starts_at)[rows]
            active[rows] &= opening.are_open(now)
            _keep_to_hours(payers, rows, opening, moment, since, ends[rows])
        return Named(ids, payers, known, active, table["room"], table["unspent"], table)

    def _work_out(self, account_id: str, dates: Dates) -> bytes:
        if (account := self.get(account_id)) is None:
            return bytes(8) + self._rows[_NOBODY][8:]  # not `known`, and not kept
        if account.terms.play_limits:
            self._play_limits[account_id] = account.terms.play_limits
        if account.terms.hours:
            self._hours[account_id] = account.terms.hours
        row = self._rows[account_id] = self._row_of(account, dates)
        return row

    def _row_of(self, account: Account, dates: Dates) -> bytes:
        terms, resources, total, start = account.terms, self._resources, account.tallies[0], account.start
        balance, budget, spent = (
            Balance(terms.limits, account.tallies, dates),
            self._no_budgets.copy(),
            roughly(total.spent),
        )
        spent += self._zeros[: len(budget) - resources]
        for limit in balance.limits:
            first = limit.period * resources
            budget[first + limit.resource] = limit.whole + limit.fraction / ONE
            if first:
                self._periods = max(self._periods, limit.period + 1)
                spent[first : first + resources] = roughly(balance.tally(limit.period).spent)
        starts_at = math.inf if terms.paused else terms.starts_at
        row = [1, starts_at, terms.ends_at, account.plays, account.reward, account.memory_round, account.memory_time]
        row.append(account.pending)
        if isinstance(start, int):
            row += [start, *self._zeros[:resources]]
        else:
            row += [start.round, *roughly(start.tallies[Period.TOTAL].spent)]
        row += rounded_down(balance.room + balance.unspent) + roughly(total.held) + terms.minimum + budget + spent
        return self._pack(*row, *account.memory or self._zeros)
