from collections import Counter

import pytest

from haversack.core import frequency
from haversack.store.ledger.keys import keys_of
from tests.support.accounts import account, change_account, open_accounts
from tests.support.campaigns import ARMS, error_of
from tests.support.helpers import eager_campaign

A, B = ARMS
PAID = [A | {"accounts": ["acme"]}, B | {"accounts": ["acme"]}, B | {"id": "c"}]


def caps(*pairs):
    return [{"plays": plays, "window_s": window_s} for plays, window_s in pairs]


def arms_played(campaign, times, arms=ARMS, **fields):
    return Counter(campaign.decide(arms, **fields)["arm"] for _ in range(times))


def test_a_campaigns_cap_counts_for_each_arm_and_user_in_a_window_that_opens_at_the_first_play(clocked):
    campaign = eager_campaign(clocked.api, frequency_caps=caps((2, 100)))
    assert campaign.decide([A], user="ann")["arm"] == "a"
    clocked.advance(60)

    assert arms_played(campaign, 4, user="ann") == {"a": 1, "b": 2, None: 1}
    refused = campaign.decide(user="ann", explain=True)
    assert (refused["reason"], [arm["out"] for arm in refused["explain"]]) == (
        "no_eligible_arm",
        ["frequency_capped"] * 2,
    )
    assert arms_played(campaign, 3, [A], user=7) == {"a": 2, None: 1}
    assert campaign.decide([A], user="7")["arm"] is None
    assert arms_played(campaign, 3, [A]) == {"a": 3}
    clocked.advance(40)
    assert arms_played(campaign, 3, user="ann") == {"a": 2, None: 1}


def test_an_accounts_caps_count_all_its_arms_in_batches_and_slates(clocked):
    campaign = eager_campaign(clocked.api)
    open_accounts(campaign, acme={"frequency_caps": caps((1, 10), (2, 1000))})
    assert account(campaign, "acme")["frequency_caps"] == caps((1, 10), (2, 1000))

    slate = campaign.decide(PAID, user="ann", count=3)["slots"]
    assert sorted(slot["arm"] == "c" for slot in slate) == [False, True]
    clocked.advance(10)
    batch = campaign.decide_many([{"arms": PAID[:2], "user": user} for user in ["ann", "bob"] * 3])
    assert [decision["arm"] is not None for decision in batch] == [True, True] + [False] * 4
    clocked.advance(10)
    explained = campaign.decide(PAID, user="ann", explain=True)["explain"]
    assert [(arm["out"], arm.get("account")) for arm in explained] == [("frequency_capped", "acme")] * 2 + [
        (None, None)
    ]


def test_a_cancel_gives_the_play_back_only_to_the_window_that_counted_it(clocked):
    campaign = eager_campaign(clocked.api, frequency_caps=caps((1, 100)))
    first = campaign.decide([A], user="ann")
    campaign.feedback(first, cancel=True)
    second = campaign.decide([A], user="ann", decision_id="second")
    assert second["arm"] == campaign.decide([A], user="ann", decision_id="second")["arm"] == "a"
    assert campaign.feedback(first, cancel=True)["status"] == "duplicate"
    assert campaign.decide([A], user="ann")["arm"] is None

    clocked.advance(100)
    assert campaign.decide([A], user="ann")["arm"] == "a"
    campaign.feedback(second, cancel=True)
    assert campaign.decide([A], user="ann")["arm"] is None


def test_caps_change_while_counters_are_open(clocked):
    campaign = eager_campaign(clocked.api, frequency_caps=caps((3, 100)))
    open_accounts(campaign, acme={})
    assert arms_played(campaign, 2, PAID[:1], user="ann") == {"a": 2}
    campaign.change(frequency_caps=caps((2, 100)))
    assert campaign.decide(PAID[:1], user="ann")["arm"] is None
    assert campaign.change(frequency_caps=None)["frequency_caps"] == []
    change_account(campaign, "acme", frequency_caps=caps((1, 100)))
    assert arms_played(campaign, 2, PAID[:1], user="ann") == {"a": 1, None: 1}
    assert change_account(campaign, "acme", budget=50)["frequency_caps"] == caps((1, 100))


def test_counters_and_sessions_leave_redis_by_themselves_and_were_never_there_in_the_clear(clocked):
    campaign = eager_campaign(clocked.api, frequency_caps=caps((5, 5000)), session_timeout_s=9000, retention_s=0)
    keys, call = keys_of(campaign.id), clocked.engine.store.client.call
    for _ in range(2):
        campaign.decide(user="ann@example.org", session="ann@example.org")
        clocked.advance(700)

    def sizes():
        return [
            clocked.run(call(key, (count, key))) for count, key in [("HLEN", keys.audience), ("ZCARD", keys.lapses)]
        ]

    assert b"example" not in repr(clocked.run(call(keys.audience, ("HGETALL", keys.audience)))).encode()
    assert sizes() == [2, 2]
    clocked.advance(7700)  # the session's first call is now older than its timeout, but not its last
    assert sizes() == [1, 1]
    clocked.advance(700)
    assert sizes() == [0, 0]


def test_a_user_with_too_many_counters_is_capped_everywhere(clocked, monkeypatch):
    monkeypatch.setattr(frequency, "MAX_COUNTERS", 3)
    campaign = eager_campaign(clocked.api, frequency_caps=caps((5, 100)))
    assert [campaign.decide([A | {"id": n}], user="bot")["arm"] for n in range(4)] == ["0", "1", "2", None]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (caps((0, 10)), "frequency_caps[0].plays"),
        (caps((1.5, 10)), "frequency_caps[0].plays"),
        (caps((1, 0)), "frequency_caps[0].window_s"),
        (caps((1, 10), (2, 10)), "frequency_caps: lists one window_s twice"),
        ([{"plays": 1}], "frequency_caps[0].window_s"),
    ],
)
def test_a_bad_cap_is_named(new_campaign, given, message):
    campaign = new_campaign()
    assert message in error_of(campaign.api.patch(campaign.path, json={"frequency_caps": given}), 422)
