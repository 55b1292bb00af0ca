"""The Python clients against a healthy service."""

import asyncio
import gc
import pickle
import traceback
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from decimal import Decimal
from types import MappingProxyType
from uuid import uuid4

import httpx
import numpy as np
import pytest

from haversack_client import (
    AccessError,
    AsyncClient,
    Client,
    ConflictError,
    InvalidError,
    NotFoundError,
    ServiceError,
)
from tests.clients.support import KEYS, answer
from tests.support.campaigns import ARMS, campaign_settings


def test_a_campaign_runs_from_creation_to_deletion(client):
    campaign = client.create_campaign(**campaign_settings(allow_skip=False))["id"]
    observation = {"arm": {"features": [1, 0]}, "reward": 1, "consumption": {"usd": 0.5}}
    assert client.add_observations(campaign, iter([observation])) == {"status": "applied", "observations": 1}

    decision = client.decide(campaign, ARMS, explain=True, fallback="house")
    assert (decision["fallback"], len(decision["explain"])) == (False, 2)
    assert client.status(campaign)["resources"]["usd"]["held"] == 1
    assert client.feedback(campaign, decision["decision_id"], reward=0) == {"status": "applied"}
    assert "warning" in client.feedback(campaign, decision["decision_id"], consumption={"usd": 2})
    assert client.history(campaign)["points"][-1]["resources"]["usd"]["spent"] == 2
    assert len(client.model(campaign)["gram"]) == 2
    assert len(client.decide(campaign, ARMS, count=2)["slots"]) == 2

    changed = client.change_campaign(campaign, paused=True, resources={"usd": {"budget": 7}})
    assert changed == client.campaign(campaign)
    assert changed["resources"]["usd"]["budget"] == 7
    assert client.decide(campaign, ARMS)["reason"] == "paused"

    assert client.delete_campaign(campaign) is None
    with pytest.raises(NotFoundError, match="unknown_campaign"):
        client.delete_campaign(campaign)


def test_health_and_metrics(client):
    assert client.health() == client.readiness() == {"status": "ok"}
    assert "# TYPE" in client.metrics()


def test_numpy_values_decimals_times_and_uuids_are_sent_plainly(client):
    ends_at, decision_id = datetime(2199, 1, 1, tzinfo=UTC), uuid4()
    settings = campaign_settings(budget=Decimal("10.1"), horizon=np.int64(50), ends_at=ends_at, allow_skip=np.False_)
    campaign = client.create_campaign(**settings)
    assert datetime.fromisoformat(campaign["ends_at"]) == ends_at

    arms = [{"id": np.int32(7), "features": np.array([0.5, 2], dtype=np.float32)}]
    assert client.decide(campaign["id"], arms, decision_id=decision_id)["arm"] == "7"
    consumption = MappingProxyType({"usd": Decimal("0.1")})
    client.feedback(campaign["id"], decision_id, reward=np.float32(0.25), consumption=consumption)
    [entry] = next(iter(client.log(campaign["id"])))["entries"]
    assert (entry["arms"][0]["features"], entry["reward"], entry["consumption"]) == ([0.5, 2], 0.25, {"usd": 0.1})


def test_a_float32_amount_is_the_decimal_that_it_shows(client, new_campaign):
    campaign = new_campaign(hold=0.1, allow_skip=False)
    receipt = client.feedback(campaign.id, campaign.decide()["decision_id"], consumption={"usd": np.float32(0.1)})
    assert (receipt, campaign.books()["spent"]) == ({"status": "applied"}, 0.1)


def test_refusals_have_their_own_types_and_are_not_retried(connect, proxy, new_campaign):
    client, campaign = connect(proxy.url), new_campaign().id
    with pytest.raises(InvalidError, match=r"^dimension_mismatch: arms\[0\]") as refusal:
        client.decide(campaign, [{"id": "a", "features": [1]}], fallback="house")
    with pytest.raises(NotFoundError, match="unknown_decision"):
        client.feedback(campaign, "never-made", reward=1)
    with pytest.raises(ConflictError, match="campaign_exists"):
        client.create_campaign(**campaign_settings(id=campaign, budget=1))
    assert len(proxy.seen) == 3
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert (type(copy), vars(copy)) == (InvalidError, vars(refusal.value))


def test_values_that_json_lacks_are_refused_by_name(client, new_campaign):
    campaign = new_campaign().id
    with pytest.raises(InvalidError, match=r"reward.*finite"):
        client.feedback(campaign, "any", reward=np.nan, consumption={"usd": 1})
    with pytest.raises(InvalidError, match="type set"):
        client.decide(campaign, [{"id": "a", "features": {1, 2}}])


def test_an_odd_campaign_id_reaches_no_other_route(client, new_campaign):
    campaign = new_campaign().id
    for odd in ("", ".", "..", f"{campaign}/model", f"{campaign}?x", f"{campaign}#", "春"):
        with pytest.raises(NotFoundError, match="unknown_campaign"):
            client.campaign(odd)
    with pytest.raises(NotFoundError, match="line break"):
        client.campaign(f"{campaign}\n")


def test_a_batch_has_each_error_in_its_place(client, new_campaign):
    campaign = new_campaign(allow_skip=False).id
    good = {"campaign": campaign, "arms": ARMS}
    results = client.decide_batch([good | {"campaign": "absent"}, good, good | {"arms": object()}, good | {"x": 1}])
    assert [type(result) for result in results] == [NotFoundError, dict, InvalidError, InvalidError]
    assert good == {"campaign": campaign, "arms": ARMS}

    report = {"campaign": campaign, "decision_id": results[1]["decision_id"]}
    receipts = client.feedback_batch(report | {"reward": reward} for reward in (1, object(), 1, 0))
    assert [type(receipt) for receipt in receipts] == [dict, InvalidError, dict, ConflictError]
    assert [receipts[0]["status"], receipts[2]["status"]] == ["applied", "duplicate"]
    assert client.decide_batch([]) == client.feedback_batch([]) == []


def test_listings_cross_pages_and_tell_of_an_unreadable_campaign(client, crowd):
    assert [campaign["id"] for campaign in client.campaigns() if campaign["id"].startswith("crowd-")] == crowd
    statuses = list(client.statuses())
    [broken] = [status for status in statuses if isinstance(status, ServiceError)]
    assert str(broken).startswith("unreadable_campaign: crowd-broken")
    assert set(crowd) <= {status["id"] for status in statuses if status is not broken}


def test_the_log_crosses_pages_tells_of_its_gap_and_resumes(client, new_campaign):
    campaign = new_campaign(budget=0.5, horizon=5000, log_size=1050).id
    for size in (1000, 200):
        client.decide_batch([{"campaign": campaign, "arms": ARMS}] * size)
    first, last = client.log(campaign)
    assert first["missed"] >= 100
    assert [entry["round"] for entry in first["entries"] + last["entries"]] == list(range(first["missed"] + 1, 1201))

    client.decide(campaign, ARMS, decision_id="later")
    [page] = client.log(campaign, cursor=last["resume_cursor"])
    assert (page["missed"], [entry["decision_id"] for entry in page["entries"]]) == (0, ["later"])


def test_fields_and_codes_of_a_later_service_get_through(connect, proxy, new_campaign):
    client, campaign = connect(proxy.url), new_campaign().id
    proxy.faults.append(lambda body, forward: httpx.Response(200, json=forward(body).json() | {"new": 1}))
    assert client.decide(campaign, ARMS)["new"] == 1
    proxy.faults.append(answer(409, json={"error": {"code": "new_code", "message": "new", "hint": 1}}))
    with pytest.raises(ConflictError, match="new_code"):
        client.status(campaign)


def test_calls_share_one_connection(connect, proxy):
    client = connect(proxy.url)
    for _ in range(5):
        client.health()
    assert len({request.port for request in proxy.seen}) == 1


def test_threads_share_a_client(service, new_campaign):
    campaign = new_campaign().id
    with Client(service.url, deadline_s=60) as client, ThreadPoolExecutor(8) as threads:
        decisions = list(threads.map(lambda _: client.decide(campaign, ARMS), range(24)))
    assert sorted(decision["round"] for decision in decisions) == list(range(1, 25))


async def test_tasks_share_a_client(service, new_campaign):
    campaign = new_campaign().id
    async with AsyncClient(service.url, deadline_s=60) as client:
        decisions = await asyncio.gather(*(client.decide(campaign, ARMS) for _ in range(24)))
    assert sorted(decision["round"] for decision in decisions) == list(range(1, 25))


def test_a_key_opens_what_its_kind_allows(connect, keyed_service, new_campaign):
    campaign = new_campaign().id
    reader = connect(keyed_service.url, key=f"{KEYS['read']}\n")
    assert reader.status(campaign)["id"] == campaign
    with pytest.raises(AccessError, match="wrong_kind_of_key"):
        reader.decide(campaign, ARMS, fallback="house")
    with pytest.raises(AccessError, match="missing_key"):
        connect(keyed_service.url).status(campaign)


def test_a_key_shows_in_no_repr_or_error(connect, keyed_service, proxy):
    secret = uuid4().hex
    proxy.faults.append(answer(400, text=f"bad header: Bearer {secret}"))
    assert secret not in repr(connect(proxy.url, key=secret))
    for attempt in (
        lambda: connect(keyed_service.url, key=secret).status("any"),
        lambda: connect(proxy.url, key=secret).status("any"),
        lambda: connect(proxy.url, key=f"{secret}\nmore"),
        lambda: connect(proxy.url, key=f"{secret}é"),
        lambda: connect(proxy.url.replace("//", f"//user:{secret}@")),
        lambda: connect(secret),
    ):
        with pytest.raises((AccessError, InvalidError, ValueError)) as failure:
            attempt()
        assert secret not in repr(failure.value) + "".join(traceback.format_exception(failure.value))


@pytest.mark.parametrize("deadline_s", [0, -1, float("nan"), float("inf")])
def test_a_deadline_must_be_a_real_span(service, deadline_s):
    with pytest.raises(ValueError, match="deadline_s"):
        Client(service.url, deadline_s=deadline_s)


@pytest.mark.parametrize(
    "more", [{}, {"NO_PROXY": "[::1],fe80::/10,http://"}, {"ALL_PROXY": "socks://127.0.0.1:9"}], ids=str
)
def test_the_environments_proxy_never_sees_the_key(connect, keyed_service, proxy, monkeypatch, more):
    for name, value in ({"HTTP_PROXY": proxy.url, "NO_PROXY": ""} | more).items():
        monkeypatch.setenv(name, value)
        monkeypatch.setenv(name.lower(), value)
    with pytest.raises(NotFoundError):
        connect(keyed_service.url, key=KEYS["read"]).campaign("absent")
    assert proxy.seen == []


def test_a_proxy_that_is_given_is_used(connect, service, proxy):
    assert connect(service.url, proxy=proxy.url).health() == {"status": "ok"}
    assert [seen.path for seen in proxy.seen] == [f"{service.url}/healthz"]


async def test_hundreds_of_calls_at_once_all_get_a_decision(service, new_campaign):
    campaign = new_campaign(horizon=1000).id
    async with AsyncClient(service.url, deadline_s=30) as client:
        for _ in range(2):  # the second burst meets idle connections
            calls = (client.decide(campaign, ARMS, fallback="house") for _ in range(500))
            assert [decision["fallback"] for decision in await asyncio.gather(*calls)] == [False] * 500


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # anyio's, for a cancelled connect
async def test_a_call_that_is_cancelled_at_any_step_does_not_block_the_next(service):
    for steps in range(20):
        async with AsyncClient(service.url) as client:
            call = asyncio.create_task(client.health())
            for _ in range(steps):
                await asyncio.sleep(0)
            call.cancel()
            await asyncio.wait([call])
            assert await client.health() == {"status": "ok"}
    gc.collect()
