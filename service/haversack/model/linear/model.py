"""All that the adaptive policy learns, behind one class.

Events wait in a backlog and join the evidence in bulk. The model is a function of the evidence and of the priors that
the fit before it left, so a restored learner fits the same one.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from haversack.arrays import Floats, Indices, State
from haversack.bandit import Estimates, Notice, Plays, Reports, Rules
from haversack.model.blocks import block_sums, padded
from haversack.model.linear import fitting, format1, odds, priors, tuning
from haversack.model.linear.backlog import Backlog
from haversack.model.linear.columns import Terms
from haversack.model.linear.evidence import Evidence
from haversack.model.linear.memory import latest
from haversack.model.linear.predictor import LinearPredictor
from haversack.model.linear.summary import Summary
from haversack.model.linear.watch import Watch
from haversack.model.protocol import Model
from haversack.model.updates import CONSUMPTION, PLAYED, REWARD, Events

# Each of the first reports shows in the next decision.
EAGER_OBSERVATIONS = 20
# A large model is slow to fit, so it waits for a row for each so many cells of its Gram matrices, or until the rows
# are this share of the plays.
CELLS_PER_ROW = 256
LARGE_SHARE = 0.4
# The backlog is looked at no more than once in so many rows.
ROWS_PER_LOOK = 8
# Fits that bring the priors up to date when the observations have doubled at a stroke.
CATCH_UP_FITS = 5


def learner_bytes(rules: Rules, blocks: int) -> int:
    """About what one takes. Beside its memories it has 7 matrices a block and 400 rows, as measured."""
    terms, outcomes = Terms(rules.layout, rules.dimension, blocks), 1 + len(rules.max_consumption)
    memories = 3 * (terms.size + tuning.ERAS * len(terms.moving))
    return 8 * (blocks * (terms.size + 2 * outcomes) * (memories + 7 * terms.size) + 400 * (terms.width + outcomes))


class LinearModel(Model):
    """A fold over plays and reports."""

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        outcomes = 1 + len(rules.max_consumption)
        self._backlog = Backlog(rules.dimension, outcomes)
        self._evidence = Evidence(rules.layout, rules.dimension, outcomes)
        self._summary = Summary(rules.plain_dimension, outcomes)
        self._watch = Watch()
        self._forgotten = np.zeros((2, 1))  # each block's last serial that the summary ignores, and that the model does
        self._spreads = self._first_spreads()
        self._odds = odds.at_first(min(outcomes, 2))
        self._sizes = self._next_sizes = np.zeros(0)
        self._novelty: Floats | None = None  # (blocks, p) Σ z² over the backlog's rows that were looked at
        self._fewest_rows = self._most_rows = self._most_reports = self._next_look = 0.0
        self._fitted: fitting.Fitted | None = None

    def predictor(self) -> LinearPredictor:
        return (self._fitted or self._fit()).predictor

    def grow(self, blocks: int) -> None:
        super().grow(blocks)
        if blocks > self._evidence.blocks:
            self._evidence.memory.grow(blocks)
            self._summary.grow(blocks)
            self._forgotten, self._fitted = padded(self._forgotten, blocks, 1), None
            self._novelty = None if self._novelty is None else padded(self._novelty, blocks)

    def expect(self, plays: Plays) -> None:
        self._backlog.expect(plays)
        if self._backlog.rows >= self._next_look:
            self._look()

    def patience(self) -> float:
        return self._next_look - self._backlog.rows

    def withdraw(self, plays: Plays, serials: Floats) -> None:
        self._backlog.put(Events.of_plays(plays, serials, -1.0))
        if self._backlog.rows >= self._next_look:
            self._look()

    def learn(self, reports: Reports) -> None:
        if not self._backlog.reports:
            self._next_look = min(self._next_look, max(self._backlog.rows + self._look_every, self._fewest_rows))
        self._backlog.learn(reports)
        if (
            self._watch.rewards < EAGER_OBSERVATIONS
            and self._backlog.rows >= self._fewest_rows
            and reports.reward_weights.any()
        ):
            self._flush()
        elif self._backlog.rows >= self._next_look:
            self._look()

    def warm_start(self, plays: Plays, outcomes: Floats) -> None:
        self._backlog.put(Events.of_plays(plays, np.zeros(len(outcomes)), outcomes=outcomes))
        self.warm_plays += len(outcomes)
        self._flush()

    def see_offers(self, sizes: Floats) -> None:
        """Take in a plan's `Model.survey`. It counts from the next fit, unless it shows a column for the first time."""
        unseen = self.predictor().unseen
        if len(sizes) == self._evidence.columns.terms.size:
            self._next_sizes = sizes
            if sizes[unseen].any():
                self._flush()

    def follow(self, rules: Rules) -> None:
        old = self.rules.layout
        if old and rules.layout and rules.dimension != self.rules.dimension:
            self._flush()
            self._backlog.widen(rules.dimension)
            self._summary.widen(old.places_in(rules.layout), rules.plain_dimension)
            self._evidence.widen(rules.layout)
            self.rules = rules
            self._refit(afresh=True)
        self.rules = rules

    def forget(self, blocks: Sequence[int] | None) -> None:
        self._flush()
        chosen = np.arange(self._evidence.blocks) if blocks is None else np.unique(np.array(blocks, np.intp))
        self._summary.sums[chosen], self._forgotten[0, chosen] = 0, self._backlog.plays
        self._restart(chosen)
        if blocks is None:
            self._watch, self.warm_plays = Watch(changes=self._watch.changes), 0
        self._refit(afresh=blocks is None)

    def notices(self) -> list[Notice]:
        silent = (self._fitted or self._fit()).parts[0].silent > 0.5
        return self._watch.notices(self._backlog.plays, allow_skip=self.rules.allow_skip, silent=silent)

    def estimates(self) -> Estimates:
        current = self
        if self._backlog.rows:
            fitted = self._fitted or self._fit()
            current = copy.deepcopy(self, {id(fitted): fitted, id(self.rules): self.rules})
            current._flush()
        return current._summary.estimates(current._fitted or current._fit())

    def state(self) -> State:
        """Entries for the policy's own state."""
        parts = {name: getattr(self, f"_{name}").state() for name in ("backlog", "evidence", "summary", "watch")}
        values = {name: copy.copy(getattr(self, name)) for name in _VALUES}
        return {"learner": parts | values}

    def restore(self, state: State) -> None:
        """From the policy's whole state, in either format."""
        if "learner" not in state:
            self._evidence, self._summary, self._backlog.plays, self.warm_plays = format1.opened(
                self.rules, state["evidence"]
            )
            self._forgotten, self._watch = np.zeros((2, self._evidence.blocks)), Watch(restarted=True)
            self.blocks = self._evidence.blocks
            self._refit(afresh=True)
            return
        state = state["learner"]
        for name in ("backlog", "evidence", "summary"):
            getattr(self, f"_{name}").restore(state[name])
        for name in _VALUES:
            setattr(self, name, copy.copy(state[name]))
        self._watch, self._fitted = Watch.restored(state["watch"]), None
        self.blocks = self._evidence.blocks

    @property
    def _look_every(self) -> float:
        return max(self._most_reports, ROWS_PER_LOOK)

    def _look(self) -> None:
        """Flush if the backlog is full, or says much about some weight."""
        if self._backlog.rows < self._most_rows and self._backlog.reports < self._most_reports:
            news, rarity = self._backlog.news(), (self._fitted or self._fit()).parts[0].rarity
            novelty = block_sums(np.square(self._evidence.encode(news)), news.blocks, len(rarity))
            self._novelty = novelty if self._novelty is None else self._novelty + novelty
            if (self._novelty * rarity).max() < tuning.BACKLOG_NOVELTY:
                # While no report comes, a flush would teach little, so each look waits as long again.
                wait = self._look_every if self._backlog.reports else self._backlog.rows
                self._next_look = min(self._backlog.rows + wait, self._most_rows)
                return
        self._flush()

    def _flush(self) -> None:
        before, events = self._fitted or self._fit(), self._backlog.take()
        self._summary.add(self._remembered(events, 0), self.rules)
        events = self._remembered(events, 1)
        self._judge(events, before)
        self._evidence.add(events, self._backlog.plays)
        self._begin_era(before)
        self._watch.see(events, self._evidence)
        woke = self._watch.tracker_woke(before.parts[0].pending)
        if woke:
            self._restart(np.arange(self._evidence.blocks))
        self._inherit(before)
        observations = self._evidence.memory.sums[REWARD, :, 0, 0].sum()
        self._refit(afresh=woke or observations > 2 * before.predictor.stats.observations + EAGER_OBSERVATIONS)

    def _judge(self, events: Events, fitted: fitting.Fitted) -> None:
        """Score the fits on events that they have not seen."""
        events = self._evidence.tamed(events)
        columns = self._evidence.encode(events)
        shares = max(fitted.predictor.stats.independence.min(initial=1), tuning.CANCELLED_LOSSES), tuning.COST_LOSSES
        parts = zip(fitted.parts, (REWARD, CONSUMPTION), shares, strict=False)
        losses = [share * part.contest.losses(events, columns, kind) for part, kind, share in parts]
        self._odds = odds.judged(self._odds, np.array(losses))

    def _begin_era(self, fitted: fitting.Fitted) -> None:
        """If the youngest has had its chance."""
        memory = self._evidence.memory
        starts, lag = memory.starts[:-1], max(part.lag for part in fitted.parts)
        if memory.now - starts.max() >= max(tuning.ERA_EVERY * latest(memory.now), lag):
            self._odds, era = odds.with_new_era(self._odds, starts, memory.now)
            memory.begin_era(era)

    def _remembered(self, events: Events, view: int) -> Events:
        if not self._forgotten[view].any():
            return events
        return events.only((events.serials == 0) | (events.serials > self._forgotten[view, events.blocks]))

    def _restart(self, blocks: Indices) -> None:
        self._evidence.forget(blocks)
        if len(blocks) == self._evidence.blocks:
            self._odds = odds.at_first(len(self._odds))
        self._forgotten[1, blocks] = self._backlog.plays
        self._watch.changes += 1

    def _refit(self, *, afresh: bool) -> None:
        self._sizes = self._next_sizes
        if afresh or self._spreads.shape[2] != len(self._evidence.columns.terms.telling):
            self._spreads = self._first_spreads()
            for _ in range(CATCH_UP_FITS):
                self._inherit(self._fit())
        fitted = self._fit()
        self._watch.see_fit(fitted.parts[0], self._backlog.plays)
        if fitted.predictor.stats.changes != self._watch.changes:
            self._fitted = fitted._replace(
                predictor=replace(fitted.predictor, stats=replace(fitted.predictor.stats, changes=self._watch.changes))
            )

        memory, observations = self._evidence.memory, fitted.predictor.stats.observations
        plays, cells = float(memory.sums[PLAYED, :, 0, 0].sum()), memory.magnitudes.size * memory.magnitudes.shape[1]
        self._fewest_rows = min(LARGE_SHARE * plays, cells // CELLS_PER_ROW)
        self._most_rows = max(min(tuning.BACKLOG_PLAYS * plays, tuning.BACKLOG_ROWS), self._fewest_rows)
        self._most_reports = min(tuning.BACKLOG_SHARE * observations, tuning.BACKLOG_LATEST * latest(memory.now))
        self._next_look = max(min(self._look_every, self._most_rows), self._fewest_rows)
        self._novelty = None

    def _fit(self) -> fitting.Fitted:
        self._fitted = fitting.fit(
            self._evidence, self.rules, self._spreads, self._odds, self._sizes, self._watch.changes
        )
        return self._fitted

    def _inherit(self, fitted: fitting.Fitted) -> None:
        self._spreads = np.array([fitted.parts[0].fit.spreads, fitted.parts[-1].fit.spreads])

    def _first_spreads(self) -> Floats:
        return np.array([priors.first_spreads(self._evidence.columns.terms)] * 2)


_VALUES = (
    "warm_plays",
    "_forgotten",
    "_spreads",
    "_odds",
    "_sizes",
    "_next_sizes",
    "_novelty",
    "_fewest_rows",
    "_most_rows",
    "_most_reports",
    "_next_look",
)
