import signal
import time

import pytest

from haversack.store.ledger.keys import CAMPAIGNS_KEY
from tests.store.connection.callers import SETTINGS, Callers
from tests.store.connection.groups import Cluster
from tests.support.campaigns import Campaign, body_of, error_of
from tests.support.clock import ClockedService
from tests.support.helpers import answered, stopped, stored_books
from tests.support.servers import Service, wait_until


class Partial(Cluster):
    node_options = (("cluster_require_full_coverage", "no"), ("cluster_node_timeout", 60_000))


@pytest.fixture(scope="module")
def cluster():
    with Partial() as cluster:
        yield cluster


@pytest.fixture(scope="module")
def service(cluster):
    with Service("--redis-url", cluster.url()) as service:
        yield service
        assert "Traceback" not in service.log


def test_campaigns_on_every_shard_are_listed_expired_and_deleted(cluster, api):
    ids = [f"spread-{number:02}" for number in range(12)]
    campaigns = [Campaign.create(api, id=name, feedback_timeout_s=0.2, **SETTINGS) for name in ids]
    assert {cluster.holder_of(name) for name in ids} == set(cluster.shards)

    first = body_of(api.get("/campaigns", params={"limit": 7}))
    rest = body_of(api.get("/campaigns", params={"cursor": first["next_cursor"]}))
    assert [campaign["id"] for campaign in first["campaigns"] + rest["campaigns"]] == ids

    for campaign in campaigns:
        campaign.decide()
    wait_until(lambda: all(campaign.books()["spent"] == 1 for campaign in campaigns), "every hold to be charged")

    for campaign in campaigns:
        assert api.delete(campaign.path).status_code == 204
    wait_until(lambda: not any(shard.client.keys() for shard in cluster.shards), "every key to go")


def beside_the_index(cluster, api, **settings):
    """The shard that has the list and the schedule, a campaign on it, and one on another shard."""
    index, by_place = cluster.holder_of_key(CAMPAIGNS_KEY), {}
    while len(by_place) < 2:
        campaign = Campaign.create(api, **SETTINGS | settings)
        index = index or cluster.holder_of_key(CAMPAIGNS_KEY)
        by_place[cluster.holder_of(campaign.id) is index] = campaign
    return index, by_place[True], by_place[False]


def test_other_shards_decide_and_expire_while_the_one_with_the_schedule_hangs(cluster, api):
    index, stricken, spared = beside_the_index(cluster, api, feedback_timeout_s=0.2)
    with stopped(index.process.pid):
        assert "not answering" in error_of(stricken.try_decide(), 503)
        for number in (1, 2):
            assert spared.decide()["arm"]
            wait_until(lambda number=number: spared.books()["spent"] == number, "the hold to be charged")
    wait_until(lambda: api.get("/readyz").is_success, "the shard to serve again")


def test_holds_that_the_schedule_never_heard_of_expire_though_their_worker_died(cluster, api):
    index, _, spared = beside_the_index(cluster, api, feedback_timeout_s=2)
    with Service("--redis-url", cluster.url()) as doomed, stopped(index.process.pid):
        wait_until(lambda: doomed.api.get("/readyz").status_code == 503, "a worker to miss the shard")
        assert api.get("/campaigns").status_code == 503
        assert spared.through(doomed.api).decide()["arm"]
        doomed.stop(signal.SIGKILL)
    holder = cluster.holder_of(spared.id).client
    wait_until(lambda: stored_books(holder, spared)["timeouts"] == 1, "the hold to expire")


def test_a_shard_that_restarts_makes_no_other_shards_campaigns_load_again(cluster, api):
    index, stricken, spared = beside_the_index(cluster, api)
    with ClockedService(cluster.url()) as worker:
        campaigns = [campaign.through(worker.api) for campaign in (stricken, spared)]

        def learners():
            assert all(campaign.decide()["arm"] and campaign.status() for campaign in campaigns)
            return [worker.engine.queue(campaign.id).replica.learner for campaign in campaigns]

        before = learners()
        index.kill()
        index.start()
        answered(campaigns[0].try_decide)
        assert [old is new for old, new in zip(before, learners(), strict=True)] == [False, True]


def test_a_slot_moved_under_load_to_an_old_shard_and_then_a_new_one_loses_nothing(cluster, api):
    campaign = Campaign.create(api, id="moving", **SETTINGS)
    home = cluster.holder_of(campaign.id)
    away = next(shard for shard in cluster.shards if shard is not home)
    new = cluster.add_shard()
    with Callers(campaign) as callers:
        for target in (away, new):
            callers.wait_for(20)
            cluster.move(campaign.id, target, halfway=lambda: time.sleep(0.05))
        callers.wait_for(20)
    assert callers.books_of_the_service() == callers.books()
    assert api.delete(campaign.path).status_code == 204
