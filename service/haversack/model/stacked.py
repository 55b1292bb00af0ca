"""The default model: a linear regression, and learners that improve on it where they can.

Every part predicts each report before it learns it, and is trusted as far as those predictions held. All parts learn
an outcome as it would be for an arm of value 1, in the first slot of a slate.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from haversack.arrays import Floats, Indices, State
from haversack.bandit import Estimates, Notice, Plays, Reports, Rules
from haversack.model.backlog import Backlog
from haversack.model.blocks import padded
from haversack.model.learned.examples import Examples, Scale
from haversack.model.learned.learners import Learners
from haversack.model.learned.slots import Slots
from haversack.model.linear.regression import Regression
from haversack.model.predictor import StackedPredictor, mean_share
from haversack.model.protocol import Model
from haversack.model.summary import Summary
from haversack.model.updates import CONSUMPTION, PLAYED, REWARD, Updates
from haversack.model.watch import Watch

# The learners of the reward, and of the cost: the mean share of its caps that a play uses.
TARGETS = ("reward", "cost")
# Past observations are learnt in steps, so that each can be predicted first. The first step has this many.
FIRST_OBSERVATIONS = 64
# A listed arm that may live on rare rewards needs this many times the usual tries to show them.
UNPROVEN_TRIES = 3.0


class StackedModel(Model):
    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        outcomes = 1 + len(rules.max_consumption)
        self.regression = Regression(rules)
        self._plays = 0
        self._backlog = Backlog(rules.dimension, outcomes)
        self._learners, self._slots = self._new_learners(), Slots()
        self._summary = Summary(rules.plain_dimension, outcomes)
        self._watch = Watch()
        self._value_sums = np.zeros(2)  # the plays, and the squares of their values
        self._forgotten = np.zeros((2, 1))  # each block's last serial that the summary ignores, and that the rest do
        self._predictor: StackedPredictor | None = None
        self._linear_bytes = linear_bytes(rules, 1)

    def predictor(self) -> StackedPredictor:
        if self._predictor is None:
            fitted, (plays, squares) = self.regression.fitted, self._value_sums.tolist()
            stats, value = fitted.predictor.stats, (squares / plays) ** 0.5 if plays > 0 < squares else 1.0
            advice = [
                learners.advice(self._scale(n), part.fit.block_noise.mean(1), stats.directions)
                for n, (learners, part) in enumerate(zip(self._learners, fitted.parts, strict=True))
            ]
            stats = replace(
                stats,
                reward_scale=value * stats.reward_scale,
                reward_size=value * stats.reward_size,
                reward_noise=value**2 * stats.reward_noise,
                directions=advice[0].directions,
                changes=self._watch.changes,
                slot_weights=self._slots.weights,
                shuffle=self._slots.shuffle,
            )
            advisors = [each.advisors for each in advice]
            tries = np.maximum(self.regression.plays, 0) / np.where(self.regression.unproven, UNPROVEN_TRIES, 1)
            self._predictor = StackedPredictor(fitted.predictor, self.regression.columns, stats, tries, *advisors)
        return self._predictor

    def expect(self, plays: Plays) -> None:
        first, self._plays = self._plays + 1.0, self._plays + len(plays.blocks)
        self._put(Updates.of_plays(plays, np.arange(first, self._plays + 1)))

    def patience(self) -> float:
        return self._backlog.room

    def withdraw(self, plays: Plays, serials: Floats) -> None:
        self._put(Updates.of_plays(plays, serials, -1.0))

    def learn(self, reports: Reports) -> None:
        self._put(Updates.of_reports(reports, self._plays), are_reports=True)

    def warm_start(self, plays: Plays, outcomes: Floats) -> None:
        rest = Updates.of_plays(plays, np.zeros(len(outcomes)), outcomes=outcomes)
        self.warm_plays += rest.rows
        while rest.rows:
            step = max(self._learners[0].seen // 2, FIRST_OBSERVATIONS)
            self._backlog.put(rest.only(slice(step)))
            self._flush()
            rest = rest.only(slice(step, None))

    def see_offers(self, survey: Floats) -> None:
        if self.regression.see_offers(survey):
            self._flush()

    def is_refit_due(self) -> bool:
        return any(learners.trees.is_due(learners.seen) for learners in self._learners)

    def refit(self) -> Callable[[], State]:
        columns = self.rules.layout.plain_columns if self.rules.layout else np.arange(self.rules.dimension)
        jobs = {
            TARGETS[n]: learners.trees.refit(columns, self._scale(n), learners.seen)
            for n, learners in enumerate(self._learners)
            if learners.trees.is_due(learners.seen)
        }
        return lambda: {target: job() for target, job in jobs.items()}

    def adopt(self, refit: State) -> None:
        for target, result in refit.items():
            self._learners[TARGETS.index(target)].trees.adopt(result)
            self._predictor = None

    def grow(self, blocks: int) -> None:
        if blocks > self.blocks:
            super().grow(blocks)
            self.regression.grow(blocks)
            self._summary.grow(blocks)
            self._forgotten = padded(self._forgotten, blocks, 1)
            self._resize()

    def follow(self, rules: Rules) -> None:
        old, new = self.rules.layout, rules.layout
        if old and new and new.width != old.width:
            self._flush()
            self._backlog = Backlog(rules.dimension, 1 + len(rules.max_consumption))
            self._summary.widen(old.places_in(new), new.dimension)
        super().follow(rules)
        self.regression.follow(rules)
        self._resize()

    def forget(self, blocks: Sequence[int] | None) -> None:
        self._flush()
        chosen = np.arange(self.blocks) if blocks is None else np.unique(np.array(blocks, np.intp))
        self._summary.sums[chosen], self._forgotten[0, chosen] = 0, self._plays
        self._restart(chosen)
        if blocks is None:
            self._watch, self.warm_plays = Watch(changes=self._watch.changes), 0
        self.regression.refit(afresh=blocks is None)
        self._refitted()

    def notices(self) -> list[Notice]:
        silent = self.regression.fitted.parts[0].silent > 0.5
        return self._watch.notices(self._plays, allow_skip=self.rules.allow_skip, silent=silent)

    def estimates(self) -> Estimates:
        regression, summary = self.regression, self._summary
        if self._backlog.rows:
            kept = {id(regression.fitted): regression.fitted, id(regression.rules): regression.rules}
            regression, summary = copy.deepcopy((regression, summary), kept)
            summary.add(self._remembered(self._backlog.peek(), 0), self.rules)
            regression.learn(self._normalised(self._remembered(self._backlog.peek(), 1)), self._plays)
        slopes = [learners.sparse.slopes(self._scale(n)) for n, learners in enumerate(self._learners)]
        return summary.estimates(regression, slopes)._replace(slot_weights=self._slots.weights[:, 0].tolist())

    @property
    def bytes(self) -> int:
        return self._linear_bytes + sum(learners.bytes for learners in self._learners)

    def state(self) -> State:
        return {
            "plays": self._plays,
            "warm_plays": self.warm_plays,
            "value_sums": self._value_sums,
            "forgotten": self._forgotten,
            "backlog": self._backlog.state(),
            "regression": self.regression.state(),
            "learners": {target: learners.state() for target, learners in zip(TARGETS, self._learners, strict=False)},
            "slots": self._slots.state(),
            "summary": self._summary.state(),
            "watch": self._watch.state(),
        }

    def restore(self, state: State) -> None:
        self._plays, self.warm_plays = state["plays"], state["warm_plays"]
        self._value_sums, self._forgotten = state["value_sums"], state["forgotten"]
        self.blocks, self._watch = self._forgotten.shape[1], Watch.restored(state["watch"])
        self._backlog.restore(state["backlog"])
        self.regression.restore(state["regression"])
        self._slots.restore(state["slots"])
        self._summary.restore(state["summary"])
        for target, learners in zip(TARGETS, self._learners, strict=False):
            learners.restore(state["learners"][target])
        self._resize()

    def _new_learners(self) -> list[Learners]:
        targets = TARGETS[: 1 + len(self.rules.max_consumption)]
        return [Learners(self.rules, self.regression.columns, self.blocks) for _ in targets]

    def _scale(self, target: int) -> Scale:
        fit = self.regression.fitted.parts[target].fit
        return Scale(*(float(each.sum()) / len(each) for each in (fit.mean, fit.size, fit.noise)))

    def _resize(self) -> None:
        self._linear_bytes = linear_bytes(self.rules, self.blocks)
        for learners in self._learners:
            learners.follow(self.rules, self.regression.columns, self.blocks)
        self._backlog.resize(*self.regression.extent)
        self._predictor = None

    def _put(self, updates: Updates, *, are_reports: bool = False) -> None:
        self._backlog.put(updates, are_reports=are_reports)
        if self._backlog.is_full:
            self._flush()

    def _flush(self) -> None:
        regression, updates = self.regression, self._backlog.take()
        before = regression.fitted
        self._summary.add(self._remembered(updates, 0), self.rules)
        updates = self._normalised(self._remembered(updates, 1))
        played = updates.weights[:, PLAYED]
        self._value_sums = self._value_sums + np.array([played.sum(), played @ np.square(updates.values)])
        tamed, guesses = regression.learn(updates, self._plays)
        for target, part in enumerate(before.parts):
            self._teach(target, tamed, guesses, part.contest.assumed)
        self._watch.see(regression.narrowed(updates), regression.evidence)
        if self._watch.tracker_woke(before.parts[0].pending):
            self._restart(np.arange(self.blocks))
            regression.refit(afresh=True)
        self._refitted()

    def _normalised(self, updates: Updates) -> Updates:
        outcomes, seen = updates.outcomes.copy(), self._slots.of(updates.slots)
        outcomes[:, 0] /= updates.values * seen[:, 0]
        outcomes[:, 1:] /= seen[:, 1:]
        return updates._replace(outcomes=outcomes)

    def _teach(self, target: int, updates: Updates, guesses: Floats, assumed: Floats | None) -> None:
        """`assumed` is the outcome of a play that is never reported, where most are not."""
        outcomes, expected, weights = updates.outcomes[:, 0], guesses[:, 0], updates.weights[:, REWARD]
        if target:
            caps, weights = updates.anchors[:, 1:], updates.weights[:, CONSUMPTION]
            outcomes, expected = mean_share(updates.outcomes[:, 1:], caps), mean_share(guesses[:, 1:], caps).clip(0, 1)
        seen = self._slots.of(updates.slots)[:, target]
        counts, totals = weights * seen, weights * seen * outcomes
        if assumed is not None:
            # Reports alone would be the successes, so every play counts at once, and its report adds the difference.
            counts = updates.weights[:, PLAYED] * seen
            totals += (updates.weights[:, PLAYED] - weights) * assumed.mean()
        examples, rows = Examples(updates.features, updates.blocks, updates.serials, counts, totals, expected).netted()
        if len(rows):
            learners, scale = self._learners[target], self._scale(target)
            before, examples = learners.seen, examples._replace(guesses=learners.learn(examples, scale))
            self._slots.learn(target, updates.slots[rows], examples, scale, (before + 1) / (learners.seen + 1))

    def _remembered(self, updates: Updates, view: int) -> Updates:
        if not self._forgotten[view].any():
            return updates
        return updates.only((updates.serials == 0) | (updates.serials > self._forgotten[view, updates.blocks]))

    def _restart(self, blocks: Indices) -> None:
        self.regression.forget(blocks)
        if len(blocks) == self.blocks:
            self._learners, self._slots = self._new_learners(), Slots()
        for learners in self._learners:
            learners.forget(blocks)
        self._forgotten[1, blocks] = self._plays
        self._watch.changes += 1

    def _refitted(self) -> None:
        self._watch.see_fit(self.regression.fitted.parts[0], self._plays)
        self._backlog.resize(*self.regression.extent)
        self._predictor = None


def linear_bytes(rules: Rules, blocks: int) -> int:
    """About what a model takes beside its learners."""
    return Regression.bytes_for(rules, blocks) + Summary.bytes_for(rules, blocks)
