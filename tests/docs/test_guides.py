"""The README's calls and the guides' code, run as printed."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.servers import clean_environment

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language, service):
    text = page.read_text().replace("http://127.0.0.1:8000", service.url)
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def run(*command):
    environment = clean_environment(no_proxy="127.0.0.1", PYTHONPATH=str(ROOT / "clients/python/src"))
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def leads_somewhere(target, anchor):
    if not anchor or not target.exists():
        return target.exists()
    headings = re.findall(r"^#+ (.+)", target.read_text(), re.MULTILINE)
    return anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readmes_three_calls_create_decide_and_settle(service):
    [calls] = [block for block in blocks(ROOT / "README.md", "sh", service) if block.startswith("curl")]
    created, decision, receipt = (json.loads(run("sh", "-c", call)) for call in calls.split("\n\n"))
    assert (decision["arm"] in ("banner", "video"), receipt) == (True, {"status": "applied"})
    assert service.api.get("/status", params={"campaign": created["id"]}).json()["resources"]["usd"]["spent"] == 0.013
    service.api.delete(f"/campaigns/{created['id']}")


def test_the_calls_on_the_apis_page_succeed_in_order(service):
    examples = [block.split("\n\n")[0] for block in blocks(ROOT / "docs/api.md", "json", service)]
    calls = [call for example in examples if (call := re.match(r"(GET|POST|PUT) (\S+)\n(.*)", example, re.DOTALL))]
    assert len(calls) >= 8
    for method, path, text in (call.groups() for call in calls):
        answer = service.api.request(method, path, content=None if method == "GET" else text)
        assert answer.is_success, answer.text


@pytest.mark.parametrize("guide", ["ad-campaign", "recommendations", "llm-routing"])
def test_a_guide_runs_and_its_own_assertions_hold(service, guide):
    code = "\n".join(blocks(ROOT / "docs" / "guides" / f"{guide}.md", "python", service))
    assert "assert " in code
    assert run(sys.executable, "-c", code)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())
    assert [link for link in links if not leads_somewhere(page.parent / (link[0] or page.name), link[1])] == []
