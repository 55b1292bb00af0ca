import pytest


@pytest.mark.parametrize("path", ["/", "/dashboard/", "/dashboard/index.html"])
def test_nearby_addresses_lead_to_the_dashboard(api, path):
    response = api.get(path, follow_redirects=True)
    assert (response.status_code, response.url.path) == (200, "/dashboard")


@pytest.mark.parametrize(("path", "kind"), [("/dashboard", "text/html"), ("/dashboard/app.js", "text/javascript")])
def test_files_come_with_a_strict_policy_and_are_never_stale(api, path, kind):
    headers = api.get(path).headers
    assert headers["content-type"].startswith(kind)
    assert "default-src 'self'" in headers["content-security-policy"]
    assert headers["cache-control"] == "no-cache"


def test_only_the_dashboards_folder_is_served(api):
    assert api.get("/dashboard/%2e%2e/pages.py").status_code == 404
