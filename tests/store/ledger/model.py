"""The books, as plainly as they can be kept: a list of decisions, from which every total is summed afresh."""

from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from zoneinfo import ZoneInfo

ZONE, RETENTION_S, DEFAULT_REWARD, SESSION_S = "Europe/Berlin", 40, -1, 30
HOLD = {"usd": Fraction("0.1"), "stock": Fraction(2)}
# For each kind of budget, its field in a status and what the times within one of its periods share.
PERIODS = {
    "budget": (None, lambda time: None),
    "daily_budget": ("today", datetime.date),
    "weekly_budget": ("this_week", lambda time: time.isocalendar()[:2]),
    "monthly_budget": ("this_month", lambda time: (time.year, time.month)),
}


@dataclass(eq=False)
class Payer:
    budgets: dict  # by resource and kind
    paused: bool = False
    cap: tuple | None = None  # plays and window


@dataclass
class Decision:
    answer: dict
    time: float
    timeout: float
    accounts: set
    hold: dict | None
    payers: list
    reward: int | None = None
    consumption: dict | None = None
    events: dict = field(default_factory=dict)  # by id: (reward, consumption)
    cancelled: bool = False
    assumed: tuple | None = None  # the reward and the consumption that its timeout gave
    is_forgotten: bool = False


@dataclass
class Model:
    campaign: Payer
    on_timeout: str | None
    now: float
    default_reward: int = DEFAULT_REWARD
    retention: float = RETENTION_S
    accounts: dict = field(default_factory=dict)
    decisions: list = field(default_factory=list)
    stored: dict = field(default_factory=dict)  # by arm: a payer with no budgets, and its accounts
    windows: dict = field(default_factory=dict)  # by user, arm or account, and length: when it closes, and its plays
    sessions: dict = field(default_factory=dict)  # the time of its last call, and its arm

    def counters(self, user, arm, accounts):
        """The caps on this play, each with the name of its window."""
        owners = [(arm, self.campaign), *((name, self.accounts.get(name)) for name in set(accounts))]
        return [((user, name, payer.cap[1]), *payer.cap) for name, payer in owners if user and payer and payer.cap]

    def counted(self, window):
        closes_at, plays = self.windows.get(window, (0, []))
        return [play for play in plays if self.now < closes_at and not play.cancelled]

    def count(self, play, counters):
        for window, _, length in counters:
            if not self.counted(window):
                self.windows[window] = self.now + length, []
            self.windows[window][1].append(play)

    def arm_of(self, session):
        last_call, arm = self.sessions.get(session, (0, None))
        return arm if self.now < last_call + SESSION_S else None

    def plays(self, payer, kind="budget"):
        def period(time):
            return PERIODS[kind][1](datetime.fromtimestamp(time, ZoneInfo(ZONE)))

        played = (play for play in self.decisions if play.hold and not play.cancelled and payer in play.payers)
        return [play for play in played if period(play.time) == period(self.now)]

    def is_overdue(self, play):
        return self.now >= play.time + play.timeout

    def is_pending(self, play):
        return not self.is_overdue(play) and None in (play.reward, play.consumption)

    def catch_up(self):
        """A timeout goes by the settings of its own moment, and so does forgetting."""
        for play in self.decisions:
            if play.hold and not play.assumed and self.is_overdue(play):
                charge = {name: self.on_timeout != "release" and self.left_of_hold(play, name) for name in HOLD}
                play.assumed = self.default_reward, charge
            play.is_forgotten |= self.now >= play.time + play.timeout + self.retention

    def find(self, decision_id):
        return next((d for d in self.decisions if d.answer["decision_id"] == decision_id and not d.is_forgotten), None)

    def of_events(self, play, name):
        return sum(used[name] for _, used in play.events.values() if used)

    def left_of_hold(self, play, name):
        return max(play.hold[name] - self.of_events(play, name), 0)

    def used(self, play, name, reported=None):
        plain = reported or play.consumption or (play.assumed and play.assumed[1])
        return (plain[name] if plain else 0) + self.of_events(play, name)

    def reward(self, payer):
        plays = self.plays(payer)
        plain = sum((play.assumed or [0])[0] if play.reward is None else play.reward for play in plays)
        return plain + sum(reward or 0 for play in plays for reward, _ in play.events.values())

    def spent(self, payer, name, kind="budget"):
        return sum(self.used(play, name) for play in self.plays(payer, kind))

    def held(self, payer, name, kind="budget"):
        plays = self.plays(payer, kind)
        return sum(self.left_of_hold(play, name) for play in plays if not (play.consumption or play.assumed))

    def fits(self, payer, hold):
        rooms = (
            (name, cap - self.spent(payer, name, kind) - self.held(payer, name, kind))
            for (name, kind), cap in payer.budgets.items()
        )
        return not payer.paused and all(hold[name] <= max(room, 0) for name, room in rooms)
