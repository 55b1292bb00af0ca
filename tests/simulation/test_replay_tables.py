import gzip
import json

import numpy as np
import pytest
from click.testing import CliRunner

from haversack.commands.replay import replay
from haversack.simulation.replay.replay import load
from haversack.simulation.replay.request import ReplayError, Request

CLEAN = """\
city,size,small:score,small:usd,big:score,big:usd
Köln,1200,0.5,0.25,1,1250.5
Lyon,30,0.75,0.5,0,2
Köln,,0,0.125,1,3
"""
LOG = "arm,probability,reward,usd,zip\na,0.5,1,2,10115\nb,0.5,0,3,75001\na,0.5,0,1,75001\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
RECORDS = [
    {"city": "Köln", "size": 1200, "small": {"score": 0.5, "usd": 0.25}, "big": {"score": 1, "usd": 1250.5}},
    {"city": "Lyon", "size": "30", "small": {"score": 0.75, "usd": 0.5}, "big": {"score": False, "usd": 2}},
    {"City": "Köln", "size": None, "small": {"score": 0, "usd": 0.125}, "big": {"score": True, "usd": 3}},
]


def read(content=CLEAN, **options):
    request = Request(**{"budgets": {"usd": 5}, "reward": "score", "features": ("city", "size")} | options)
    return load(content.encode() if isinstance(content, str) else content, request, [])


def read_log(content=LOG, **options):
    return read(content, **{"reward": None, "features": ()} | options)


def test_columns_become_arms_outcomes_and_features():
    data = read()
    assert data.rounds.arms == ("big", "small")
    assert data.outcomes[0].tolist() == [[1, 1250.5], [0.5, 0.25]]
    assert data.rounds.caps[0].tolist() == [[1250.5], [0.5]]
    assert data.rounds.features[:, 0].tolist() == [[1, 1, 0, 1200, 0], [1, 0, 1, 30, 0], [1, 1, 0, 0, 1]]


SAVED = {
    "gzip": gzip.compress(CLEAN.encode()),
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "mixed encodings": CLEAN.encode().replace("ö".encode(), "ö".encode("cp1252"), 1),
    "code fence": f"```csv\n{CLEAN}```\n",
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": SEMICOLONS,
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "thousands": CLEAN.replace("1200", '"1,200"').replace("1250.5", '"$1,250.50"'),
    "european thousands": SEMICOLONS.replace("1200", "1.200").replace("1250,5", "1\u202f250,5 €"),
    "percent": CLEAN.replace("0.75", "75%"),
    "capitals": CLEAN.upper(),
    "mixed case and accents": CLEAN.replace("Köln,,", "ko\u0308ln,N/A,"),
    "padding": CLEAN.replace(",", " , "),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,,,,\n\n"),
    "title": "Score report, March\nExported by Ana,,,,,\n\n" + CLEAN,
    "totals": CLEAN + "Total,1230,1.25,0.875,2,1255.5\n",
    "joined files": CLEAN.replace("Lyon", "\ufeff" + CLEAN.splitlines()[0] + "\nLyon"),
    "quantity first": "city,size,score_small,usd_small,score_big,usd_big\n" + CLEAN.split("\n", 1)[1],
    "json lines": "\n\n".join(map(json.dumps, RECORDS)),
    "json array": json.dumps(RECORDS, indent=2),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(form):
    clean, data = read(), read(SAVED[form])
    assert data.outcomes.tolist() == clean.outcomes.tolist()
    assert data.rounds.features.tolist() == clean.rounds.features.tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.75", "good"), "row 3, column 'small:score': 'good' is not a number"),
        ("Title\n\n" + CLEAN.replace("0.75", ""), "row 5, column 'small:score': the number is missing"),
        (CLEAN.replace("0.75", "1e999"), "row 3, column 'small:score': 1e999 is too large"),
        (CLEAN.replace("0.125", "-1"), "row 4, column 'small:usd': a cost cannot be negative"),
        (CLEAN.replace("0.75", "0,75"), "row 3 has 7 cells and the header has 6"),
        (CLEAN.replace("0.125", '"0,125"'), "'0,125' is not a number with the decimal mark '.'"),
        (CLEAN.replace("Köln,,", "Köln,big,"), "row 4, column 'size': 'big' is not a number; if these are categories"),
        (CLEAN.replace("city", "citty"), "no column 'city' for --feature; did you mean 'citty'?"),
        (CLEAN.replace("big:usd", "big:eur"), "no column 'big:usd' for --budget"),
        (CLEAN.replace("size", "city"), "columns 1 and 2 are both named 'city'"),
        (CLEAN.replace("score", "gain"), "Name the reward with --reward"),
        (CLEAN.replace("Lyon", '"Lyon'), "row 3 opens a quote that is never closed"),
        (CLEAN.splitlines()[0], "no rows"),
        ('{"a": 1}\n{"a": }', "line 2, character 7: not valid JSON"),
        (" \n", "empty"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (b"PK\x03\x04", "Excel workbook"),
    ],
)
def test_a_bad_file_is_refused_with_place_and_cause(content, message):
    with pytest.raises(ReplayError) as caught:
        read(content)
    assert message in str(caught.value)


def test_a_doubtful_decimal_mark_is_asked_for():
    content = "a:score;a:usd\n1;1.250\n0;3\n"
    with pytest.raises(ReplayError, match=r"row 2, column 'a:usd': '1.250' may be 1.25 or 1250; pass --decimal"):
        read(content, features=())
    assert read(content, features=(), decimal=",").outcomes[0, 0, 1] == 1250


def test_a_feature_may_differ_by_arm():
    data = read("a:score,b:score,usd,a:bid,b:bid\n1,0,1,2,3\n", features=("bid",))
    assert data.rounds.features.tolist() == [[[1, 2, 0], [1, 3, 0]]]


def test_a_log_with_the_usual_names_needs_only_a_budget():
    log = read_log()
    assert (log.played.tolist(), log.least_probability) == ([0, 1, 0], 0.5)
    assert log.rounds.caps[0].tolist() == [[2], [3]]


def test_a_log_is_not_mistaken_for_a_table_of_one_arm():
    with pytest.raises(ReplayError, match="Name the reward with --reward"):
        read_log(LOG.replace("reward", "total_reward"))


def test_costs_probability_and_categories_may_come_from_options():
    options = {"budgets": {"stamps": 1, "ink": 1}, "costs": {"B:stamps": 2, "a:ink": 1}, "probability": "1/3"}
    log = read_log(categories=("zip",), **options)
    assert log.outcomes.tolist() == [[1, 0, 1], [0, 2, 0], [0, 0, 1]]
    assert log.least_probability == 1 / 3
    assert log.rounds.features[0, 0].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probability": "usd"}, "row 2, column 'usd': 2 is not above 0 and at most 1"),
        ({"probability": "probabilty"}, "did you mean 'probability'"),
        ({"probability": "0"}, "must be above 0"),
        ({"costs": {"c": 1}}, "--cost names 'c', which is not an arm"),
        ({"features": ("reward",)}, "cannot know before it decides"),
        ({"budgets": {}}, "give a budget"),
    ],
)
def test_options_that_do_not_fit_the_log_are_refused(options, message):
    with pytest.raises(ReplayError, match=message):
        read_log(**options)


@pytest.fixture
def routing(tmp_path):
    """The dear arm is worth its price only on hard questions, and the budget covers about those."""
    hard = np.random.default_rng(0).random(1000) < 0.3
    rows = [f"{'hard' if is_hard else 'easy'},{0.1 if is_hard else 0.8},0.1,0.9,1" for is_hard in hard]
    path = tmp_path / "routing.csv"
    path.write_text("\n".join(["kind,[/cheap]:reward,[/cheap]:$x_$,dear:reward,dear:$x_$", *rows]))
    return [str(path), "--budget", "$x_$=370", "--feature", "kind"]


def test_adaptive_nears_the_optimum_within_the_budget(routing):
    result = json.loads(CliRunner().invoke(replay, [*routing, "--json"], catch_exceptions=False).stdout)
    adaptive = result["policies"]["adaptive"]
    assert adaptive["share_of_optimum"] > 0.9 > result["policies"]["linucb"]["share_of_optimum"]
    assert adaptive["spent"]["$x_$"] <= 370 + 1e-9
    assert adaptive["arms"]["dear"] == pytest.approx(0.3, abs=0.05)


def test_names_stay_text_in_tables_and_plots(routing, tmp_path):
    options = ["--must-serve", "--report", str(tmp_path / "plots.svg")]
    output = CliRunner().invoke(replay, routing + options, catch_exceptions=False).stdout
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
    result = CliRunner().invoke(replay, routing + options, catch_exceptions=False)
    assert result.exit_code
    assert message in result.stderr
