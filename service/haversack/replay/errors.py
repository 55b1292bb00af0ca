"""How a replay is refused."""

from collections.abc import Iterable
from difflib import get_close_matches

from haversack.replay.names import normalised

# Every arm's features are held in memory; this many numbers take about 2 GB.
MOST_NUMBERS = 100_000_000
LISTED_NAMES = 12


class ReplayError(Exception):
    """The file or the options cannot be replayed. The message says where, why, and what to do."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Advice for a name that is not among the known ones."""
    names = {normalised(other): other for other in known if other}
    if close := get_close_matches(normalised(name), names, n=1, cutoff=0.75):
        return f"did you mean {names[close[0]]!r}?"
    more = f" and {len(names) - LISTED_NAMES:,} more" if len(names) > LISTED_NAMES else ""
    return f"the file has {', '.join(quote(other) for other in list(names.values())[:LISTED_NAMES]) or 'none'}{more}"


def quote(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:60] + "…")


def check_size(rounds: int, numbers_per_round: int) -> None:
    if rounds * numbers_per_round > MOST_NUMBERS:
        most = MOST_NUMBERS // numbers_per_round
        raise ReplayError(f"{rounds:,} rounds with these arms and features do not fit in memory; at most {most:,} do")
