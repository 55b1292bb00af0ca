"""The Python clients behind a proxy that loses replies and refuses calls."""

import json
import socket
import time
from email.utils import formatdate

import pytest

from haversack_client import InvalidError, NotFoundError, ServiceError, UnavailableError
from haversack_client._retries import Call, retry_after_s
from tests.clients.support import answer, drop_reply, fail_last_item, overloaded, pass_on, swallow_reply
from tests.support.campaigns import ARMS, campaign_settings

# Longer than any deadline here, so the client gives up at once.
AWAY = overloaded("3600")


@pytest.fixture
def client(connect, proxy):
    return connect(proxy.url)


@pytest.fixture
def campaign(new_campaign):
    return new_campaign(allow_skip=False)


@pytest.fixture
def closed_url():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{reserved.getsockname()[1]}"


def test_lost_replies_take_one_hold_and_book_one_charge(client, proxy, campaign):
    proxy.faults += [drop_reply, overloaded(), answer(502, text="<html>")]
    decision = client.decide(campaign.id, ARMS)
    assert [request.body["decision_id"] for request in proxy.seen] == [decision["decision_id"]] * 4
    assert campaign.books()["held"] == 1

    proxy.faults.append(drop_reply)
    receipt = client.feedback(campaign.id, decision["decision_id"], reward=1, consumption={"usd": 0.5})
    assert (receipt["status"], campaign.books()["spent"]) == ("duplicate", 0.5)


def test_observations_count_once_for_each_call(client, proxy, campaign):
    observations = [{"arm": {"features": [1, 0]}, "reward": 1, "consumption": {}}]
    proxy.faults.append(drop_reply)
    client.add_observations(campaign.id, observations)
    assert campaign.status()["observations"] == 1
    client.add_observations(campaign.id, observations)
    assert campaign.status()["observations"] == 2


def test_create_change_and_delete_survive_a_lost_reply(client, proxy):
    proxy.faults += [drop_reply, pass_on] * 3
    campaign = client.create_campaign(**campaign_settings())["id"]
    assert client.change_campaign(campaign, horizon=5)["horizon"] == 5
    client.delete_campaign(campaign)
    assert [request.method for request in proxy.seen] == ["POST", "POST", "PATCH", "PATCH", "DELETE", "DELETE"]
    with pytest.raises(NotFoundError):
        client.campaign(campaign)


def test_a_batch_whose_reply_is_lost_holds_once_for_each_item(client, proxy, campaign):
    proxy.faults.append(drop_reply)
    decisions = client.decide_batch([{"campaign": campaign.id, "arms": ARMS}] * 3)
    assert len({decision["decision_id"] for decision in decisions}) == campaign.books()["held"] == 3


def test_only_the_unavailable_items_of_a_batch_go_again(client, proxy, campaign):
    proxy.faults += map(fail_last_item, ["overloaded", "store_unavailable", "replicas_behind", "campaign_failed"])
    good = {"campaign": campaign.id, "arms": ARMS}
    refused, *decisions = client.decide_batch([good | {"campaign": "absent"}, good, good])
    first, *later = [request.body["requests"] for request in proxy.seen]
    assert later == [first[2:]] * 4
    assert isinstance(refused, NotFoundError)
    assert [decision["round"] for decision in decisions] == [1, 2]
    assert campaign.books()["held"] == 2


def test_a_batch_keeps_its_answers_when_the_service_then_goes_away(client, proxy, campaign):
    good = {"campaign": campaign.id, "arms": ARMS}
    proxy.faults += [fail_last_item("overloaded"), AWAY] * 2
    assert [type(result) for result in client.decide_batch([good, good])] == [dict, UnavailableError]
    assert [result["fallback"] for result in client.decide_batch([good | {"fallback": "house"}] * 2)] == [False, True]


def test_a_batch_that_got_nothing_raises_unless_it_has_a_fallback(client, proxy, campaign):
    good = {"campaign": campaign.id, "arms": ARMS}
    proxy.faults += [AWAY] * 3
    with pytest.raises(UnavailableError):
        client.decide_batch([good])
    with pytest.raises(UnavailableError):
        client.feedback_batch([{"campaign": campaign.id, "decision_id": "any", "reward": 1}])
    error, fallback = client.decide_batch([good, good | {"fallback": "house"}])
    assert (type(error), fallback["arm"]) == (UnavailableError, "house")


def test_retry_after_is_waited_for_unless_it_passes_the_deadline(client, proxy):
    proxy.faults.append(overloaded("0.2"))
    client.health()
    assert proxy.seen[1].time - proxy.seen[0].time >= 0.2
    proxy.faults.append(AWAY)
    with pytest.raises(UnavailableError, match="overloaded"):
        client.health()
    assert len(proxy.seen) == 3


def test_retry_after_may_be_a_date_or_nonsense():
    assert retry_after_s(formatdate(time.time() + 1000, usegmt=True)) == pytest.approx(1000, abs=100)
    assert [retry_after_s(header) for header in ("", "soon", "-1", "nan", formatdate(0))] == [0] * 5


def test_pauses_are_jittered_and_grow_to_a_limit():
    steps, pauses = Call("", deadline_s=3600).send("GET", "/"), []
    for _ in range(20):
        next(steps)
        pauses.append(steps.send(TimeoutError()).seconds)
    assert len(set(pauses)) == 20
    assert pauses[0] <= 0.05
    assert all(0.5 <= pause <= 2 for pause in pauses[6:])


def test_a_silent_try_leaves_time_for_another():
    assert [next(Call("", deadline).send("GET", "/")).timeout_s for deadline in (0.05, 1.5, 10)] == [0.05, 1, 5]


def test_silence_and_a_closed_port_end_at_the_deadline(connect, proxy, closed_url):
    proxy.faults.append(swallow_reply)
    with pytest.raises(UnavailableError, match="timed_out"):
        connect(proxy.url, deadline_s=0.1).health()
    with pytest.raises(UnavailableError, match=closed_url):
        connect(closed_url, deadline_s=0.1).health()


@pytest.mark.parametrize("status", [200, 307, 500])
def test_an_answer_of_another_server_is_an_error_that_is_not_retried(client, proxy, status):
    proxy.faults.append(answer(status, text="<html>", headers={"location": "/readyz"}))
    with pytest.raises(ServiceError, match=f"unexpected_answer: .*/healthz answered {status}"):
        client.health()
    assert len(proxy.seen) == 1


def test_a_fallback_says_what_it_is_and_its_feedback_goes_nowhere(client, proxy, campaign):
    proxy.faults.append(AWAY)
    fallback = client.decide(campaign.id, ARMS, decision_id="view-1", count=2, fallback="house")
    slot = {"decision_id": "haversack-fallback:view-1", "arm": "house", "probability": 1}
    assert json.loads(json.dumps(fallback)) == slot | {
        "reason": "service_away",
        "phase": None,
        "round": None,
        "slots": [slot],
        "fallback": True,
        "holds_budget": False,
        "cause": "overloaded: busy",
    }
    report = {"campaign": campaign.id, "decision_id": fallback["decision_id"], "reward": 1}
    assert [client.feedback(**report)] == client.feedback_batch([report]) == [{"status": "ignored"}]
    with pytest.raises(InvalidError, match="decision_id"):
        client.decide(campaign.id, ARMS, decision_id=fallback["decision_id"])
    assert len(proxy.seen) == 1


def test_a_fallback_s_outcome_is_not_booked_to_the_arm_of_a_lost_reply(client, proxy, campaign):
    proxy.faults += [drop_reply, AWAY]
    fallback = client.decide(campaign.id, ARMS, fallback="house")
    real = client.decide(campaign.id, ARMS)
    receipts = client.feedback_batch(
        {"campaign": campaign.id, "decision_id": decision["decision_id"], "reward": 1, "consumption": {}}
        for decision in (fallback, real)
    )
    assert [receipt["status"] for receipt in receipts] == ["ignored", "applied"]
    assert (campaign.status()["pending"], campaign.status()["reward"]) == (1, 1)
