"""Learning as a pure fold over a campaign's events: every worker that has the same events has the same model."""

from itertools import groupby

import numpy as np

from haversack.arrays import Floats
from haversack.bandit import Offers, Plays, Reports
from haversack.engine.campaign.arm_timeline import ArmTimeline
from haversack.engine.campaign.setup import Setup
from haversack.forecast.traffic import Traffic
from haversack.policy.create import create_policy
from haversack.store.ledger.events import LiftRestarted, News, Planned, Played, Settled, Warmed, unpack_event
from haversack.store.ledger.packing import pack_state, unpack_state
from haversack.store.ledger.records import Side
from haversack.trial import Trial, TrialRound

_NEWS = len(News._fields)
# A stored play is a row of float64: its block, its value and its slot, then its caps, then its features.
PLAY_HEAD = 3


def pack_plays(offers: Offers, places: list[int], arms: list[int]) -> Floats:
    """A row for each of these rounds' arms, as events and records keep plays: see PLAY_HEAD. Rounds are in order."""
    features, first = offers.features, PLAY_HEAD + offers.caps.shape[2]
    at = (places[0], arms[0]) if len(arms) == 1 else (np.array(places, np.intp), np.array(arms, np.intp))
    rows = np.zeros((len(arms), first + features.shape[2]))
    if offers.blocks is not None:
        rows[:, 0] = offers.blocks[at]
    rows[:, 1] = 1 if offers.values is None else offers.values[at]
    if offers.counts is not None:
        rows[:, 2] = np.arange(len(places)) - np.searchsorted(places, places)
    rows[:, PLAY_HEAD:first], rows[:, first:] = offers.caps[at], features[at[0], at[1] if features.shape[1] > 1 else 0]
    return rows


class Learner:
    def __init__(self, setup: Setup) -> None:
        self.cursor = 0  # the number of the last event folded
        self.cursor_time = 0.0  # that event's, which tells it from one that a failover put in its place
        self._setup = setup
        self._resources = len(setup.resources)
        self.policy = create_policy(setup.rules)
        self.policy.grow(max(len(setup.blocks), 1))
        self.traffic = Traffic(setup.schedule.calendar.zone)
        self.arms = ArmTimeline(self._resources)
        self.trial = Trial(self._resources)
        # Within one fold, plays of one width go to the policy together, as far as it has patience.
        self._run: list[bytes] = []
        self._width, self._patience = 0, 0.0

    def follow(self, setup: Setup) -> None:
        self._setup = setup
        self.policy.follow(setup.rules)
        self.policy.grow(max(len(setup.blocks), 1))

    def fold(self, events: list[bytes]) -> None:
        for event in map(unpack_event, events):
            if type(event) is not Played:
                self._expect()
            match event:
                case Played():
                    self._fold_played(event)
                case Settled():
                    self._fold_settled(event)
                case LiftRestarted():
                    self.trial.restart()
                case Planned():
                    self.policy.adopt(unpack_state(event.plan))
                case Warmed():
                    outcomes, plays = np.hsplit(
                        np.frombuffer(event.rows).reshape(event.count, -1), [1 + self._resources]
                    )
                    self.policy.warm_start(self._plays(plays), outcomes)
            self.cursor, self.cursor_time = self.cursor + 1, event.time
        self._expect()

    def checkpoint(self) -> bytes:
        parts = {"policy": self.policy, "traffic": self.traffic, "arms": self.arms, "trial": self.trial}
        return pack_state({"cursor": self.cursor} | {name: part.state() for name, part in parts.items()})  # type: ignore[attr-defined]

    def restore(self, checkpoint: bytes) -> None:
        state = unpack_state(checkpoint)
        self.cursor = state["cursor"]
        self.policy.restore(state["policy"])
        self.policy.grow(max(len(self._setup.blocks), 1))
        self.traffic.restore(state["traffic"])
        self.arms.restore(state["arms"])
        if state["trial"]:
            self.trial.restore(state["trial"])

    def _fold_played(self, event: Played) -> None:
        self.traffic.observe(event.time, event.calls)
        if event.compared:
            self.trial.decided(event.time, [TrialRound(*compared) for compared in event.compared])
        if event.arms:
            self.arms.played(event.time, event.arms)
            width = len(event.plays) // (8 * len(event.arms))
            if width != self._width or self._patience <= 0:
                self._expect()
            if not self._run:
                self._width, self._patience = width, self.policy.patience()
            self._run.append(event.plays)
            self._patience -= len(event.arms)

    def _expect(self) -> None:
        if self._run:
            packed, self._run = b"".join(self._run), []
            self.policy.expect(self._plays(np.frombuffer(packed).reshape(-1, self._width)))

    def _fold_settled(self, event: Settled) -> None:
        heads = np.frombuffer(event.heads).reshape(len(event.plays), -1)
        news, outcomes = News(*heads[:, :_NEWS].T), heads[:, _NEWS:]
        self.arms.reported(event.arms, news.reward_weight, news.consumption_weight, outcomes)
        self.arms.cancellations.settled(event.time, event.arms, news.closed.tolist(), news.cancelled.tolist())
        if news.side.any():
            compared, sides = News(*heads[news.side > 0, :_NEWS].T), news.side > 0
            weights = compared.reward_weight, compared.consumption_weight
            held_out, closed = compared.side == Side.HOLDOUT, compared.closed > 0
            self.trial.reported(compared.serial, held_out, *weights, outcomes[sides], closed, compared.unit)

        first = 0
        for length, run in groupby(map(len, event.plays)):
            rows = slice(first, first := first + len(list(run)))
            if length:
                plays = self._plays(np.frombuffer(b"".join(event.plays[rows])).reshape(-1, length // 8))
                self._learn(News(*heads[rows, :_NEWS].T), outcomes[rows], plays)

    def _learn(self, news: News[Floats], outcomes: Floats, plays: Plays) -> None:
        self.policy.learn(
            Reports(plays, outcomes, news.reward_weight, news.consumption_weight, news.serial, news.assumed > 0)
        )
        if news.cancelled.any():
            cancelled = news.cancelled > 0
            self.policy.withdraw(Plays(*(column[cancelled] for column in plays)), news.serial[cancelled])  # type: ignore[arg-type]

    def _plays(self, rows: Floats) -> Plays:
        first, encoder = PLAY_HEAD + self._resources, self._setup.encoder
        features = encoder.layout.widened(rows[:, first:]) if encoder else rows[:, first:]
        return Plays(
            features, rows[:, PLAY_HEAD:first], rows[:, 0].astype(np.intp), rows[:, 1], rows[:, 2].astype(np.intp)
        )
