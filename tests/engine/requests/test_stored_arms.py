import json
import random

import numpy as np
import pytest

from haversack.api.parsing import Parser
from haversack.engine.campaign.catalogue import Catalogue, pack_arm
from haversack.engine.campaign.setup import Setup
from haversack.engine.requests import rows
from haversack.engine.requests.offers import OfferReader
from haversack.schema.decisions import Arm, DecideRequest
from haversack.store.ledger.records import Definition
from tests.support.accounts import account_books, open_accounts
from tests.support.arms import FEATURES, change_arm, delete_arm, outs, store_arms
from tests.support.campaigns import body_of, campaign_settings, error_of
from tests.support.helpers import eager_campaign

TARGETED = {
    "any": {},
    "dach": {"country": ["DE", "AT"]},
    "adult": {"age": {"min": 18, "max": 65}},
    "safe": {"site": {"not": ["example.org", 7]}, "tags": {"not": ["war"]}},
    "fans": {"tags": ["golf", "chess"], "country": ["DE"]},
}


@pytest.fixture
def campaign(api):
    return eager_campaign(api, features=FEATURES)


@pytest.mark.parametrize(
    ("context", "matching"),
    [
        (None, "any safe"),
        ({"country": "AT", "age": 18, "site": "example.org"}, "any dach adult"),
        ({"country": "US", "age": 65.5, "site": "7"}, "any"),
        ({"country": ["FR", "DE"], "age": None, "tags": ["news", "chess"]}, "any dach safe fans"),
        ({"country": "FR", "age": 65, "tags": ["golf", "war"]}, "any adult"),
    ],
)
def test_only_arms_whose_every_rule_matches_are_offered(campaign, context, matching):
    arms = [{"id": name, "targeting": targeting} for name, targeting in TARGETED.items()]
    expected = {name: None if name in matching.split() else "not_targeted" for name in TARGETED}
    assert outs(campaign, arms, context=context) == expected

    store_arms(campaign, *arms)

    assert outs(campaign, context=context) == outs(campaign, list(TARGETED), context=context) == expected
    assert {slot["arm"] for slot in campaign.decide(None, context=context, count=5)["slots"]} == set(matching.split())


def test_a_call_names_stored_arms_and_overrides_them(campaign):
    open_accounts(campaign, acme={}, birch={})
    features = {"kind": "video", "relevance": 0.1}
    store_arms(campaign, {"id": 1, "features": features, "accounts": ["acme"], "value": 2}, {"id": "2", "paused": True})

    assert list(outs(campaign, ["gone", 2, {"id": "own"}, "1"]).items()) == [
        ("gone", "unknown_arm"),
        ("2", "arm_paused"),
        ("own", None),
        ("1", None),
    ]
    assert [campaign.decide(arms)["reason"] for arms in ([], ["gone"], ["2"])] == ["no_eligible_arm"] * 3
    assert (campaign.status()["unknown_arms"], campaign.status()["round"]) == (2, 4)
    assert campaign.decide([{"id": "2", "paused": False}])["arm"] == "2"
    override = {"id": "1", "features": {"relevance": 0.8}, "max_consumption": {"usd": 0.25}, "accounts": ["birch"]}
    campaign.feedback(campaign.decide(["2", override]), reward=1, consumption={"usd": 0.25})
    campaign.feedback(campaign.decide(None), reward=1, consumption={})
    assert account_books(campaign, "birch")["spent"] == 0.25
    assert [entry["arms"] for entry in campaign.log()["entries"][-2:]] == [
        [override | {"features": features | {"relevance": 0.8}, "value": 2}],
        [{"id": "1", "features": features, "max_consumption": None, "accounts": ["acme"], "value": 2}],
    ]
    assert "arms[2].features.x" in error_of(campaign.try_decide(["gone", "2", {"id": 1, "features": {"x": 1}}]), 422)
    assert "lists '1' twice" in error_of(campaign.try_decide([1, {"id": "1"}]), 422)


def test_a_retry_gets_its_first_answer_whatever_became_of_the_arm(campaign):
    open_accounts(campaign, acme={}, birch={})
    store_arms(campaign, {"id": "a", "accounts": ["acme"]})
    first = campaign.decide(["a"], decision_id="d")
    change_arm(campaign, "a", accounts=["birch"], paused=True)
    assert campaign.decide(["a"], decision_id="d") == first
    delete_arm(campaign, "a")
    assert campaign.decide(["a"], decision_id="d") == campaign.decide(None, decision_id="d") == first
    for arms, accounts in (["b"], []), (["a"], ["birch"]):
        assert "conflicting_decision" in error_of(campaign.try_decide(arms, decision_id="d", accounts=accounts), 409)


def test_a_baseline_that_is_not_targeted_is_not_played(api):
    campaign = eager_campaign(api, features=FEATURES, holdout=1)
    store_arms(campaign, {"id": "a", "targeting": {"country": ["DE"]}}, {"id": "b"})
    assert campaign.decide(None, baseline="a")["reason"] == "no_eligible_arm"
    assert [slot["arm"] for slot in campaign.decide(["a", "b"], baseline=["a", "b"], count=2)["slots"]] == ["b"]
    assert "baseline is 'c'" in error_of(campaign.try_decide(None, baseline="c"), 422)


def test_an_observation_takes_what_it_leaves_out_from_the_stored_arm(api):
    arm = {"id": "a", "features": {"kind": "video", "relevance": 0.5}, "value": 2}
    by_id, in_full = (eager_campaign(api, features=FEATURES) for _ in range(2))
    store_arms(by_id, arm)
    for campaign, observed in (by_id, {"id": "a"}), (in_full, arm):
        past = [{"arm": observed, "reward": n % 3, "consumption": {"usd": 1}} for n in range(20)]
        body_of(api.post(f"{campaign.path}/observations", json={"observations": past}))
    assert by_id.model()["reward_weights"] == in_full.model()["reward_weights"]


def test_more_arms_may_match_than_a_call_could_name(campaign):
    for first in range(0, 11_000, 1000):
        store_arms(campaign, *({"id": n, "paused": n == 0} for n in range(first, first + 1000)))
    decision = campaign.decide(None)
    assert (decision["arm"] != "0", decision["probability"]) == (True, pytest.approx(1 / 10_999))


def random_arm(draw, name):
    features = {"relevance": draw.choice([1, 2.5, None]), "kind": draw.choice(["video", "banner", "new"])}
    fields = {
        "features": features,
        "max_consumption": {"usd": draw.choice([0.25, 2])},
        "accounts": draw.sample("pqr", draw.randint(1, 3)),
        "value": draw.choice([0.5, 3]),
        "group": draw.choice("gh"),
    }
    return {"id": name} | {field: value for field, value in fields.items() if draw.random() < 0.5}


def reading(reader, requests):
    """All that a decision can depend on, in plain values."""
    parsed = [Parser(DecideRequest).one(json.dumps({"campaign": "c"} | request).encode()) for request in requests]
    asked = reader.read(parsed, list(map(reader.find, parsed)))
    offers, naming, rounds = asked.batch.offers, asked.batch.accounts, []
    for place, ids in enumerate(asked.ids):
        for arm in range(len(ids)):
            arrays = [None if a is None else np.nan_to_num(a[place, arm], nan=-7).tolist() for a in astuple(offers)]
            groups = None if offers.groups is None else offers.groups[place, : len(ids)] == offers.groups[place, arm]
            payers = [naming.ids[row] for row in naming.places[place, arm] if row] if naming else []
            rounds.append((arrays, payers, [arm] if groups is None else np.flatnonzero(groups).tolist()))
    return asked.ids, sorted(asked.notes), rounds


def astuple(offers):
    return offers.features, offers.caps, offers.blocks, offers.values


@pytest.mark.parametrize("listed", [None, list("abcde")], ids=["crossed", "listed"])
def test_a_stored_arm_counts_exactly_as_the_same_arm_spelled_out(monkeypatch, listed):
    monkeypatch.setattr(rows, "MAX_BYTES", 3500)  # so that they are dropped now and then
    setup = Setup(Definition("instance", "revision", 0, 0, campaign_settings(features=FEATURES, arms=listed), ""))
    draw, catalogue, stored = random.Random(1), Catalogue(setup), {}
    with_store, without = OfferReader(setup, catalogue), OfferReader(setup, Catalogue(setup))
    for _ in range(200):
        stored[name] = random_arm(draw, name := draw.choice("abcde"))
        catalogue.update([(name, pack_arm(Arm(**stored[name])))])
        named = [draw.sample(sorted(stored), draw.randint(0, min(3, len(stored)))) for _ in range(draw.randint(1, 3))]
        common = {"context": draw.choice([None, {"country": "DE", "age": 30}]), "count": 2}
        by_id = [common | {"arms": [draw.choice([n] * 9 + [{"id": n}]) for n in some]} for some in named]
        in_full = [common | {"arms": [stored[name] for name in some]} for some in named]
        assert reading(with_store, by_id) == reading(without, in_full)
