"""A release, taken from the repository's history and run as a service."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.servers import Service

RELEASES = ["b0c7279", "5f973f7"]  # of formats 1 and 2


@contextmanager
def released_service(commit, *arguments):
    archive = ["git", "-C", Path(__file__).parents[2], "archive", commit, "service"]
    if not shutil.which("git") or (packed := subprocess.run(archive, capture_output=True)).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this needs git, and commit {commit} in the history")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=packed.stdout, check=True)
        with Service(*arguments, environment={"PYTHONPATH": f"{folder}/service", "NUMBA_DISABLE_JIT": "1"}) as service:
            yield service
