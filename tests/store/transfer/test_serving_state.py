from tests.support.arms import store_arms, stored_arm
from tests.support.campaigns import Campaign, body_of
from tests.support.clock import ClockedService
from tests.support.helpers import eager_campaign, haversack
from tests.support.servers import RedisServer

SECRET = "ann@example.org"


def test_arms_counters_and_sessions_move_with_an_export_and_no_user_or_session_is_in_the_clear(service, redis_server):
    campaign = eager_campaign(service.api, frequency_caps=[{"plays": 2, "window_s": 5000}], policy={"epsilon": 1})
    store_arms(campaign, *({"id": n, "features": [n, 1]} for n in range(400)))
    first = campaign.decide(None, user=SECRET, session=SECRET)
    campaign.feedback(first, reward=3, consumption={})
    assert SECRET not in campaign.try_decide(None, user=SECRET * 99, session=[SECRET]).text
    exported = haversack("export", campaign.id, "--redis-url", redis_server.url).stdout_bytes

    with RedisServer(rdbcompression="no") as elsewhere, ClockedService(elsewhere.url) as moved:
        assert haversack("import", "-", "--redis-url", elsewhere.url, stdin=exported).exit_code == 0
        moved.now, copy = redis_server.client.time()[0], Campaign(moved.api, campaign.id)
        assert stored_arm(copy, first["arm"]) == stored_arm(campaign, first["arm"])
        assert body_of(moved.api.get(f"{copy.path}/arms/{first['arm']}/delivery"))["played"] == 1
        second, third = (copy.decide(None, user=SECRET, session=SECRET) for _ in range(2))
        assert (second["arm"], second["sticky"], third["arm"] == first["arm"]) == (first["arm"], True, False)
        stored = b"".join(map(elsewhere.client.dump, elsewhere.client.keys()))
        assert campaign.id.encode() in stored
        assert SECRET not in f"{stored}{campaign.log()}{service.log}"

        moved.advance(6000)
        assert elsewhere.client.keys("*audience") == []
