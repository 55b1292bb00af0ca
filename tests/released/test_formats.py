"""Campaigns as each release stored them, which every later one must open. If these fail, mend the code, not the files.

record.py made the files, with the release's own code.
"""

import io
import json
from pathlib import Path

import numpy as np
import pytest

from haversack.store.ledger.keys import CAMPAIGNS_KEY, SCHEDULE_KEYS, keys_of
from haversack.store.transfer.export_file import ExportFile
from haversack.store.transfer.pages import HASHES
from tests.support.accounts import open_accounts
from tests.support.campaigns import Campaign, body_of, error_of
from tests.support.clock import ClockedService
from tests.support.helpers import answered, at_once, haversack
from tests.support.statements import statement

FOLDER = Path(__file__).parent
# format-2/crossed began in format 1.
STORED = [f"format-1/{name}" for name in ("named", "crossed", "paper")]
STORED += [f"format-2/{name}" for name in ("listed", "market", "crossed", "paper")]


def only(*names):
    return pytest.mark.parametrize("stored", [each for each in STORED if each.endswith(names)], indirect=True)


@pytest.fixture(params=STORED)
def stored(request):
    return FOLDER / request.param


@pytest.fixture
def expected(stored):
    return json.loads(stored.with_suffix(".expected.json").read_text())


@pytest.fixture
def clocked(lone_redis, expected):
    """At the time of the export."""
    lone_redis.client.flushall()
    with ClockedService(lone_redis.url) as service:
        service.now = expected["now"]
        yield service


@pytest.fixture
def campaign(stored, clocked, lone_redis):
    """In Redis exactly as its release left it."""
    with stored.with_suffix(".jsonl.gz").open("rb") as file:
        for name, values in ExportFile(file).pages():
            key = getattr(keys_of(stored.name), name)
            lone_redis.client.execute_command("HSET" if name in HASHES else "RPUSH", key, *values)
    for key in (CAMPAIGNS_KEY, SCHEDULE_KEYS[0]):
        lone_redis.client.zadd(key, {stored.name: 0})
    return Campaign(clocked.api, stored.name)


def assert_has(actual, expected, rel=0):
    """A later release may add fields."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_has(actual[name], value, rel)
    elif isinstance(expected, list):
        for pair in zip(actual, expected, strict=True):
            assert_has(*pair, rel)
    elif isinstance(expected, float):
        assert actual == pytest.approx(expected, rel=rel, abs=0)
    else:
        assert actual == expected


def assert_same_books(campaign, expected):
    status, stored = campaign.status(), expected["status"]

    for name in ("phase", "round", "plays", "pending", "observations", "reward", "skips", "feedback"):
        assert_has(status[name], stored[name])
    for resource, books in stored["resources"].items():
        assert_has(status["resources"][resource], {name: books[name] for name in ("budget", "spent", "held", "today")})
    assert status["phase"] == "primal_dual"
    assert status["pending"] > 0


def test_the_books_are_as_they_were(campaign, expected):
    assert_same_books(campaign, expected)


def test_an_export_is_imported_with_the_same_books(stored, expected, clocked, lone_redis):
    assert haversack("import", stored.with_suffix(".jsonl.gz"), "--redis-url", lone_redis.url).exit_code == 0

    assert_same_books(Campaign(clocked.api, stored.name), expected)


@only("1/named", "2/market")
def test_exporting_leaves_an_old_campaign_to_its_release(campaign, stored, lone_redis):
    def content(pages):
        return sorted((name, value) for name, values in pages for value in values)

    before = lone_redis.client.hgetall(keys_of(campaign.id).campaign)
    exported = haversack("export", campaign.id, "--redis-url", lone_redis.url).stdout_bytes

    assert lone_redis.client.hgetall(keys_of(campaign.id).campaign) == before
    with stored.with_suffix(".jsonl.gz").open("rb") as file:
        assert content(ExportFile(io.BytesIO(exported)).pages()) == content(ExportFile(file).pages())


@only("2/market")
def test_workers_that_meet_an_old_campaign_at_once_count_each_call(campaign, expected, lone_redis):
    def decide():
        with ClockedService(lone_redis.url) as service:
            service.now = expected["now"]
            return answered(lambda: campaign.through(service.api).try_decide(**expected["request"]))["round"]

    assert sorted(at_once([decide] * 3)) == [expected["status"]["round"] + n for n in (1, 2, 3)]
    assert lone_redis.client.keys("*import*") == lone_redis.client.keys("*frozen*") == []


@only("2/market")
def test_a_migration_that_redis_has_no_room_for_loses_nothing(campaign, expected, lone_redis):
    redis = lone_redis.client
    redis.config_set("maxmemory", redis.info("memory")["used_memory"] + 100_000)
    try:
        assert "Redis is full" in error_of(campaign.api.get(campaign.path), 503)
    finally:
        redis.config_set("maxmemory", 0)

    assert_same_books(campaign, expected)


@only("2/market")
def test_stored_settings_that_are_now_refused_or_read_otherwise_still_open(campaign, expected, clocked, lone_redis):
    key = keys_of(campaign.id).campaign
    definition = json.loads(lone_redis.client.hget(key, "definition"))
    definition["settings"]["timezone"], definition["settings"]["resources"]["usd"]["holds"] = "localtime", "expected"
    lone_redis.client.hset(key, "definition", json.dumps(definition))

    settings = body_of(clocked.api.get(campaign.path))
    clocked.advance(60)

    assert (settings["timezone"] != "localtime", settings["on_timeout"]) == (True, "release")
    assert (campaign.books()["spent"], campaign.books()["held"]) == (expected["status"]["resources"]["usd"]["spent"], 0)


@only("2/listed", "2/market", "2/paper")
def test_settings_accounts_lift_and_history_are_as_they_were(campaign, expected):
    def read(path):
        return body_of(campaign.api.get(campaign.path + path))

    assert_has(read(""), expected["settings"])
    for account, stored in zip(read("/accounts")["accounts"], expected["accounts"]["accounts"], strict=True):
        assert_has(account, {name: stored[name] for name in ("id", "plays", "reward")})
        names = "budget", "minimum", "spent", "held", "today"
        assert_has(account["resources"]["usd"], {name: stored["resources"]["usd"][name] for name in names})
    for side in ("holdout", "policy"):
        assert read("/lift")[side]["rounds"] == expected["lift"][side]["rounds"]
    # A refit that is due on opening adds a point, which pushes an old one out of a full history.
    points, earlier = {point["time"]: point for point in read("/history")["points"]}, expected["history"]["points"][:-1]
    kept = [point for point in earlier if point["time"] in points]
    assert len(kept) >= len(earlier) - 1
    assert_has([points[point["time"]] for point in kept], kept)
    assert read("/history")["plays_by_arm"] == expected["history"]["plays_by_arm"]


@only("2/listed", "2/market", "2/crossed")
def test_the_model_has_the_same_evidence(campaign, expected):
    def evidence(model):
        gram, ridge = (
            list(part.values()) if isinstance(part, dict) else [part] for part in (model["gram"], model["ridge"])
        )
        return np.array([block - np.diag(diagonal) for block, diagonal in zip(gram, ridge, strict=True)])

    assert campaign.model()["columns"] == expected["model"]["columns"]
    assert evidence(campaign.model()) == pytest.approx(evidence(expected["model"]))


@only("named")
def test_adaptive_keeps_its_evidence_whatever_a_later_release_makes_of_it(campaign, expected):
    def evidence(model):
        return np.array([model["gram"][arm] - np.diag(model["ridge"][arm]) for arm in ("banner", "video")])

    arms = campaign.decide(explain=True, **expected["request"])["explain"]

    assert evidence(campaign.model()) == pytest.approx(evidence(expected["model"]))
    assert campaign.model()["columns"] == expected["model"]["columns"]
    assert any(0.2 < arm["reward"] < 0.8 for arm in arms)  # the rewards were uniform from 0 to 1


@only("crossed")
def test_crossed_plays_are_still_learnt_from_after_features_were_added(campaign, expected):
    def evidence(model, columns):
        places = [model["columns"].index(column) for column in columns]
        return (np.array(model["gram"]) - np.diag(model["ridge"]))[np.ix_(places, places)]

    stored = expected["model"]
    assert evidence(campaign.model(), stored["columns"]) == pytest.approx(evidence(stored, stored["columns"]))

    campaign.change(features={"context": {"country": ["BR"]}, "arm": {"size": "number"}})
    campaign.feedback("pending", reward=1, consumption={"usd": 0.01})

    entry = campaign.log()["entries"][-1]
    both = entry["context"]["age"] * entry["arms"][0]["features"]["price"]
    columns = ["intercept", "context.age*arm.price"]
    assert evidence(campaign.model(), columns) - evidence(stored, columns) == pytest.approx(
        np.outer([1, both], [1, both])
    )


@only("named")
def test_it_takes_all_that_is_new(campaign, expected, clocked):
    campaign.change(resources={"usd": {"monthly_budget": 11}}, feedback_timeout_s=5)
    open_accounts(campaign, acme={"budget": 1})
    assert campaign.decide(accounts=["acme"], **expected["request"])["arm"]
    campaign.feedback("reported", event="refund", consumption={"usd": -0.02})
    campaign.feedback("silent", cancel=True)
    clocked.advance(10)

    spent = expected["status"]["resources"]["usd"]["spent"] + 0.1 - 0.02
    assert [campaign.books()["this_month"][name] for name in ("spent", "held")] == [pytest.approx(spent), 0.1]


@only("paper")
def test_paper_keeps_its_model_and_prices(campaign, expected):
    status = campaign.status()

    assert_has(campaign.model(), expected["model"], rel=1e-6)
    assert_has(status["z"], expected["status"]["z"], rel=1e-6)
    for resource, books in expected["status"]["resources"].items():
        assert_has(status["resources"][resource], {name: books[name] for name in ("theta", "price")}, rel=1e-6)


def test_the_log_and_history_are_there(campaign, expected):
    assert_has(campaign.log()["entries"], expected["log"])
    assert len(body_of(campaign.api.get(f"{campaign.path}/history"))["points"]) > 1


def test_repeats_get_their_first_answers(campaign, expected):
    for name, decision in expected["decisions"].items():
        assert_has(campaign.decide(decision_id=name, **expected["request"]), decision)
    assert campaign.feedback("reported", reward=1, consumption={"usd": 0.02}) == {"status": "duplicate"}
    assert campaign.status()["round"] == expected["status"]["round"]


def test_holds_take_feedback_expire_and_are_corrected_late(campaign, expected, clocked):
    assert campaign.feedback("pending", reward=1, consumption={"usd": 0.01}) == {"status": "applied"}
    assert campaign.feedback("timed-out", reward=1, consumption={"usd": 0.04}) == {"status": "late"}
    clocked.advance(60)

    spent = expected["status"]["resources"]["usd"]["spent"] + 0.01 + (0.04 - 0.1) + 0.1
    assert (campaign.books()["spent"], campaign.books()["held"]) == (pytest.approx(spent, rel=1e-12), 0)
    assert campaign.status()["pending"] == 0
    clocked.advance(4000)
    assert {campaign.try_feedback(name, reward=1).status_code for name in expected["decisions"]} == {404}


@only("1/named", "2/market")
def test_what_was_spent_before_the_upgrade_is_one_closed_row(campaign, expected, clocked):
    accounts = [account for account in expected.get("accounts", {}).get("accounts", []) if account["plays"]]
    for payer, query in [(expected["status"], {}), *((account, {"account": account["id"]}) for account in accounts)]:
        [row] = statement(campaign, **query)
        assert (row["period"], row["closed"], row["plays"]) == ("before", True, payer["plays"])
        assert row["resources"]["usd"]["spent"] == payer["resources"]["usd"]["spent"]

    [before] = statement(campaign)
    clocked.advance(60)
    first, today = statement(campaign)
    total = first["resources"]["usd"]["spent"] + today["resources"]["usd"]["adjustments"]
    assert (first, total) == (before, pytest.approx(campaign.books()["spent"], rel=1e-15))


def test_it_goes_on_deciding_and_learning(campaign, expected):
    for _ in range(30):
        if (decision := campaign.decide(**expected["request"]))["arm"]:
            campaign.feedback(decision, reward=1, consumption={"usd": 0.01})

    assert campaign.status()["round"] == expected["status"]["round"] + 30
    assert campaign.model()["gram"] != expected["model"]["gram"]
