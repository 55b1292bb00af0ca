import subprocess

import pytest

from tests.support.campaigns import ARMS, campaign_settings, error_of
from tests.support.servers import HAVERSACK, Service, clean_environment

KEYS = {
    "HAVERSACK_ADMIN_KEYS": "old-admin-secret, admin-secret",
    "HAVERSACK_DECIDE_KEYS": "decide-secret",
    "HAVERSACK_READ_KEYS": "read-secret",
}
OPEN = ["/healthz", "/readyz", "/dashboard", "/docs", "/openapi.json"]


@pytest.fixture(scope="module")
def guarded(redis_server):
    with Service("--redis-url", redis_server.url, environment=KEYS) as service:
        yield service
        assert "secret" not in service.log


def operations(api):
    for path, methods in api.get("/openapi.json").json()["paths"].items():
        if path not in OPEN:
            yield from ((method.upper(), path.replace("{id}", "none")) for method in methods)


@pytest.mark.parametrize("header", [None, "Bearer", "Bearer wrong-secret", "Bearer admin-secre", "Basic admin-secret"])
def test_without_a_key_only_health_checks_and_static_pages_are_open(guarded, header):
    headers = {"Authorization": header} if header else {}
    for method, path in operations(guarded.api):
        response = guarded.api.request(method, path, headers=headers)
        assert "secret" not in error_of(response, 401)
        assert response.headers["WWW-Authenticate"] == "Bearer"
    assert [guarded.api.get(path, headers=headers).status_code for path in OPEN] == [200] * len(OPEN)


@pytest.mark.parametrize("kind", ["admin", "old-admin", "decide", "read"])
def test_each_kind_of_key_opens_its_own_routes(guarded, kind):
    for method, path in operations(guarded.api):
        deciding = path.startswith(("/decide", "/feedback")) or path.endswith(("/me", "/charges"))
        allowed = {"decide": deciding, "read": method == "GET" and path != "/keys"}.get(kind, True)
        status = guarded.api.request(method, path, headers={"Authorization": f"bearer {kind}-secret"}).status_code
        assert (status not in (401, 403)) if allowed else status == 403, (method, path)


@pytest.mark.parametrize("origin", ["https://shop.example", "http://127.0.0.1:1", "null"])
def test_a_foreign_page_cannot_change_a_keyless_service(api, new_campaign, origin):
    campaign, headers = new_campaign(), {"Origin": origin}
    for response in (
        api.post("/campaigns", json=campaign_settings(), headers=headers),
        api.post("/decide", json={"campaign": campaign.id, "arms": ARMS}, headers=headers),
        api.delete(campaign.path, headers=headers),
    ):
        assert "foreign_origin" in error_of(response, 403)
    assert campaign.status()["round"] == 0


def test_the_services_own_pages_can(service):
    assert service.api.post("/campaigns", json=campaign_settings(), headers={"Origin": service.url}).status_code == 201


def test_a_keyless_service_answers_only_to_local_names(api):
    assert "foreign_host" in error_of(api.get("/status", headers={"Host": "shop.example:8000"}), 403)
    for host in ("localhost:8000", "[::1]:8000", "127.0.0.1"):
        assert api.get("/status", params={"limit": 1}, headers={"Host": host}).status_code == 200


def test_no_auth_lifts_that(redis_server):
    with Service("--redis-url", redis_server.url, "--no-auth") as service:
        assert service.api.get("/campaigns", headers={"Host": "haversack.internal"}).status_code == 200


def test_a_keyless_service_does_not_listen_beyond_loopback(tmp_path):
    command = [*HAVERSACK, "serve", "--host", "0.0.0.0", "--port", "0"]
    result = subprocess.run(command, cwd=tmp_path, env=clean_environment(), capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert "Set HAVERSACK_ADMIN_KEYS, or pass --no-auth" in result.stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("address", "status"), [("192.0.2.7", 403), ("[2001:db8::7]", 403), ("127.0.0.1", 200)])
def test_a_keyless_app_answers_only_on_loopback_whatever_server_runs_it(clocked, address, status):
    """The app is called in this process, and told that the request came in on that address."""
    response = clocked.api.get(f"http://{address}/campaigns", headers={"Host": "localhost"})
    assert response.status_code == status
    assert status == 200 or "Set keys" in response.text


def test_head_works_wherever_get_does(api, new_campaign):
    campaign, paths = new_campaign(), api.get("/openapi.json").json()["paths"]
    readable = [path.replace("{id}", campaign.id) for path, methods in paths.items() if "get" in methods]
    for path in [*readable, *OPEN, "/", "/dashboard/app.js"]:
        head, get = api.head(path), api.get(path)
        assert (head.status_code, head.content) == (get.status_code, b""), path
        assert head.headers.get("content-type") == get.headers.get("content-type")
