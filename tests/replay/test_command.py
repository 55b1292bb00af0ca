import json

import numpy as np
import pytest
from click.testing import CliRunner

from haversack.commands.replay import replay


def invoke(*options, content=None):
    return CliRunner().invoke(replay, ["-"] * bool(content) + list(options), content, catch_exceptions=False)


def summary(*options, content=None):
    return json.loads(invoke(*options, "--json", content=content).stdout)


@pytest.fixture
def routing(tmp_path):
    """The dear arm is worth its price only on hard questions, and the budget covers about those."""
    hard = np.random.default_rng(0).random(1000) < 0.3
    rows = [f"{'hard' if is_hard else 'easy'},{0.1 if is_hard else 0.8},0.1,0.9,1" for is_hard in hard]
    path = tmp_path / "routing.csv"
    path.write_text("\n".join(["kind,[/cheap]:reward,[/cheap]:$x_$,dear:reward,dear:$x_$", *rows]))
    return [str(path), "--budget", "$x_$=370", "--feature", "kind"]


def test_adaptive_nears_the_optimum_within_the_budget(routing):
    result = summary(*routing)
    adaptive = result["policies"]["adaptive"]
    assert adaptive["share_of_optimum"] > 0.9 > result["policies"]["linucb"]["share_of_optimum"]
    assert adaptive["spent"]["$x_$"] <= 370 + 1e-9
    assert adaptive["arms"]["dear"] == pytest.approx(0.3, abs=0.05)


def test_names_stay_text_in_tables_and_plots(routing, tmp_path):
    options = ["--must-serve", "--report", str(tmp_path / "plots.svg")]
    output = invoke(*routing, *options).stdout
    assert "[/cheap]" in output
    assert "paper" not in output
    assert "<svg" in (tmp_path / "plots.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--budget", "eur"], "is not COLUMN=AMOUNT"),
        (["--budget", "eur=nan"], "is not COLUMN=AMOUNT"),
        (["--feature", "kynd"], "did you mean 'kind'?"),
        (["--must-serve", "--policy", "paper"], "needs to skip"),
        (["--report", "plots.doc"], ".png"),
    ],
)
def test_the_command_fails_with_a_message(routing, options, message):
    result = invoke(*routing, *options)
    assert result.exit_code
    assert message in result.stderr


CROSSED = "a:reward,a:usd,b:reward,b:usd\n" + "1,1,0,2\n0,1,3,2\n" * 20


@pytest.mark.parametrize(
    ("options", "ceiling", "best_arm"),
    [([], 80, 60), (["--budget", "usd=50"], 70, 36), (["--budget", "usd=50", "--must-serve"], 50, 20)],
    ids=["no budget", "a budget", "must serve"],
)
def test_no_policy_passes_the_ceiling_and_the_best_arm_keeps_the_budget(options, ceiling, best_arm):
    result = summary(*options, content=CROSSED)
    assert (result["optimum"], result["optimum_kind"]) == (pytest.approx(ceiling, rel=1e-4), "hindsight")
    assert result["policies"]["best-arm"]["reward"] == best_arm
    assert all(policy["reward"] <= result["optimum"] for policy in result["policies"].values())


def test_a_budget_that_cannot_serve_every_row_is_told_the_least_that_can():
    assert "at least --budget usd=40," in invoke("--budget", "usd=39", "--must-serve", content=CROSSED).stderr
    assert summary("--budget", "usd=40", "--must-serve", content=CROSSED)["optimum"] == pytest.approx(20, rel=1e-4)


def test_budgets_that_cannot_serve_every_row_together_are_told_how_far_short_they_are():
    content = "a:reward,a:cpu,a:gpu,b:reward,b:cpu,b:gpu\n" + "1,1,0,1,0,1\n" * 30
    result = invoke("--budget", "cpu=10", "--budget", "gpu=10", "--must-serve", content=content)
    assert "at least 1.5" in result.stderr


def test_arms_are_shown_before_the_run(routing):
    assert "Arms: '[/cheap]', 'dear'." in invoke(*routing, "--policy", "best-arm").stderr


def test_shuffles_follow_the_seed_and_repeats_give_their_spread():
    def adaptive(*options):
        return summary("--budget", "usd=50", "--policy", "adaptive", *options, content=CROSSED)["policies"]["adaptive"]

    repeated = adaptive("--repeats", "4")
    assert repeated["rewards"] == [adaptive("--shuffle", "--seed", seed)["reward"] for seed in "0123"]
    assert min(repeated["rewards"]) < repeated["reward"] < max(repeated["rewards"])
    assert "over 2 orders" in invoke("--repeats", "2", content=CROSSED).stdout


def test_losses_that_the_policies_would_skip_are_told_to_serve():
    assert "Pass --must-serve" in invoke("--minimize", content=CROSSED).stderr


def test_a_log_is_shown_with_both_estimates_and_its_plots(tmp_path):
    arms = np.random.default_rng(0).integers(2, size=400)
    content = "arm,reward\n" + "".join(f"{'ab'[arm]},{int(row % (5 - 3 * arm) == 0)}\n" for row, arm in enumerate(arms))
    output = invoke("--probability", "1/2", "--report", str(tmp_path / "plots.png"), content=content).stdout
    assert all(part in output for part in ("Budget: none", "doubly robust", "by rejection sampling", "as logged"))
    assert (tmp_path / "plots.png").stat().st_size


THRIFTY = "cheap:reward,cheap:usd,dear:reward,dear:usd\n" + "0.6,0.045,0.9,1\n" * 200


@pytest.mark.parametrize("options", [[], ["--must-serve"]])
def test_the_best_mix_spends_the_budget_that_the_best_arm_leaves(options):
    policies = summary("--budget", "usd=100", *options, content=THRIFTY)["policies"]
    dear = (0.5 - 0.045) / (1 - 0.045)
    assert policies["best-arm"]["spent"]["usd"] == pytest.approx(9)
    assert policies["best-mix"]["spent"]["usd"] == pytest.approx(100)
    assert policies["best-mix"]["reward"] == pytest.approx(200 * (0.6 + 0.3 * dear))
    assert policies["best-mix"]["arms"] == pytest.approx({"cheap": 1 - dear, "dear": dear}, abs=0.005)


@pytest.mark.parametrize(("budget", "reward"), [(100, 200 * (0.6 + 0.3 * 0.5)), (0, 200 * 0.6)])
def test_the_best_mix_is_estimated_on_a_log(budget, reward):
    content = "arm,reward\n" + "cheap,0.6\ndear,0.9\n" * 100
    options = ["--probability", "1/2", "--budget", f"usd={budget}", "--cost", "dear=1", "--policy", "best-mix"]
    mix = summary(*options, content=content)["policies"]["best-mix"]
    assert (mix["reward"], mix["spent"]["usd"]) == pytest.approx((reward, budget))


def test_the_best_mix_skips_when_no_arm_is_worth_a_play():
    for content in (CROSSED, "arm,probability,reward,usd\n" + "a,0.5,1,1\nb,0.5,2,1\n" * 40):
        mix = summary("--minimize", "--budget", "usd=9", "--policy", "best-mix", content=content)["policies"][
            "best-mix"
        ]
        assert (mix["reward"], mix["plays"]) == (0, 0)


def segmented(share):
    """Arm c earns most, and the young are never offered it."""
    generator, rows = np.random.default_rng(0), ["age,group,arm,probability,reward"]
    for age in generator.uniform(0, 100, 2000):
        arms = "ab" if age < 100 * share else "abc"
        arm = arms[generator.integers(len(arms))]
        rows.append(f"{age},{arms},{arm},{1 / len(arms)},{int(generator.random() < (0.8 if arm == 'c' else 0.2))}")
    return "\n".join(rows)


@pytest.mark.parametrize("feature", ["group", "age"])
@pytest.mark.parametrize("share", [0.1, 0.5])
def test_an_arm_is_not_played_in_a_segment_that_never_offered_it(feature, share):
    content = segmented(share)
    result = summary("--feature", feature, "--policy", "adaptive", "--policy", "best-arm", content=content)
    offered = content.count(",abc,") / 2000
    assert result["policies"]["best-arm"]["arms"]["c"] == pytest.approx(offered, abs=0.005)
    assert 0.9 * offered < result["policies"]["adaptive"]["arms"]["c"] <= offered
    assert [note[:28] for note in result["notes"]] == ["The log gave 'c' no chance i"]


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_a_segment_that_no_feature_shows_is_pointed_out(share):
    assert "apart with --feature" in invoke("--policy", "best-arm", content=segmented(share)).stderr


def test_a_log_that_always_offers_every_arm_gets_no_note():
    assert summary("--feature", "age", "--policy", "best-arm", content=segmented(0))["notes"] == []


def test_a_large_vocabulary_is_learnt_as_an_id():
    """The 50 most common of these 200 products could earn only about 0.65 a round."""
    products = np.random.default_rng(0).integers(200, size=4000)
    content = "product,a:reward,b:reward\n" + "".join(f"p{n},{n % 2},{1 - n % 2}\n" for n in products)
    result = summary("--feature", "product", "--policy", "adaptive", content=content)
    assert result["policies"]["adaptive"]["reward"] > 0.75 * 4000
    assert result["notes"] == ["'product' has many different values, and was read as an id."]
