"""Format 1 (commit b0c7279) to format 2.

Format 2 took format 1's records, events and checkpoint as they were, so only the terms and the books change here.
"""

import sys

import msgspec

from haversack.store.transfer.pages import Page

TOTAL, DAY = 0, 1
NO_DAILY_BUDGET = 8e15


class FromFormat1:
    def __init__(self, fields: dict[bytes, bytes]) -> None:
        terms, books = (msgspec.msgpack.decode(fields[name]) for name in (b"limits", b"books"))
        terms["limits"] = [
            [period, resource, whole, fraction]
            for period, budgets in ((TOTAL, terms.pop("budget")), (DAY, terms.pop("daily_budget")))
            for resource, (whole, fraction) in enumerate(zip(budgets[::2], budgets[1::2], strict=True))
            if whole < NO_DAILY_BUDGET
        ]
        # Weeks and months were not counted, so they count from the last day that was.
        today = [books["day"], books.pop("spent_today"), books.pop("held_today")]
        books["tallies"] = [[0, books.pop("spent"), books.pop("held")], today, today, today]
        books |= {"period_rounds": [0] * 4, "lanes": [[terms["timeout"], 0, sys.maxsize]]}
        counts = "start", "forgotten", "amendments", "cancelled", "accounts", "accounts_changed", "history_thinned"
        books |= dict.fromkeys(counts, 0)
        fields[b"limits"], fields[b"books"] = map(msgspec.msgpack.encode, (terms, books))

    def convert(self, page: Page) -> list[Page]:
        return [page]
