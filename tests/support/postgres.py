"""A real PostgreSQL for tests and benchmarks, on loopback."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import psycopg
import pytest

from tests.support.servers import free_port, wait_until

PASSWORD = "s3cret-of-the-archive"


def _programs():
    """Debian keeps them off the PATH."""
    if found := shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None):
        return Path(found).parent
    return (pytest.fail if os.environ.get("CI") else pytest.skip)("this needs the package postgresql")


class PostgresServer:
    """Keyword options are PostgreSQL's own. It can be killed and started again on the same files."""

    def __init__(self, **options):
        self._programs, self.port = _programs(), free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="postgres-"))
        self.options = {"port": self.port, "listen_addresses": "127.0.0.1", "unix_socket_directories": ""} | options
        self._as_user = {"cwd": self.folder} | ({"user": "nobody"} if os.geteuid() == 0 else {})  # it refuses root
        self.process = None

    def url(self, database="postgres"):
        return f"postgresql://postgres:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        """Gives its URL."""
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {(name := 'test_' + uuid4().hex[:12])}")
        return self.url(name)

    def start(self):
        command = [self._programs / "postgres", "-D", "data", *(f"--{name}={v}" for name, v in self.options.items())]

        def answers():
            # It refuses to start while processes of one that was killed are still there.
            if self.process is None or self.process.poll() is not None:
                with (self.folder / "log").open("a") as log:
                    self.process = subprocess.Popen(command, stderr=log, **self._as_user)
            with suppress(psycopg.OperationalError), psycopg.connect(self.url()):
                return True
            return False

        wait_until(answers, "PostgreSQL to start", 60)
        return self

    @contextmanager
    def killed(self):
        self._signal_all(signal.SIGKILL)
        self.process.wait()
        try:
            yield
        finally:
            self.start()

    @contextmanager
    def stalled(self):
        self._signal_all(signal.SIGSTOP)
        try:
            yield
        finally:
            self._signal_all(signal.SIGCONT)

    def _signal_all(self, number):
        """Each connection is a process of its own."""
        self.process.send_signal(signal.SIGSTOP)
        listed = subprocess.run(["ps", "-o", "pid=", "--ppid", str(self.process.pid)], capture_output=True).stdout
        for pid in [*map(int, listed.split()), self.process.pid]:
            with suppress(ProcessLookupError):
                os.kill(pid, number)

    def __enter__(self):
        (self.folder / "password").write_text(PASSWORD)
        if "user" in self._as_user:
            for path in (self.folder, self.folder / "password"):
                shutil.chown(path, self._as_user["user"])
        options = "-D data -U postgres --pwfile password --auth password --encoding UTF8 --locale C --no-sync"
        subprocess.run([self._programs / "initdb", *options.split()], check=True, capture_output=True, **self._as_user)
        return self.start()

    def __exit__(self, *_):
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()
        shutil.rmtree(self.folder, ignore_errors=True)
