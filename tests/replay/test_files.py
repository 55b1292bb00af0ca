import gzip
import io
import json
import sys
from decimal import Decimal

import numpy as np
import pyarrow.parquet
import pytest

from haversack.replay.errors import ReplayError
from haversack.replay.options import ReplayOptions
from haversack.replay.reading import load
from haversack.replay.replay import play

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
TAGS = [["golf", "Jazz"], ["Golf"], []]


def read(content=CLEAN, **options):
    request = ReplayOptions(**{"budgets": {"usd": 5}, "reward": "score", "features": ("city", "size")} | options)
    return load(content.encode() if isinstance(content, str) else content, request, [])


def rows(data):
    return data.rounds.layout.plain(data.rounds.features[:, 0]).tolist()


def parquet():
    columns = {"city": ["Köln", "Lyon", "Köln"], "size": [1200, 30, None]}
    columns |= {"small": [record["small"] for record in RECORDS], "big:score": [True, False, True]}
    columns["big:usd"] = [Decimal("1250.50"), Decimal(2), Decimal(3)]
    small = pyarrow.array(columns.pop("small"))
    columns |= {"small:score": small.field("score"), "small:usd": small.field("usd")}
    pyarrow.parquet.write_table(pyarrow.table(columns), file := io.BytesIO())
    return file.getvalue()


def read_log(content=LOG, **options):
    return read(content, **{"reward": None, "features": ()} | options)


def test_columns_become_arms_outcomes_and_features():
    data = read()
    assert data.rounds.arms == ("big", "small")
    assert data.outcomes[0].tolist() == [[1, 1250.5], [0.5, 0.25]]
    assert data.rounds.caps[0].tolist() == [[1250.5], [0.5]]
    assert rows(data) == [[1, 1, 0, 1200, 0], [1, 0, 1, 30, 0], [1, 1, 0, 0, 1]]
    assert np.isnan(data.rounds.features[2, 0, 3])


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
    "parquet": parquet(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(form):
    clean, data = read(), read(SAVED[form])
    assert data.outcomes.tolist() == clean.outcomes.tolist()
    assert rows(data) == rows(clean)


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
        ("[]", "no rows"),
        (CLEAN.split("\n", 1)[1], "the file has no header"),
        ("1:2:0.4 | a c\n3:0.5:0.2 | b d\n", "Vowpal Wabbit's text format"),
        pytest.param(parquet()[:-20], "Parquet file is damaged", id="cut parquet"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (b"PK\x03\x04\x14\x00", "Excel workbook"),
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
        ({"budgets": {}, "costs": {"a": 1}}, "--cost needs a budget"),
    ],
)
def test_options_that_do_not_fit_the_log_are_refused(options, message):
    with pytest.raises(ReplayError, match=message):
        read_log(**options)


def test_a_missing_chance_is_not_advised_to_be_zero():
    with pytest.raises(ReplayError, match="row 3, column 'probability': the chance is missing"):
        read(LOG.replace("b,0.5", "b,"), reward="reward", features=())


WIDE = "size,a_score,b_score,max_score,usd\n1,0.1,0.2,0.2,1\n2,0.4,0.3,0.4,1\n"


def test_a_summary_column_is_no_arm_unless_it_is_chosen():
    notes = []
    assert load(WIDE.encode(), ReplayOptions(reward="score"), notes).rounds.arms == ("a", "b")
    assert "'max_score' looks like a summary" in notes[0]
    for chosen in ("a,max",), ("MAX", "a"), ("*a*",):
        assert read(WIDE, features=(), arms=chosen).outcomes[0, :, 0].tolist() == [0.1, 0.2]
    with pytest.raises(ReplayError, match="--arms names 'c', which is not an arm"):
        read(WIDE, features=(), arms=("a,c",))


@pytest.mark.parametrize(
    "options",
    [{}, {"arms": ("gpt-*",)}, {"reward": "gpt*"}, {"budgets": {"eur": 5}, "costs": {"gpt-3": 1, "gpt-4": 9}}],
    ids=["by their cost columns", "--arms", "a wildcard", "--cost"],
)
def test_reward_columns_may_be_named_only_for_their_arms(options):
    data = read("id,gpt-3,gpt-4,gpt-3|usd,gpt-4|usd\n7,0.5,0.8,1,9\n", **{"reward": None, "features": ()} | options)
    assert (data.rounds.arms, data.outcomes.tolist()) == (("gpt-3", "gpt-4"), [[[0.5, 1], [0.8, 9]]])


def test_a_wildcard_passes_over_outcomes_and_makes_numbered_columns_one_vector():
    numbers = np.random.default_rng(0).normal(size=(3, 384))
    extra = [",".join(f"emb_{n}" for n in range(384)), *(",".join(map(str, row)) for row in numbers)]
    content = "\n".join(f"{row},{more}" for row, more in zip(CLEAN.splitlines(), extra, strict=True))
    rounds = read(content, features=("*",)).rounds
    groups = {group.label: group for group in rounds.layout.groups}
    assert list(groups) == ["context.city", "context.emb_*", "context.size", "missing(context)"]
    assert rounds.features[:, 0, groups["context.emb_*"].columns].tolist() == numbers.tolist()


def test_a_list_in_a_cell_is_a_vector_or_several_categories():
    records = [
        record | {"tags": tags, "taste": [0.5, n]} for n, (record, tags) in enumerate(zip(RECORDS, TAGS, strict=True))
    ]
    assert rows(read(json.dumps(records), features=("tags", "taste")))[:2] == [
        [1, 1, 1, 0.5, 0, 0],
        [1, 1, 0, 0.5, 1, 0],
    ]


LONG = """\
prompt,model,city,size,score,usd
p1,small,Köln,1200,0.5,0.25
p2,big,Lyon,30,0,2
p1,big,Köln,1200,1,1250.5
p2,small,Lyon,30,0.75,0.5
p3,small,Köln,,0,0.125
p3,big,Köln,,1,3
"""


@pytest.mark.parametrize("options", [{}, {"round": "prompt"}, {"round": "prompt", "probability": "1/2"}])
def test_a_long_table_reads_like_the_wide_one(options):
    data = read(LONG, arm="model", **options)
    assert (data.rounds.arms, data.outcomes.tolist()) == (("big", "small"), read().outcomes.tolist())
    assert rows(data) == rows(read())


def test_a_long_tables_rounds_are_not_looked_for_in_a_column_with_blanks():
    backwards = "\n".join(",".join(line.split(",")[::-1]) for line in LONG.splitlines())
    assert read(backwards, arm="model").outcomes.tolist() == read().outcomes.tolist()


def test_a_long_tables_round_that_lacks_an_arm_is_left_out():
    notes = []
    data = load((LONG + "p4,big,Lyon,1,1,1").encode(), ReplayOptions(reward="score", arm="model"), notes)
    assert len(data.outcomes) == 3
    assert "1 rounds lack a row for some arm" in notes[1]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (LONG, {}, "no column 'arm' for --arm"),
        (LONG, {"arm": "model", "probability": "1/2"}, "pass --round 'prompt'"),
        (LONG, {"arm": "model", "round": "city"}, "row 6, column 'city': row 2 has the same round and arm"),
        (LONG.replace("p1,big", "p1,small"), {"arm": "model"}, "name the column of rounds with --round"),
    ],
)
def test_a_long_table_that_is_not_read_gets_the_right_advice(content, options, message):
    with pytest.raises(ReplayError, match=message):
        read(content, **options)


def test_a_loss_is_turned_round_on_request_and_doubted_otherwise():
    content, notes = LOG.replace("reward", "cost"), []
    assert read_log(content, reward="cost", minimize=True).outcomes[:, 0].tolist() == [-1, 0, 0]
    load(content.encode(), ReplayOptions(reward="cost"), notes)
    assert "pass --minimize" in notes[-1]


def test_parquet_without_its_library_names_the_cure(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ReplayError, match="install pyarrow"):
        read(SAVED["parquet"])


@pytest.mark.parametrize(
    "cell",
    [
        "// a comment",
        "# 1",
        '"Fix it:\n// a comment\n```python\nx = ""1""\n```" ',
        '"```\n```"',
        "x" * 200_000,
        '5" wide',
    ],
    ids=lambda cell: cell[:12],
)
@pytest.mark.parametrize("place", range(3))
def test_a_cell_is_read_whatever_its_text(cell, place):
    header, *lines = CLEAN.splitlines()
    prompts = [cell if row == place else '"two\nlines"' for row in range(3)]
    content = f"prompt,{header}\n" + "\n".join(map(",".join, zip(prompts, lines, strict=True)))
    assert read(content).outcomes.tolist() == read().outcomes.tolist()


def test_cells_that_differ_only_in_a_comment_or_a_fence_are_different_categories():
    content = 'code,a:score,a:usd\n"x\n// a\ny",1,1\n"x\n// b\ny",1,1\n"x\n```c\ny",1,1\n'
    assert rows(read(content, features=("code",))) == [[1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1]]


def test_a_stray_quote_does_not_swallow_the_rows_up_to_the_next():
    with pytest.raises(ReplayError, match="row 2 opens a quote that is never closed"):
        read(CLEAN.replace("Köln,1200", '"Köln,1200').replace("Lyon", '"Lyon"'))


def test_parquet_may_have_nanoseconds_and_a_float32_is_the_number_that_was_written(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    pa, moments = pyarrow, [1_700_000_000_000_000_001] * 300
    columns = {
        "at": pa.array(moments, pa.timestamp("ns", "Europe/Berlin")),
        "took": pa.array([1] * 300, pa.duration("ns")),
        "clock": pa.array([1] * 300, pa.time64("ns")),
        "visits": pa.array([[moment] for moment in moments], pa.list_(pa.timestamp("ns"))),
        "seen": pa.array([[("ad", moment)] for moment in moments], pa.map_(pa.string(), pa.timestamp("ns"))),
        "taste": pa.array([[0.1, 0.2]] * 300, pa.list_(pa.float32(), 2)),
        "a": pa.array([{"score": 1, "usd": 0.1}] * 300, pa.struct({"score": pa.int8(), "usd": pa.float32()})),
        "b.score": pa.array([0.3] * 300, pa.float32()),
        "b.usd": pa.array([0.1] * 300, pa.float32()),
    }
    pyarrow.parquet.write_table(pa.table(columns), file := io.BytesIO())
    data = read(file.getvalue(), budgets={"usd": 30}, features=("taste",), must_serve=True)
    assert (data.outcomes[-1].tolist(), rows(data)[-1]) == ([[1, 0.1], [0.3, 0.1]], [1, 0.1, 0.2, 0])
    assert play(data, ["best-arm"], []).comparison.runs["best-arm"].reward == 300
