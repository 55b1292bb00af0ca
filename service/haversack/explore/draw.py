"""From scores to a choice, with the true probability of that choice."""

import math
import sys
from collections.abc import Sequence
from functools import cached_property
from itertools import repeat

import numpy as np

from haversack.arrays import Floats, Indices, Mask
from haversack.compiled import Floats1, Floats2, Indices1, Out1, OutIndices, compiled

NO_OP = -1
_TIED = -2

# BLAS may round identical rows differently, and that must not favour a place in the list.
TIE_TOLERANCE = 1e-10


class Sampler:
    """One batch's draws. See `draw` for the scores."""

    def __init__(self, seed: Sequence[int], epsilon: float, allow_skip: bool) -> None:
        self._seed, self._epsilon, self._allow_skip = seed, epsilon, allow_skip

    @cached_property
    def generator(self) -> np.random.Generator:
        return np.random.default_rng(self._seed)

    def draw(self, scores: Floats) -> list[tuple[int, float]]:
        """Each row's arm and its chance."""
        if not self._epsilon:
            _find_winners(scores, _lowest(self._allow_skip), arms := np.empty(len(scores), np.intp))
            if _TIED not in (winners := arms.tolist()):
                return list(zip(winners, repeat(1.0)))
        arms, chances = draw(scores, self.generator, epsilon=self._epsilon, allow_skip=self._allow_skip)
        return list(zip(arms.tolist(), chances.tolist(), strict=True))

    def chances(self, scores: Floats, groups: Indices | None = None, shuffle: float = 0.0) -> Floats:
        """For one round: each arm's chance of a draw, and last that of NO_OP.

        With the chance `shuffle`, the best arms share the draw with the best of another group, if that is worth a slot.
        """
        chances, groups = np.zeros(len(scores) + 1), np.arange(len(scores)) if groups is None else groups
        _fill_chances(scores, groups, _lowest(self._allow_skip), self._epsilon, shuffle, chances)
        return chances

    def pick(self, chances: Floats) -> tuple[int, float]:
        """An arm or NO_OP, and its chance."""
        if chances[place := int(chances.argmax())] < 1:
            totals = chances.cumsum()
            place = int(totals.searchsorted(self.generator.random() * totals[-1], "right"))
        return place if place < len(chances) - 1 else NO_OP, float(chances[place])


@compiled
def _fill_chances(
    scores: Floats1, groups: Indices1, lowest: float, epsilon: float, shuffle: float, chances: Out1
) -> None:
    leader, available = scores.argmax(), (scores > -math.inf).sum()
    best, second = scores[leader], -math.inf
    for arm, score in enumerate(scores):
        if groups[arm] != groups[leader]:
            second = max(second, score)
    leads = scores >= max(best - TIE_TOLERANCE * abs(best), lowest)
    follows = leads | ((scores >= max(second - TIE_TOLERANCE * abs(second), lowest)) & (groups != groups[leader]))
    epsilon, leaders, followers = epsilon * (available > 0), leads.sum(), follows.sum()
    shuffle *= followers > leaders
    for arm, score in enumerate(scores):
        greedy = (1 - shuffle) * leads[arm] / max(leaders, 1) + shuffle * follows[arm] / max(followers, 1)
        chances[arm] = (1 - epsilon) * greedy + epsilon * (score > -math.inf) / max(available, 1)
    chances[-1] = (1 - epsilon) * (leaders == 0)


def _lowest(allow_skip: bool) -> float:
    """The least score that is played."""
    return 0.0 if allow_skip else -sys.float_info.max


@compiled
def _find_winners(scores: Floats2, lowest: float, winners: OutIndices) -> None:
    """Each row's best arm, NO_OP, or _TIED."""
    for t in range(len(scores)):
        first, second, best = -math.inf, -math.inf, NO_OP
        for arm, score in enumerate(scores[t]):
            if score > first:
                first, second, best = score, first, arm
            elif score > second:
                second = score
        winners[t] = NO_OP if first < lowest else best if second < first - TIE_TOLERANCE * abs(first) else _TIED


def _leaders(scores: Floats, allow_skip: bool) -> Mask:
    best = scores.max(axis=1, keepdims=True)
    leaders: Mask = scores >= np.maximum(best - TIE_TOLERANCE * np.abs(best), _lowest(allow_skip))
    return leaders


def draw(
    scores: Floats, generator: np.random.Generator, *, epsilon: float = 0.0, allow_skip: bool = True
) -> tuple[Indices, Floats]:
    """Choose an arm, or NO_OP, for each row of (n, K) scores in which -inf marks the arms that are out.

    The best arms share the choice evenly. With chance `epsilon`, all arms that are not out do.
    """
    leaders = _leaders(scores, allow_skip)
    ties = leaders.sum(axis=1)
    available = scores > -np.inf
    choices = available.sum(axis=1)
    random_share = np.where(choices, epsilon, 0.0)
    explore, place = generator.random((2, len(scores)))
    pool = np.where((explore < random_share)[:, None], available, leaders)
    size = pool.sum(axis=1)
    arms = (pool.cumsum(axis=1) > (place * size)[:, None]).argmax(axis=1)

    greedy_chance = leaders[np.arange(len(scores)), arms] / np.maximum(ties, 1)
    chance = (1 - random_share) * greedy_chance + random_share / np.maximum(choices, 1)
    return np.where(size, arms, NO_OP), np.where(size, chance, 1 - random_share)
