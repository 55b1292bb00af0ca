"""Many callers and two workers at once."""

import time
from collections import Counter
from functools import partial

import pytest

from haversack.bandit import YOUNG_ROUNDS
from haversack.engine.requests.deciding import MAX_LAG_S
from tests.support.accounts import account_books, open_accounts
from tests.support.campaigns import ARMS
from tests.support.helpers import answered, at_once, eager_campaign, play
from tests.support.servers import wait_until


@pytest.fixture
def on_both_workers(service, second_service):
    def create(**settings):
        campaign = eager_campaign(service.api, **settings)
        return [campaign, campaign.through(second_service.api)]

    return create


@pytest.mark.parametrize(("budget", "hold"), [(10, 1), (1, 0.1), (0.000373, 0.0000373), (5e12, 5e11)])
def test_of_200_decisions_at_once_exactly_the_ten_that_fit_are_played(on_both_workers, budget, hold):
    views = on_both_workers(budget=budget, hold=hold)
    calls = [partial(views[n % 2].try_decide, decision_id=n) for n in range(200)]

    decisions = at_once([partial(answered, call) for call in calls])

    assert Counter(decision["reason"] for decision in decisions) == {None: 10, "budget_held": 190}
    assert sorted(decision["round"] for decision in decisions) == list(range(1, 201))
    assert (views[0].books()["held"], views[0].books()["remaining"]) == (budget, 0)


@pytest.mark.parametrize("tightest", ["campaign", "advertiser", "line item"])
@pytest.mark.parametrize("period", ["budget", "monthly_budget"])
def test_races_admit_the_exact_count_at_every_level_of_nesting(on_both_workers, tightest, period):
    plays = {"campaign": 40, "advertiser": 30, "line item": 20} | {tightest: 7}
    views = on_both_workers(resources={"usd": {period: plays["campaign"] / 10, "max_consumption": 0.1}})
    levels = {"acme": "advertiser", "acme:a": "line item", "acme:b": "line item"}
    open_accounts(views[0], **{name: {period: plays[level] / 10} for name, level in levels.items()})
    arms = [ARMS[0] | {"accounts": ["acme:a"]}, ARMS[1] | {"accounts": ["acme:b"]}]
    calls = [partial(views[n % 2].try_decide, arms, accounts=["acme"], decision_id=n) for n in range(60)]

    played = Counter(decision["arm"] for decision in at_once([partial(answered, call) for call in calls]))

    fitting = 14 if tightest == "line item" else 7
    assert played["a"] + played["b"] == fitting
    held = [account_books(views[1], name)["held"] for name in levels]
    assert held == [fitting / 10, played["a"] / 10, played["b"] / 10]


def test_one_decision_id_sent_to_both_workers_at_once_is_decided_once(on_both_workers):
    views = on_both_workers()

    decisions = at_once([partial(answered, partial(views[n % 2].try_decide, decision_id="x")) for n in range(50)])

    assert decisions == [decisions[0]] * 50
    assert (views[0].status()["round"], views[0].books()["held"]) == (1, 1)


def test_a_beacon_fired_50_times_at_once_and_again_after_the_timeout_counts_once(on_both_workers):
    views = on_both_workers(feedback_timeout_s=1)
    decision, silent = views[0].decide(), views[0].decide()
    report = {"reward": 1, "consumption": {"usd": 0.25}}

    receipts = at_once([partial(answered, partial(views[n % 2].try_feedback, decision, **report)) for n in range(50)])
    wait_until(lambda: views[0].status()["pending"] == 0, f"{silent} to time out")

    assert sum(receipt["status"] != "duplicate" for receipt in receipts) == 1
    assert views[1].feedback(decision, **report) == {"status": "duplicate"}
    status = views[0].status()
    assert (status["observations"], status["reward"], status["feedback"]["reports"]) == (2, 1, 1)
    assert status["resources"]["usd"]["spent"] == 1.25


def test_feedback_to_one_worker_shows_in_the_decisions_of_another_within_the_documented_lag(on_both_workers):
    first, second = on_both_workers()
    decision = second.decide()
    before = second.decide(explain=True)["explain"]

    first.feedback(decision, reward=100, consumption={"usd": 1})
    time.sleep(MAX_LAG_S)
    after = second.decide(explain=True)["explain"]

    played = "ab".index(decision["arm"])
    assert before[played]["reward"] == 0
    assert after[played]["reward"] > 1


def test_two_workers_that_share_a_campaign_end_with_the_same_model_and_prices(on_both_workers):
    views = on_both_workers(budget=600, horizon=1200)

    at_once([partial(play, view, 400, batch=10, start=400 * n) for n, view in enumerate(views)])

    assert views[0].status()["observations"] == 800
    assert views[0].model() == views[1].model()
    assert wait_until(lambda: views[0].books() == views[1].books(), "the last plan to land")


def test_a_grown_campaign_puts_off_no_feedback_and_loses_no_play(worker, other_worker):
    campaign = eager_campaign(worker.api, budget=10**6, horizon=10**6)
    elsewhere = campaign.through(other_worker.api)
    play(campaign, YOUNG_ROUNDS + 500, batch=500)
    replica = worker.engine.queue(campaign.id).replica

    decision, learnt = campaign.decide(), replica.learner.cursor
    campaign.decide()
    assert replica.learner.cursor == learnt < replica.books.event

    elsewhere.feedback(decision, reward=1, consumption={"usd": 1})
    campaign.decide()
    assert replica.learner.cursor == replica.books.event
    campaign.decide()
    assert campaign.model() == elsewhere.model()
    assert sum(replica.learner.arms.most_played(9).values()) == YOUNG_ROUNDS + 504


@pytest.mark.parametrize("capped", ["arm", "account"])
def test_races_never_pass_a_frequency_cap_nor_stop_short_of_it(on_both_workers, capped):
    caps = {"frequency_caps": [{"plays": 3, "window_s": 3600}]}
    views = on_both_workers(**caps if capped == "arm" else {})
    open_accounts(views[0], acme=caps if capped == "account" else {})
    requests = [{"arms": ARMS, "accounts": ["acme"], "user": n % 4} for n in range(8)]

    batches = at_once([partial(views[n % 2].decide_many, requests) for n in range(12)])

    played = Counter((n % 4, decision["reason"]) for batch in batches for n, decision in enumerate(batch))
    most = 6 if capped == "arm" else 3
    assert played == {(u, why): n for u in range(4) for why, n in [(None, most), ("no_eligible_arm", 24 - most)]}


def test_a_session_that_begins_on_both_workers_at_once_has_one_arm_and_one_side(on_both_workers):
    views = on_both_workers(budget=1000, policy={"epsilon": 1}, holdout=0.5)
    requests = [{"arms": ARMS, "baseline": "a", "session": n} for n in range(30)]

    batches = at_once([partial(views[n % 2].decide_many, requests) for n in range(6)])

    for calls in zip(*batches, strict=True):
        assert len({(decision["arm"], decision.get("holdout")) for decision in calls}) == 1
        assert sum("sticky" not in decision for decision in calls) == 1
