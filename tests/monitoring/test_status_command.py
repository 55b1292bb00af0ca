import re
import subprocess
import sys

import pytest
from click.testing import CliRunner
from rich.cells import cell_len

from haversack.cli import main
from haversack.store.ledger.keys import keys_of
from tests.clients.support import Proxy
from tests.monitoring.scenes import must_serve, overdrawn, play, with_hostile_names
from tests.support.accounts import open_accounts
from tests.support.campaigns import ARMS, Campaign
from tests.support.servers import RedisServer, Service, free_port

KEYS = {"HAVERSACK_ADMIN_KEYS": "admin", "HAVERSACK_READ_KEYS": "lesen-ü", "HAVERSACK_DECIDE_KEYS": "only-decide"}


@pytest.fixture(scope="module")
def redis():
    with RedisServer() as server:
        yield server


@pytest.fixture(scope="module")
def keyed(redis):
    with Service("--redis-url", redis.url, environment=KEYS) as service:
        service.api.headers["Authorization"] = "Bearer admin"
        yield service


@pytest.fixture
def status(keyed, redis):
    def run(*arguments, key="lesen-ü", exit_code=0, charset="utf-8"):
        runner = CliRunner(charset, env={"HAVERSACK_URL": keyed.url, "HAVERSACK_KEY": key}, catch_exceptions=False)
        result = runner.invoke(main, ["status", *arguments])
        assert result.exit_code == exit_code, result.output
        return result.output

    yield run
    redis.client.flushall()


def test_one_campaign_has_a_row_for_each_resource_and_daily_budget(keyed, status):
    resources = {
        "usd": {"budget": 1, "max_consumption": 0.0001, "daily_budget": 0.5},
        "micros": {"budget": 5e12, "max_consumption": 1e10},
    }
    campaign = must_serve(keyed.api, id="sale", resources=resources)
    must_serve(keyed.api, id="another")
    play(campaign, 10, reward=1.5, consumption={"usd": 0.0000373, "micros": 5e9})
    campaign.change(paused=True)
    head, usd, today, micros = (line.split() for line in status("sale").splitlines())
    assert head == ["Campaign", "Phase", "Progress", "Reward", "Resource", "Spent", "Held", "Budget", "Pace", "Price"]
    assert usd[:-1] == ["sale", "paused", "1.0%", "15", "usd", "0.000373", "0", "1", "4%"]
    assert (today[0], today[-1]) == ("today", "0.5")
    assert micros[:-1] == ["micros", "50,000,000,000", "0", "5,000,000,000,000", "100%"]


def test_budgets_that_renew_and_a_campaign_with_none_are_shown(keyed, status):
    usd = {"monthly_budget": 500, "weekly_budget": 200, "max_consumption": 1}
    must_serve(keyed.api, id="monthly", horizon=None, resources={"usd": usd})
    must_serve(keyed.api, id="plain", horizon=None, resources=None)
    _, total, week, month, plain = (" ".join(line.split()) for line in status().splitlines())
    assert total.startswith("monthly exploration - 0 usd 0 0 - ")
    assert (week, month) == ("this week 0 0 200", "this month 0 0 500")
    assert plain == "plain exploration - 0 - - - - - -"


def test_one_campaign_also_has_its_lift_and_its_accounts_at_risk(keyed, status):
    campaign = must_serve(keyed.api, id="sale", holdout=0.5)
    open_accounts(campaign, calm={}, over={"budget": 1})
    campaign.feedback(campaign.decide(accounts=["over"]), reward=1, consumption={"usd": 3})
    plays = campaign.decide_many([{"arms": ARMS, "baseline": "a"}] * 40)
    assert "Lift: Not measured yet. The policy agrees with the baseline in" in status("sale")
    campaign.feedback_many(
        [{"decision_id": p["decision_id"], "reward": 1 if p.get("holdout") else 3, "consumption": {}} for p in plays]
    )
    output = status("sale")
    assert re.search(r"^Lift: \+2 reward a round \(95%: \S+ to \+\S+\)$", output, re.MULTILINE)
    assert "sale: Accounts are at risk: 1 of 2 (1 overdrawn)" in output
    assert "\nover: It is overdrawn" in output


def test_all_pages_are_listed_and_then_the_warnings(keyed, status, monkeypatch):
    monkeypatch.setattr("haversack.commands.status.PAGE", 2)
    ids = [Campaign.create(keyed.api, id=f"c{number}").id for number in range(4)]
    overdrawn(keyed.api, id="debtor")
    table, warnings = status().split("\n\n")
    assert [line.split()[0] for line in table.splitlines()[1:]] == [*ids, "debtor"]
    assert warnings.startswith("debtor: It is overdrawn: spend is over budget by 2.5 usd.")


def test_a_campaign_that_cannot_be_read_is_named(keyed, redis, status):
    Campaign.create(keyed.api, id="future")
    redis.client.hset(keys_of("future").campaign, "format", 99)
    assert "future: It cannot be read: campaign 'future' is stored in format 99" in status()


def test_no_campaigns_is_said_in_words(status):
    assert status().startswith("No campaigns yet")


@pytest.mark.parametrize(("charset", "shown"), [("utf-8", "在庫・東京"), ("latin-1", r"\u5728\u5eab")])
def test_names_cannot_command_the_terminal_or_bend_the_table(keyed, status, charset, shown):
    with_hostile_names(keyed.api)
    output = status(charset=charset)
    assert r"\x1b[2J\x07[red]" in output
    assert shown in output
    assert all(line.isprintable() for line in output.splitlines())
    assert len({cell_len(line) for line in output.splitlines()}) == 1


@pytest.mark.parametrize(
    ("arguments", "key", "message"),
    [
        (["nobody"], "admin", "there is no campaign 'nobody'"),
        ([], "", "the service needs a key. Set HAVERSACK_KEY"),
        ([], "wrong-secret", "the service refused the key"),
        ([], "only-decide", "a read key or an admin key"),
        ([], "two\nsecrets", "HAVERSACK_KEY has a line break"),
        (["--url", "redis://127.0.0.1"], "", "--url must be the service's HTTP address"),
        (["--url", "http://127.0.0.1:port"], "", "--url must be the service's HTTP address"),
        (["--url", "{url}/elsewhere"], "admin", "/elsewhere/status answered HTTP 404 with no status. Check --url"),
        (["--url", "{url}/docs/files"], "admin", "Check --url"),
        (["--url", "user:secret@127.0.0.1:{unused}"], "", "Start it with `haversack serve`, or pass --url"),
    ],
)
def test_errors_name_their_cause_and_no_secret(keyed, status, arguments, key, message):
    output = status(*(word.format(url=keyed.url, unused=free_port()) for word in arguments), key=key, exit_code=1)
    assert message in output
    assert "secret" not in output


def test_the_command_loads_nothing_heavy_until_it_runs():
    script = "import sys, haversack.commands.status; print({'httpx', 'rich', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_a_proxy_is_used_only_when_it_is_given(status, keyed, monkeypatch):
    with Proxy(keyed.api) as proxy:
        for name, value in {"http_proxy": proxy.url, "no_proxy": ""}.items():
            monkeypatch.setenv(name, value)
        status("--url", keyed.url.replace("127.0.0.1", "127.1"))
        assert proxy.seen == []
        status("--proxy", proxy.url)
        assert proxy.seen[0].path.startswith(f"{keyed.url}/status")
    assert "--proxy must be" in status("--proxy", "nowhere", exit_code=1)
