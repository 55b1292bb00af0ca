"""Short storms. `python -m benchmarks.chaos` runs long ones."""

import pytest

from tests.system.storm import run_storm


@pytest.mark.parametrize("seed", [0, 1, 2], ids=["single", "sentinel", "cluster"])
def test_the_books_equal_the_callers_own_after_a_storm(seed):
    report = run_storm(seed, decisions=2500, faults=4)

    assert report.faults.total() == 4
    assert all(report.counts[name] for name in ("late", "timeouts", "events", "cancels", "stopped by a budget"))


def test_the_books_are_exact_after_redis_was_full_its_clock_wrong_and_arms_changed():
    report = run_storm(4, decisions=1500, faults=4, only=("clock_ahead", "clock_behind", "fill_redis", "change_arms"))

    assert report.faults == {"clock_ahead": 1, "clock_behind": 1, "fill_redis": 1, "change_arms": 1}
    assert report.counts["sticky plays"]


@pytest.mark.slow
def test_the_books_and_the_archive_are_exact_after_the_database_and_its_workers_were_harmed():
    faults = ("kill_database", "hang_database", "kill_archiver", "hang_archiver", "forget_decisions")
    report = run_storm(12, decisions=2500, faults=5, only=faults)

    assert report.faults == dict.fromkeys(faults, 1)
    assert report.counts["reports after Redis forgot"]
