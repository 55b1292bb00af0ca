"""Three months of an ad server, beside a ledger that the caller keeps by the manual's rules alone."""

import csv
import heapq
import io
import random
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import count
from zoneinfo import ZoneInfo

import pytest

from tests.archive.support import DAY
from tests.support.accounts import account, open_accounts
from tests.support.campaigns import ARMS
from tests.support.helpers import eager_campaign
from tests.support.statements import charge

ZONE, TIMEOUT_S, HOLD = ZoneInfo("Europe/Berlin"), 600, Decimal("0.05")
PAYERS = [["acme"], ["acme:spring", "acme"], ["globex"]]
CAMPAIGN = None


class Quarter:
    def __init__(self, service):
        self.service, self.draw = service, random.Random(27)
        resources = {"eur": {"max_consumption": float(HOLD)}}
        self.shop = eager_campaign(service.api, horizon=None, resources=resources, timezone=ZONE.key)
        open_accounts(self.shop, **{name: {} for names in PAYERS for name in names})
        self.ledger = defaultdict(Counter)  # by payer and date
        self.holds = defaultdict(set)  # by date: those that are open
        self.shown_closed = {}
        self.agenda, self._order = [], count()

    def at(self, time, action, *arguments):
        heapq.heappush(self.agenda, (time, next(self._order), action, arguments))

    def run(self):
        while self.agenda:
            time, _, action, arguments = heapq.heappop(self.agenda)
            self.service.advance(time - self.service.now)
            action(*arguments)

    @property
    def today(self):
        return datetime.fromtimestamp(self.service.now, ZONE).date().isoformat()

    def book(self, payers, day, spent=0, assumed=0, **counts):
        """For a decision of this day, or with no day for a charge."""
        is_open = day == self.today or bool(self.holds[day])
        entry = counts | ({"spent": spent, "assumed": assumed} if is_open else {"adjustments": spent})
        for payer in (CAMPAIGN, *payers):
            self.ledger[payer, day if is_open else self.today].update(entry)

    def decide(self, names):
        draw, now, day = self.draw, self.service.now, self.today
        plays = [(name, draw.choice(PAYERS), day) for name in names]
        decisions = self.shop.decide_many(
            [{"decision_id": name, "accounts": payers, "arms": ARMS} for name, payers, _ in plays]
        )
        assert all(decision["arm"] for decision in decisions)
        for play in plays:
            self.book(*play[1:], plays=1)
            self.holds[day].add(play[0])
            cost, later = Decimal(draw.randrange(1, 500_000)) / 10**7, now + draw.uniform(3600, 40 * DAY)
            fate = draw.choices(["billed", "bought", "refunded", "silent", "late", "cancelled"], [6, 2, 1, 1, 1, 1])[0]
            if fate in ("billed", "bought", "refunded"):
                self.at(now + 300, self.report, play, cost, 0)
            else:
                self.at(now + TIMEOUT_S, self.time_out, play)
            if fate in ("bought", "refunded"):
                self.at(later, self.event, play, *((40, Decimal(0)) if fate == "bought" else (-1, -cost)))
            elif fate in ("late", "cancelled"):
                self.at(later, *((self.report, play, cost, HOLD) if fate == "late" else (self.cancel, play)))

    def send(self, play, **fields):
        assert self.shop.feedback(play[0], **fields)["status"] != "duplicate"
        if self.draw.random() < 0.1:
            self.at(self.service.now + self.draw.uniform(1, DAY), self.send_again, play, fields)

    def send_again(self, play, fields):
        assert self.shop.feedback(play[0], **fields) == {"status": "duplicate"}

    def report(self, play, cost, assumed):
        self.send(play, reward=1, consumption={"eur": float(cost)})
        self.book(*play[1:], spent=cost - assumed, assumed=-assumed, reward=1)
        self.holds[play[2]].discard(play[0])

    def time_out(self, play):
        self.book(*play[1:], spent=HOLD, assumed=HOLD)
        self.holds[play[2]].remove(play[0])

    def event(self, play, reward, cost):
        self.send(play, event="later", reward=reward, consumption={"eur": float(cost)})
        self.book(*play[1:], spent=cost, reward=reward)

    def cancel(self, play):
        self.send(play, cancel=True)
        self.book(*play[1:], spent=-HOLD, assumed=-HOLD)

    def charge(self, name):
        payers, amount = self.draw.choice(PAYERS), Decimal(self.draw.randrange(-50, 200)) / 100
        charge(self.shop, name, accounts=payers, consumption={"eur": float(amount)})
        self.book(payers, None, spent=amount)

    def audit(self):
        for payer, by in (
            (payer, by) for payer in (CAMPAIGN, "acme", "acme:spring", "globex") for by in ("day", "month")
        ):
            own = defaultdict(Counter)
            for (whose, day), entry in self.ledger.items():
                if whose == payer:
                    own[day[: 10 if by == "day" else 7]].update(entry)
            query = {"format": "csv", "by": by} | ({"account": payer} if payer else {})
            _, *rows = csv.reader(io.StringIO(self.shop.api.get(f"{self.shop.path}/statement", params=query).text))
            columns = ("plays", "reward", "spent", "assumed", "adjustments")
            assert [(period, *map(Decimal, figures)) for period, _, *figures in rows] == [
                (period, *(own[period][name] for name in columns)) for period in sorted(own)
            ]
            for period, closed, *figures in rows:
                is_held = any(day and day.startswith(period) and holds for day, holds in self.holds.items())
                assert (closed == "true") == (period < self.today[: len(period)] and not is_held)
                if closed == "true":
                    assert self.shown_closed.setdefault((payer, period), figures) == figures
            lifetime = (account(self.shop, payer) if payer else self.shop.status())["resources"]["eur"]["spent"]
            assert float(sum(Decimal(row[4]) + Decimal(row[6]) for row in rows)) == lifetime


@pytest.mark.slow
@pytest.mark.parametrize("archive_url", ["postgres"], indirect=True)
def test_every_statement_equals_the_callers_ledger_and_no_closed_row_changes(archived):
    quarter, first = Quarter(archived), datetime(2026, 3, 2, tzinfo=ZONE)  # clocks go forward on 29 March
    for day in range(92):
        for hour, minute in ((12, 0), (23, 57)):
            time = (first + timedelta(day, hours=hour, minutes=minute)).timestamp()
            quarter.at(time, quarter.decide, [f"{day}-{hour}-{n}" for n in range(3)])
        if day % 7 == 1:  # after midnight, while holds of the day before are open
            quarter.at(time + 240, quarter.audit)
            quarter.at(time - 3600, quarter.charge, f"outage-{day}")
    quarter.run()
    archived.advance(32 * DAY)
    quarter.audit()
    assert len(quarter.shown_closed) > 350
    assert all(quarter.shop.status()["feedback"][name] > 20 for name in ("late", "timeouts", "events", "cancelled"))
