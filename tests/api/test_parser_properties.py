"""Whatever a body holds, it is read as any JSON parser would read it, or refused by name."""

import base64
import gzip
import json
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from haversack.api.parsing import MAX_SETTINGS_DEPTH, Parser, as_utf8, check_settings_body, decompress
from haversack.errors import HaversackError
from haversack.schema.decisions import DecideRequest, FeedbackRequest
from tests.support.campaigns import body_of, error_of
from tests.support.properties import damaged, seeded

PARSER = Parser(FeedbackRequest)
SCRAPS = (b"NaN", b"-Infinity", b"1e999", b'"', b"\\", b"\\ud800", b"[" * 2000, b"null", b"9" * 400, b"\xff\xfe")

names = st.text(min_size=1, max_size=8) | st.sampled_from(["NaN", '"Infinity\\', "[[{"])
numbers = st.floats(-1e15, 1e15)
reports = st.fixed_dictionaries(
    {"campaign": names, "decision_id": names},
    optional={"reward": numbers, "consumption": st.dictionaries(names, numbers)},
)
offers = st.fixed_dictionaries(
    {
        "campaign": names,
        "arms": st.lists(st.fixed_dictionaries({"id": names, "features": st.lists(numbers)}), max_size=2),
    }
)
documents = st.recursive(
    st.none() | numbers | names, lambda inner: st.lists(inner) | st.dictionaries(names, inner), max_leaves=6
)


def dumped(value):
    return json.dumps(value).encode()


def outcome(parse, *arguments):
    try:
        return parse(*arguments)
    except HaversackError as error:
        return error


def comparable(parsed):
    return (parsed.status, parsed.code, parsed.message) if isinstance(parsed, HaversackError) else parsed


@seeded
@given(reports, st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]), st.booleans())
def test_a_report_reads_as_it_was_written_in_any_encoding(report, encoding, escaped):
    body = gzip.compress(json.dumps(report, ensure_ascii=escaped).encode(encoding))
    assert PARSER.one(as_utf8(decompress(body, b"GZip", 1 << 20))) == FeedbackRequest(**report)


@seeded
@given(damaged((reports | offers | st.lists(reports, max_size=2).map(lambda r: {"requests": r})).map(dumped), SCRAPS))
def test_a_damaged_body_is_read_or_gets_a_short_refusal(body):
    for parse in (
        PARSER.one,
        PARSER.batch,
        Parser(DecideRequest).one,
        Parser(DecideRequest).batch,
        check_settings_body,
    ):
        if isinstance(refusal := outcome(lambda parse=parse: parse(as_utf8(body))), HaversackError):
            assert refusal.status in (400, 422)
            assert 0 < len(refusal.message) < 1000


@seeded
@given(st.lists(reports | documents, max_size=4))
def test_an_item_of_a_batch_fares_as_it_would_alone(items):
    alone = [comparable(outcome(PARSER.one, dumped(item))) for item in items]
    assert list(map(comparable, PARSER.batch(dumped({"requests": items})))) == alone


@seeded
@given(names, st.integers(MAX_SETTINGS_DEPTH - 2, MAX_SETTINGS_DEPTH + 2))
def test_only_real_brackets_count_as_nesting(text, depth):
    body = b"[" * depth + dumped(text + "[{" * 40 + text) + b"]" * depth
    assert (outcome(check_settings_body, body) is None) == (depth <= MAX_SETTINGS_DEPTH)


@seeded
@given(damaged(st.just(gzip.compress(b"0123456789" * 50, mtime=0))), st.integers(0, 600))
def test_damaged_gzip_is_refused_or_stays_within_the_limit(body, most):
    result = outcome(decompress, body, b"gzip", most)
    assert isinstance(result, HaversackError) or len(result) == most + 1 or result in (b"0123456789" * 50, b"")


def packed(vector):
    return base64.b64encode(struct.pack(f"<{len(vector)}f", *vector)).decode()


@pytest.fixture(params=["plain", "named"])
def offer(request, new_campaign):
    """Offers one arm with a vector of three, to a campaign that has learnt something."""
    is_plain = request.param == "plain"
    campaign = new_campaign(
        **{"dimension": 3} if is_plain else {"features": {"arm": {"v": {"vector": 3}}}}, paused=True
    )

    def features(vector):
        return vector if is_plain else {"v": vector}

    past = [{"arm": {"features": features([n, n % 3, 1])}, "reward": n, "consumption": {}} for n in range(9)]
    body_of(campaign.api.post(f"{campaign.path}/observations", json={"observations": past}))
    campaign.change(paused=False)
    return lambda *vectors: campaign.try_decide(
        [{"id": n, "features": features(v)} for n, v in enumerate(vectors)], explain=True
    )


@seeded
@given(st.lists(st.floats(-1024, 1024, width=32), min_size=3, max_size=3))
def test_a_packed_vector_means_the_same_as_its_numbers(offer, vector):
    as_numbers, as_text = body_of(offer(vector, packed(vector)))["explain"]
    assert as_text["reward"] == pytest.approx(as_numbers["reward"])


@seeded
@given(damaged(st.lists(st.floats(width=32), min_size=2, max_size=4).map(packed).map(str.encode), [b"=", b"\n", b"-"]))
def test_a_packed_vector_is_taken_only_if_it_is_three_finite_numbers(offer, text):
    try:
        is_sound = all(
            abs(number) < float("inf") for number in struct.unpack("<3f", base64.b64decode(text, validate=True))
        )
    except (ValueError, struct.error):
        is_sound = False
    answer = offer(text.decode("latin-1"))
    if not is_sound or answer.status_code != 200:  # a sound one may still be out of range
        assert "arms[0].features" in error_of(answer, 422)
