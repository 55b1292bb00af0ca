"""Trouble in one campaign, or too much traffic, stops nothing else."""

import asyncio

import msgspec
import pytest

from haversack.engine import worker as engine_module
from haversack.engine.background import chores
from haversack.engine.worker import Engine
from haversack.policy.adaptive import AdaptivePolicy
from haversack.policy.paper import PaperPolicy
from haversack.schema.decisions import DecideRequest
from haversack.settings import CACHE_MIB
from haversack.store.ledger.keys import keys_of
from haversack.store.store import Store
from tests.support.campaigns import ARMS, Campaign, body_of, error_of
from tests.support.helpers import eager_campaign, haversack, play, stored_books

DAMAGE = {
    "definition": lambda redis, keys: redis.hset(keys.campaign, "definition", "{"),
    "books": lambda redis, keys: redis.hset(keys.campaign, "books", b"\xc1"),
    "checkpoint": lambda redis, keys: redis.hset(keys.campaign, "checkpoint", b"\x80"),
    "lost checkpoint": lambda redis, keys: redis.hdel(keys.campaign, "checkpoint"),
    "event": lambda redis, keys: redis.lset(keys.events, -1, b"\xc1"),
    "lost events": lambda redis, keys: redis.delete(keys.events),
    "key of another type": lambda redis, keys: redis.set(keys.decisions, "text"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_campaign_is_refused_and_others_are_served(
    worker, other_worker, own_redis, damage, monkeypatch, caplog
):
    broken, sound = eager_campaign(worker.api), eager_campaign(worker.api)
    with monkeypatch.context() as patch:
        patch.setattr(chores, "CHECKPOINT_EVENTS", 3)
        play(broken, 5)
    broken.decide()
    backup = haversack("export", broken.id, "--redis-url", own_redis.url).stdout_bytes
    DAMAGE[damage](own_redis.client, keys_of(broken.id))
    broken, sound = broken.through(other_worker.api), sound.through(other_worker.api)

    for _ in range(5):
        assert "campaign_failed" in error_of(broken.try_decide(), 503)
    requests = [{"campaign": each.id, "arms": ARMS} for each in (broken, sound)]
    refusal, decision = body_of(sound.api.post("/decide/batch", json={"requests": requests}))["results"]
    other_worker.advance(600)

    assert (refusal["error"]["code"], decision["round"]) == ("campaign_failed", 1)
    assert stored_books(own_redis.client, sound)["timeouts"] == 1
    assert sound.id in [status["id"] for status in body_of(sound.api.get("/status"))["campaigns"]]
    # Twice if a minute turned.
    assert caplog.text.count(f"campaign {broken.id} failed") in (1, 2)

    assert haversack("import", "-", "--replace", "--redis-url", own_redis.url, stdin=backup).exit_code == 0
    assert broken.decide()["round"] == 7


def test_a_campaign_in_a_newer_format_is_refused_clearly_and_left_alone(worker, own_redis):
    campaign = eager_campaign(worker.api)
    decision = campaign.decide()
    key = keys_of(campaign.id).campaign
    own_redis.client.hset(key, "format", 99)
    before = own_redis.client.hgetall(key)

    for response in (campaign.try_decide(), campaign.try_feedback(decision, reward=1), worker.api.get(campaign.path)):
        assert "format 99; this release reads up to format 3. Upgrade" in error_of(response, 409)
    assert "format 99" in haversack("export", campaign.id, "--redis-url", own_redis.url).stderr
    worker.advance(600)
    assert own_redis.client.hgetall(key) == before


@pytest.mark.parametrize(("name", "policy"), [("adaptive", AdaptivePolicy), ("paper", PaperPolicy)])
def test_a_campaign_whose_lp_fails_goes_on_serving_and_plans_later(
    worker, own_redis, name, policy, monkeypatch, caplog
):
    monkeypatch.setattr(chores, "PAUSE_AFTER_FAILURE_S", 0)
    campaign = Campaign.create(worker.api, budget=500, policy={"name": name, "exploration_rounds": 10})

    with monkeypatch.context() as patch:
        patch.setattr(policy, "planner", lambda *_: lambda: 1 / 0)
        assert play(campaign, 40, batch=5)[-1]["round"] == 40
    assert f"planning for campaign {campaign.id} failed" in caplog.text
    assert stored_books(own_redis.client, campaign)["plan"] == 0

    assert play(campaign, 10, batch=5, start=40)[-1]["phase"] == "primal_dual"


def overrun(url, scenario):
    async def run():
        engine = Engine(Store(url), CACHE_MIB)
        try:
            await scenario(engine)
        finally:
            await engine.close()

    asyncio.run(run())


def ask(engine, campaign, count):
    requests = msgspec.convert([{"campaign": campaign.id, "arms": ARMS}] * count, list[DecideRequest])
    answers = asyncio.get_running_loop().create_future()
    engine.submit(requests, answers.set_result)
    return answers


def test_past_the_bound_on_waiting_requests_calls_are_refused_before_any_is_served(worker, own_redis, monkeypatch):
    monkeypatch.setattr(engine_module, "MAX_WAITING", 100)
    campaign = eager_campaign(worker.api, budget=1000)

    async def scenario(engine):
        async with engine.queue(campaign.id).current():  # as a long computation would
            calls = [ask(engine, campaign, 10) for _ in range(50)]
            refusals = await asyncio.gather(*calls[10:])

        assert {refusal.code for call in refusals for refusal in call} == {"overloaded"}
        await asyncio.gather(*calls[:10])
        assert (await ask(engine, campaign, 1))[0].round == 101

    overrun(own_redis.url, scenario)


def test_a_campaign_that_has_fallen_behind_refuses_new_calls_while_others_are_served(worker, own_redis, monkeypatch):
    monkeypatch.setattr(engine_module, "MAX_DELAY_S", 0.01)
    slow, other = eager_campaign(worker.api), eager_campaign(worker.api)

    async def scenario(engine):
        async with engine.queue(slow.id).current():  # as a long computation would
            waiting = ask(engine, slow, 1)
            await asyncio.sleep(0.05)
            assert "more requests waiting" in (await ask(engine, slow, 1))[0].message
            assert (await ask(engine, other, 1))[0].round == 1

        assert (await waiting)[0].round == 1

    overrun(own_redis.url, scenario)


def test_an_overloaded_service_says_when_to_come_back_and_holds_nothing(worker, monkeypatch):
    monkeypatch.setattr(engine_module, "MAX_WAITING", 0)
    campaign = eager_campaign(worker.api)

    refusal = campaign.try_decide()

    assert "overloaded" in error_of(refusal, 503)
    assert "Retry-After" in refusal.headers
    assert campaign.books()["held"] == 0
