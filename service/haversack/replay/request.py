"""What the user asked of a replay, and how it is refused."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches

# Every arm's features are held in memory; this many numbers take about 2 GB.
MOST_NUMBERS = 100_000_000
LISTED_NAMES = 12
# What word processors make of typed punctuation.
PLAIN = str.maketrans("‘’“”‐–—−", "''\"\"----")


class ReplayError(Exception):
    """The file or the options cannot be replayed. The message says where, why, and what to do."""


@dataclass(frozen=True)
class Request:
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


def fold(text: str) -> str:
    """The form in which names are compared: without regard to case, spacing or typography."""
    visible = "".join(character for character in text if unicodedata.category(character) != "Cf")
    return " ".join(unicodedata.normalize("NFKC", visible).translate(PLAIN).casefold().split())


def suggest(name: str, known: Iterable[str]) -> str:
    """Advice for a name that is not among the known ones."""
    names = {fold(other): other for other in known if other}
    if close := get_close_matches(fold(name), names, n=1, cutoff=0.75):
        return f"did you mean {names[close[0]]!r}?"
    more = f" and {len(names) - LISTED_NAMES:,} more" if len(names) > LISTED_NAMES else ""
    return f"the file has {', '.join(quote(other) for other in list(names.values())[:LISTED_NAMES]) or 'none'}{more}"


def quote(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:60] + "…")


def check_size(rounds: int, numbers_per_round: int) -> None:
    if rounds * numbers_per_round > MOST_NUMBERS:
        most = MOST_NUMBERS // numbers_per_round
        raise ReplayError(f"{rounds:,} rounds with these arms and features do not fit in memory; at most {most:,} do")
