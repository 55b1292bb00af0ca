"""Moving a campaign with haversack export and haversack import."""

import asyncio
import io
import signal
import subprocess

import hiredis
import pytest

from haversack.errors import ConflictError
from haversack.store.ledger import scripts
from haversack.store.store import Store
from haversack.store.transfer import exporting
from haversack.store.transfer.export_file import ExportFile, write_export
from haversack.store.transfer.exporting import export_pages
from tests.store.transfer.commands import export, load
from tests.support.campaigns import ARMS, Campaign, body_of
from tests.support.clock import ClockedService
from tests.support.helpers import eager_campaign, haversack, play, stored_books
from tests.support.servers import HAVERSACK, RedisServer, clean_environment, free_port, wait_until


def everything(campaign):
    paths = (campaign.path, *(f"{campaign.path}/{part}" for part in ("model", "log", "history")))
    return campaign.status(), *(body_of(campaign.api.get(path)) for path in paths)


def test_a_moved_campaign_is_the_same_and_goes_on_as_the_original_does(worker, own_redis, monkeypatch):
    monkeypatch.setattr("haversack.engine.background.chores.CHECKPOINT_EVENTS", 10)
    monkeypatch.setattr("haversack.engine.background.chores.PLAN_WAIT_S", 60)
    monkeypatch.setattr(exporting, "PAGE_BYTES", 2000)
    original = eager_campaign(worker.api, budget=500)
    play(original, 200, batch=10)
    pending = original.decide(decision_id="ключ")

    with RedisServer() as target, ClockedService(target.url) as service:
        assert load(target, export(own_redis, original)).stdout == f"imported campaign {original.id}\n"

        moved = original.through(service.api)
        assert everything(moved) == everything(original)
        assert [campaign["id"] for campaign in body_of(service.api.get("/campaigns"))["campaigns"]] == [moved.id]
        assert moved.decide(decision_id="ключ") == pending
        assert moved.feedback(pending, reward=1) == original.feedback(pending, reward=1) == {"status": "applied"}
        assert play(moved, 50, batch=10, start=200) == play(original, 50, batch=10, start=200)
        for server in (own_redis, target):
            assert {server.client.ttl(key) for key in server.client.scan_iter()} == {-1}


def test_moved_holds_expire_with_no_traffic(service, redis_server, exported):
    campaign = Campaign(service.api, "sale")

    load(redis_server, exported)

    wait_until(lambda: stored_books(redis_server.client, campaign)["timeouts"] == 1, "the hold to expire")
    assert campaign.books()["held"] == 0
    service.api.delete(campaign.path).raise_for_status()


def test_an_export_is_of_one_moment_though_the_campaign_goes_on(worker, own_redis, monkeypatch):
    monkeypatch.setattr(exporting, "PAGE_BYTES", 1)
    campaign = eager_campaign(worker.api, budget=500, retention_s=100)
    for n in range(12):
        campaign.decide_many([{"decision_id": f"{n}-{part}", "arms": ARMS} for part in "ab"])
        worker.advance(60)
    at_rest = list(ExportFile(io.BytesIO(export(own_redis, campaign))).pages())

    with asyncio.Runner() as runner:
        store = Store(own_redis.url)
        reading, pages = export_pages(store, campaign.id), []
        for n in range(len(at_rest)):
            pages.append(runner.run(next_page(reading)))
            if n < 12:
                campaign.try_feedback(f"{11 - n}-a", reward=1)
                campaign.try_feedback(f"{11 - n}-a", consumption={"usd": 0.5})
                campaign.decide(decision_id=f"{n}-b")
                worker.advance(120)
        assert runner.run(next_page(reading)) is None
        runner.run(store.close())

    assert pages == at_rest
    assert own_redis.client.keys("*frozen*") == []


async def next_page(pages):
    return await anext(pages, None)


@pytest.mark.parametrize("meanwhile", ["deleted", "replaced", "exported again"])
def test_an_export_that_loses_its_moment_fails(worker, own_redis, exported, meanwhile):
    load(own_redis, exported)
    with asyncio.Runner() as runner:
        store = Store(own_redis.url)
        runner.run(next_page(reading := export_pages(store, "sale")))
        {
            "deleted": lambda: worker.api.delete("/campaigns/sale"),
            "replaced": lambda: load(own_redis, exported, "--replace"),
            "exported again": lambda: export(own_redis, Campaign(None, "sale")),
        }[meanwhile]()

        with pytest.raises(ConflictError, match="the export is incomplete"):
            while runner.run(next_page(reading)):
                pass
        runner.run(store.close())
    assert own_redis.client.keys("*frozen*") == []


def test_import_overwrites_only_when_told_and_workers_drop_their_copy(worker, own_redis, exported):
    load(own_redis, exported)
    campaign = Campaign(worker.api, "sale")
    restored = everything(campaign)
    play(campaign, 3, start=50)

    refusal = load(own_redis, exported)
    assert (refusal.exit_code, campaign.status()["round"]) == (1, 24)
    assert "'sale' exists already. Pass --replace" in refusal.stderr

    assert load(own_redis, exported, "--replace").exit_code == 0
    with ClockedService(own_redis.url) as fresh:
        assert everything(campaign.through(fresh.api)) == restored
        play(campaign.through(fresh.api), 10, start=70)  # to pass the first worker's place in the events
        assert campaign.model() == campaign.through(fresh.api).model()


def test_a_campaign_created_during_an_import_is_not_overwritten(worker, own_redis, proxy, exported):
    load(own_redis, exported)
    worker.api.delete("/campaigns/sale")
    proxy.drop_reply_to(scripts.STAGE.sha.encode(), then=lambda: eager_campaign(worker.api, id="sale"))

    assert "exists already" in load(proxy, exported).stderr
    assert Campaign(worker.api, "sale").status()["round"] == 0


@pytest.mark.parametrize(
    "marker", [b"start\x00", scripts.INSTALL.sha.encode()], ids=["first page of a list", "last step"]
)
def test_an_import_survives_a_lost_reply(worker, own_redis, proxy, exported, marker):
    load(own_redis, exported)
    restored = everything(Campaign(worker.api, "sale"))
    worker.api.delete("/campaigns/sale")
    proxy.drop_reply_to(marker)

    assert (load(proxy, exported).exit_code, proxy.dropped) == (0, 1)
    assert everything(Campaign(worker.api, "sale")) == restored


def test_an_import_that_redis_has_no_room_for_changes_nothing(own_redis, exported):
    own_redis.client.config_set("maxmemory", 1)

    assert "maxmemory" in load(own_redis, exported).stderr
    assert own_redis.client.keys() == []


@pytest.mark.parametrize("campaign", ["nobody", "{not an id}"])
def test_exporting_an_unknown_campaign_writes_nothing(lone_redis, campaign):
    result = haversack("export", campaign, "--redis-url", lone_redis.url)

    assert (result.exit_code, result.stdout) == (1, "")
    assert f"there is no campaign {campaign!r}" in result.stderr


def test_a_campaign_moves_into_a_cluster_and_out_through_a_real_pipe(own_redis, exported):
    with RedisServer(cluster_enabled="yes", cluster_port=free_port()) as node:
        node.client.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
        wait_until(lambda: node.client.execute_command("CLUSTER INFO")["cluster_state"] == "ok", "the cluster")
        url = f"redis+cluster://127.0.0.1:{node.port}"
        assert haversack("import", "-", "--redis-url", url, stdin=exported).exit_code == 0

        environment = clean_environment(HAVERSACK_REDIS_URL=url)
        with subprocess.Popen([*HAVERSACK, "export", "sale"], env=environment, stdout=subprocess.PIPE) as source:
            command = [*HAVERSACK, "import", "-", "--redis-url", own_redis.url]
            subprocess.run(command, env=environment, stdin=source.stdout, check=True, timeout=60)

    assert source.returncode == 0
    assert stored_books(own_redis.client, Campaign(None, "sale"))["pending"] == 1


def test_accounts_move_as_they_were_at_the_moment_of_the_export(worker, own_redis):
    campaign = eager_campaign(worker.api)
    path, accounts = f"{campaign.path}/accounts", [{"id": f"a{n:03}"} for n in range(700)]
    body_of(worker.api.post(path, json={"accounts": accounts}), 201)
    pending = campaign.decide(accounts=["a000"])
    before = body_of(worker.api.get(path, params={"limit": 1000}))

    async def pages():
        async for page in export_pages(store, campaign.id):
            yield page
            if page.key == "campaign":
                await asyncio.to_thread(meanwhile)

    def meanwhile():
        campaign.feedback(pending, reward=1, consumption={"usd": 0.5})
        worker.api.delete(f"{path}/a001").raise_for_status()
        body_of(worker.api.post(path, json={"accounts": [{"id": "late"}]}), 201)

    with asyncio.Runner() as runner:
        store = Store(own_redis.url)
        runner.run(write_export(campaign.id, pages(), file := io.BytesIO()))
        runner.run(store.close())

    assert load(own_redis, file.getvalue(), "--replace").exit_code == 0
    assert body_of(worker.api.get(path, params={"limit": 1000})) == before


@pytest.fixture
def large(worker, own_redis):
    """A campaign with many small records, whose export outgrows a pipe."""
    own_redis.client.config_set("appendonly", "no")
    campaign = Campaign.create(worker.api, paused=True, policy={"name": "paper", "z": 0})
    for first in range(0, 6000, 1000):
        campaign.decide_many([{"arms": ARMS, "decision_id": first + n} for n in range(1000)])
    return campaign


@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGTERM])
def test_an_export_copies_nothing_and_leaves_nothing_when_it_is_interrupted(large, own_redis, interruption):
    keys, command = set(own_redis.client.keys()), [*HAVERSACK, "export", large.id, "--redis-url", own_redis.url]
    with subprocess.Popen(command, env=clean_environment(), stdout=subprocess.PIPE) as export:
        export.stdout.read(1)
        [added] = set(own_redis.client.keys()) - keys
        assert own_redis.client.memory_usage(added) < 1000

        export.send_signal(interruption)
        wait_until(lambda: set(own_redis.client.keys()) == keys, "the export to clear up")
        export.stdout.read()
    assert export.returncode == 128 + interruption


def test_no_command_of_an_import_has_more_arguments_than_managed_servers_take(large, own_redis, proxy):
    content, proxy.sent, commands = export(own_redis, large), [], hiredis.Reader()

    assert load(proxy, content, "--replace").exit_code == 0

    commands.feed(b"".join(proxy.sent))
    assert 1000 < max(map(len, iter(commands.gets, False))) < 4000
    assert large.decide(decision_id=5999)["reason"] == "paused"
