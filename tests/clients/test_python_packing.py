"""Vectors as base64, and calls that travel together."""

import asyncio
from base64 import b64encode

import numpy as np
import pytest

from haversack_client import AsyncClient, Client, InvalidError, NotFoundError, UnavailableError, _batching
from haversack_client._vectors import with_packed_vectors
from tests.clients.support import answer, drop_reply, fail_last_item, swallow_reply
from tests.support.campaigns import ARMS

VECTOR = np.linspace(0.1, 0.9, 8, dtype=np.float32)
PACKED = b64encode(VECTOR.astype("<f4").tobytes()).decode()


def sent(value):
    """As an arm's plain features, and under a name."""
    packed = with_packed_vectors({"arms": [{"id": "a", "features": value}], "context": {"x": value}})
    return packed["arms"][0]["features"], packed["context"]["x"]


@pytest.mark.parametrize("vector", [VECTOR, VECTOR.astype(">f4"), VECTOR.astype(float), VECTOR.tolist(), tuple(VECTOR)])
def test_a_vector_is_packed_when_that_loses_nothing(vector):
    assert sent(vector) == (PACKED, PACKED)


@pytest.mark.parametrize("odd", [0.1, 2**24 + 1, 1e300, 10**400, float("nan"), True, "golf", None, [0.5]])
def test_any_other_list_goes_as_it_is(odd):
    values = [0.5] * 8 + [odd]
    assert all(result is values for result in sent(values))


def test_whole_numbers_under_a_name_stay_a_list_of_categories():
    plain, named = sent(list(range(8)))
    assert (type(plain), named) == (str, list(range(8)))


def test_a_packed_vector_teaches_what_its_numbers_would(proxy, new_campaign):
    packed, plain = (new_campaign(features={"context": {"x": {"vector": 8}}}, arms=["a"]) for _ in range(2))
    seen = {"arm": {"id": "a"}, "reward": 1, "consumption": {}, "context": {"x": VECTOR.tolist()}}
    with Client(proxy.url, deadline_s=60) as client:
        client.add_observations(packed.id, [seen])
    assert (proxy.seen[0].body["observations"][0]["context"], seen["context"]) == (
        {"x": PACKED},
        {"x": VECTOR.tolist()},
    )
    plain.api.post(f"{plain.path}/observations", json={"observations": [seen]}).raise_for_status()
    assert packed.model() == plain.model()


@pytest.fixture
async def client(proxy):
    async with AsyncClient(proxy.url, deadline_s=60, batch=True) as client:
        yield client


@pytest.fixture
def campaign(new_campaign):
    return new_campaign(allow_skip=False)


async def test_calls_of_one_moment_share_a_request_and_keep_their_own_results(client, proxy, campaign):
    calls = [client.decide(campaign.id, ARMS, decision_id=number) for number in range(5)]
    calls += [client.decide("absent", ARMS), client.decide(campaign.id, ARMS, count=0), client.health()]
    *decisions, absent, invalid, _ = await asyncio.gather(*calls, return_exceptions=True)
    assert [decision["decision_id"] for decision in decisions] == list("01234")
    assert (type(absent), type(invalid)) == (NotFoundError, InvalidError)
    await asyncio.gather(*(client.feedback(campaign.id, number, reward=1) for number in range(4)))
    await client.feedback(campaign.id, 4, reward=1)
    assert sorted(seen.path for seen in proxy.seen) == ["/decide/batch", "/feedback", "/feedback/batch", "/healthz"]
    assert campaign.status()["reward"] == 5


@pytest.mark.parametrize("fault", [drop_reply, fail_last_item("overloaded"), answer(413, text="too large")])
async def test_a_shared_request_that_fails_takes_each_hold_once(client, proxy, campaign, fault):
    proxy.faults.append(fault)
    decisions = await asyncio.gather(*(client.decide(campaign.id, ARMS) for _ in range(4)))
    assert (sorted(decision["round"] for decision in decisions), campaign.books()["held"]) == ([1, 2, 3, 4], 4)


async def test_a_shared_request_is_bounded_and_leaves_out_a_call_that_was_given_up(
    client, proxy, campaign, monkeypatch
):
    monkeypatch.setattr(_batching, "MOST_ITEMS", 2)
    given_up, *calls = (asyncio.create_task(client.decide(campaign.id, ARMS)) for _ in range(5))
    await asyncio.sleep(0)
    given_up.cancel()
    await asyncio.gather(*calls)
    assert [len(seen.body["requests"]) for seen in proxy.seen] == [2, 2]


async def test_calls_that_share_a_silent_request_end_at_their_deadline(proxy, campaign):
    proxy.faults.append(swallow_reply)
    async with AsyncClient(proxy.url, deadline_s=0.2, batch=True) as client:
        calls = [client.decide(campaign.id, ARMS, fallback=fallback) for fallback in ("house", None)]
        fallback, error = await asyncio.gather(*calls, return_exceptions=True)
    assert (fallback["arm"], type(error)) == ("house", UnavailableError)
