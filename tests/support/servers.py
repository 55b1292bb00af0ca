"""Real servers for tests and benchmarks, all on loopback."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx
import redis

from haversack.store.connection.embedded import server_binary
from tests.support.forking import Forked

HAVERSACK = [sys.executable, "-m", "haversack"]


def wait_until(condition, what="a condition", seconds=30):
    """Poll until `condition` gives something true, and return that. The limit only ends a hung test."""
    give_up = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < give_up, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def clean_environment(**variables):
    return {name: value for name, value in os.environ.items() if not name.startswith("HAVERSACK_")} | variables


def redis_binary():
    """The embedded Valkey, or the server that TEST_REDIS_SERVER names."""
    return os.environ.get("TEST_REDIS_SERVER") or str(server_binary())


class RedisServer:
    """Keyword options are Redis's own, with _ for -. It can be killed and started again on the same files."""

    def __init__(self, **options):
        self.port = options.pop("port", None) or free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.folder = Path(tempfile.mkdtemp(prefix="redis-"))
        self.options = {"port": self.port, "bind": "127.0.0.1", "dir": self.folder, "logfile": "log", "save": ""}
        self.options |= {"appendonly": "yes", "appendfsync": "no"} | options
        self.client = redis.Redis.from_url(self.url, password=options.get("requirepass"))
        self.process = None

    def start(self):
        words = [word for name, value in self.options.items() for word in (f"--{name.replace('_', '-')}", str(value))]
        self.process = subprocess.Popen([redis_binary(), *words])
        wait_until(self._answers, "Redis to start")
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with suppress(redis.ConnectionError):
            return self.client.ping()
        return False

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
        self.client.close()
        shutil.rmtree(self.folder, ignore_errors=True)


class Service:
    """A real `haversack serve`. `api` is an httpx client for it. Started again, it keeps its port."""

    def __init__(self, *arguments, environment=None, constants=None):
        """`constants` sets some by their dotted names, so that a test need not wait out a long timeout."""
        self.constants = constants or {}
        self.arguments = [str(argument) for argument in arguments]
        self._runs_other_code = "PYTHONPATH" in (environment or {})
        self.environment = clean_environment(**environment or {})
        self.folder = Path(tempfile.mkdtemp(prefix="service-"))
        self.port = 0
        self.process = self.api = self.url = None

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def start(self):
        arguments = ["serve", "--port", str(self.port), *self.arguments]
        with (self.folder / "log").open("w") as log:
            # A service with children of its own, and any that a benchmark measures, starts as a user's does.
            is_plain = "--redis-url" in arguments and "--workers" not in arguments and not self._runs_other_code
            if is_plain and "PYTEST_VERSION" in os.environ:
                self.process = Forked(arguments, self.environment, self.folder, self.folder / "log", self.constants)
            else:
                command = [*HAVERSACK, *arguments]
                self.process = subprocess.Popen(command, env=self.environment, cwd=self.folder, stdout=log, stderr=log)
        scheme, port = wait_until(self._announced_port, "the service to listen", 60).groups()
        self.port, self.url = int(port), f"{scheme}://127.0.0.1:{port}"
        # Verifying would load the system's certificates for each service.
        self.api = self.api or httpx.Client(base_url=self.url, timeout=60, trust_env=False, verify=False)
        self.api.get("/healthz").raise_for_status()
        return self

    def stop(self, signal_number=signal.SIGTERM):
        """Gives the exit code."""
        self.process.send_signal(signal_number)
        return self.process.wait(60)

    def _announced_port(self):
        assert self.process.poll() is None, self.log
        return re.search(r"serving on (https?)://\S+?:(\d+),", self.log)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.api.close()
        self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)
