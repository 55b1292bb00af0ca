"""A grown campaign takes large batches, and puts off learning its plays. Callers must not notice."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from haversack.bandit import YOUNG_ROUNDS
from tests.support.campaigns import ARMS


@pytest.fixture
def grown(new_campaign):
    campaign = new_campaign(horizon=100_000, budget=200_000, allow_skip=False)
    for _ in range(YOUNG_ROUNDS // 500):
        report(campaign, campaign.decide_many([{"arms": ARMS}] * 500))
    return campaign


def report(campaign, decisions):
    reports = [{"decision_id": d["decision_id"], "reward": 1, "consumption": {"usd": 0.5}} for d in decisions]
    return campaign.feedback_many(reports)


def test_each_request_of_a_long_queue_gets_its_own_answer(grown):
    requests = [{"arms": [{"id": n, "features": [1, 0] if n % 7 else [1]}]} for n in range(700)]
    answers = grown.decide_many(requests)
    wanted = [str(n) if n % 7 else "dimension_mismatch" for n in range(700)]
    assert [answer["error"]["code"] if "error" in answer else answer["arm"] for answer in answers] == wanted
    assert [answer["round"] for answer in answers if "round" in answer] == list(
        range(YOUNG_ROUNDS + 1, YOUNG_ROUNDS + 601)
    )
    assert grown.books()["held"] == 600


def test_every_play_and_report_is_learnt_once_while_settings_change(grown):
    def call(number):
        if number % 5 == 0:
            grown.change(resources={"usd": {"budget": 200_000 + number}})
        report(grown, grown.decide_many([{"arms": ARMS}] * 50))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(call, range(20)))
    plays, model = YOUNG_ROUNDS + 1_000, grown.model()
    assert (grown.books()["spent"], grown.books()["held"]) == (plays / 2, 0)
    assert model["gram"][0][0] + model["gram"][1][1] - sum(model["ridge"]) == pytest.approx(plays)


def test_an_account_that_one_batch_drains_is_out_of_the_next(grown):
    account = {"id": "small", "resources": {"usd": {"budget": 150}}}
    grown.api.post(f"{grown.path}/accounts", json={"accounts": [account]}).raise_for_status()
    answers = grown.decide_many([{"arms": [ARMS[0] | {"accounts": ["small"]}]}] * 700)
    assert [answer["reason"] for answer in answers] == [None] * 150 + ["budget_held"] * 550
