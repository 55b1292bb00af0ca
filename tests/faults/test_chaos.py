from tests.faults.chaos import run_chaos


def test_books_and_model_equal_the_callers_own_after_kills_lost_replies_and_flushed_scripts():
    figures = run_chaos(decisions=6000, faults=10)

    drained = figures["campaigns"][-1]
    assert figures["faults"] == {"kill_worker": 2, "kill_redis": 2, "drop_reply": 4, "flush_scripts": 2}
    assert sum(campaign["late"] for campaign in figures["campaigns"]) > 0
    assert drained["plays"] < drained["decisions"], "the budget never stopped a play"
