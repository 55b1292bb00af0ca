import asyncio
import os
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pytest
import yaml

ROOT = Path(__file__).parents[2]
HELLO = [{"role": "user", "content": "Hello there"}]
# The limit only ends a hung test.
PATIENCE_S = 120


def environment(**variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("HAVERSACK_")}
    source = os.pathsep.join([str(ROOT / "clients/python/src"), str(ROOT / "service")])
    return inherited | {"PYTHONPATH": source, "no_proxy": "127.0.0.1"} | variables


@contextmanager
def serving(command, folder, health, port=0, **variables):
    """Runs a server on loopback, and gives its address."""
    with socket.create_server(("127.0.0.1", port)) as listener:
        port = listener.getsockname()[1]
    url, log = f"http://127.0.0.1:{port}", folder / "log"
    words = [*map(str, command), "--host", "127.0.0.1", "--port", str(port)]
    with log.open("w") as file:
        process = subprocess.Popen(words, cwd=folder, env=environment(**variables), stdout=file, stderr=file)
    try:
        for _ in range(10 * PATIENCE_S):
            assert process.poll() is None, log.read_text()
            with suppress(httpx.TransportError):
                if httpx.get(url + health, trust_env=False).is_success:
                    break
            time.sleep(0.1)
        yield url
    finally:
        process.terminate()
        process.wait(PATIENCE_S)


def haversack_service(folder, **variables):
    """From the service's own environment."""
    return serving([ROOT / ".venv/bin/python", "-m", "haversack", "serve"], folder, "/readyz", **variables)


def litellm_proxy(folder, **variables):
    command = [Path(sys.executable).with_name("litellm"), "--config", "config.yaml"]
    return serving(command, folder, "/health/liveliness", **variables)


GATEWAY = """
from fastapi import Request
from litellm.proxy._types import UserAPIKeyAuth
from haversack_client.litellm import Haversack

haversack = Haversack(**{options!r})

async def authenticate(request: Request, api_key: str):
    fields = dict(field.split("=") for field in api_key.replace("+", " ").split(",") if "=" in field)
    return UserAPIKeyAuth(api_key=api_key, **fields)
"""


def set_up_proxy(folder, deployments, fallbacks, **options):
    """A key spells out its own fields, as in "team_id=search"."""
    cache = {"cache": True, "cache_params": {"type": "local", "mode": "default_off"}}
    config = {
        "model_list": deployments,
        "router_settings": {"num_retries": 1, "disable_cooldowns": True, "fallbacks": fallbacks},
        "litellm_settings": {"callbacks": "gateway.haversack", **cache},
        "general_settings": {"custom_auth": "gateway.authenticate", "master_key": f"sk-{uuid.uuid4().hex}"},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    (folder / "gateway.py").write_text(GATEWAY.format(options=options))


async def eventually(read, expected):
    give_up = time.monotonic() + 30
    while read() != expected and time.monotonic() < give_up:
        await asyncio.sleep(0.02)
    assert (found := read()) == expected, f"{found} is not {expected}"


class Books:
    """A campaign as Haversack has it."""

    def __init__(self, client, campaign):
        self.client, self.campaign = client, campaign

    def usd(self, team):
        return self.client.account(self.campaign, team)["resources"]["usd"]

    async def settle_at(self, team, spent):
        """Waits until nothing is held and this much is spent."""
        await eventually(lambda: [self.usd(team)[part] for part in ("spent", "held")], pytest.approx([spent, 0]))

    async def settled(self, team):
        await eventually(lambda: self.usd(team)["held"], 0)
        return self.usd(team)["spent"]

    def log(self):
        return [entry for page in self.client.log(self.campaign) for entry in page["entries"]]


def said(*texts):
    """A conversation, in which the user and the model take turns."""
    return [{"role": ("user", "assistant")[turn % 2], "content": text} for turn, text in enumerate(texts)]


def ask(router, team="search", model="chat", messages=HELLO, **params):
    metadata = params.pop("metadata", {}) | ({"team": team} if team else {})
    return router.acompletion(model, messages, metadata=metadata, **params)
