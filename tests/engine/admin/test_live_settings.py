"""Settings that bear on decisions which are already made, and those that cannot change."""

import pytest

from tests.support.accounts import open_accounts, try_open_accounts
from tests.support.campaigns import ARMS, Campaign, campaign_settings, error_of
from tests.support.helpers import eager_campaign, play


def test_a_pending_decision_times_out_by_the_settings_of_that_moment(clocked):
    campaign = eager_campaign(clocked.api)
    before = campaign.decide()
    clocked.advance(600)
    campaign.decide()

    campaign.change(on_timeout="release", default_reward=-2)
    clocked.advance(600)
    assert (campaign.books()["spent"], campaign.books()["held"], campaign.status()["reward"]) == (1, 0, -2)

    campaign.feedback(before, reward=5, consumption={"usd": 0.5})
    assert (campaign.books()["spent"], campaign.status()["reward"]) == (0.5, 3)
    changed = campaign.change(on_timeout=None, default_reward=None)
    assert (changed["on_timeout"], changed["default_reward"]) == ("charge", None)


def test_retention_applies_to_what_is_still_remembered(clocked):
    campaign = eager_campaign(clocked.api, feedback_timeout_s=10, retention_s=10)
    decision = campaign.decide()
    clocked.advance(15)

    campaign.change(retention_s=1000)
    clocked.advance(500)
    assert campaign.feedback(decision, reward=1) == {"status": "late"}
    campaign.change(retention_s=10)
    clocked.advance(0)
    assert campaign.try_feedback(decision, reward=1).status_code == 404


def test_the_log_shrinks_with_no_traffic_and_starts_again_with_new_decisions(clocked):
    campaign = eager_campaign(clocked.api, budget=5000, horizon=5000)
    play(campaign, 1500, batch=500)

    campaign.change(log_size=2)
    clocked.advance(0)
    assert [entry["decision_id"] for entry in campaign.log()["entries"]] == ["d1498", "d1499"]
    campaign.change(log_size=0)
    assert campaign.log()["entries"] == []

    unlogged = campaign.decide()
    campaign.change(log_size=10)
    logged = campaign.decide()
    for decision in (unlogged, logged):
        campaign.feedback(decision, reward=1, consumption={})
    assert [entry["decision_id"] for entry in campaign.log()["entries"]] == [logged["decision_id"]]


def test_a_start_can_be_put_off_and_lifted(clocked):
    campaign = eager_campaign(clocked.api)
    pending = campaign.decide()

    campaign.change(starts_at="2026-04-01")
    assert campaign.decide()["reason"] == "not_started"
    assert campaign.feedback(pending, reward=1) == {"status": "applied"}
    campaign.change(starts_at=None)
    assert campaign.decide()["arm"]


def test_skipping_can_be_turned_off_and_on(clocked):
    campaign = eager_campaign(clocked.api, budget=1000, policy={"exploration_rounds": 10})

    def plays():
        played = [each for each in campaign.decide_many([{"arms": ARMS}] * 50) if each["arm"]]
        loss = {"reward": -1, "consumption": {"usd": 0.1}}
        campaign.feedback_many([{"decision_id": each["decision_id"], **loss} for each in played])
        return len(played)

    assert plays() == plays() == 50
    campaign.change(allow_skip=True)
    assert plays() < 10
    campaign.change(allow_skip=False)
    assert plays() == 50


@pytest.mark.parametrize(
    "change", [{"id": "x"}, {"dimension": 3}, {"timezone": "UTC"}, {"seed": 2}, {"policy": {"name": "paper"}}]
)
def test_a_field_that_is_fixed_says_so(clocked, change):
    campaign = eager_campaign(clocked.api)

    assert "is fixed at creation" in error_of(clocked.api.patch(campaign.path, json=change), 422)


def test_other_changes_that_cannot_be_made_name_their_cause(clocked):
    campaign, paper = eager_campaign(clocked.api), Campaign.create(clocked.api, policy={"name": "paper"})
    open_accounts(campaign, acme={})

    assert "id is fixed" in error_of(clocked.api.patch(f"{campaign.path}/accounts/acme", json={"id": "x"}), 422)
    assert "retention_s" in error_of(clocked.api.patch(campaign.path, json={"retention_s": None}), 422)
    assert "rests on the no-op" in error_of(clocked.api.patch(paper.path, json={"allow_skip": False}), 422)


def test_an_end_that_is_only_a_date_is_refused_with_both_spellings(clocked):
    campaign, end = eager_campaign(clocked.api), {"ends_at": "2026-12-31"}

    for response in (
        clocked.api.post("/campaigns", json=campaign_settings(**end)),
        clocked.api.patch(campaign.path, json=end),
        try_open_accounts(campaign, acme=end),
    ):
        assert "'2027-01-01T00:00' includes 2026-12-31, and '2026-12-31T00:00' ends before it" in error_of(
            response, 422
        )


@pytest.mark.parametrize("zone", ["localtime", "posixrules"])
def test_a_zone_that_depends_on_the_machine_is_refused(clocked, zone):
    assert "IANA" in error_of(clocked.api.post("/campaigns", json=campaign_settings(timezone=zone)), 422)
