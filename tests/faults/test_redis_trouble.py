"""Redis is full, read-only, away, forgetful or badly set up."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count

import pytest

from haversack.store.ledger.calls import Checkpoint
from tests.support.accounts import change_account, open_accounts
from tests.support.campaigns import ARMS, error_of
from tests.support.helpers import answered, at_once, eager_campaign, haversack, play, refused_start, stored_books
from tests.support.servers import RedisServer, Service, free_port, wait_until

PASSWORD = "hunter2-s3cret"


def everything(campaign):
    return campaign.status(), campaign.model(), campaign.log()


def test_books_and_model_change_together_or_not_at_all(worker, own_redis):
    campaign = eager_campaign(worker.api)
    decision = campaign.decide()
    before = everything(campaign)

    own_redis.client.execute_command("REPLICAOF", "127.0.0.1", free_port())
    refusal = campaign.try_feedback(decision, reward=1, consumption={"usd": 0.5})
    assert "store_unavailable" in error_of(refusal, 503)
    assert "Retry-After" in refusal.headers
    assert everything(campaign) == before

    own_redis.client.execute_command("REPLICAOF", "NO", "ONE")
    assert campaign.feedback(decision, reward=1, consumption={"usd": 0.5}) == {"status": "applied"}
    assert (campaign.books()["spent"], campaign.status()["observations"]) == (0.5, 1)
    assert campaign.model() != before[1]


def test_a_full_redis_refuses_new_decisions_and_takes_reports_and_changes(lone_service, lone_redis):
    campaign = eager_campaign(lone_service.api, budget=1000)
    open_accounts(campaign, acme={})
    decisions = campaign.decide_many([{"arms": ARMS, "accounts": ["acme"]}] * 20)
    reports = [partial(campaign.try_feedback, decision, reward=1, consumption={"usd": 0.5}) for decision in decisions]

    lone_redis.client.config_set("maxmemory", 1)
    try:
        answers = at_once([call for report in reports for call in (campaign.try_decide, report)])
        assert campaign.change(paused=True)["paused"]
        assert change_account(campaign, "acme", budget=3)["resources"]["usd"]["budget"] == 3
    finally:
        lone_redis.client.config_set("maxmemory", 0)

    assert all("Redis is full" in error_of(answer, 503) for answer in answers[::2])
    assert [answer.json() for answer in answers[1::2]] == [{"status": "applied"}] * 20
    assert (campaign.books()["spent"], campaign.books()["held"]) == (10, 0)


def test_a_full_redis_still_expires_exports_and_deletes(worker, own_redis):
    campaign = eager_campaign(worker.api)
    campaign.decide()
    own_redis.client.config_set("maxmemory", 1)

    error_of(campaign.try_decide(), 503)
    worker.advance(600)

    assert stored_books(own_redis.client, campaign)["pending"] == 0
    assert haversack("export", campaign.id, "--redis-url", own_redis.url).exit_code == 0
    assert worker.api.delete(campaign.path).status_code == 204
    assert own_redis.client.keys() == []


def test_a_redis_full_of_pending_decisions_empties_and_serves_again_with_no_traffic(worker, own_redis):
    campaign = eager_campaign(worker.api, dimension=60, budget=10**6, horizon=10**6, log_size=100)
    batch = {"requests": [{"campaign": campaign.id, "arms": [{"id": "a", "features": [1] * 60}]}] * 100}
    worker.api.post("/decide/batch", json=batch)
    empty = own_redis.client.info()["used_memory"]
    own_redis.client.config_set("maxmemory", empty + 30_000_000)
    while (answer := worker.api.post("/decide/batch", json=batch)).status_code == 200:
        pass
    assert "Redis is full" in error_of(answer, 503)
    own_redis.client.config_set("maxmemory", empty + 29_000_000)  # or a buffer that is freed could make room
    assert "Redis is full" in error_of(worker.api.get("/readyz"), 503)
    plays = stored_books(own_redis.client, campaign)["plays"]

    for wait in (600, 3600):
        worker.advance(wait)

    # What stays is the model, with its sample of rows, and the events since its checkpoint.
    wait_until(lambda: own_redis.client.info()["used_memory"] < empty + 15_000_000, "the memory to be freed")
    books = stored_books(own_redis.client, campaign)
    assert books["trimmed"] == books["checkpoint"] > 0
    assert worker.api.get("/readyz").status_code == 200
    assert (campaign.books()["spent"], campaign.status()["observations"]) == (plays, plays)
    assert '"error"' not in worker.api.post("/decide/batch", json=batch).text


@pytest.mark.parametrize("away", ["killed", "frozen"])
def test_while_redis_is_away_calls_get_503_and_then_all_recovers_by_itself(lone_redis, lone_service, away):
    campaign = eager_campaign(lone_service.api, budget=10**6, horizon=10**6)
    played, refused, done = [], [], threading.Event()

    def call_on(caller):
        for n in count():
            while (response := campaign.try_decide(decision_id=f"{caller}-{n}")).status_code == 503:
                refused.append(response)
                assert len(refused) < 1000
            played.append(response.json()["arm"])
            if done.is_set():
                return

    with ThreadPoolExecutor(4) as pool:
        callers = [pool.submit(call_on, caller) for caller in range(4)]
        try:
            wait_until(lambda: len(played) > 20, "traffic")
            lone_redis.kill() if away == "killed" else lone_redis.process.send_signal(signal.SIGSTOP)
            wait_until(lambda: len(refused) >= 4, "refusals")
            assert lone_service.api.get("/healthz").status_code == 200
        finally:
            lone_redis.start() if away == "killed" else lone_redis.process.send_signal(signal.SIGCONT)
            done.set()
        for caller in callers:
            caller.result()

    assert all("store_unavailable" in error_of(refusal, 503) for refusal in refused)
    assert all(played)
    assert campaign.books()["held"] == len(played)
    assert "Traceback" not in lone_service.log


def test_a_worker_unlearns_what_a_restarted_redis_has_lost(worker, other_worker, own_redis):
    campaign = eager_campaign(worker.api, budget=1000)
    play(campaign, 10)
    [journal] = own_redis.folder.glob("appendonlydir/*.incr.aof")
    synced = journal.read_bytes()
    play(campaign, 10, start=10)

    own_redis.kill()
    journal.write_bytes(synced)
    own_redis.start()
    play(campaign.through(other_worker.api), 20, start=100)

    assert campaign.status()["observations"] == 30
    assert campaign.model() == campaign.through(other_worker.api).model()


def test_a_checkpoint_of_events_that_redis_has_lost_is_refused(worker, own_redis):
    campaign = eager_campaign(worker.api)
    play(campaign, 2)
    replica = worker.engine.queue(campaign.id).replica
    through, time = replica.learner.cursor, replica.learner.cursor_time

    def offer(time):
        worker.run(
            replica.ledger.save_checkpoint(replica.setup.definition.revision, Checkpoint(through, time), b"state")
        )
        return stored_books(own_redis.client, campaign)["checkpoint"]

    assert offer(time - 0.000001) == 0
    assert offer(time) == through


def test_a_redis_that_may_evict_is_refused_and_its_password_is_not_shown():
    with RedisServer(maxmemory_policy="volatile-lru", requirepass=PASSWORD) as server:
        message = refused_start("--redis-url", f"redis://:{PASSWORD}@127.0.0.1:{server.port}")

    assert "maxmemory-policy is volatile-lru. Set it to noeviction" in message
    assert PASSWORD not in message


def test_a_redis_that_comes_back_set_to_evict_is_refused(worker, own_redis):
    campaign = eager_campaign(worker.api)
    own_redis.kill()
    own_redis.options["maxmemory_policy"] = "allkeys-lru"
    own_redis.start()

    assert "noeviction" in error_of(campaign.try_decide(), 503)


def test_a_managed_redis_that_forbids_config_is_still_checked(own_redis):
    own_redis.client.config_set("maxmemory-policy", "allkeys-lru")
    own_redis.client.execute_command("ACL", "SETUSER", "default", "-config")

    assert "noeviction" in refused_start("--redis-url", own_redis.url)


def test_a_user_with_no_dangerous_commands_and_only_our_keys_is_enough(own_redis, worker):
    own_redis.client.execute_command("ACL", "SETUSER", "default", "resetkeys", "~haversack:*", "-@dangerous")

    campaign = eager_campaign(worker.api)
    play(campaign, 3)
    worker.advance(600)
    exported = haversack("export", campaign.id, "--redis-url", own_redis.url).stdout_bytes
    assert haversack("import", "-", "--replace", "--redis-url", own_redis.url, stdin=exported).exit_code == 0
    assert campaign.status()["observations"] == 3


def test_a_service_started_before_its_redis_waits_for_it_and_never_shows_the_password():
    server = RedisServer(requirepass=PASSWORD)
    with Service("--redis-url", f"redis://:{PASSWORD}@127.0.0.1:{server.port}") as service:
        answers = [service.api.get("/readyz")]
        with server:
            answered(lambda: service.api.get("/readyz"))
            server.client.config_set("requirepass", "changed")
            server.client.client_kill_filter(_type="normal")
            answers += [service.api.get(path) for path in ("/readyz", "/status", "/metrics")]

        assert [answer.status_code for answer in answers] == [503, 503, 503, 200]
        assert "is not answering" in service.log
        assert PASSWORD not in service.log + "".join(answer.text for answer in answers)


@pytest.mark.parametrize("form", ["redis://:{}@127.0.0.1:{}", "redis://:{}/@127.0.0.1:{}", "reddis://:{}@127.0.0.1:{}"])
def test_a_wrong_password_or_url_is_refused_without_showing_it(form):
    with RedisServer(requirepass="other") as server:
        result = haversack("export", "sale", "--redis-url", form.format(PASSWORD, server.port))

    assert result.exit_code == 1
    assert "password" in result.stderr
    assert PASSWORD not in result.output
