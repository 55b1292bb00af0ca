"""From scores to a choice, with the true probability of that choice."""

import math
import sys
from collections.abc import Sequence
from functools import cached_property
from itertools import repeat

import numpy as np

from haversack.arrays import Floats, Indices, Mask
from haversack.compiled import Floats2, OutIndices, compiled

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

    def chance_of(self, arm: int, scores: Floats) -> float:
        """That a draw on one row gives this arm, which is not out, or NO_OP."""
        leaders, choices = _leaders(scores[None], self._allow_skip)[0], int((scores > -np.inf).sum())
        random_share = self._epsilon if choices else 0.0
        if arm == NO_OP:
            return (1 - random_share) * (not leaders.any())
        return (1 - random_share) * bool(leaders[arm]) / max(int(leaders.sum()), 1) + random_share / choices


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
