"""Budgets hold, and no cost is lost, whatever Haversack answers and while it is away."""

import asyncio

import litellm
import pytest

from haversack_client.litellm import _journal, _outbox
from tests.clients.support import answer, overloaded, swallow_reply
from tests.litellm.provider import price
from tests.litellm.support import ask, eventually, said

WRONG_KEY = answer(401, json={"error": {"code": "unknown_key", "message": "no such key"}})
REFUSED = answer(422, json={"error": {"code": "invalid_request", "message": "not so"}})


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(_outbox, "PAUSE_S", 0.05)
    monkeypatch.setattr(_outbox, "RETRY_REFUSED_S", 0.05)
    monkeypatch.setattr(_outbox, "LAST_CHANCE_S", 0.05)


async def until_refused(router):
    responses = []
    with pytest.raises(litellm.BudgetExceededError):
        for number in range(200):
            responses.append(await ask(router, messages=said(f"Question {number}")))
    return responses


@pytest.mark.parametrize("fault", [overloaded(), WRONG_KEY], ids=["away", "wrong key"])
async def test_a_team_spends_only_what_it_had_left_and_all_is_booked_after(gateway, provider, wire, books, fault):
    _, router = gateway([provider.deployment("large")], budgets={"search": 0.002})
    for _ in range(3):
        await ask(router)
        await books.settle_at("search", provider.bill)
    # This gateway has not served the team, and knows its books only by reading them.
    plugin, router = gateway(url=wire.url, wait_s=0.05, budgets={"search": 0.002})
    await eventually(lambda: plugin._routing.journal.remaining("search") < 0.002, True)
    wire.faults.extend([fault] * 100_000)
    responses = await until_refused(router)
    assert 0.0019 < provider.bill <= 0.002 and set(provider.calls[3:]) == {"small"}
    wire.faults.clear()
    with pytest.raises(litellm.BudgetExceededError):
        await ask(router)
    await books.settle_at("search", provider.bill)
    assert await plugin.grade(responses[0].id, 1) and await plugin.grade(responses[-1].id, 1)


async def test_a_request_that_haversack_refuses_to_read_is_still_limited(gateway, provider, wire, books):
    _, router = gateway(url=wire.url, budgets={"search": 0})
    wire.faults.extend([REFUSED] * 100_000)
    with pytest.raises(litellm.BudgetExceededError, match="not so"):
        await ask(router)


async def test_after_a_change_of_embedding_size_haversack_still_decides(gateway, provider, books, caplog):
    for size in (16, 32):
        _, router = gateway(
            features=lambda _, size=size: {"meaning": [0.5] * size}, budgets={"broke": 0}, required=True
        )
        await ask(router)
        with pytest.raises(litellm.BudgetExceededError):
            await ask(router, "broke")
    await books.settle_at("search", provider.bill)


def test_what_a_stopped_gateway_spent_in_an_outage_counts_and_is_booked(gateway, provider, wire, books, client, caplog):
    async def run(work):
        plugin, router = gateway(url=wire.url, wait_s=0.05, budgets={"search": 0.0002})
        return await work(plugin, router)

    wire.faults.extend([overloaded()] * 100_000)
    assert asyncio.run(run(lambda _, router: until_refused(router)))
    assert "wait on disk" in caplog.text
    assert asyncio.run(run(lambda _, router: until_refused(router))) == []
    wire.faults.clear()
    asyncio.run(run(lambda plugin, _: plugin.flush()))
    assert books.usd("search")["spent"] == pytest.approx(provider.bill)


async def test_spend_that_can_have_no_decision_is_sent_as_a_charge(gateway, provider, wire, books, client):
    _, router = gateway(url=wire.url, wait_s=2)
    await ask(router)
    await books.settle_at("search", provider.bill)
    wire.faults.extend([overloaded()] * 100_000)
    await ask(router)
    client.change_account(books.campaign, "search", paused=True)
    wire.faults.clear()
    await books.settle_at("search", provider.bill)
    assert any(seen.path.endswith("/charges") for seen in wire.seen)


async def test_a_call_whose_gateway_died_is_booked_at_its_estimate(gateway, provider, books, monkeypatch):
    monkeypatch.setattr(_journal, "LEASE_S", 0.5)
    plugin, router = gateway([provider.deployment("large")])
    provider.faults["large"].append("stall")
    call = asyncio.create_task(ask(router))
    await eventually(lambda: len(provider.items), 1)
    plugin._routing.outbox().running.clear()  # as if its process were gone
    assert await books.settled("search") == pytest.approx(price("large", answer_tokens=100), rel=0.01)
    call.cancel()


async def test_a_conversation_keeps_its_model_through_an_outage(gateway, provider, wire, books):
    _, router = gateway(url=wire.url, wait_s=2, settings={"policy": {"epsilon": 1}, "seed": 1})
    for turn in range(2):
        for talk in range(8):
            await ask(router, messages=said(f"Talk {talk}", *["Yes", "More"] * turn))
        wire.faults.extend([overloaded()] * 100_000)
    assert provider.calls[8:] == provider.calls[:8] and len(set(provider.calls)) == 2


async def test_a_decision_whose_answer_was_lost_is_released(gateway, provider, wire, books):
    plugin, router = gateway(url=wire.url, wait_s=2)
    await ask(router)
    await books.settle_at("search", provider.bill)
    wire.faults.append(swallow_reply)
    assert await plugin.grade((await ask(router)).id, 1)
    await books.settle_at("search", provider.bill)
    assert len(provider.answered) == 2 and "cancelled" in [entry["status"] for entry in books.log()]


async def test_with_required_an_outage_fails_the_request(gateway, provider, wire):
    _, router = gateway(url=wire.url, wait_s=0.05, required=True)
    wire.faults.extend([overloaded()] * 100_000)
    with pytest.raises(litellm.ServiceUnavailableError, match="Haversack did not decide"):
        await ask(router)
    assert provider.calls == []
