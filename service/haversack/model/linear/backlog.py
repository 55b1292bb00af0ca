"""Events that wait to be summed. They join the sums in bulk, and only then is the model fitted again."""

import numpy as np

from haversack.arrays import Floats, State
from haversack.bandit import Plays, Reports
from haversack.model.updates import Events, batches_of, join_plays, join_reports, state_of


class Backlog:
    """Taking an event costs an append. Tables are made only when someone looks."""

    def __init__(self, width: int, outcomes: int) -> None:
        self.plays = 0  # made by the campaign, those that wait included
        self.rows = self.reports = 0
        self._none = Events.none(width, outcomes)
        self._looked_at = self._none
        self._plays: list[Plays] = []
        self._reports: list[Reports] = []
        self._plays_at_reports: list[int] = []
        self._others: list[Events] = []

    def expect(self, plays: Plays) -> None:
        self._plays.append(plays)
        self.plays += len(plays.blocks)
        self.rows += len(plays.blocks)

    def learn(self, reports: Reports) -> None:
        self._reports.append(reports)
        self._plays_at_reports += [self.plays] * len(reports.serials)
        self.rows += len(reports.serials)
        self.reports += len(reports.serials)

    def put(self, events: Events) -> None:
        self._others.append(events)
        self.rows += events.rows

    def news(self) -> Events:
        """What came since the last look."""
        news = Events.joined(self._fresh())
        self._looked_at = Events.joined([self._looked_at, news])
        self._plays, self._reports, self._plays_at_reports, self._others = [], [], [], []
        return news

    def peek(self) -> Events:
        return Events.joined([self._looked_at, *self._fresh()])

    def take(self) -> Events:
        self.news()
        events, self._looked_at, self.rows, self.reports = self._looked_at, self._none, 0, 0
        return events

    def widen(self, width: int) -> None:
        """For an empty backlog."""
        self._looked_at = self._none = self._none._replace(features=np.zeros((0, width)))

    def state(self) -> State:
        return state_of(self._plays, self._reports) | {
            "counts": [self.plays, self.rows, self.reports],
            "looked_at": self._looked_at.state(),
            "plays_at_reports": list(self._plays_at_reports),
            "others": Events.joined([self._none, *self._others]).state(),
        }

    def restore(self, state: State) -> None:
        self.plays, self.rows, self.reports = state["counts"]
        self._looked_at, self._others = Events(**state["looked_at"]), [Events(**state["others"])]
        self._plays, self._reports = batches_of(state)
        self._plays_at_reports = list(state["plays_at_reports"])

    def _fresh(self) -> list[Events]:
        tables = [self._none]
        if self._plays:
            plays = join_plays(self._plays)
            serials: Floats = np.arange(self.plays + 1.0 - len(plays.blocks), self.plays + 1.0)
            tables.append(Events.of_plays(plays, serials))
        if self._reports:
            tables.append(Events.of_reports(join_reports(self._reports), np.array(self._plays_at_reports, float)))
        return tables + self._others
