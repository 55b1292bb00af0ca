"""Redis and the archive in each of their shapes, set up as the manual asks when no answered write may be lost.

Servers are slow to suspect one another except during a planned failover, so that a busy machine starts none.
"""

import os
import shlex
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
import redis
from redis.crc import REDIS_CLUSTER_HASH_SLOTS

from tests.store.connection.groups import ENCODED_PASSWORD, Cluster, DataServer, Group, Watched
from tests.support.postgres import PostgresServer
from tests.support.proxy import Proxy
from tests.support.servers import wait_until

PATIENT_MS, HASTY_MS = 120_000, 1000


def is_primary(server):
    with suppress(redis.ConnectionError):
        return server.do("ROLE")[0] == b"master"
    return False


class MisclockedServer(DataServer):
    """One whose own idea of the time can be moved, by libfaketime. The machine's clock is left alone."""

    def __init__(self, **options):
        super().__init__(**options)
        if not (library := next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)):
            (pytest.fail if os.environ.get("CI") else pytest.skip)("this needs the package libfaketime")
        self.move_clock(0)
        settings = f"LD_PRELOAD={library} FAKETIME_NO_CACHE=1 FAKETIME_DONT_FAKE_MONOTONIC=1"
        offset, binary = shlex.quote(str(self.folder / "offset")), shlex.quote(self.binary)
        self.binary = self.folder / "server"
        self.binary.write_text(f'#!/bin/sh\n{settings} FAKETIME_TIMESTAMP_FILE={offset} exec {binary} "$@"\n')
        self.binary.chmod(0o700)

    def move_clock(self, seconds):
        (draft := self.folder / "draft").write_text(f"{seconds:+}\n")
        draft.replace(self.folder / "offset")


class Alone(Group):
    """One server that syncs before each reply, behind a proxy."""

    replicas = 0

    def start(self):
        self.primary = self.enter_context(MisclockedServer(appendfsync="always"))
        self.proxy = self.enter_context(Proxy(self.primary.port))

    def url(self):
        return self.proxy.url.replace("//", f"//:{ENCODED_PASSWORD}@")

    def primaries(self):
        return [self.primary]

    def holder_of(self, _campaign_id):
        return self.primary


class BehindSentinel(Watched):
    replicas = 1

    def start(self):
        super().start()
        self._suspect_after(PATIENT_MS)

    def primaries(self):
        return [self.primary]

    def holder_of(self, _campaign_id):
        return self.primary

    def fail_over(self, primary, harm, mend):
        self._suspect_after(PATIENT_MS)
        wait_until(self._replica_is_known, "the sentinel to find the replica", 60)
        harm()
        self._suspect_after(HASTY_MS)
        wait_until(self._has_switched, "the failover", 120)
        self._suspect_after(PATIENT_MS)
        mend()
        self.primary, self.replica = self.replica, primary
        self.replica.do("REPLICAOF", "127.0.0.1", self.primary.port)  # the sentinel would, some 10 s later
        self.primary.wait_for_replica()

    def _has_switched(self):
        return self.sentinel.client.sentinel_master("books")["port"] == self.replica.port

    def _suspect_after(self, milliseconds):
        self.sentinel.do("SENTINEL", "SET", "books", "down-after-milliseconds", milliseconds)


class Sharded(Cluster):
    """Three shards that sync before each reply, and go on when one is away."""

    replicas = 0
    node_options = (("appendfsync", "always"), ("cluster_require_full_coverage", "no"))

    def start(self):
        super().start()
        self.entries = self.nodes = list(self.shards)
        self._suspect_after(PATIENT_MS, self.nodes)

    def primaries(self):
        return self.shards

    def _suspect_after(self, milliseconds, nodes):
        for node in nodes:
            node.options["cluster_node_timeout"] = milliseconds
            node.client.config_set("cluster-node-timeout", milliseconds)


class ShardedWithReplicas(Sharded):
    replicas = 1
    node_options = (("cluster_allow_replica_migration", "no"), ("cluster_require_full_coverage", "no"))

    def start(self):
        self.shards, self.standbys = ([self._new_node() for _ in range(3)] for _ in range(2))
        self.entries = self.nodes = self.shards + self.standbys
        for number, shard in enumerate(self.shards):
            first, end = (n * REDIS_CLUSTER_HASH_SLOTS // 3 for n in (number, number + 1))
            shard.do("CLUSTER", "ADDSLOTSRANGE", first, end - 1)
            shard.do("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
        self._meet(self.nodes)
        for shard, standby in zip(self.shards, self.standbys, strict=True):
            standby.do("CLUSTER", "REPLICATE", shard.id)
        self._wait_for_replicas()
        self._suspect_after(PATIENT_MS, self.nodes)

    def fail_over(self, primary, harm, mend):
        place = self.shards.index(primary)
        standby, others = self.standbys[place], [node for node in self.nodes if node is not primary]
        harm()
        self._suspect_after(2 * HASTY_MS, others)
        wait_until(lambda: is_primary(standby), "the failover", 120)
        self._suspect_after(PATIENT_MS, others)
        mend()
        self.shards[place], self.standbys[place] = standby, primary
        self._wait_for_replicas()

    def _wait_for_replicas(self):
        for shard in self.shards:
            shard.wait_for_replica()
            for voter in self.shards:
                wait_until(lambda v=voter, s=shard: _knows_a_replica(v, s), "word of the replica", 120)


def _knows_a_replica(node, primary):
    with suppress(redis.ResponseError):
        return node.do("CLUSTER", "REPLICAS", primary.id)
    return False


class ArchiveSetup:
    KINDS = ("PostgreSQL", "SQLite", "no archive")

    def __init__(self, kind, stack):
        self.postgres = stack.enter_context(PostgresServer()) if kind == "PostgreSQL" else None
        self.url = self.postgres and self.postgres.url()
        if kind == "SQLite":
            self.url = f"sqlite://{stack.enter_context(TemporaryDirectory())}/archive.sqlite"
        self.options = ("--archive-url", self.url) if self.url else ()


TOPOLOGIES = {"single": Alone, "sentinel": BehindSentinel, "cluster": Sharded, "replicated": ShardedWithReplicas}
