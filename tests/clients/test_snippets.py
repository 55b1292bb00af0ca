"""The Python code in the README and the clients' page runs as printed."""

import sys
from pathlib import Path

from tests.clients.node import run
from tests.clients.support import assert_it_decided

ROOT = Path(__file__).parents[2]


def test_python_snippets_run(snippets, service, tmp_path):
    (tmp_path / "snippets.py").write_text(snippets("python"))
    run(sys.executable, "-Werror", "snippets.py", folder=tmp_path, PYTHONPATH=str(ROOT / "clients/python/src"))
    assert_it_decided(service)
