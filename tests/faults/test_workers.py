"""Workers are killed and stopped."""

import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from haversack.store.ledger import scripts
from tests.support.campaigns import ARMS, Campaign, body_of
from tests.support.clock import ClockedService
from tests.support.helpers import eager_campaign, play, stored_books
from tests.support.servers import RedisServer, Service, wait_until


def test_holds_of_a_killed_worker_are_settled_once_by_on_timeout_with_no_traffic(own_redis):
    with Service("--redis-url", own_redis.url) as service:
        rules = ("charge", "release")
        campaigns = [eager_campaign(service.api, budget=500, feedback_timeout_s=1.5, on_timeout=rule) for rule in rules]
        for campaign in campaigns:
            campaign.decide_many([{"arms": ARMS}] * 100)

        service.stop(signal.SIGKILL)
        service.start()
        wait_until(lambda: not any(stored_books(own_redis.client, each)["pending"] for each in campaigns), "expiry")

        for campaign, spent in zip(campaigns, (100, 0), strict=True):
            status = campaign.status()
            assert (status["observations"], status["feedback"]["timeouts"]) == (100, 100)
            assert (campaign.books()["held"], campaign.books()["spent"]) == (0, spent)


def test_a_worker_killed_while_it_fits_trees_loses_nothing(own_redis):
    points = np.random.default_rng(0).normal(size=(1_000, 2)).tolist()
    with Service("--redis-url", own_redis.url) as service:
        settings = {"resources": {}, "policy": {"epsilon": 1}, "horizon": None, "allow_skip": False}
        campaign = Campaign.create(
            service.api, features={"context": {"x": "number", "y": "number"}}, arms=["a", "b"], **settings
        )
        decisions = campaign.decide_many([{"context": {"x": x, "y": y}} for x, y in points])
        clicks = [float((x * y > 0) == (each["arm"] == "a")) for (x, y), each in zip(points, decisions, strict=True)]
        campaign.feedback_many(
            [{"decision_id": d["decision_id"], "reward": r} for d, r in zip(decisions, clicks, strict=True)]
        )
        service.stop(signal.SIGKILL)  # the first trees take a second, since their library is imported then
        service.start()

        def knows_the_interaction():
            a, b = (arm["reward"] for arm in campaign.decide(None, context={"x": -1, "y": -1}, explain=True)["explain"])
            return a > b + 0.5

        wait_until(knows_the_interaction, "the trees", 60)
        assert campaign.status()["observations"] == 1_000


@pytest.mark.parametrize("policy", ["adaptive", "paper"])
def test_a_campaign_restarted_twice_equals_its_unbroken_twin(worker, policy, monkeypatch):
    monkeypatch.setattr("haversack.engine.background.chores.PLAN_WAIT_S", 60)  # else a slow machine would move a plan
    monkeypatch.setattr("haversack.engine.background.chores.CHECKPOINT_EVENTS", 30)
    settings = {"id": "twin", "budget": 1500, "horizon": 1500, "policy": {"name": policy}}

    def stretch(api, number):
        campaign = Campaign(api, "twin")
        decisions = play(campaign, 250, batch=25, start=250 * number)
        while (status := campaign.status())["pending"] < 5 and status["phase"] != "finished":
            decisions.append(campaign.decide(decision_id=f"pending-{status['round']}"))
        return decisions, campaign.status(), campaign.model()

    Campaign.create(worker.api, **settings)
    with RedisServer(appendfsync="always") as server:
        for number in range(3):
            with ClockedService(server.url) as restarted:
                if not number:
                    Campaign.create(restarted.api, **settings)
                assert stretch(restarted.api, number) == (unbroken := stretch(worker.api, number))
            server.kill()
            server.start()
        assert stored_books(server.client, Campaign(None, "twin"))["trimmed"] > 0
    assert (unbroken[1]["pending"], unbroken[1]["phase"]) == (5, "primal_dual")


def test_sigterm_lets_requests_in_flight_finish(proxy, own_redis):
    def is_closed():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", service.port)) != 0

    with Service("--redis-url", proxy.url) as service, ThreadPoolExecutor(1) as pool:
        campaign = eager_campaign(service.api)
        campaign.decide()
        body = b'{"campaign": "%b", "arms": [{"id": "a", "features": [1, 0]}]}' % campaign.id.encode()
        with socket.create_connection(("127.0.0.1", service.port)) as slow:
            slow.sendall(b"POST /decide HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % len(body))
            proxy.hold(scripts.DECIDE.sha.encode())
            in_redis = pool.submit(campaign.try_decide)
            assert proxy.holding.wait(30)

            service.process.send_signal(signal.SIGTERM)
            wait_until(is_closed, "the port to close")
            proxy.release()
            assert body_of(in_redis.result())["arm"]
            slow.sendall(body)
            assert slow.recv(1000).startswith(b"HTTP/1.1 200")

        assert service.process.wait(60) == 0
        assert stored_books(own_redis.client, campaign)["pending"] == 3
        assert "Traceback" not in service.log
