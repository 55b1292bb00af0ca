import random

import pytest

from tests.support.accounts import open_accounts
from tests.support.campaigns import ARMS, body_of, error_of
from tests.support.helpers import eager_campaign

A, B = ARMS


def test_a_session_keeps_its_arm_while_that_is_offered_and_fits(clocked):
    campaign = eager_campaign(clocked.api, policy={"epsilon": 1})
    open_accounts(campaign, team={"budget": 3})
    arms = [A | {"accounts": ["team"]}, B]
    assert "sticky" not in campaign.decide(arms[:1], session="s")

    again = campaign.decide(arms, session="s", decision_id="again")
    assert (again["arm"], again["sticky"], again["probability"]) == ("a", True, 1)
    assert campaign.decide(arms, session="s", decision_id="again") == again
    assert campaign.feedback(again, reward=1, consumption={"usd": 1})["status"] == "applied"
    later = campaign.decide_many([{"arms": arms, "session": "s"}] * 4)
    assert [(each["arm"], each.get("sticky")) for each in later] == [("a", True), ("b", None), ("b", True), ("b", True)]
    assert campaign.decide([A], session="s")["arm"] == "a"
    assert campaign.decide(session="s")["sticky"]
    assert (campaign.books()["spent"], campaign.books()["held"]) == (1, 7)


def test_a_session_ends_after_a_silence_and_a_skip_is_no_silence(clocked):
    campaign = eager_campaign(clocked.api, session_timeout_s=100)
    campaign.decide(session=1)
    clocked.advance(99)
    assert campaign.decide(session=1, accounts=["nobody"])["arm"] is None
    clocked.advance(99)
    assert campaign.decide(session="1")["sticky"]
    campaign.change(session_timeout_s=10)
    clocked.advance(10)
    assert "sticky" not in campaign.decide(session=1)


def test_a_frequency_cap_moves_a_session_on(clocked):
    campaign = eager_campaign(clocked.api, frequency_caps=[{"plays": 2, "window_s": 100}])
    made = [each["arm"] for each in campaign.decide_many([{"arms": ARMS, "session": "s", "user": "u"}] * 5)]
    assert made in (["a", "a", "b", "b", None], ["b", "b", "a", "a", None])


def test_sessions_stay_on_their_sides_and_widen_the_lift_as_far_as_their_rewards_are_alike(clocked):
    campaign = eager_campaign(clocked.api, budget=10**5, horizon=10**5, holdout=0.5)
    draw = random.Random(1)
    rewards, sides = [int(draw.random() < 0.5) for _ in range(150)], set()
    for _ in range(9):
        made = campaign.decide_many([{"arms": ARMS, "baseline": "a", "session": n} for n in range(150)])
        campaign.feedback_many(
            [
                {"decision_id": d["decision_id"], "reward": r, "consumption": {}}
                for d, r in zip(made, rewards, strict=True)
            ]
        )
        sides.add(tuple(decision.get("holdout", False) for decision in made))
    [held_out] = sides
    lift = body_of(campaign.api.get(f"{campaign.path}/lift"))
    assert (lift["holdout"]["rounds"], lift["policy"]["rounds"]) == (9 * sum(held_out), 9 * (150 - sum(held_out)))
    assert lift["reward"]["high"] - lift["reward"]["difference"] > 2.5 * (1 / 150) ** 0.5

    campaign.change(holdout=0.1)
    session = held_out.index(True)
    moved = campaign.decide([B], baseline="b", session=session)
    assert (moved["holdout"], moved["probability"]) == (True, 1)
    campaign.feedback(moved, reward=1, consumption={})
    assert body_of(campaign.api.get(f"{campaign.path}/lift")) == lift


@pytest.mark.parametrize(
    ("settings", "fields", "message"),
    [
        ({}, {"count": 2}, "session does not go with count"),
        ({"policy": {"name": "paper"}}, {}, "does not take a session"),
    ],
)
def test_what_does_not_go_with_a_session_is_refused(new_campaign, settings, fields, message):
    assert message in error_of(new_campaign(**settings).try_decide(session="s", **fields), 422)
