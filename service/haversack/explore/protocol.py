"""What a policy asks of an explorer."""

from typing import NamedTuple, Protocol

from haversack.arrays import Floats
from haversack.model.protocol import Prediction, Statistics


class Scored(NamedTuple):
    net: Floats  # (n, K) reward less priced consumption, with the bonus
    bonus: Floats  # (n, K)


class Explorer(Protocol):
    """A pure function from estimates and their doubt to scores."""

    def __call__(
        self,
        stats: Statistics,
        prediction: Prediction,
        caps: Floats,
        prices: Floats,
        plays_left: float,
        first_round: int,
    ) -> Scored:
        """`first_round` is the number of the first of these rounds, or 0 for a plan's sample."""
