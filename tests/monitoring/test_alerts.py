import re
from pathlib import Path

import pytest

from tests.monitoring.programs import find_program, promtool
from tests.monitoring.scenes import overdrawn
from tests.monitoring.scrape import Scrape
from tests.support.clock import ClockedService

ROOT = Path(__file__).parents[2]
RULES, RULE_TESTS, MANUAL = ROOT / "deploy/alerts.yml", ROOT / "deploy/alerts.test.yml", ROOT / "docs/monitoring.md"


def test_the_rules_are_valid():
    assert "SUCCESS" in promtool("check", "rules", "--lint-fatal", RULES)


def test_the_rules_pass_their_own_tests():
    assert "SUCCESS" in promtool("test", "rules", RULE_TESTS)


def test_every_alert_is_tested_and_in_the_manual():
    alerts = set(re.findall(r"alert: (\w+)", RULES.read_text()))
    assert alerts == set(re.findall(r"- alertname: (\w+)", RULE_TESTS.read_text()))
    assert alerts == set(re.findall(r"`(Haversack\w+)`", MANUAL.read_text()))


def test_the_rules_read_only_metrics_that_the_service_has(own_redis, tmp_path):
    with ClockedService(own_redis.url, archive_url=f"sqlite://{tmp_path}/archive.sqlite") as service:
        overdrawn(service.api)
        service.keep_up()
        exposed = {sample.name for sample in Scrape(service.api).samples}
    assert set(re.findall(r"haversack_\w+", RULES.read_text())) <= exposed


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip.Exception), ("true", pytest.fail.Exception)])
def test_a_missing_program_skips_its_tests_except_in_ci(monkeypatch, tmp_path, ci, outcome):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CI", ci)
    with pytest.raises(outcome, match="promtool is not on PATH"):
        find_program("promtool", "prometheus")
