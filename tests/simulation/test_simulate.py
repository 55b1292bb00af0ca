import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from haversack.commands.simulate import simulate
from haversack.simulation.comparison import compare
from haversack.simulation.problems import Problem, optimum, synthetic


def invoke(*arguments):
    return CliRunner().invoke(simulate, ["--rounds", "1500", *arguments])


def test_the_table_has_a_row_for_each_policy_and_the_report_is_a_picture(tmp_path):
    result = invoke("--rounds", "200", "--resources", "5", "--report", str(tmp_path / "report.png"))
    assert [line.split()[0] for line in result.stdout.splitlines()[-4:]] == ["adaptive", "paper", "linucb", "OPT"]
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_repeats_with_its_seed():
    first, again, other = (invoke("--json", "--rounds", "100", "--seed", seed).stdout for seed in "112")
    assert first == again != other


def test_json_shows_adaptive_ahead_within_budget():
    results = json.loads(invoke("--json", "--delay", "20").stdout)
    shares = {name: policy["share_of_optimum"] for name, policy in results["policies"].items()}
    assert shares["adaptive"] > max(shares["paper"], shares["linucb"]) + 0.05
    for policy in results["policies"].values():
        assert all(policy["spent"][name] <= budget for name, budget in results["budgets"].items())


def test_the_smallest_problem_runs():
    assert invoke("--rounds", "1", "--arms", "1", "--dimension", "1", "--resources", "1").exit_code == 0


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["--report", "plots.txt"], ".png"),
        (["--report", "no/such/plots.png"], "no folder"),
        (["--rounds", "1000000000"], "too large"),
        (["--funding", "nan"], "finite"),
    ],
)
def test_bad_options_are_refused_before_any_work(arguments, phrase):
    result = invoke(*arguments)
    assert result.exit_code == 2
    assert phrase in result.stderr


@pytest.mark.parametrize(("budget", "best"), [(0, 0), (5, 25), (20, 55), (100, 70)])
def test_the_optimum_mixes_arms_to_use_the_budget(budget, best):
    outcomes = np.broadcast_to([[5.0, 1.0], [7.0, 5.0]], (10, 2, 2))
    problem = Problem(np.ones((10, 1, 1)), outcomes, outcomes, np.array([float(budget)]), np.full((2, 1), 5.0))
    assert optimum(problem) == pytest.approx(best, abs=1e-3)


def test_holds_of_feedback_that_never_comes_stop_play():
    problem = replace(synthetic(0, rounds=300, delay=300), budgets=np.array([10.0, 50.0]))
    assert (compare(problem, ["linucb"]).runs["linucb"].arms >= 0).sum() == 10
