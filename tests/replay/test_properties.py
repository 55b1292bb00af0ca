"""Whatever a file holds, it is read rightly or refused with a message."""

import copy
import csv
import gzip
import io
import json
from contextlib import suppress

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from haversack.replay.errors import ReplayError
from haversack.replay.options import ReplayOptions
from haversack.replay.reading import load
from tests.replay.test_decision_log import ENTRIES, page
from tests.replay.test_dsjson import event
from tests.replay.test_files import CLEAN, LOG, LONG, RECORDS, SAVED

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

TABLE = ReplayOptions({"usd": 5}, "score", ("city", "size"))
FILES = [
    (CLEAN.encode(), TABLE),
    (SAVED["decimal commas"].encode("utf-16"), TABLE),
    (SAVED["parquet"], TABLE),
    (LONG.encode(), ReplayOptions({"usd": 5}, "score", ("*",), arm="model")),
    (LOG.encode(), ReplayOptions({"usd": 5}, categories=("zip",))),
]
DOCUMENTS = [
    (RECORDS, TABLE),
    ([page(ENTRIES[:4])], ReplayOptions()),
    (ENTRIES[:4], ReplayOptions({"usd": 5})),
    ([event(usd=1), event(2, usd=2)], ReplayOptions({"usd": 5})),
]
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=4,
)


def read_or_refuse(content, request):
    with suppress(ReplayError):
        data = load(content, request, [])
        assert len(data.outcomes) == len(data.rounds) > 0
        assert not np.isinf(data.outcomes).any()
        assert not np.isinf(data.rounds.features).any()
        assert (data.outcomes[..., 1:] >= 0).all()


@seeded
@given(
    amounts=st.lists(st.tuples(st.integers(-(10**9), 10**9), st.integers(0, 10**9)), min_size=1, max_size=5),
    labels=st.lists(st.text('abcé,;"|\t\n #', max_size=6), min_size=5, max_size=5),
    marks=st.sampled_from([(",", ".", ""), (",", ".", ","), (";", ",", "."), ("\t", ",", " "), ("|", ".", "'")]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    zipped=st.booleans(),
)
def test_a_table_comes_back_as_it_was_written(amounts, labels, marks, line_end, encoding, zipped):
    delimiter, point, group = marks
    writer = csv.writer(file := io.StringIO(), delimiter=delimiter, lineterminator=line_end, quoting=csv.QUOTE_ALL)
    writer.writerow(["note", "a:reward", "a:usd"])
    for label, cents in zip(labels, amounts, strict=False):
        writer.writerow([label, *(f"{part / 100:,.2f}".translate({44: group, 46: point}) for part in cents)])
    content = file.getvalue().encode(encoding)
    data = load(gzip.compress(content) if zipped else content, ReplayOptions({"usd": 1}), [])
    assert data.outcomes[:, 0].tolist() == (np.array(amounts) / 100).tolist()


@seeded
@given(st.sampled_from(FILES), st.data())
def test_a_damaged_file_is_read_or_refused(file, data):
    content, request = file
    pieces = st.binary(max_size=4) | st.text('0129.,;-e"\n[]{}', max_size=4).map(str.encode)
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        content = content[:start] + data.draw(pieces) + content[start + data.draw(st.integers(0, 30)) :]
    read_or_refuse(content, request)


def places(value):
    for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, name
        yield from places(inner) if isinstance(inner, dict | list) else ()


@seeded
@given(st.sampled_from(DOCUMENTS), st.data())
def test_json_with_any_value_in_any_place_is_read_or_refused(document, data):
    records, request = copy.deepcopy(document)
    everywhere = list(places(records))
    owner, name = everywhere[data.draw(st.integers(0, len(everywhere) - 1))]
    owner[name] = data.draw(JSON)
    read_or_refuse("\n".join(map(json.dumps, records)).encode(), request)
