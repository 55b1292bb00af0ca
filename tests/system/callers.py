"""Callers that keep their own books, from answers alone, and send every call again until it is answered."""

import random
import threading
import time
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field

import httpx
import msgspec
import numpy as np

from tests.support.servers import wait_until
from tests.system.campaigns import DIMENSION, HOLD, SMALL_HOLD, TIMEOUT_S, UNITS

PATIENCE_S = 180
COSTS = [0, 373, SMALL_HOLD * 3 // 4, SMALL_HOLD]
PASSING = {"store_unavailable", "overloaded", "replicas_behind"}
NO_ROUND = ("paused", "not_started", "horizon_reached")


@dataclass
class Books:
    """Of one campaign."""

    rounds: list = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)
    by_payer: dict = field(default_factory=lambda: defaultdict(Counter))  # an account's id, or None for the campaign
    by_arm: dict = field(default_factory=lambda: defaultdict(Counter))
    by_user: Counter = field(default_factory=Counter)  # plays that were not cancelled, by user and arm or account
    in_sessions: list = field(default_factory=list)  # each call's round, session and decision
    gram: np.ndarray = field(default_factory=lambda: np.zeros((DIMENSION, DIMENSION)))


class Line:
    """Calls to whichever service answers. `urls` may grow."""

    def __init__(self, urls, seed=0):
        self.trouble = Counter()
        self.refusals = []  # when each call that got a 503 began and ended
        self._urls, self._draw = urls, random.Random(seed)
        self._http = httpx.Client(timeout=PATIENCE_S, trust_env=False, verify=False)
        self.close = self._http.close

    def send(self, method, path, body=None, *, statuses=(200,)):
        return wait_until(lambda: self._try(method, path, body, statuses), path, PATIENCE_S)[0]

    def send_all(self, path, requests):
        if len(requests) == 1:
            return [self.send("POST", path, requests[0])]
        return self.send("POST", f"{path}/batch", {"requests": requests})["results"]

    def _try(self, method, path, body, statuses):
        url = self._draw.choice(self._urls)
        started = time.monotonic()
        try:
            response = self._http.request(method, url + path, content=body and msgspec.json.encode(body))
        except httpx.TransportError:
            self.trouble["broken connection"] += 1
            return None
        answer = msgspec.json.decode(response.content or b"{}")
        codes = {item["error"]["code"] for item in answer.get("results", [answer]) if "error" in item}
        if codes & PASSING:
            self.trouble.update(codes)
            if response.status_code == 503:
                self.refusals.append((started, time.monotonic()))
            return None
        assert response.status_code in statuses, f"{method} {path}: {response.text[:2000]}"
        assert response.status_code != 200 or not codes, f"{path}: {[i for i in answer['results'] if 'error' in i]}"
        return [answer]


class Caller:
    def __init__(self, line, name, plans):
        """`plans` may grow."""
        self.line, self._name, self._plans, self._draw = line, name, plans, random.Random(name)
        self.books = defaultdict(Books)
        self.decisions = 0
        self._put_off = deque()  # feedback to send late, each with its time
        self.deciding = threading.Lock()  # held while a /decide may yet be sent again
        self.for_later = []  # with an archive: feedback to send once Redis has forgotten its decisions
        self.forgotten = deque()

    def run(self, stop, sizes):
        while not stop.is_set():
            self.play(self._draw.choice(self._plans), self._draw.choice(sizes))
            while self._put_off and self._put_off[0][0] < time.monotonic():
                self._report(*self._put_off.popleft()[1:])
            if self.forgotten:
                self._report(*self.forgotten.popleft())
        self.finish()

    def finish(self):
        while self._put_off:
            self._report(*self._put_off.popleft()[1:])
        while self.forgotten:
            self._report(*self.forgotten.popleft())

    def play(self, plan, count):
        with self.deciding:
            first, second = self._decide(plan, count)
            fate = self._draw.random()
            if plan.is_archived and fate > 0.9:
                self.for_later.append((plan, first, second))
                first = second = []
            elif plan.is_archived and fate > 0.7:  # only the refunds wait
                self._report(plan, first)
                self.for_later.append((plan, second))
                first = second = []
        if fate < 0.1:
            self._put_off.append((time.monotonic() + TIMEOUT_S, plan, first, second))
        else:
            self._report(plan, first, second)
        self.decisions += count

    def _decide(self, plan, count):
        books, draw = self.books[plan.id], self._draw
        requests = [plan.request(draw) | {"decision_id": f"{self._name}-{self.decisions + n}"} for n in range(count)]
        decisions = self.line.send_all("/decide", requests)
        rounds = [pair for pair in zip(requests, decisions, strict=True) if pair[1]["reason"] not in NO_ROUND]
        if rounds and draw.random() < 0.05:
            again = self.line.send_all("/decide", [request for request, _ in rounds])
            assert again == [decision for _, decision in rounds], "a repeat got another answer"
        first, second = [], []
        for request, decision in rounds:
            books.rounds.append(decision["round"])
            if request.get("session") is not None:
                books.in_sessions.append((decision["round"], request["session"], "baseline" in request, decision))
            if "baseline" in request or decision.get("sticky"):
                books.counts["holdout" if decision.get("holdout") else "policy"] += 1
            if decision.get("holdout") and not decision.get("sticky"):
                assert not decision["arm"] or request["baseline"] in (decision["arm"], [decision["arm"]]), (
                    request,
                    decision,
                )
            for slot in decision.get("slots", [decision] if decision["arm"] else []):
                arm = plan.arm_played(request, slot["arm"])
                payers = {None, *request.get("accounts", ()), *arm.get("accounts", ())}
                assert "unknown" not in payers, (request, decision)
                about = {"campaign": plan.id, "decision_id": slot["decision_id"]}
                outcome = self._outcome(plan, arm, payers, books)
                if request.get("user") is not None and outcome[0] != [{"cancel": True}]:
                    books.by_user.update((request["user"], owner) for owner in {arm["id"], *payers})
                for reports, parts in zip((first, second), outcome, strict=True):
                    reports += [about | part for part in parts]
        draw.shuffle(first)
        return first, second

    def _report(self, plan, *turns):
        for reports in filter(None, turns):
            self.line.send_all("/feedback", reports)
            if self._draw.random() < 0.05:
                again = self.line.send_all("/feedback", reports)
                assert again == [{"status": "duplicate"}] * len(reports), "a repeat counted"

    def _outcome(self, plan, arm, payers, books):
        """Book a play. Gives the feedback to send in any order, and that which must follow it."""
        draw, entry = self._draw, Counter(plays=1)
        if draw.random() < 0.04:
            first, second, entry["cancels"] = [{"cancel": True}], [], 1
        else:
            reward, cost = int(draw.random() < 0.3 + 0.1 * "abcd".index(arm["id"][-1])), draw.choice(COSTS)
            rewarded, charged = {"reward": reward}, {"consumption": {"usd": cost / UNITS}}
            first = draw.choices([[rewarded | charged], [rewarded, charged], [rewarded], []], [16, 2, 1, 1])[0]
            is_billed = any("consumption" in part for part in first)
            timeout_charge = (SMALL_HOLD if "max_consumption" in arm else HOLD) * (
                plan.settings["on_timeout"] == "charge"
            )
            entry.update(reward=reward * bool(first), spent=cost if is_billed else timeout_charge, reports=len(first))
            second = []
            if not plan.is_paper and draw.random() < 0.1:
                first.append({"event": "purchase", "reward": 2})
                entry.update(reward=2, events=1)
                if is_billed:
                    second.append({"event": "refund", "reward": -1, "consumption": {"usd": -(cost // 2) / UNITS}})
                    entry.update(reward=-1, spent=-(cost // 2), events=1)
            if plan.is_paper:
                books.gram += np.outer(arm["features"], arm["features"])
        for payer in payers:
            books.by_payer[payer].update(entry)
        books.by_arm[arm["id"]].update(entry)
        return first, second
