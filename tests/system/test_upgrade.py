"""Each release's own service writes a data directory, and today's takes it over."""

import numpy as np
import pytest

from tests.support.campaigns import Campaign, body_of, error_of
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


@pytest.mark.slow
def test_what_was_learnt_of_a_long_vector_is_kept(tmp_path):
    rng = np.random.default_rng(0)
    topics, arms = rng.integers(2, size=(2, 1_000))
    vectors = (rng.normal(size=(2, 140))[topics] + rng.normal(size=(1_000, 140))).round(2).tolist()
    observations = [
        {
            "context": {"text": vector},
            "arm": {"id": arm},
            "reward": 0.9 if arm == topic else 0.3,
            "consumption": {"usd": 0.5},
        }
        for vector, arm, topic in zip(vectors, arms.tolist(), topics.tolist(), strict=True)
    ]

    def rewards(campaign):
        asked = [
            {"context": {"text": vector}, "arms": [{"id": 0}, {"id": 1}], "explain": True} for vector in vectors[:40]
        ]
        return np.array([[arm["reward"] for arm in each["explain"]] for each in campaign.decide_many(asked)])

    with released_service(RELEASES[1], "--data-dir", tmp_path) as old:
        campaign = Campaign.create(old.api, features={"context": {"text": {"vector": 140}}}, arms=["0", "1"])
        body_of(old.api.post(f"{campaign.path}/observations", json={"observations": observations}))
        campaign.change(arms=["2"])  # which writes a checkpoint, so that the events are not simply learnt again
        before = rewards(campaign)
    with Service("--data-dir", tmp_path) as new:
        upgraded = campaign.through(new.api)
        answered(lambda: new.api.get(f"{campaign.path}/model"))
        after = rewards(upgraded)
    assert after.argmax(axis=1).tolist() == before.argmax(axis=1).tolist() == topics[:40].tolist()
    assert np.abs(after - before).mean() < 0.08
