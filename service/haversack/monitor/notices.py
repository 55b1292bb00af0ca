"""What the policy sees in the data, in plain words. There is at most one warning of each code."""

from collections.abc import Sequence
from itertools import groupby, pairwise

from haversack.bandit import Notice
from haversack.monitor.wording import printable
from haversack.schema.status import StatusWarning

# `arm_changed` stays for this share of the plays so far, and for at least this many plays.
NEWS_SHARE = 0.1
NEWS_PLAYS = 2_000
MOST_NAMED = 3  # arms or features in one message


def notice_warnings(notices: Sequence[Notice], arms: list[str], plays: int) -> list[StatusWarning]:
    oldest = plays - max(NEWS_PLAYS, NEWS_SHARE * plays)
    current = [notice for notice in notices if notice.code != "arm_changed" or notice.serial >= oldest]
    by_code = groupby(sorted(current, key=lambda notice: (notice.code, -notice.serial)), lambda notice: notice.code)
    return [StatusWarning(code=code, message=_message(list(some), arms)) for code, some in by_code]


def distinct_changes(notices: Sequence[Notice], block: int | None) -> list[Notice]:
    """A large change is noticed in several steps, of which this keeps the first."""
    own = [notice for notice in notices if notice.code == "arm_changed" and notice.block in (block, None)]
    return own[:1] + [
        notice
        for before, notice in pairwise(own)
        if notice.value * before.value < 0 or notice.serial - before.serial > NEWS_PLAYS
    ]


def _message(notices: list[Notice], arms: list[str]) -> str:
    first = notices[0]
    if first.code == "rewards_constant":
        return (
            f"Every reward has been {first.value:g} for unusually long. Check that outcomes are tracked; "
            "learning picks up by itself when they differ."
        )
    if first.code == "rewards_negative":
        return (
            "All rewards are negative, so skipping, which earns 0, beats every arm. Set "
            "allow_skip: false, or add a constant that makes a good outcome positive."
        )
    if first.code == "wild_values":
        where = [f"{printable(n.feature) if n.feature else 'the reward'} ({n.value:.6g})" for n in notices[:MOST_NAMED]]
        return (
            f"Values far from the usual came in {', '.join(where)}. They count for less in learning, and in full "
            "in the books. Check their source, and leave a number out in place of a placeholder."
        )
    latest = {notice.block: notice for notice in reversed(notices)}
    changes = [
        f"{'some arms' if block is None else f'arm {arms[block]!r}'} moved by {notice.value:+.3g}"
        for block, notice in list(latest.items())[-MOST_NAMED:]
    ]
    return (
        f"Results changed sharply: the reward of {', and of '.join(changes)}. It is being learnt afresh. If nothing "
        "was meant to change, check the arm and its tracking."
    )
