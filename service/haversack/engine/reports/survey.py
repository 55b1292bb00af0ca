"""Which of a campaign's accounts have warnings. Many accounts are checked in the background, and the answer reused."""

import asyncio
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from typing import get_args
from weakref import WeakKeyDictionary

from haversack.engine.reports.payers import PayerReader
from haversack.engine.worker import Engine
from haversack.monitor.payers import RiskCode
from haversack.store.ledger.records import Definition

# Up to this many accounts are checked anew at each read of a campaign, and a tenth as many in a list of campaigns.
CHECKED_EACH_TIME = 1_000
# A survey of more accounts is repeated when it is this old.
REPEAT_AFTER_S = 120
# Until the next is done, and for a campaign that is not loaded, a survey serves until it is this old.
SERVES_FOR_S = 300
# With no survey to serve, a status waits this long for one, and then counts the accounts checked so far.
WAIT_S = 1.0
# Accounts times resources that are checked at a time, which leaves gaps for decisions.
CHECKED_PER_TURN = 200

_RANKS = {code: 2 * rank for rank, code in enumerate(reversed(get_args(RiskCode)), 1)}


@dataclass
class Survey:
    time: float = 0.0
    is_complete: bool = True
    severity: dict[str, float] = field(default_factory=dict)  # of each account at risk; above 0, and larger is worse
    codes: dict[str, set[RiskCode]] = field(default_factory=dict)  # of the same
    by_code: Counter[str] = field(default_factory=Counter)  # accounts


class Surveys:
    """One worker's latest surveys, and those under way, by the campaign's instance."""

    def __init__(self) -> None:
        self.latest: dict[str, Survey] = {}  # the oldest first
        self.running: dict[str, tuple[Survey, asyncio.Task[None]]] = {}

    def keep(self, instance: str, new: Survey) -> None:
        self.latest.pop(instance, None)
        self.latest[instance] = new
        while abs(new.time - self.latest[oldest := next(iter(self.latest))].time) >= SERVES_FOR_S:
            del self.latest[oldest]

    def finish(self, instance: str, task: asyncio.Task[None]) -> None:
        """A failure is raised to the readers that wait, and the next reader starts again."""
        found, _ = self.running.pop(instance)
        if not task.cancelled() and not task.exception():
            self.keep(instance, found)


_surveys: WeakKeyDictionary[Engine, Surveys] = WeakKeyDictionary()


def recent_survey(engine: Engine, definition: Definition) -> Survey | None:
    found = _surveys.setdefault(engine, Surveys()).latest.get(definition.instance)
    return found if found and abs(engine.store.now() - found.time) < SERVES_FOR_S else None


async def survey(engine: Engine, campaign: str, *, in_list: bool = False, whole: bool = False) -> Survey:
    """Call this between turns, after one that caught up. Only with `whole` is the answer sure to be complete."""
    async with engine.queue(campaign).loaded() as replica:
        definition, accounts = replica.setup.definition, replica.brief.accounts
    recent, surveys, instance = recent_survey(engine, definition), _surveys[engine], definition.instance
    found = Survey(engine.store.now(), is_complete=False)
    if accounts <= CHECKED_EACH_TIME / (10 if in_list else 1):
        await _check_all(engine, campaign, found)
        surveys.keep(instance, found)
        return found
    if recent and found.time - recent.time < REPEAT_AFTER_S:
        return recent
    if instance not in surveys.running:
        task = asyncio.create_task(_check_all(engine, campaign, found))
        task.add_done_callback(partial(surveys.finish, instance))
        surveys.running[instance] = found, task
    if recent:
        return recent
    found, task = surveys.running[instance]
    await asyncio.wait([task], timeout=None if whole else WAIT_S)
    if task.done():
        task.result()
    return found


async def survey_own(engine: Engine, campaign: str, ids: list[str]) -> Survey:
    """Of the accounts that a scoped key sees, as it sees them."""
    await _check_all(engine, campaign, found := Survey(), ids)
    return found


async def _check_all(engine: Engine, campaign: str, found: Survey, own: list[str] | None = None) -> None:
    async with engine.queue(campaign).loaded() as replica:
        ids = list(replica.roster.packed) if own is None else own
        step = max(CHECKED_PER_TURN // max(len(replica.setup.resources), 1), 1)
    for first in range(0, len(ids), step):
        async with engine.queue(campaign).loaded() as replica:
            reader = PayerReader(replica, hide_campaign=own is not None)
            for account_id in ids[first : first + step]:
                if (account := replica.roster.get(account_id)) and (risks := reader.account(account).account_risks()):
                    found.codes[account_id] = codes = {risk.code for risk in risks}
                    found.by_code.update(codes)
                    found.severity[account_id] = _RANKS[risks[0].code] + risks[0].gravity
        await asyncio.sleep(0)
    found.is_complete = True
