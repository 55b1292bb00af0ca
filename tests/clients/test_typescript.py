"""Drives the TypeScript client's own tests, on the package as a user installs it."""

import json
import re

import pytest

from tests.clients.node import SOURCE, run
from tests.clients.support import KEYS, assert_it_decided


@pytest.mark.parametrize("file", sorted(path.name for path in SOURCE.glob("test/*.test.js")))
def test_its_tests_pass_against_a_real_service(file, node_package, service, keyed_service, crowd):
    addresses = {"SERVICE_URL": service.url, "KEYED_SERVICE_URL": keyed_service.url, "READ_KEY": KEYS["read"]}
    report = run("node", "--test-reporter=tap", f"test/{file}", folder=node_package.folder, **addresses)
    assert re.search(r"^# pass [1-9]\d*\n# fail 0$", report, re.MULTILINE), report


def test_its_types_take_what_it_takes_and_refuse_the_rest(node_package):
    node_package.compile("--noEmit", "test/types.ts")


def test_it_has_no_dependency_and_its_tools_are_pinned():
    manifest = json.loads((SOURCE / "package.json").read_text())
    assert [name for name in manifest if name.lower().endswith("dependencies")] == ["devDependencies"]
    assert all(re.fullmatch(r"\d+\.\d+\.\d+", version) for version in manifest["devDependencies"].values())
    assert f"typescript@{manifest['devDependencies']['typescript']} " in manifest["scripts"]["prepare"]


def test_the_manuals_snippets_compile_and_run(snippets, service, node_package):
    (node_package.folder / "snippets.ts").write_text(snippets("typescript"))
    node_package.compile("snippets.ts")
    run("node", "snippets.js", folder=node_package.folder)
    assert_it_decided(service)
