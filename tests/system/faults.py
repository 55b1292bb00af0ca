"""What goes wrong, and what operators do meanwhile. Each fault has ended when its function returns."""

import os
import signal
import socket
import time
from contextlib import ExitStack, contextmanager
from functools import partial

from haversack.engine.background.archiving import TICK_S
from haversack.store.ledger.keys import CAMPAIGNS_KEY, keys_of
from tests.support.campaigns import Campaign, body_of
from tests.support.clock import ClockedService
from tests.support.helpers import haversack, stopped, workers_of
from tests.support.servers import RedisServer, wait_until
from tests.system.callers import PATIENCE_S
from tests.system.campaigns import GUEST, GUEST_ARM, PERIODS, TIMEOUT_S
from tests.system.topologies import Alone, BehindSentinel, Sharded

# One that the service's own retries cover, and one that they do not.
OUTAGES_S = (0.1, 1.8)
PAST_THE_LEASE_S = 6
LEAP_S = 35 * 86_400  # into another day, week and month


class Faults:
    def __init__(self, draw, redis, services, plans, line, archive, callers):
        self._archive, self._callers = archive, callers
        self.forgotten_reports, self._clock_was_behind = 0, False
        self._draw, self._redis, self._services, self._plans, self._line = draw, redis, services, plans, line
        self.kinds = [self.kill_worker, self.hang_worker, self.restart_service]
        self.kinds += [self.hang_redis, self.fill_redis, self.cut_connections, self.flush_scripts]
        self.kinds += [self.change_campaign, self.change_accounts, self.change_arms, self.export]
        self.kinds += [self.kill_primary, self.hang_primary] if redis.replicas else [self.kill_redis]
        self.kinds += [self.drop_reply, self.slow_replies] if isinstance(redis, Alone) else []
        self.kinds += [self.clock_ahead, self.clock_behind] if isinstance(redis, Alone) else []
        self.kinds += [self.move_slot] if isinstance(redis, Sharded) else []
        self.kinds += [self.forget_decisions] if archive.url else []
        if archive.postgres:
            self.kinds += [self.kill_database, self.hang_database, self.kill_archiver, self.hang_archiver]

    def forget_decisions(self):
        """No fault, but what late feedback needs. Callers wait, since a repeated /decide would now count twice."""
        with ExitStack() as stack:
            for caller in self._callers:
                stack.enter_context(caller.deciding)
            # After a clock that was behind, forgetting waits for an hour. The feedback then finds stubs.
            plans = [] if self._clock_was_behind else self._plans
            for plan in plans:
                self._line.send("PATCH", f"/campaigns/{plan.id}", {"retention_s": 0})
            for plan in plans:
                client, key = self._redis.holder_of(plan.id).client, keys_of(plan.id).decisions
                wait_until(lambda client=client, key=key: not client.hlen(key), "Redis to forget", PATIENCE_S)
                self._line.send("PATCH", f"/campaigns/{plan.id}", {"retention_s": 3600})
            for caller in self._callers:
                turns = [turn for _, *turns in caller.for_later for turn in turns]
                self.forgotten_reports += sum(map(len, turns)) if plans else 0
                caller.forgotten += caller.for_later
                caller.for_later.clear()

    def kill_database(self):
        with self._archive.postgres.killed():
            self._last()

    def hang_database(self):
        with self._archive.postgres.stalled():
            self._last()

    def kill_archiver(self):
        """A stalled database catches the workers between taking decisions from Redis and confirming them."""
        with self._archive.postgres.stalled():
            time.sleep(2 * TICK_S)
            self.kill_worker()

    def hang_archiver(self):
        """It wakes after its lease, with copies that others have archived since, or that feedback has outdated."""
        service = self._draw.choice(self._services)
        with ExitStack() as stack:
            with self._archive.postgres.stalled():
                time.sleep(2 * TICK_S)
                stack.enter_context(stopped([*workers_of(service), service.process.pid][0]))
            time.sleep(PAST_THE_LEASE_S)

    def kill_worker(self):
        service = self._draw.choice(self._services)
        if "--workers" in service.arguments:
            os.kill(wait_until(lambda: workers_of(service), "a worker")[0], signal.SIGKILL)
        else:
            self._restart(service, signal.SIGKILL)

    def hang_worker(self):
        service = self._draw.choice(self._services)
        with stopped([*workers_of(service), service.process.pid][0]):
            self._last()

    def restart_service(self):
        self._restart(self._draw.choice(self._services), signal.SIGTERM)

    def kill_redis(self):
        server = self._a_primary()
        server.kill()
        self._last()
        server.start()

    def hang_redis(self):
        with stopped(self._a_primary().process.pid):
            self._last()

    def kill_primary(self):
        server = self._a_primary()
        self._redis.fail_over(server, server.kill, server.start)

    def hang_primary(self):
        """It wakes when it has been replaced, and still takes itself for the primary."""
        server = self._a_primary()
        self._redis.fail_over(
            server, *(partial(server.process.send_signal, n) for n in (signal.SIGSTOP, signal.SIGCONT))
        )

    def fill_redis(self):
        client = self._a_primary().client
        client.config_set("maxmemory", client.info("memory")["used_memory"] + self._draw.choice([-500_000, 50_000]))
        time.sleep(max(OUTAGES_S))
        for plan in self._plans:  # changes and reports still reach the books
            self._line.send("PATCH", f"/campaigns/{plan.id}", {"paused": False})
            self._line.send(
                "POST", "/feedback", {"campaign": plan.id, "decision_id": "-", "reward": 1}, statuses=(404,)
            )
        client.config_set("maxmemory", 0)

    def clock_ahead(self):
        for plan in self._plans:
            plan.periods_seen = 2
        self._move_clock(LEAP_S)

    def clock_behind(self):
        self._clock_was_behind = True
        self._move_clock(-LEAP_S)

    def cut_connections(self):
        client = self._a_primary().client
        for _ in range(10):
            client.client_kill_filter(_type="normal", skipme=True)
            time.sleep(0.03)

    def flush_scripts(self):
        self._a_primary().client.script_flush()

    def drop_reply(self):
        proxy = self._redis.proxy
        for plan in self._plans:
            dropped = proxy.dropped
            proxy.drop_reply_to(keys_of(plan.id).campaign.encode())
            wait_until(lambda dropped=dropped: proxy.dropped > dropped, "a reply to drop", PATIENCE_S)

    def slow_replies(self):
        self._redis.proxy.slow_down(latency=self._draw.choice([0.05, 1.2]))
        time.sleep(max(OUTAGES_S))
        self._redis.proxy.slow_down()

    def move_slot(self):
        campaign = self._draw.choice(self._plans).id
        home = self._redis.holder_of(campaign)
        target = self._draw.choice([shard for shard in self._redis.shards if shard is not home])
        self._redis.move(campaign, target, halfway=lambda: time.sleep(0.02))
        if self._redis.replicas:
            target.wait_for_replica()

    def change_campaign(self):
        draw = self._draw
        plan = draw.choice([plan for plan in self._plans if not plan.is_paper])
        change, usd = partial(self._line.send, "PATCH", f"/campaigns/{plan.id}"), plan.settings["resources"]["usd"]
        change({"paused": True})
        for period in PERIODS.keys() & usd.keys():
            usd[period] += 1
        change({"paused": False, "resources": {"usd": usd}, "policy": {"epsilon": draw.choice([0, 0.2])}})
        change({"feedback_timeout_s": TIMEOUT_S * draw.choice([0.5, 1, 2])})
        change({"retention_s": draw.choice([3600, 7200]), "log_size": draw.choice([0, 10, 10_000])})
        if "holdout" in plan.settings:
            change({"holdout": draw.choice([0, 0.3])})
        if "features" in plan.settings:
            change({"features": {"context": {"country": ["DE", "FR", "JP"], f"new{draw.randrange(3)}": "number"}}})
        if "arms" in plan.settings:
            change({"remove_arms": ["a"]})
            time.sleep(0.1)
            change({"arms": ["a"]})
        self._line.send("POST", f"/campaigns/{plan.id}/forget", {"arms": ["b"] if "arms" in plan.settings else None})

    def change_accounts(self):
        plan = self._draw.choice([plan for plan in self._plans if plan.accounts])
        path, account = f"/campaigns/{plan.id}/accounts", self._draw.choice(plan.accounts[:-1])
        caps = account["resources"]["usd"]
        caps |= {period: round(cap + 1, 2) for period, cap in caps.items()}
        self._line.send("PATCH", f"{path}/{account['id']}", {"paused": True})
        self._line.send("DELETE", f"{path}/{GUEST}", statuses=(204, 404))
        time.sleep(0.1)
        self._line.send("POST", path, {"accounts": plan.accounts[-1:]}, statuses=(200, 201))
        self._line.send("PATCH", f"{path}/{account['id']}", {"paused": False, "resources": {"usd": caps}})

    def change_arms(self):
        plan = self._draw.choice([plan for plan in self._plans if plan.stored])
        path = f"/campaigns/{plan.id}/arms"
        for arm in self._draw.choices(plan.stored[:-1], k=3):
            self._line.send("PATCH", f"{path}/{arm['id']}", {"paused": True, "value": self._draw.choice([0.5, 2])})
            self._line.send("DELETE", f"{path}/{GUEST_ARM}", statuses=(204, 404))
            time.sleep(0.05)
            self._line.send("PUT", path, {"arms": plan.stored})

    def export(self):
        """If the export is of one moment, then every hold in its books has a decision that ends it."""
        plan = self._draw.choice(self._plans)
        exported = self._insist("export", plan.id, "--redis-url", self._redis.url(), *self._archive.options)
        with RedisServer() as elsewhere, ClockedService(elsewhere.url) as service:
            self._insist("import", "-", "--redis-url", elsewhere.url, stdin=exported)
            service.now = time.time()
            service.advance(60)
            copy = Campaign(service.api, plan.id)
            accounts = body_of(service.api.get(f"{copy.path}/accounts"))["accounts"] if plan.accounts else []
            assert copy.status()["pending"] == 0
            assert body_of(service.api.get(f"{copy.path}/arms"))["total"] == copy.status()["arms"] == len(plan.stored)
            assert [payer for payer in (copy.status(), *accounts) if payer["resources"]["usd"]["held"]] == []

    @contextmanager
    def lasting(self):
        """A fault that stays. Gives its name, and the campaigns that do not depend on what it took."""
        if isinstance(self._redis, Sharded):
            shard = self._draw.choice([self._redis.holder_of_key(CAMPAIGNS_KEY), self._a_primary()])
            spared = [plan for plan in self._plans if self._redis.holder_of(plan.id) is not shard]
            with stopped(shard.process.pid):
                yield "a hung shard", spared
        elif isinstance(self._redis, BehindSentinel):
            with stopped(self._redis.sentinel.process.pid):
                yield "a hung sentinel", self._plans
        else:
            self._line.send("POST", "/campaigns", self._plans[0].settings | {"id": "damaged"}, statuses=(200, 201))
            self._line.send("POST", "/decide", self._plans[0].request(self._draw) | {"campaign": "damaged"})
            self._redis.primary.client.hset(keys_of("damaged").campaign, "books", "damaged")
            yield "a damaged campaign", self._plans

    def _move_clock(self, seconds):
        server = self._redis.primary
        for offset in (seconds, 0):
            server.move_clock(offset)
            wait_until(lambda offset=offset: abs(server.client.time()[0] - time.time() - offset) < 60, "the clock")
            time.sleep(max(OUTAGES_S) if offset else 0)

    def _a_primary(self):
        """One that has work."""
        return self._redis.holder_of(self._draw.choice(self._plans).id)

    def _last(self):
        time.sleep(self._draw.choice(OUTAGES_S))

    def _restart(self, service, signal_number):
        def is_free():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", service.port)) != 0

        service.stop(signal_number)
        assert "Traceback" not in service.log, service.log
        wait_until(is_free, "the port")
        service.start()

    def _insist(self, *command, stdin=None):
        for _ in range(5):
            if not (result := haversack(*command, stdin=stdin)).exit_code:
                break
        assert not result.exit_code, result.stderr
        return result.stdout_bytes
