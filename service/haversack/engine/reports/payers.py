"""A campaign and its accounts as the rules in `monitor/payers.py` take them."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from haversack.budgets.accounts import Account, Hours, Start
from haversack.budgets.limits import Balance, Limit
from haversack.budgets.periods import Period
from haversack.budgets.plan import SpendPlan
from haversack.core.hours import open_time
from haversack.engine.campaign.replica import Replica
from haversack.engine.campaign.setup import Setup
from haversack.engine.campaign.standing import Standing, campaign_plan
from haversack.monitor.payers import Payer, Surroundings
from haversack.store.ledger.records import Books


def campaign_payer(setup: Setup, books: Books, standing: Standing) -> Payer:
    schedule = setup.schedule
    is_over = books.now >= schedule.ends_at or books.round >= schedule.horizon
    left = 0 if is_over else standing.rounds_left if setup.settings.ends_at else schedule.horizon - books.round
    by_period = [left, *(standing.period_rounds_left or [math.inf] * len(Period))[1:]]
    plan = campaign_plan(setup.limits, books, schedule.calendar.at(books.now), by_period)
    caps = setup.cap.tolist()
    around = Surroundings(books.now, schedule.calendar, plan.balance, caps, books.least_hold, standing.calls_a_day)
    minimum = [resource.minimum for resource in setup.settings.resources.values()]
    return Payer(plan, minimum, books.plays, schedule.starts_at, schedule.ends_at, is_over, around)


class PayerReader:
    """Those of one campaign at one moment. Use it within one turn with the replica."""

    def __init__(self, replica: Replica, *, hide_campaign: bool = False) -> None:
        """With `hide_campaign`, accounts are judged as if it had no budgets, so that warnings tell nothing of them."""
        self.campaign = campaign_payer(replica.setup, replica.books, replica.standing())
        self.dates = replica.setup.schedule.calendar.at(replica.books.now)
        self._books, self._around = replica.books, self.campaign.around
        if hide_campaign:
            self._around = replace(self._around, campaign=Balance([], self._books.tallies, self.dates), is_hidden=True)
        # Many accounts share their dates.
        self._rounds_until = cache(replica.table().moment.rounds_until)
        self._calls_since = cache(replica.learner.traffic.calls_since)
        self._time_before = cache(replica.learner.traffic.time_before)
        self._moment, self._open_shares = replica.table().moment, cache(self._shares_inside)
        self._open_time = cache(open_time)

    def account(self, account: Account) -> Payer:
        campaign, terms, books = self.campaign, account.terms, self._books
        starts_at, ends_at = max(terms.starts_at, campaign.starts_at), min(terms.ends_at, campaign.ends_at)
        # Rounds before an account's flight were no chance to spend, and are none to come.
        first_round = books.round - (self._calls_since(starts_at) if starts_at > campaign.starts_at else books.round)
        too_early = self._rounds_until(starts_at) if starts_at > books.now else 0.0
        rounds_left = [max(self._rounds_until(min(end, ends_at)) - too_early, 0.0) for end in self.dates.ends]
        first_rounds = [max(first, first_round) for first in campaign.plan.first_rounds]
        balance = Balance(terms.limits, account.tallies, self.dates)
        plan = SpendPlan(balance, account.start, books.round, first_rounds, rounds_left)
        is_over = campaign.is_over or books.now >= ends_at
        starts_at = max(starts_at, _created_at(account))
        if terms.hours:
            start_round = account.start if isinstance(account.start, int) else account.start.round
            since = max(starts_at, self._time_before(books.round - start_round))
            plan.open_shares, ahead = self._open_shares(terms.hours, since, max(starts_at, books.now), ends_at)
            plan.rounds_left = [
                left * share if left < math.inf else left for left, share in zip(rounds_left, ahead, strict=True)
            ]
            if not plan.open_shares[Period.TOTAL]:  # for its warnings, its flight begins when it first opens
                starts_at = max(starts_at, books.now)
        payer = Payer(plan, terms.minimum, account.plays, starts_at, ends_at, is_over, self._around)
        if terms.hours and any(terms.minimum):
            payer.open_time = self._open_time(
                terms.hours, self._around.calendar.zone, max(starts_at, books.now), ends_at
            )
        return payer

    def _shares_inside(self, hours: Hours, since: float, start: float, end: float) -> tuple[list[float], list[float]]:
        """By period, the share of the traffic inside these hours: from `since` until now, and from `start` to `end`."""
        moment, now = self._moment, self._books.now
        starts = [*np.clip(moment.period_starts(), min(since, now), now), *[start] * len(Period)]
        ends = [*[now] * len(Period), *np.clip(self.dates.ends, start, max(min(end, moment.likely_end()), start))]
        shares = moment.opening_hours([hours]).shares(np.array([starts]), np.array([ends]))[0].tolist()
        return shares[: len(Period)], shares[len(Period) :]

    def restart(self, account: Account | None, limits: list[Limit]) -> Start:
        """Where the plan of an account, or of the campaign, goes on from after a change to these limits."""
        payer, tallies = (self.account(account), account.tallies) if account else (self.campaign, self._books.tallies)
        return payer.plan.restarted(Balance(limits, tallies, self.dates), _created_at(account) if account else 0.0)


def _created_at(account: Account) -> float:
    """It is known until the account's first play, and needed only while there has been no round."""
    if account.plays:
        return 0.0
    return (
        account.start.created_at if isinstance(account.start, Start) and account.start.trends else account.memory_time
    )
