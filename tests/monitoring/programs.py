"""Programs that a developer may lack, and CI may not."""

import os
import shutil
import subprocess

import pytest


def find_program(name, package):
    if path := shutil.which(name):
        return path
    reason = f"{name} is not on PATH; Debian has it in the package {package}"
    return pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)


def promtool(*arguments, given=b""):
    """What it printed. It must find no fault."""
    command = [find_program("promtool", "prometheus"), *arguments]
    run = subprocess.run(command, input=given, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=120)
    assert run.returncode == 0, run.stdout.decode()
    return run.stdout.decode()
