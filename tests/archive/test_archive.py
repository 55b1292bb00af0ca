"""What the archive promises, on each database."""

import re
from contextlib import closing
from pathlib import Path

import pytest

from haversack.archive import sqlite, tables
from haversack.archive.archive import Lane
from haversack.archive.rows import DECISION_COLUMNS, PAYER_COLUMNS
from haversack.errors import SetupError, UnavailableError
from haversack.store.ledger import ledger
from haversack.store.ledger.records import FORMAT
from tests.archive.support import DAY, endless, in_redis, sell, wait_until_forgotten, whole_log
from tests.support.accounts import account, account_books
from tests.support.campaigns import ARMS, body_of, error_of
from tests.support.clock import ClockedService
from tests.support.helpers import haversack
from tests.support.postgres import PASSWORD
from tests.support.servers import RedisServer
from tests.support.statements import rows_of

only_sqlite = pytest.mark.parametrize("archive_url", ["sqlite"], indirect=True)
only_postgres = pytest.mark.parametrize("archive_url", ["postgres"], indirect=True)


def test_reports_events_and_cancels_count_once_for_90_days(archived):
    shop = endless(archived, holdout=0.5)
    odd = "odd\0\1'%s?\\é"
    sell(shop, odd, baseline="a")
    shop.decide(decision_id="late", accounts=["acme"], baseline="a")
    shop.decide(decision_id="cancelled", accounts=["acme"])
    slate = shop.decide(decision_id="slate", count=2)
    shop.decide(decision_id="skip", accounts=["nobody"])
    wait_until_forgotten(archived, shop, 89 * DAY)
    weights = shop.model()["reward_weights"]

    calls = [
        {"decision_id": odd, "event": "purchase", "reward": 40},
        {"decision_id": odd, "event": "refund", "consumption": {"usd": -0.2}},
        {"decision_id": "late", "reward": 2, "consumption": {"usd": 0.1}},
        {"decision_id": "cancelled", "cancel": True},
        {"decision_id": "slate", "arm": slate["slots"][1]["arm"], "consumption": {"usd": 0}},
    ]
    statuses = [receipt["status"] for receipt in shop.feedback_many(calls)]
    assert statuses == ["applied", "applied", "late", "applied", "late"]
    for seconds in (0, 1, 2 * 3600):  # still in Redis, then only its stub, then forgotten again
        archived.advance(seconds)
        assert shop.feedback_many(calls) == [{"status": "duplicate"}] * 5
    assert "conflicting_feedback" in error_of(shop.try_feedback("late", reward=3), 409)
    assert "nothing_played" in error_of(shop.try_feedback("skip", reward=1), 409)
    assert "90 days" in error_of(shop.try_feedback("never", reward=1), 404)

    assert (shop.books()["spent"], account_books(shop, "acme")["spent"], account(shop, "acme")["reward"]) == (
        1.4,
        0.4,
        42,
    )
    assert rows_of(shop, account="acme") == [
        ("2026-03-02", True, 3, 0, 2.5, 2, 0),
        ("2026-05-30", False, 0, 42, 0, 0, -2.1),
    ]
    lift = body_of(shop.api.get(f"{shop.path}/lift"))
    assert sum(lift[side]["rounds"] * (lift[side]["reward"] or 0) for side in ("policy", "holdout")) == pytest.approx(
        42
    )
    assert sum(shop.model()["reward_weights"]) > sum(weights)

    archived.advance(DAY)
    assert "unknown_decision" in error_of(shop.try_feedback("late", event="too late", reward=1), 404)


@only_sqlite
def test_redis_keeps_only_what_answers_a_repeat(archived):
    shop = endless(archived, features={"context": {"text": {"vector": 384}}}, arms=["a", "b"], holdout=1)
    request = {"arms": None, "context": {"text": [0.1] * 384}, "baseline": "b"}
    first = sell(shop, "one", **request)
    sell(shop, "two", **request)
    assert in_redis(archived, shop, "HSTRLEN", "decisions", "one") > 3000
    archived.advance(1)
    assert in_redis(archived, shop, "HSTRLEN", "decisions", "one") < 70
    assert [in_redis(archived, shop, "ZCARD", key) for key in ("due", "remembered")] == [0, 1]
    assert shop.decide(decision_id="one", accounts=["acme"], **request) == first
    assert "conflicting_decision" in error_of(shop.try_decide(decision_id="one", accounts=["globex"], **request), 409)
    assert whole_log(shop) == shop.log()["entries"]


@only_sqlite
@pytest.mark.parametrize("first_wait", [1, 2 * 3600], ids=["a stub", "forgotten"])
@pytest.mark.parametrize("second_wait", [0, 1, 2 * 3600], ids=["in Redis", "a stub", "forgotten"])
def test_a_slow_worker_puts_back_no_stale_copy(archived, redis_url, archive_url, monkeypatch, first_wait, second_wait):
    shop = endless(archived)
    sell(shop, "sale")
    archived.advance(first_wait)
    purchase = {"event": "purchase", "reward": 40}
    find = tables.Tables.find

    def find_and_be_overtaken(self, *wanted):
        monkeypatch.setattr(tables.Tables, "find", find)
        stale = find(self, *wanted)
        with ClockedService(redis_url, archive_url=archive_url) as other:
            other.now = archived.now
            assert shop.through(other.api).feedback("sale", **purchase) == {"status": "applied"}
            if second_wait:
                other.advance(second_wait)
            archived.now = other.now
        return stale

    archived.engine.archive.finding = Lane(archive_url, deadline_s=60)
    monkeypatch.setattr(tables.Tables, "find", find_and_be_overtaken)
    assert shop.feedback("sale", **purchase) == {"status": "duplicate"}
    assert shop.status()["reward"] == 40


@only_sqlite
def test_with_the_log_off_no_context_is_archived(archived, query):
    shop = endless(archived, features={"context": {"site": "id", "age": "number"}}, arms=["a"], log_size=0)
    sell(shop, "one", arms=None, context={"site": "private.example", "age": 31})
    [entry] = whole_log(shop)
    assert (entry["context"], entry["arms"][0]["features"], entry["consumption"]) == (None, None, {"usd": 0.5})
    assert b"private" not in query("SELECT record FROM haversack_decisions")[0][0]


def test_an_id_that_is_used_again_names_its_newest_decision(archived):
    shop = endless(archived)
    for name in ("acme", "globex"):
        sell(shop, "same", name)
        wait_until_forgotten(archived, shop)
    shop.feedback("same", event="purchase", reward=1)
    assert [(entry["accounts"], entry["reward"]) for entry in whole_log(shop)] == [(["acme"], 0), (["globex"], 1)]


def test_the_log_is_read_by_account_and_time_and_users_can_query_it(archived, query, monkeypatch):
    monkeypatch.setattr(tables, "ROWS_PER_READ", 2)
    shop, other = endless(archived, timezone="Europe/Berlin", log_size=2), endless(archived)
    for hour in range(0, 72, 8):  # from 01:00 on 2 March
        for campaign in (shop, other):
            sell(campaign, f"h{hour}", "acme" if hour % 16 else "globex", cost=0.1)
        archived.advance(8 * 3600)
    sell(shop, "just now")

    def ids(**query):
        return [entry["decision_id"] for entry in whole_log(shop, limit=3, **query)]

    assert ids(account="acme") == ["h8", "h24", "h40", "h56", "just now"]
    assert ids(**{"from": "2026-03-03", "to": "2026-03-03"}) == ["h24", "h32", "h40"]
    assert ids(**{"from": "2026-03-02T09:00", "to": "2026-03-03T00:00:00Z"}) == ["h8", "h16"]
    assert ids(account="globex", to="2026-03-02") == ["h0", "h16"]
    assert ids(account="nobody") == []
    for wrong in ("from=soon", "from=2026-03-03&to=2026-03-02", "account=acme&cursor=7", "cursor=1.2.3"):
        assert error_of(shop.api.get(f"{shop.path}/log?{wrong}"), 422)

    joined = "haversack_decisions JOIN haversack_payers USING (instance, time_us, round, slot)"
    columns = "decision_id, status, consumption"
    assert query(
        f"SELECT {columns} FROM {joined} WHERE campaign = ? AND account = 'acme' ORDER BY round", [shop.id]
    ) == [(name, "reported", '{"usd":0.5}' if name == "just now" else '{"usd":0.1}') for name in ids(account="acme")]


def test_rows_go_with_their_campaign_after_its_days_and_past_the_size_limit(archived, query, monkeypatch):
    monkeypatch.setattr(tables, "ROWS_PER_DELETE", 1)
    long, short, deleted = (endless(archived, id=name) for name in ("long", "short", "deleted"))
    none = endless(archived, id="none", archive_days=0)
    for day in range(4):
        for campaign in (long, short, deleted, none):
            sell(campaign, f"a{day}")
            sell(campaign, f"b{day}")
        archived.advance(DAY)

    def counts():
        archived.keep_up()
        assert query("SELECT count(*) FROM haversack_payers") == query("SELECT count(*) FROM haversack_decisions")
        return dict(query("SELECT campaign, count(*) FROM haversack_decisions GROUP BY campaign"))

    assert counts() == {"long": 8, "short": 8, "deleted": 8}
    events = [{"decision_id": f"a{day}", "event": 1, "reward": 1} for day in range(4)]
    assert long.feedback_many(events) == [{"status": "applied"}] * 4
    archived.advance(1)
    assert "no_archive" in error_of(none.api.get(f"{none.path}/log?account=acme"), 409)
    deleted.api.delete(deleted.path)
    short.change(archive_days=2)
    assert counts() == {"long": 8, "short": 4}
    assert "unknown_decision" in error_of(endless(archived, id="deleted").try_feedback("a0", event=1, reward=1), 404)

    archived.engine.archive.most_bytes = archived.engine.archive.bytes - 1
    assert counts() == {"long": 6, "short": 4}
    assert long.status()["archive"] == {"since": "2026-03-03T00:00:00Z", "lag_s": 0}
    archived.engine.archive.most_bytes = 1
    assert counts() == {"long": 2, "short": 2}, "the newest day stays"
    archived.advance(91 * DAY)
    assert counts() == {}


@only_sqlite
def test_a_campaign_that_redis_has_lost_keeps_its_rows(archived, query, redis_server):
    sell(endless(archived), "sale")
    archived.advance(1)
    redis_server.client.eval("redis.call('SELECT', 1) redis.call('FLUSHDB')", 0)
    archived.keep_up()
    assert query("SELECT decision_id FROM haversack_decisions") == [("sale",)]


@only_postgres
@pytest.mark.parametrize("harm", ["killed", "stalled"])
def test_while_the_database_is_away_deciding_goes_on_and_nothing_is_lost(archived, postgres, harm):
    shop = endless(archived)
    sell(shop, "old")
    wait_until_forgotten(archived, shop)
    assert "unknown_decision" in error_of(shop.try_feedback("never", reward=1), 404)
    with getattr(postgres, harm)():
        sell(shop, "new")
        archived.advance(DAY, archiving=False)
        assert shop.status()["archive"]["lag_s"] == DAY
        old, new = shop.feedback_many([{"decision_id": name, "event": 1, "reward": 1} for name in ("old", "new")])
        assert (old["error"]["code"], new) == ("store_unavailable", {"status": "applied"})
        assert PASSWORD not in old["error"]["message"]
    wait_until_forgotten(archived, shop, 2 * DAY)
    assert [shop.feedback(name, event=1, reward=1)["status"] for name in ("old", "new")] == ["applied", "duplicate"]
    assert shop.status()["archive"]["lag_s"] == 0


@only_sqlite
def test_with_a_full_disk_decisions_stop_only_at_the_bound(archived, monkeypatch):
    shop = endless(archived)
    monkeypatch.setattr(ledger, "MAX_UNARCHIVED", 3)
    with monkeypatch.context() as full:
        full.setattr(sqlite, "RESERVE_BYTES", 2**62)
        full.setattr(sqlite, "RESERVE_SHARE", 1)
        for name in "abc":
            sell(shop, name)
        with pytest.raises(UnavailableError, match="disk is nearly full"):
            archived.advance(1)
        assert "wait for the archive" in error_of(shop.try_decide(), 503)
        assert shop.feedback("a", event=1, reward=1) == {"status": "applied"}
    archived.advance(1)
    sell(shop, "d")
    assert [entry["decision_id"] for entry in whole_log(shop)] == list("abcd")


@only_sqlite
def test_a_worker_with_no_archive_loses_nothing_that_waits_for_one(archived, redis_url):
    shop = endless(archived)
    sell(shop, "archived")
    archived.advance(1)
    sell(shop, "waiting")
    with ClockedService(redis_url) as bare:
        there, bare.now = shop.through(bare.api), archived.now
        assert there.status()["archive"] is None
        assert "--archive-url" in error_of(there.try_feedback("archived", event=1, reward=1), 503)
        assert "--archive-url" in error_of(bare.api.get(f"{shop.path}/log?account=acme"), 409)
        bare.advance(DAY)
    archived.now = bare.now
    assert [entry["decision_id"] for entry in whole_log(shop)] == ["archived", "waiting"]


def test_an_export_carries_statements_and_the_archive_to_the_other_database(archived, redis_url, archive_url, tmp_path):
    shop = endless(archived)
    sell(shop, "forgotten")
    wait_until_forgotten(archived, shop, DAY)
    sell(shop, "stub")
    archived.advance(1)
    sell(shop, "waiting")
    shop.decide(decision_id="open")
    source = ("--redis-url", redis_url, "--archive-url", archive_url)
    assert "--no-archive" in haversack("export", shop.id, *source[:2]).stderr
    whole, slim = (haversack("export", shop.id, *source, *more).stdout_bytes for more in ((), ("--no-archive",)))
    assert b'"key":"archived"' in whole
    assert b'"key":"archived"' not in slim

    def copy(content, elsewhere, *options):
        """Gives what the import said, and the answers to an event on each decision."""
        target = ("--redis-url", server.url, *(("--archive-url", elsewhere) if elsewhere else ()))
        imported = haversack("import", "-", "--replace", *target, *options, stdin=content)
        with ClockedService(server.url, archive_url=elsewhere) as service:
            there, service.now = shop.through(service.api), archived.now
            assert rows_of(there, account="acme") == rows_of(shop, account="acme")
            if elsewhere:
                wait_until_forgotten(service, there)
            names = ("forgotten", "stub", "waiting", "open")
            return imported.stderr, [there.try_feedback(name, event=1, reward=1).status_code for name in names]

    elsewhere = f"sqlite://{tmp_path}/elsewhere.sqlite"
    with RedisServer() as server:
        assert copy(whole, elsewhere) == ("", [200] * 4)
        assert copy(slim, elsewhere) == ("", [404, 200, 200, 200])
        assert copy(whole, elsewhere, "--no-archive") == ("", [404, 200, 200, 200])
        with closing(tables.Tables(elsewhere).connection) as connection:
            assert connection.execute("SELECT count(DISTINCT instance) FROM haversack_decisions") == [(1,)]
        warning, answers = copy(whole, None)
        assert ("2 archived decisions were left out" in warning, answers) == (True, [404, 200, 200, 200])


def test_the_manual_has_every_column_and_its_query_runs(archived, archive_url, query):
    manual = (Path(__file__).parents[2] / "docs/archive.md").read_text()
    assert all(f"`{column}`" in manual for column in DECISION_COLUMNS | PAYER_COLUMNS)
    assert (tables.SCHEMA_VERSION, FORMAT) == (1, 3), "rows hold records, so a new format needs a new schema version"

    shop = endless(archived, id="shop", resources={"eur": {"max_consumption": 1}})
    shop.feedback(shop.decide(ARMS[:1], accounts=["acme"]), reward=2, consumption={"eur": 0.25})
    archived.advance(1)
    sql = re.search(r"```sql\n(.*?);", manual, re.DOTALL)[1]
    assert query(re.sub(r"::\w+", "", sql) if "sqlite" in archive_url else sql) == [("acme", "a", 1, 2, 0.25)]


def test_a_newer_schema_is_left_alone(archive_url, query):
    query("UPDATE haversack_schema SET version = version + 1")
    with pytest.raises(SetupError, match=r"schema version 2.*Upgrade"):
        tables.Tables(archive_url)


def test_a_wrong_url_names_the_cause_and_never_the_password(postgres):
    for url, cause in [
        (postgres.url().replace(PASSWORD, f"{PASSWORD}2"), "authentication failed"),
        (postgres.url("absent"), "does not exist"),
        (postgres.url().replace(PASSWORD, f"a@{PASSWORD}"), "percent-encoded"),
        (postgres.url().replace(PASSWORD, f"%{PASSWORD}"), "percent-encoded"),
        (postgres.url().replace("postgresql", "mysql"), "must start with postgresql://"),
    ]:
        with pytest.raises(SetupError, match=cause) as refusal:
            tables.Tables(url)
        assert PASSWORD not in refusal.value.message
