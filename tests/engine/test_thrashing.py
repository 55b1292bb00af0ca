import pytest

from tests.support.campaigns import Campaign
from tests.support.servers import Service


@pytest.mark.parametrize(("cache_mib", "warnings"), [(1, 1), (384, 0)])
def test_a_worker_whose_campaigns_do_not_fit_its_cache_says_so_once(own_redis, cache_mib, warnings):
    with Service("--redis-url", own_redis.url, "--cache-mib", cache_mib) as service:
        campaigns = [Campaign.create(service.api, dimension=128) for _ in range(4)]
        for campaign in campaigns * 3:
            campaign.decide([{"id": "a", "features": [1] * 128}])
        assert service.log.count("Raise --cache-mib") == warnings
