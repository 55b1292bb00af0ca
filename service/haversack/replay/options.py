"""What the user asked of a replay."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ReplayOptions:
    """The options that say how to read a file. Names are as the user typed them."""

    budgets: dict[str, float] = field(default_factory=dict)
    reward: str | None = None
    features: tuple[str, ...] = ()
    categories: tuple[str, ...] = ()
    arm: str | None = None
    probability: str | None = None
    costs: dict[str, float] = field(default_factory=dict)
    must_serve: bool = False
    decimal: str | None = None
    arms: tuple[str, ...] = ()
    round: str | None = None
    minimize: bool = False
