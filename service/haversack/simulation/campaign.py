"""A campaign in memory: the service's core, with its books in Python in place of Redis."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from haversack.arrays import Floats, Indices, State
from haversack.bandit import SAMPLE_BYTES, SAMPLE_ROUNDS, Offers, Plays, Progress, Reports
from haversack.budgets.accounts import Account, AccountTerms
from haversack.budgets.amounts import ONE, Amounts, exact, roughly
from haversack.budgets.frequency import PlayLimit, User
from haversack.budgets.limits import UNLIMITED, Balance, book, limits_of, new_tallies
from haversack.budgets.periods import Calendar, Period
from haversack.core.choice import Baseline, Choice, Pick
from haversack.core.frequency import FrequencyRoom
from haversack.core.room import exactly
from haversack.core.roster import Roster, name_accounts
from haversack.core.rounds import Batch, Rounds, Table
from haversack.core.schedule import Moment, Schedule
from haversack.core.sessions import Sessions, Stickiness
from haversack.explore.draw import NO_OP
from haversack.forecast.traffic import Traffic
from haversack.policy.interface import Policy

# Any Monday would do.
MIDNIGHT = 1_767_571_200.0


class _Play(NamedTuple):
    day: int
    hold: Amounts
    accounts: list[str]


class Campaign:
    """Time stands still unless the caller moves `now`."""

    def __init__(
        self,
        policy: Policy,
        budgets: Floats,
        horizon: float,
        *,
        seed: int = 0,
        renewing: Mapping[Period, Sequence[float]] | None = None,
        ends_at: float = math.inf,
        holdout: float = 0.0,
        play_limits: Sequence[PlayLimit] = (),
        session_timeout: float = math.inf,
    ) -> None:
        """A budget, the horizon and `ends_at` may each be inf."""
        self.policy, self.horizon, self.ends_at, self.now = policy, horizon, ends_at, MIDNIGHT
        self.budgets, self.renewing = budgets, renewing or {}
        self.round = self.plays = 0
        self.roster = Roster(len(budgets))
        self.choices: list[Choice] = []  # of the last batch
        self._seed, self._holdout = seed, holdout
        self._play_limits, self._session_timeout = play_limits, session_timeout
        self._users: dict[str, User] = defaultdict(User)
        self._sessions: dict[str, Stickiness] = {}
        self._last_calls: dict[str, float] = {}  # by session
        self._calendar = Calendar(ZoneInfo("UTC"))
        self._traffic = Traffic(self._calendar.zone)
        self._tallies = new_tallies(len(budgets))
        self._pending: dict[int, _Play] = {}  # by serial
        self._sample: deque[State] = deque()
        self._sample_bytes = 0

    @property
    def spent(self) -> Floats:
        return np.array(roughly(self._tallies[Period.TOTAL].spent))

    @property
    def held(self) -> Floats:
        return np.array(roughly(self._tallies[Period.TOTAL].held))

    def progress(self) -> Progress:
        return self._table().progress

    def room(self) -> Floats:
        """What new holds may take."""
        return np.array([math.inf if room == UNLIMITED else room / ONE for room in self._table().balance.room])

    def open_account(self, account_id: str, terms: AccountTerms) -> None:
        account = Account(terms, new_tallies(len(self.budgets)), memory_round=self.round, memory_time=self.now)
        self.roster.update([(account_id, msgspec.msgpack.encode(account))])

    def decide(
        self,
        offers: Offers,
        *,
        accounts: Sequence[Sequence[str]] | None = None,
        baselines: Sequence[Baseline | None] | None = None,
        users: Sequence[str | None] | None = None,
        sessions: Sequence[str | None] | None = None,
        forced: Indices | None = None,
    ) -> tuple[Indices, Plays, Floats]:
        """Decide at most `policy.stride` rounds. Gives each round's first arm, the plays and their serials.

        `accounts` are those of each arm, round after round. `forced` arms are played in place of the policy's choice.
        To frequency caps and sessions, an arm is known by its block, or else by its place.
        """
        table = self._table()
        present = np.ones(offers.caps.shape[:2], bool) if offers.offered is None else offers.offered
        naming = name_accounts(accounts, present) if accounts else None
        rounds = Rounds(table, Batch(offers, None, naming, None, baselines))
        if users or sessions:
            self._meet(rounds, users, sessions)
        scores = rounds.score() if forced is None else None
        if scores:
            self.choices = rounds.choose(scores)
            self._remember(rounds.memories(scores, self.choices))
            picked = [(place, pick) for place, choice in enumerate(self.choices) for pick in choice.picks]
            arms = np.array([choice.picks[0].arm if choice.picks else NO_OP for choice in self.choices], np.intp)
        else:
            assert forced is not None
            arms = forced
            picked = [(n, Pick(a, 1, exactly(offers.caps[n, a]))) for n, a in enumerate(arms.tolist()) if a != NO_OP]
        self._keep(rounds.sample(scores))

        serials = np.arange(self.plays + 1.0, self.plays + 1 + len(picked))
        plays, ids = [], rounds.named.ids if rounds.named else []
        for _, pick in picked:
            self.plays += 1
            plays.append(_Play(table.moment.dates.day, pick.hold, [ids[row] for row in pick.accounts]))
            self._pending[self.plays] = plays[-1]
        self._book([(play, (0,) * len(play.hold), play.hold) for play in plays], opened=True)
        self.round += len(arms)
        self._traffic.observe(self.now, len(arms))

        rows, played = np.array([(place, pick.arm) for place, pick in picked], np.intp).reshape(-1, 2).T
        features = offers.features[rows, played if offers.features.shape[1] > 1 else 0]
        blocks = np.zeros(len(rows), np.intp) if offers.blocks is None else offers.blocks[rows, played]
        values = np.ones(len(rows)) if offers.values is None else offers.values[rows, played]
        slots = np.arange(len(rows)) - rows.searchsorted(rows)
        expected = Plays(features, offers.caps[rows, played], blocks, values, slots)
        if picked:
            self.policy.expect(expected)
        self.plan()
        return arms, expected, serials

    def feedback(self, plays: Plays, outcomes: Floats, serials: Floats) -> None:
        """Report the whole outcomes of earlier plays."""
        ones = np.ones(len(outcomes))
        self.learn(Reports(plays, outcomes, ones, ones, serials, np.zeros(len(outcomes), bool)))

    def learn(self, reports: Reports) -> None:
        """Each play's consumption may be reported once."""
        known = reports.consumption_weights > 0
        plays = [self._pending.pop(int(serial)) for serial in reports.serials[known].tolist()]
        used = [tuple(map(exact, row)) for row in reports.outcomes[known, 1:].tolist()]
        self._book([(play, spent, tuple(-part for part in play.hold)) for play, spent in zip(plays, used, strict=True)])
        self.policy.learn(reports)
        self.plan()

    def plan(self) -> None:
        if self.policy.plan_due(progress := self.progress()):
            self.policy.adopt(self.policy.planner(list(self._sample), progress)())

    def _table(self) -> Table:
        by_period = [
            self.budgets.tolist(),
            *(self.renewing.get(p, [math.inf] * len(self.budgets)) for p in list(Period)[1:]),
        ]
        limits = limits_of(
            [None if cap == math.inf else float(cap) for cap in caps] for caps in zip(*by_period, strict=True)
        )
        schedule = Schedule(self._calendar, self.horizon, MIDNIGHT, self.ends_at)
        moment = Moment(schedule, self._traffic, self.round, self.now)
        balance = Balance(limits, self._tallies, moment.dates)
        return Table(self.policy, self._seed, self._holdout, moment, balance, moment.progress(balance), self.roster)

    def _meet(self, rounds: Rounds, users: Sequence[str | None] | None, sessions: Sequence[str | None] | None) -> None:
        blocks, shape = rounds.offers.blocks, rounds.offers.caps.shape[:2]
        ids = (np.broadcast_to(np.arange(shape[1]), shape) if blocks is None else blocks).astype(str).tolist()
        if users:
            states = [self._users[user] if user else None for user in users]
            limits = self._play_limits, rounds.account_limits()
            rounds.apply_caps(FrequencyRoom(states, ids, *limits, rounds.named, self.now))
        if sessions:
            for session in filter(None, sessions):
                if self.now >= self._last_calls.get(session, math.inf) + self._session_timeout:
                    self._sessions.pop(session, None)
                self._last_calls[session] = self.now
            rounds.sessions = Sessions(sessions, self._sessions, ids)

    def _remember(self, memories: dict[str, list[float]]) -> None:
        for account_id, memory in memories.items():
            if account := self.roster.get(account_id):
                account.memory, account.memory_round, account.memory_time = memory, self.round, self.now
                self.roster.update([(account_id, msgspec.msgpack.encode(account))])

    def _book(self, entries: list[tuple[_Play, Amounts, Amounts]], opened: bool = False) -> None:
        """What each play adds to the spent and the held, as it is opened or settled."""
        dates = self._calendar.at(self.now)
        for day in {play.day for play, _, _ in entries}:
            parts = zip(*[(spent, held) for play, spent, held in entries if play.day == day], strict=True)
            book(self._tallies, dates, day, *(tuple(map(sum, zip(*part, strict=True))) for part in parts))
        for play, spent, held in entries:
            for account_id in play.accounts:
                if account := self.roster.get(account_id):
                    book(account.tallies, dates, play.day, spent, held)
                    account.plays += opened
                    account.pending += 1 if opened else -1
                    self.roster.update([(account_id, msgspec.msgpack.encode(account))])

    def _keep(self, entries: list[State]) -> None:
        self._sample.extend(entries)
        self._sample_bytes += sum(map(_size, entries))
        while len(self._sample) > SAMPLE_ROUNDS or self._sample_bytes > SAMPLE_BYTES:
            self._sample_bytes -= _size(self._sample.popleft())


def _size(entry: State) -> int:
    return sum(len(part) if isinstance(part, bytes) else getattr(part, "nbytes", 0) for part in entry.values())
