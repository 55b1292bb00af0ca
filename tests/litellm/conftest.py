import os
import uuid

import httpx
import pytest

from haversack_client import Client
from tests.clients.support import Proxy
from tests.litellm.provider import Provider
from tests.litellm.support import Books, haversack_service

# Before LiteLLM is imported, or it would fetch its prices and more.
LOCAL_FILES = ("MODEL_COST_MAP", "ANTHROPIC_BETA_HEADERS", "AUTOROUTER_PRESETS", "BLOG_POSTS", "POLICY_TEMPLATES")
os.environ |= {f"LITELLM_LOCAL_{name}": "True" for name in LOCAL_FILES} | {"LITELLM_TELEMETRY_DISABLED": "true"}


@pytest.fixture(scope="session", autouse=True)
def journals_outside_the_home(tmp_path_factory):
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(scope="session")
def url(tmp_path_factory):
    with haversack_service(tmp_path_factory.mktemp("haversack")) as url:
        yield url


@pytest.fixture(scope="session")
def client(url):
    with Client(url, deadline_s=60) as client:
        yield client


@pytest.fixture(scope="session")
def running_provider():
    with Provider() as provider:
        yield provider
        provider.shutdown()


@pytest.fixture
def provider(running_provider):
    yield running_provider
    running_provider.reset()


@pytest.fixture
def wire(url):
    """A faulty way to the service."""
    with httpx.Client(base_url=url, trust_env=False, timeout=60) as api, Proxy(api) as proxy:
        yield proxy


@pytest.fixture
def books(client):
    return Books(client, f"test-{uuid.uuid4().hex[:12]}")


@pytest.fixture
def gateway(url, books, provider):
    """Makes a plug-in and a Router. Unless a test says otherwise, the group has a small and a large model."""
    import litellm

    from haversack_client.litellm import Haversack

    def make(deployments=None, router=None, groups="chat", **options):
        litellm.logging_callback_manager._reset_all_callbacks()
        usual = {"url": url, "campaign": books.campaign, "wait_s": 60, "budgets": {"search": 1}}
        plugin = Haversack(groups, **usual | options)
        litellm.callbacks.append(plugin)
        deployments = deployments or [provider.deployment("small"), provider.deployment("large")]
        return plugin, litellm.Router(deployments, **{"num_retries": 0, "disable_cooldowns": True} | (router or {}))

    yield make
    litellm.cache = None
