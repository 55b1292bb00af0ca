"""Learning as a pure fold over a campaign's events: every worker that has the same events has the same model."""

from itertools import groupby

import numpy as np

from haversack.arrays import Floats
from haversack.bandit import Offers, Plays, Reports
from haversack.engine.campaign.arm_history import ArmHistory
from haversack.engine.campaign.setup import Setup
from haversack.forecast.traffic import Traffic
from haversack.policy.create import create_policy
from haversack.store.ledger.events import News, Planned, Played, Reported, Settled, Warmed, unpack_event
from haversack.store.ledger.packing import pack_state, unpack_state
from haversack.store.ledger.records import Side
from haversack.trial import Trial, TrialRound

_NEWS = len(News._fields)


def pack_plays(offers: Offers, places: list[int], arms: list[int]) -> Floats:
    """A row for each of these rounds' arms, as events and records keep plays: the block, the caps and the features."""
    features, first = offers.features, 1 + offers.caps.shape[2]
    at = (places[0], arms[0]) if len(arms) == 1 else (np.array(places, np.intp), np.array(arms, np.intp))
    rows = np.zeros((len(arms), first + features.shape[2]))
    if offers.blocks is not None:
        rows[:, 0] = offers.blocks[at]
    rows[:, 1:first], rows[:, first:] = offers.caps[at], features[at[0], at[1] if features.shape[1] > 1 else 0]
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
        self.arms = ArmHistory(self._resources)
        self.trial = Trial(self._resources)
        # Within one fold, plays of one width and format go to the policy together, as far as it has patience.
        self._run: list[bytes] = []
        self._form, self._patience = (0, False), 0.0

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
                case Planned():
                    self.policy.adopt(unpack_state(event.plan))
                case Warmed():
                    rows = self._rows(event.rows, event.count, 1 + self._resources)
                    outcomes, plays = np.hsplit(rows, [1 + self._resources])
                    self.policy.warm_start(self._plays(plays, format_1=event.count is False), outcomes)
                case Reported():
                    heads, outcomes, plays = np.hsplit(
                        self._rows(event.rows, 0, 5 + self._resources), [4, 5 + self._resources]
                    )
                    self._learn(
                        News(*heads.T, *np.zeros((_NEWS - 4, len(heads)))), outcomes, self._plays(plays, format_1=True)
                    )
            self.cursor, self.cursor_time = self.cursor + 1, event.time
        self._expect()

    def checkpoint(self) -> bytes:
        parts = {"policy": self.policy, "traffic": self.traffic, "arms": self.arms, "trial": self.trial}
        return pack_state({"cursor": self.cursor} | {name: part.state() for name, part in parts.items()})  # type: ignore[attr-defined]

    def restore(self, checkpoint: bytes) -> None:
        state = unpack_state(checkpoint)
        self.cursor = state["cursor"]
        self.policy.restore(state["policy"])
        self.policy.grow(max(len(self._setup.blocks), 1))  # format 1 added arms without a checkpoint
        self.traffic.restore(state["traffic"])
        if "arms" in state:
            self.arms.restore(state["arms"])
            self.trial.restore(state["trial"])
        else:
            self.arms.plays.update(state["plays_by_arm"])

    def _fold_played(self, event: Played) -> None:
        self.traffic.observe(event.time, event.calls)
        if event.compared:
            self.trial.decided(event.time, [TrialRound(*compared) for compared in event.compared])
        if event.arms:
            self.arms.played(event.time, event.arms)
            form = len(event.plays) // (8 * len(event.arms)), event.compared is False
            if form != self._form or self._patience <= 0:
                self._expect()
            if not self._run:
                self._form, self._patience = form, self.policy.patience()
            self._run.append(event.plays)
            self._patience -= len(event.arms)

    def _expect(self) -> None:
        if self._run:
            (width, format_1), packed, self._run = self._form, b"".join(self._run), []
            self.policy.expect(self._plays(np.frombuffer(packed).reshape(-1, width), format_1=format_1))

    def _fold_settled(self, event: Settled) -> None:
        heads = np.frombuffer(event.heads).reshape(len(event.plays), -1)
        news, outcomes = News(*heads[:, :_NEWS].T), heads[:, _NEWS:]
        self.arms.reported(event.arms, news.reward_weight, news.consumption_weight, outcomes)
        if news.side.any():
            compared, sides = News(*heads[news.side > 0, :_NEWS].T), news.side > 0
            weights = compared.reward_weight, compared.consumption_weight
            self.trial.reported(
                compared.serial, compared.side == Side.HOLDOUT, *weights, outcomes[sides], compared.closed > 0
            )

        first = 0
        for (length, format_), run in groupby(zip(map(len, event.plays), news.format.tolist(), strict=True)):
            rows = slice(first, first := first + len(list(run)))
            if length:
                plays = self._plays(
                    np.frombuffer(b"".join(event.plays[rows])).reshape(-1, length // 8), format_1=format_ == 1
                )
                self._learn(News(*heads[rows, :_NEWS].T), outcomes[rows], plays)

    def _learn(self, news: News[Floats], outcomes: Floats, plays: Plays) -> None:
        self.policy.learn(
            Reports(plays, outcomes, news.reward_weight, news.consumption_weight, news.serial, news.assumed > 0)
        )
        if news.cancelled.any():
            cancelled = news.cancelled > 0
            self.policy.withdraw(Plays(*(column[cancelled] for column in plays)), news.serial[cancelled])  # type: ignore[arg-type]

    def _rows(self, packed: bytes, count: int, head: int) -> Floats:
        """Rows of `head` numbers and a play. Format 1 gave no count, and had one width."""
        encoder = self._setup.encoder
        width = head + 1 + self._resources + (encoder.layouts[0].dimension if encoder else self._setup.width)
        return np.frombuffer(packed).reshape((count, -1) if count else (-1, width))

    def _plays(self, rows: Floats, *, format_1: bool) -> Plays:
        first = 1 + self._resources
        features = self._setup.todays_rows(rows[:, first:], format_1=format_1)
        return Plays(features, rows[:, 1:first], rows[:, 0].astype(np.intp))
