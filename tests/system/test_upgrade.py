"""Each release's own service writes a data directory, and today's takes it over."""

import pytest

from tests.support.campaigns import Campaign, error_of
from tests.support.helpers import answered, play
from tests.support.released import RELEASES, released_service
from tests.support.servers import Service


@pytest.mark.parametrize("release", RELEASES)
def test_a_data_directory_opens_whole_and_its_release_can_no_longer_write_to_it(release, tmp_path):
    with released_service(release, "--data-dir", tmp_path) as old:
        campaign = Campaign.create(old.api, allow_skip=False)
        play(campaign, 40, batch=10)
        pending, before = campaign.decide(), campaign.status()
        old.stop()

        with Service("--data-dir", tmp_path) as new:
            upgraded = campaign.through(new.api)
            assert answered(lambda: upgraded.try_decide(decision_id=pending["decision_id"])) == pending
            after = upgraded.status()
        for name in ("round", "plays", "pending", "observations", "reward"):
            assert after[name] == before[name]
        assert (after["resources"]["usd"]["spent"], after["resources"]["usd"]["held"]) == (20, 1)

        old.start()
        for refused in (campaign.try_decide(), campaign.try_feedback(pending, reward=1)):
            assert error_of(refused, 409).startswith("newer_format")
