"""Making keys, and calling with one."""

import httpx

from tests.support.campaigns import body_of
from tests.support.servers import Service

ADMIN_KEY = "admin-secret"


def keyed_service(redis, **environment):
    return Service("--redis-url", redis.url, environment={"HAVERSACK_ADMIN_KEYS": ADMIN_KEY} | environment)


def calling(service, secret):
    """A client that shares the service's connections, so it needs no closing."""
    headers = {"Authorization": f"Bearer {secret}"}
    return httpx.Client(base_url=service.url, headers=headers, transport=service.api._transport, timeout=60)


def new_key(service, rights="read", name="portal", **scope):
    return body_of(calling(service, ADMIN_KEY).post("/keys", json={"name": name, "rights": rights} | scope), 201)


def holder_of_new_key(service, rights="read", **settings):
    return calling(service, new_key(service, rights, **settings)["secret"])
