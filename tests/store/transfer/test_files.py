"""The export file, as shells, editors and accidents leave it."""

import asyncio
import gzip
import io
import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from haversack.errors import HaversackError
from haversack.store.ledger.keys import keys_of
from haversack.store.transfer.export_file import ExportFile, write_export
from haversack.store.transfer.pages import LISTS, Page
from tests.store.transfer.commands import load
from tests.support.campaigns import Campaign
from tests.support.helpers import haversack, stored_books
from tests.support.properties import damaged, seeded


def written(pages):
    async def each():
        for page in pages:
            yield page

    asyncio.run(write_export("sale", each(), file := io.BytesIO()))
    return file.getvalue()


def read(content):
    return list(ExportFile(io.BytesIO(content)).pages())


def rewritten(content, change):
    """A file with other pages, and a checksum that fits them."""
    return written(map(change, read(content)))


FORMS = {
    "gzip": gzip.compress,
    "byte-order mark": lambda content: content.decode().encode("utf-8-sig"),
    "PowerShell redirect": lambda content: content.decode().replace("\n", "\r\n").encode("utf-16"),
    "gzipped UTF-16": lambda content: gzip.compress(content.decode().encode("utf-16-be")),
    "blank lines": lambda content: b"\n" + content.replace(b"\n", b" \n\n"),
    "no last line break": bytes.strip,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_is_read_as_shells_and_editors_save_it(lone_redis, exported, form, tmp_path):
    (file := tmp_path / "sale export").write_bytes(FORMS[form](exported))

    assert haversack("import", file, "--replace", "--redis-url", lone_redis.url).exit_code == 0
    assert stored_books(lone_redis.client, Campaign(None, "sale"))["round"] == 21


def one_letter_changed(content):
    lines = content.splitlines()
    line = json.loads(lines[2])
    line["values"][0] = "A" + line["values"][0][1:]
    return b"\n".join([*lines[:2], json.dumps(line).encode(), *lines[3:]])


def without_line(content, place):
    lines = content.splitlines(keepends=True)
    del lines[place]
    return b"".join(lines)


FAULTS = {
    "is empty": lambda content: b"",
    "does not start as one": lambda content: b"\x89PNG\r\n" + content,
    "is damaged or cut off at line": lambda content: content[: len(content) // 2],
    "the checksum, is missing": lambda content: without_line(content, -1),
    "its checksum does not match": one_letter_changed,
    "checksum does not match": lambda content: without_line(content, 3),
    "does not match": lambda content: content.replace(b'"sale"', b'"sold"'),
    "damaged first line": lambda content: content.replace(b'"sale"', b'"{sale}"'),
    "is damaged at line 4": lambda content: content.replace(b'"due"', b'"frozen"'),
    "a file holds one campaign": lambda content: content * 2,
    "gzip file that is damaged or cut off": lambda content: gzip.compress(content)[:-20],
    "format 99; this release reads up to": lambda content: content.replace(b'format":3', b'format":99'),
    "this release cannot open": lambda content: rewritten(
        content,
        lambda page: page._replace(values=[v.replace(b'"timezone"', b'"from_the_future"') for v in page.values]),
    ),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_bad_file_is_refused_with_its_cause_and_changes_nothing(lone_redis, exported, message):
    load(lone_redis, exported, "--replace")
    redis = lone_redis.client
    before = sorted(redis.keys()), redis.hgetall(keys_of("sale").campaign)

    result = load(lone_redis, FAULTS[message](exported), "--replace")

    assert result.exit_code == 1
    assert message in result.stderr
    assert (sorted(redis.keys()), redis.hgetall(keys_of("sale").campaign)) == before


HEAD = Page("campaign", [b"format", b"2"])
SMALL = [HEAD, Page("due", [b"ab", b"c"]), Page("accounts", [b"acme", b"\xff"])]


@seeded
@given(st.lists(st.builds(Page, st.sampled_from(LISTS), st.lists(st.binary(max_size=9)))), st.sampled_from(list(FORMS)))
def test_any_pages_come_back_as_they_were_written(pages, form):
    assert read(FORMS[form](written([HEAD, *pages]))) == [HEAD, *pages]


@seeded
@given(st.data(), st.sampled_from(list(FORMS)))
def test_a_damaged_file_is_refused_unless_it_still_says_the_same(data, form):
    content = data.draw(damaged(st.just(FORMS[form](written(SMALL))), [b"\n", b'"', b"[" * 2000, b"\\ud800", b'","']))
    with suppress(HaversackError):
        assert read(content) == SMALL
