"""`haversack` in a process of its own, forked from one that has done the imports, which take most of a start."""

import gc
import multiprocessing
import os
from importlib import import_module

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["haversack.cli", "haversack.api.worker", "haversack.commands.running", __name__])


class Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, *setup):
        self._process = _context.Process(target=_run, args=setup, daemon=True)
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=60):
        self._process.join(timeout)
        assert self.poll() is not None, "the process did not end"
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)


def _run(arguments, environment, folder, log, constants):
    from haversack.cli import main

    gc.freeze()  # a collection would copy every page of the parent
    for path, value in constants.items():
        module, _, name = path.rpartition(".")
        assert hasattr(import_module(module), name), path
        setattr(import_module(module), name, value)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    with log.open("a") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    main(arguments)
