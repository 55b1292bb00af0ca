"""What is billed, to whom, and that the totals stay exact."""

import pytest

from tests.support.accounts import account, account_books, open_accounts
from tests.support.campaigns import ARMS, body_of, error_of
from tests.support.helpers import eager_campaign

PER_CLICK = {"budget": 100, "max_consumption": 1, "holds": "expected"}
PER_VIEW = {"budget": 100, "max_consumption": 1}


def spent_and_held(books):
    return books["spent"], books["held"]


def decide(campaign, count, **fields):
    return campaign.decide_many([{"arms": ARMS, **fields}] * count)


def test_silence_bills_a_maximum_hold_and_not_an_expected_one(clocked):
    campaign = eager_campaign(clocked.api, resources={"clicks": PER_CLICK, "views": PER_VIEW})
    decide(campaign, 20)
    assert campaign.books("clicks")["held"] > 0

    clocked.advance(600)

    assert (spent_and_held(campaign.books("clicks")), spent_and_held(campaign.books("views"))) == ((0, 0), (20, 0))


def test_an_explicit_charge_bills_an_expected_hold(clocked):
    campaign = eager_campaign(clocked.api, resources={"usd": PER_CLICK}, on_timeout="charge")
    decide(campaign, 20)
    held = campaign.books()["held"]

    clocked.advance(600)

    assert campaign.books()["spent"] == held > 0


def test_the_default_goes_by_the_hold_that_each_decision_took(clocked):
    campaign = eager_campaign(clocked.api)
    decide(campaign, 3)
    assert campaign.change(resources={"usd": {"holds": "expected"}})["on_timeout"] == "release"
    decide(campaign, 20)
    assert campaign.change(resources={"usd": {"holds": "maximum"}})["on_timeout"] == "charge"

    clocked.advance(600)

    assert spent_and_held(campaign.books()) == (3, 0)


@pytest.mark.parametrize("usd", [PER_CLICK, PER_VIEW])
def test_settings_as_they_are_read_name_the_same_campaign(clocked, usd):
    campaign = eager_campaign(clocked.api, resources={"usd": usd})
    settings = body_of(clocked.api.get(campaign.path))
    del settings["created_at"], settings["warnings"]

    assert clocked.api.post("/campaigns", json=settings).status_code == 200


@pytest.mark.parametrize(
    ("events", "while_open", "at_last"), [([0.9], (9, 1), 10), ([0.9, -0.4], (5, 5), 10), ([1.5], (15, 0), 15)]
)
def test_an_event_comes_out_of_an_open_hold(clocked, events, while_open, at_last):
    campaign = eager_campaign(clocked.api, budget=10)
    open_accounts(campaign, acme={"daily_budget": 10})
    decisions = decide(campaign, 10, accounts=["acme"])

    for number, amount in enumerate(events):
        event = {"event": number, "consumption": {"usd": amount}}
        campaign.feedback_many([{"decision_id": each["decision_id"], **event} for each in decisions])
    assert spent_and_held(campaign.books()) == spent_and_held(account_books(campaign, "acme")["today"]) == while_open

    clocked.advance(600)
    assert spent_and_held(campaign.books()) == spent_and_held(account_books(campaign, "acme")["today"]) == (at_last, 0)


def test_a_repeat_gets_the_first_answer_only_if_it_offers_that_arm_for_the_same_accounts(clocked):
    campaign = eager_campaign(clocked.api)
    open_accounts(campaign, acme={}, globex={})
    a, b = ARMS
    first = campaign.decide([a], decision_id="d", accounts=["acme"])

    assert campaign.decide([b, a | {"accounts": ["acme"]}], decision_id="d") == first
    for arms, accounts, cause in [
        ([b], ["globex"], "does not offer"),
        ([b], ["acme"], "does not offer"),
        ([a], ["globex"], "other accounts"),
        ([a], ["acme", "globex"], "other accounts"),
        ([a], [], "other accounts"),
    ]:
        refusal = error_of(campaign.try_decide(arms, decision_id="d", accounts=accounts), 409)
        assert refusal.startswith("conflicting_decision")
        assert cause in refusal
    assert (campaign.status()["round"], account_books(campaign, "globex")["held"]) == (1, 0)


def test_a_repeat_must_fit_every_slot_of_its_slate(clocked):
    campaign = eager_campaign(clocked.api)
    open_accounts(campaign, acme={})
    first = campaign.decide(decision_id="d", count=2)
    changed = [arm if arm["id"] == first["arm"] else arm | {"accounts": ["acme"]} for arm in ARMS]

    assert campaign.decide(decision_id="d", count=2) == first
    assert "other accounts" in error_of(campaign.try_decide(changed, decision_id="d", count=2), 409)


def test_totals_are_refused_before_they_would_be_rounded(clocked):
    huge = 999_999_999_999_999
    campaign = eager_campaign(clocked.api, resources={"usd": {"max_consumption": huge}})

    answers = decide(campaign, 200)
    played = [answer for answer in answers if "error" not in answer]
    assert [answer["error"]["code"] for answer in answers if "error" in answer] == ["out_of_range"] * 192
    campaign.feedback_many([{"decision_id": each["decision_id"], "consumption": {"usd": huge}} for each in played])

    assert spent_and_held(campaign.books()) == (8 * huge, 0)
    assert "out_of_range" in error_of(campaign.try_feedback(played[0], event="more", consumption={"usd": huge}), 422)
    campaign.feedback(played[0], event="refund", consumption={"usd": -huge})
    assert campaign.decide()["arm"]


@pytest.mark.parametrize("huge", [9.2e18, 2.0**63, 1e30])
def test_a_huge_reward_that_is_taken_back_leaves_the_others(clocked, huge):
    campaign = eager_campaign(clocked.api)
    open_accounts(campaign, acme={})
    first, second = decide(campaign, 2, accounts=["acme"])
    campaign.feedback(first, reward=100, consumption={})
    campaign.feedback(second, reward=0.25, consumption={})

    campaign.feedback(second, event="mistake", reward=huge)
    campaign.feedback(first, event="purchase", reward=1)
    campaign.feedback(second, event="correction", reward=-huge)

    assert campaign.status()["reward"] == account(campaign, "acme")["reward"] == 101.25
    assert campaign.log()["entries"][-1]["reward"] == 0.25


def test_each_decision_is_forgotten_at_its_own_time(clocked):
    campaign = eager_campaign(clocked.api, feedback_timeout_s=7 * 86_400, retention_s=60)
    slow = campaign.decide()
    campaign.change(feedback_timeout_s=10)
    quick = campaign.decide()

    clocked.advance(70)

    assert "unknown_decision" in error_of(campaign.try_feedback(quick, reward=1), 404)
    assert campaign.feedback(slow, reward=1) == {"status": "applied"}
