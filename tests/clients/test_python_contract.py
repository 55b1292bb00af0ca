"""The Python client's promises: its public names, and its agreement with the service's OpenAPI document."""

import re
import sys
import tomllib
from datetime import date
from pathlib import Path

import pytest

import haversack
import haversack_client
from clients.generate_types import generate
from haversack_client import AsyncClient, Client, _errors, types
from tests.clients.node import SOURCE, run
from tests.support.campaigns import ARMS, campaign_settings

PACKAGE = Path(haversack_client.__file__).parent
METHODS = """account account_delivery accounts add_observations arm arm_delivery arms campaign campaigns
    change_account change_arm change_campaign changes charge create_accounts create_campaign create_key decide
    decide_batch delete_account delete_arm delete_campaign delete_key feedback feedback_batch forget frontier health
    history keys lift log me metrics model readiness restart_lift statement statement_csv status statuses
    store_arms"""
NAMES = """AccessError AsyncClient Client ConflictError HaversackError InvalidError NotFoundError ServiceError
    UnavailableError types"""
TYPES = """Account AccountChange AccountOrder AccountResource AccountSettings Amounts Arm ArmExplanation ArmHistory
    ArmPoint ArmStretch Array Budgets Campaign CampaignChange CampaignFeatures CampaignResource CampaignSettings
    DecideRequest Decision Difference Fallback Feature Features FeedbackRequest FeedbackStatus Frontier FrontierPoint
    Hashed Health History HistoryPoint Id Lift LiftPoint LiftSide LogEntry LogPage Model ModelByArm Number Observation
    ObservationsReceipt ObservedArm Out Phase PolicyChange PolicySettings Reason Receipt Resource ResourceChange
    ResourcePoint ResourceStatus Slot Status StatusWarning Time Today Values Vector VectorFeature"""

# Only creating, exporting, importing, charges and the calls on keys raise these.
NEVER_IN_A_BATCH = {
    "conflicting_charge",
    "no_archive",
    "account_exists",
    "campaign_exists",
    "export_ended",
    "import_incomplete",
    "unknown_key",
}
# In a batch it is about a field. Only the routes of one arm give it with a 404.
ALSO_NOT_FOUND = ("NotFound", "unknown_arm")


@pytest.fixture(scope="module")
def document(service):
    return service.api.get("/openapi.json").json()


def test_public_names_are_pinned():
    assert sorted(haversack_client.__all__) == NAMES.split()
    assert set(types.__all__) >= set(TYPES.split())
    for client, closer in ((Client, "close"), (AsyncClient, "aclose")):
        assert {name for name in dir(client) if not name.startswith("_")} == {*METHODS.split(), closer}


def test_it_needs_only_httpx():
    project = tomllib.loads((PACKAGE.parents[1] / "pyproject.toml").read_text())["project"]
    assert [re.match(r"\w+", dependency)[0] for dependency in project["dependencies"]] == ["httpx"]
    program = "import sys, haversack_client; print(*sys.modules)"
    loaded = run(sys.executable, "-c", program, folder=PACKAGE.parent).split()
    assert not {"litellm", "numpy", "pydantic", "haversack"} & set(loaded)


def test_both_clients_types_are_those_that_the_document_gives(document, node_package):
    stale = [file.name for file, text in generate(document).items() if file.read_text(encoding="utf-8") != text]
    assert not stale, "run `make types`"


def test_it_calls_every_route_of_the_document(document, proxy):
    with Client(proxy.url, deadline_s=60) as client:
        campaign = client.create_campaign(**campaign_settings(allow_skip=False))["id"]
        report = {"campaign": campaign, "decision_id": client.decide(campaign, ARMS)["decision_id"], "reward": 1}
        client.feedback(**report)
        client.feedback_batch([report])
        client.decide_batch([{"campaign": campaign, "arms": ARMS}])
        client.add_observations(campaign, [{"arm": ARMS[0], "reward": 1, "consumption": {}}])
        for call in (client.health, client.readiness, client.metrics):
            call()
        next(client.campaigns())
        next(client.log(campaign))
        client.restart_lift(campaign)
        client.frontier(campaign, "usd")
        client.create_accounts(campaign, [{"id": "acme"}])
        next(client.accounts(campaign))
        assert client.charge(campaign, accounts=["acme"], consumption={"usd": 0.1}) == {"status": "applied"}
        [row] = client.statement(campaign, account="acme", start=date(2020, 1, 1), by="month")["rows"]
        assert client.statement_csv(campaign, account="acme", by="month").endswith(
            f"{row['period']},false,0,0,0,0,0.1\r\n"
        )
        client.store_arms(campaign, [ARMS[0] | {"id": "ad/1"}])
        assert next(client.arms(campaign))["id"] == "ad/1"
        for call in (client.arm, client.arm_delivery, client.change_arm, client.delete_arm):
            call(campaign, "ad/1")
        for call in (client.account, client.account_delivery, client.change_account, client.delete_account):
            call(campaign, "acme")
        next(client.changes(campaign, account="acme"))
        client.me()
        for call in (client.create_key, lambda: next(client.keys()), lambda: client.delete_key(campaign)):
            with pytest.raises(haversack_client.ConflictError, match="no_keys"):
                call()
        for name in ("campaign", "status", "history", "model", "lift", "forget", "change_campaign", "delete_campaign"):
            getattr(client, name)(campaign)
    paths = ((seen.method.lower(), seen.path.partition("?")[0]) for seen in proxy.seen)
    called = {
        (method, path.replace(campaign, "{id}").replace("acme", "{account}").replace("ad%2F1", "{arm}"))
        for method, path in paths
    }
    assert called == {(method, path) for path, methods in document["paths"].items() for method in methods}


def test_both_clients_know_the_kind_of_each_error_that_an_item_can_have():
    service = Path(haversack.__file__).parent
    source = "".join(file.read_text() for layer in ("engine", "store") for file in (service / layer).rglob("*.py"))
    raised = set(re.findall(r'\b(Invalid|NotFound|Conflict|Unavailable)Error\(\s*"(\w+)"', source))
    assert ("Unavailable", "overloaded") in raised
    typescript = (SOURCE / "src" / "errors.ts").read_text()
    for kind, code in (pair for pair in raised if pair[1] not in NEVER_IN_A_BATCH and pair != ALSO_NOT_FOUND):
        assert type(_errors.item_error(code, "")).__name__ == f"{kind}Error", code
        assert kind == "Invalid" or re.search(rf'{kind}Error,\s+\[[^\]]*\],[^\[]*\[[^\]]*"{code}"', typescript), code
