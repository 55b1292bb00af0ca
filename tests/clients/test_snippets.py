"""The code in the README and the clients' page runs as printed. A page's blocks in one language form one program."""

import re
import sys
from pathlib import Path

import pytest

from tests.clients.node import run

ROOT = Path(__file__).parents[2]


@pytest.fixture(params=["README.md", "docs/clients.md"])
def page(request):
    return request.param


@pytest.fixture
def program(page, service):
    """Gives the page's code in some languages. The campaign that it makes is deleted afterwards."""

    def read(*languages):
        pattern = rf"^```(?:{'|'.join(languages)})\n(.*?)^```$"
        code = "\n".join(re.findall(pattern, (ROOT / page).read_text(), re.MULTILINE | re.DOTALL))
        assert code
        return code.replace("http://127.0.0.1:8000", service.url)

    yield read
    service.api.delete("/campaigns/spring-sale")


def assert_it_decided(service):
    """A fallback would let the code finish even if it never reached the service."""
    assert service.api.get("/status", params={"campaign": "spring-sale"}).json()["round"] > 0


def test_python_snippets_run(program, service, tmp_path):
    (tmp_path / "snippets.py").write_text(program("python"))
    run(sys.executable, "-Werror", "snippets.py", folder=tmp_path, PYTHONPATH=str(ROOT / "clients/python/src"))
    assert_it_decided(service)


def test_typescript_snippets_compile_and_run(program, service, node_package):
    (node_package.folder / "snippets.ts").write_text(program("typescript"))
    node_package.compile("snippets.ts")
    run("node", "snippets.js", folder=node_package.folder)
    assert_it_decided(service)
