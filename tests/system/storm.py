"""One run of the whole system. The seed picks the set-up, the traffic and the faults; the machine picks the races."""

import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain, islice, repeat
from zoneinfo import ZoneInfo

from tests.support.servers import Service, wait_until
from tests.system.audit import audit, check_budgets, wait_for_expiry
from tests.system.callers import PATIENCE_S, Caller, Line
from tests.system.campaigns import draw_plans
from tests.system.faults import Faults
from tests.system.topologies import TOPOLOGIES, ArchiveSetup


@dataclass
class Report:
    setup: str
    counts: Counter = field(default_factory=Counter)
    faults: Counter = field(default_factory=Counter)
    sent_again: Counter = field(default_factory=Counter)
    refusals_s: list = field(default_factory=list)  # how long each 503 took
    recoveries_s: list = field(default_factory=list)  # from the end of each fault until every campaign had served
    lasting_fault: str = ""
    lasting_s: float = 0  # until what it spared had served, and had let its holds expire


def run_storm(seed, decisions, faults, only=()):
    """Make at least this many decisions, with the faults spread among them. `only` names the kinds to pick from."""
    with ExitStack() as stack:
        storm = Storm(seed, decisions, stack)
        try:
            return storm.run(faults, only)
        except BaseException as error:
            error.add_note(f"{storm.report.setup}; faults so far: {dict(storm.report.faults)}")
            error.add_note(f"python -m benchmarks.chaos --seed {seed} --decisions {decisions} --faults {faults}")
            for service in storm.services:
                error.add_note(service.log[-3000:])
            raise


class Storm:
    def __init__(self, seed, decisions, stack):
        self.draw = draw = random.Random(seed)
        self.seed, self.decisions, self.stack = seed, decisions, stack
        self.topology = list(TOPOLOGIES)[seed % len(TOPOLOGIES)]  # so that any four seeds in a row have them all
        self.archive_kind = ArchiveSetup.KINDS[seed % len(ArchiveSetup.KINDS)]
        self.workers = draw.choice([[1], [2], [1, 1], [1, 1]])  # of each service
        self.sizes = draw.choice([[1, 1, 10, 100], [1, 10, 100, 300], [1, 30, 30]])  # of batches
        self.report = Report(f"seed {seed}: {self.topology}, {self.archive_kind}, workers {self.workers}")
        self.services, self.urls, self.plans, self.calls = [], [], [], []

    def run(self, fault_count, only):
        self.redis = self.stack.enter_context(TOPOLOGIES[self.topology]())
        self.archive = ArchiveSetup(self.archive_kind, self.stack)
        self.arguments = (
            "--redis-url",
            self.redis.url(),
            "--wait-replicas",
            self.redis.replicas,
            *self.archive.options,
        )
        self.started = time.time()
        self.operator = self._caller("operator")
        self.callers = [self._caller(f"c{number}") for number in range(self.draw.randrange(3, 7))]
        stop, hangs, everyone = threading.Event(), [], [self.operator, *self.callers]
        with ThreadPoolExecutor(len(self.callers)) as pool:
            try:
                self._start()
                self.calls += [pool.submit(caller.run, stop, self.sizes) for caller in self.callers]
                faults = Faults(
                    self.draw, self.redis, self.services, self.plans, self.operator.line, self.archive, everyone
                )
                chosen = [kind for kind in faults.kinds if not only or kind.__name__ in only]
                turns = (self.draw.sample(kinds, len(kinds)) for kinds in repeat(chosen))
                for number, fault in enumerate(islice(chain.from_iterable(turns), fault_count), 1):
                    self._wait_for(self.decisions * number / (fault_count + 1))
                    began = time.monotonic()
                    fault()
                    if fault in (faults.hang_worker, faults.hang_archiver):
                        hangs.append((began, time.monotonic()))
                    self.report.faults[fault.__name__] += 1
                    self.report.recoveries_s.append(self._time_to_serve(self.plans))
                self._wait_for(self.decisions)
            finally:
                stop.set()
        for call in self.calls:
            call.result()
        for service in self.services:
            assert "Traceback" not in service.log
        self._outlast(faults)
        if self.archive.url:
            faults.forget_decisions()
            for caller in everyone:
                caller.finish()
            self.report.counts["reports after Redis forgot"] = faults.forgotten_reports
        return self._audit(hangs)

    def _caller(self, name):
        line = self.stack.enter_context(closing(Line(self.urls, f"{self.seed}{name}")))
        return Caller(line, f"{name}.{self.seed}", self.plans)

    def _start(self):
        for count in self.workers:
            service = Service(*self.arguments, *(("--workers", count) if count > 1 else ()))
            self.services.append(self.stack.enter_context(service))
            self.urls.append(service.url)
        for plan in draw_plans(self.draw, self.decisions):
            self._create(plan)

    def _create(self, plan):
        send = self.operator.line.send
        send("POST", "/campaigns", plan.settings, statuses=(200, 201))
        if plan.accounts:
            send("POST", f"/campaigns/{plan.id}/accounts", {"accounts": plan.accounts}, statuses=(200, 201))
        if plan.stored:
            send("PUT", f"/campaigns/{plan.id}/arms", {"arms": plan.stored})
        plan.is_archived = bool(self.archive.url)
        self.plans.append(plan)

    def _wait_for(self, decisions):
        def made():
            for call in self.calls:
                if call.done():
                    call.result()
            return sum(caller.decisions for caller in self.callers)

        while (so_far := made()) < decisions:
            wait_until(lambda so_far=so_far: made() > so_far, "more decisions", PATIENCE_S)

    def _time_to_serve(self, plans):
        began = time.monotonic()
        for plan in plans:
            self.operator.play(plan, 1)
        served = time.monotonic()
        for plan in plans:
            check_budgets(self.operator.line, plan)
        return served - began

    def _outlast(self, faults):
        self.operator.finish()  # what it has put off may be for campaigns that the fault takes
        with faults.lasting() as (self.report.lasting_fault, spared):
            began = time.monotonic()
            for plan in spared:
                self.operator.play(plan, 100)
            self.operator.finish()
            for plan in spared:
                wait_for_expiry(self.operator.line, plan)
            self.report.lasting_s = time.monotonic() - began

    def _audit(self, hangs):
        report, everyone = self.report, [self.operator, *self.callers]
        for plan in self.plans:
            zone = ZoneInfo(plan.settings.get("timezone", "UTC"))
            is_same_day = len({datetime.fromtimestamp(t, zone).date() for t in (self.started, time.time() + 60)}) == 1
            report.counts += audit(self.operator.line, plan, everyone, is_same_day)
        for line in (caller.line for caller in everyone):
            report.sent_again += line.trouble
            # A stopped worker cannot keep time.
            timed = [
                call for call in line.refusals if not any(call[0] < end and start < call[1] for start, end in hangs)
            ]
            report.refusals_s += [end - start for start, end in timed]
        return report
