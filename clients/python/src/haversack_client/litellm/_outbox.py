"""Sends the journal's reports in the background, and keeps its balances current."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from haversack_client import AsyncClient, ConflictError, HaversackError, InvalidError, NotFoundError, UnavailableError
from haversack_client.litellm._campaign import Campaign, Question, Terms
from haversack_client.litellm._journal import LEASE_S, Journal, Report
from haversack_client.litellm._log import complain, log

BATCH = 200
PAUSE_S = 1.0
# For a report that met a wrong key, or a fault in the service.
RETRY_REFUSED_S = 10.0
# Balances are read this often; with many accounts, no more than so many of them in a second.
READ_EVERY_S = 10.0
ACCOUNTS_A_SECOND = 100
# For what is left when the event loop ends.
LAST_CHANCE_S = 2.0


class Outbox:
    """With its client and campaign, it belongs to one event loop, and ends with it."""

    def __init__(self, client: AsyncClient, terms: Terms, journal: Journal) -> None:
        self.client, self.campaign, self.journal = client, Campaign(client, terms), journal
        # The decisions of calls that are under way, each with the function that settles it if the loop ends first.
        self.running: dict[str, Callable[[], None]] = {}
        # Why Haversack last failed to answer, until it answers again. Meanwhile requests do not wait for it.
        self.outage: str | None = None
        self._campaign_id = terms.campaign
        self._has_news, self._sending = asyncio.Event(), asyncio.Lock()
        self.task = asyncio.create_task(self._run())

    def wake(self) -> None:
        self._has_news.set()

    async def flush(self) -> None:
        """Send the reports that are due, waiting for Haversack if it is away."""
        while await self._deliver():
            if self.outage:
                await asyncio.sleep(PAUSE_S)

    async def _run(self) -> None:
        try:
            await asyncio.gather(*map(self._repeat, (self._read_balances, self._renew_leases, self._send_reports)))
        finally:
            for cut_off in list(self.running.values()):
                cut_off()
            with suppress(TimeoutError):
                async with asyncio.timeout(LAST_CHANCE_S):
                    await self.flush()
            if self.journal.has_due(time.time()):
                log.warning("reports that have not reached Haversack wait on disk for the gateway's next start")
            await self.client.aclose()

    async def _repeat(self, chore: Callable[[], Awaitable[None]]) -> None:
        while True:
            try:
                await chore()
            except Exception as error:  # such as an outage or a full disk, neither of which may end the chore
                complain("the gateway cannot keep its books current", error)
                await asyncio.sleep(PAUSE_S)

    async def _read_balances(self) -> None:
        read_at = time.time()
        self.journal.set_balances(balances := await self.campaign.balances(), read_at)
        self.outage = None
        await asyncio.sleep(max(READ_EVERY_S, len(balances) / ACCOUNTS_A_SECOND))

    async def _renew_leases(self) -> None:
        await asyncio.sleep(LEASE_S / 3)
        self.journal.put_off(self.running, LEASE_S)

    async def _send_reports(self) -> None:
        self._has_news.clear()
        await self.flush()
        # Other processes leave reports too.
        with suppress(TimeoutError):
            async with asyncio.timeout(PAUSE_S):
                await self._has_news.wait()

    async def _deliver(self) -> bool:
        """Whether any was due. Each report counts once, so one whose fate is unknown can go again."""
        async with self._sending:
            reports, done = self.journal.claim(1 if self.outage else BATCH), list[str]()
            try:
                await asyncio.gather(*(self._try(report, done) for report in reports))
            except asyncio.CancelledError:
                self.journal.put_off([report.decision_id for report in reports], 0)
                raise
            finally:
                self.journal.delivered(done)
            return bool(reports)

    async def _try(self, report: Report, done: list[str]) -> None:
        try:
            await self._send(report)
            self.outage = None
        except HaversackError as error:
            if not (isinstance(error, InvalidError) or error.code == "conflicting_feedback"):
                complain("reports wait on disk until Haversack takes them", error)
                if is_away := isinstance(error, UnavailableError):
                    self.outage = str(error)
                self.journal.put_off([report.decision_id], 0 if is_away else RETRY_REFUSED_S)
                return
            log.error("the cost of %s, %s dollars, was not booked: %s", report.decision_id, report.usd, error)
        done.append(report.decision_id)

    async def _send(self, report: Report) -> None:
        if await self._settles(report):
            return
        # A decision taken now lets the answer be graded, and makes sure that a slow one is not left holding.
        if report.question is not None and await self._decides(report) and await self._settles(report):
            return
        if report.usd:
            await self.campaign.charge(report.decision_id, report.account, report.usd)

    async def _settles(self, report: Report) -> bool:
        """False if Haversack has no play under that id."""
        usd = None if report.usd is None else {"usd": report.usd}
        try:
            await self.client.feedback(self._campaign_id, report.decision_id, consumption=usd, cancel=usd is None)
        except (NotFoundError, ConflictError) as error:
            if error.code in ("unknown_campaign", "unknown_decision", "nothing_played"):
                return False
            raise
        return True

    async def _decides(self, report: Report) -> bool:
        question = Question(**report.question or {})
        # The holds of a whole batch may not fit at once, where its costs do.
        if not report.usd or self.journal.remaining(report.account) < BATCH * max(question.holds.values()):
            question = question._replace(holds=dict.fromkeys(question.holds, report.usd or 0.0))
        with suppress(InvalidError):
            return (await self.campaign.decide(report.decision_id, question))["arm"] is not None
        return False
