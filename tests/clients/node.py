"""The TypeScript client, built and installed in a folder of its own."""

import fcntl
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[2] / "clients" / "typescript"
TOOLS = SOURCE / "node_modules"


def run(*command, folder, **variables):
    """Gives what the command printed."""
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=folder, env=os.environ | variables, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, f"{' '.join(words)}\n{done.stdout}{done.stderr}"
    return done.stdout


class NodePackage:
    """`folder` is a user's project, with the packed client installed."""

    def __init__(self, folder):
        _require_node()
        _install_tools()
        self.folder = folder
        made_here = shutil.ignore_patterns("node_modules", "dist", "*.tgz")
        copy = shutil.copytree(SOURCE, folder / "source", ignore=made_here)
        (copy / "node_modules").symlink_to(TOOLS)
        run("npm", "pack", "--offline", folder=copy)
        (folder / "package.json").write_text('{"type": "module"}')
        run("npm", "install", "--offline", "--no-audit", "--no-fund", *copy.glob("*.tgz"), folder=folder)
        shutil.copytree(SOURCE / "test", folder / "test")

    def tool(self, name, *arguments):
        return run(TOOLS / ".bin" / name, *arguments, folder=self.folder)

    def compile(self, *files):
        options = ["--strict", "--module", "nodenext", "--target", "es2022", "--lib", "es2022,webworker"]
        self.tool("tsc", *options, "--skipDefaultLibCheck", "--noErrorTruncation", *files)


def _require_node():
    found = shutil.which("node") and shutil.which("npm")
    if not found or int(run("node", "--version", folder=SOURCE)[1:].split(".")[0]) < 20:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("the TypeScript client's tests need Node 20 or later, and npm, on the PATH")


def _install_tools():
    with (SOURCE / "package.json").open() as manifest:
        fcntl.flock(manifest, fcntl.LOCK_EX)  # test processes that run side by side would install over each other
        if any(_installed(name) != version for name, version in json.load(manifest)["devDependencies"].items()):
            run("npm", "install", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund", folder=SOURCE)


def _installed(name):
    manifest = TOOLS / name / "package.json"
    return manifest.exists() and json.loads(manifest.read_text())["version"]
