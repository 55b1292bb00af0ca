import base64
import json

import numpy as np
import pytest
from click.testing import CliRunner

from haversack.commands.replay import replay
from haversack.replay.errors import ReplayError
from haversack.replay.options import ReplayOptions
from haversack.replay.reading import load
from haversack.replay.replay import play

CAMPAIGN = {
    "id": "sale",
    "horizon": 1000,
    "features": {"context": {"country": ["DE", "FR"]}, "arm": {}},
    "arms": ["video", "banner"],
    "resources": {"usd": {"budget": 500, "max_consumption": 2}},
    "policy": {"name": "adaptive", "epsilon": 0.5},
}


def entry(number, **fields):
    """The logging policy prefers the banner, and plays the video in one round of four."""
    arm, probability = ("banner", 0.75) if number % 4 else ("video", 0.25)
    return {
        **{"decision_id": f"d{number}", "round": number, "arm": arm, "probability": probability, "arms": None},
        **{"context": {"country": "DE" if number % 3 else "FR"}, "reward": 0, "consumption": {"usd": 1}},
    } | fields


ENTRIES = [entry(number) for number in range(1, 201)]


def page(entries=ENTRIES, **settings):
    return {"campaign": CAMPAIGN | settings, "entries": entries, "next_cursor": "1-0", "missed": 0}


def read(*records, **options):
    notes = []
    return load("\n".join(map(json.dumps, records)).encode(), ReplayOptions(**options), notes), " ".join(notes)


def test_a_page_gives_arms_features_holds_and_its_share_of_the_budget():
    log, notes = read(page())
    assert (log.rounds.arms, log.least_probability, notes) == (("banner", "video"), 0.25, "")
    assert log.rounds.budgets.tolist() == [100]
    assert log.rounds.features[:3, 0].tolist() == [[1, 1, 0], [1, 1, 0], [1, 0, 1]]
    assert (log.rounds.caps == 2).all()


@pytest.mark.parametrize(
    "records", [[page(ENTRIES[:120]), page(ENTRIES[100:]), page([])], [page(ENTRIES[::-1])], ENTRIES]
)
def test_pages_and_bare_entries_read_alike_in_any_order(records):
    (log, _), (whole, _) = read(*records, budgets={"usd": 100}), read(page())
    assert log.played.tolist() == whole.played.tolist()
    assert log.rounds.features.tolist() == whole.rounds.features.tolist()
    assert (log.least_probability, log.rounds.budgets[0]) == (0.25, 100)


@pytest.mark.parametrize("order", [1, -1])
def test_late_feedback_replaces_the_timeout(order):
    both = [entry(1, status="timed_out"), entry(1, status="late", reward=7)][::order]
    assert read(page(both + ENTRIES[1:]))[0].outcomes[:, 0].sum() == 7


@pytest.mark.parametrize("order", [1, -1])
def test_the_entry_with_the_most_events_stands(order):
    versions = [entry(1, reward=1), entry(1, reward=41, events=1), entry(1, reward=11, events=2)][::order]
    assert read(page(versions + ENTRIES[1:]))[0].outcomes[:, 0].sum() == 11


@pytest.mark.parametrize("listed", [CAMPAIGN["arms"], None])
def test_rounds_with_no_eligible_arm_take_no_budget_and_no_other_round_with_them(listed):
    skip = {"arm": None, "consumption": {}}
    played = {"arms": [{"id": "banner"}, {"id": "video"}]}
    empty = skip | {"arms": [], "reason": "no_eligible_arm", "probability": 1}
    kinds = [played | skip | {"reason": "not_worth_the_price", "probability": 0.5}, played, empty, empty]
    log, notes = read(page([entry(number, **kinds[number % 4]) for number in range(1, 201)], arms=listed))
    assert (len(log.played), log.rounds.budgets[0]) == (100, 100)
    assert notes == "100 rounds were left out because no arm was eligible."


def test_a_cancelled_decision_is_left_out_and_an_unknown_reward_stays_unknown():
    changed = [entry(1, status="cancelled"), entry(1, status="timed_out"), entry(2, reward=None)]
    log, notes = read(page(changed + ENTRIES[2:]))
    assert (len(log.played), log.known[:2].tolist()) == (199, [[False, True], [True, True]])
    assert "1 cancelled" in notes


@pytest.mark.parametrize(
    ("resources", "budgets"),
    [({}, []), ({"usd": {"budget": None}}, [np.inf]), ({"usd": {"budget": None, "monthly_budget": 9e9}}, [200])],
    ids=["no resources", "only counted", "monthly"],
)
def test_a_campaign_needs_no_total_budget(resources, budgets):
    settings = page(resources={name: own | {"max_consumption": 2} for name, own in resources.items()}, horizon=None)
    assert read(settings)[0].rounds.budgets.tolist() == budgets
    result = CliRunner().invoke(replay, ["-", "--json"], json.dumps(settings), catch_exceptions=False)
    assert "Infinity" not in result.stdout
    assert json.loads(result.stdout)["rounds"] == 200


def test_rounds_with_a_holdout_count_by_their_true_probabilities():
    mixed = [each | {"probability": 0.8 * each["probability"] + 0.2 * (each["arm"] == "video")} for each in ENTRIES]
    log, notes = read(page(mixed[:100] + ENTRIES[100:], holdout=0.2))
    assert (len(log.played), log.least_probability, notes) == (200, 0.2, "")


def test_vectors_and_lists_are_read_as_they_were_sent():
    packed = base64.b64encode(np.array([0.5, 2], "<f4").tobytes()).decode()
    named = [each | {"context": {"taste": packed, "country": ["DE", "FR"]}} for each in ENTRIES]
    log, _ = read(page(named, features={"context": {"country": ["DE", "FR"], "taste": {"vector": 2}}}))
    assert log.rounds.features[0].tolist() == [[1, 1, 1, 0.5, 2, 0]]

    arms = [{"id": "banner", "features": packed}, {"id": "video", "features": [1, 0]}]
    log, _ = read(page([each | {"context": None, "arms": arms} for each in ENTRIES], features=None, arms=None))
    assert log.rounds.features[0].tolist() == [[0.5, 2], [1, 0]]


def test_clicks_that_closed_ahead_of_their_neighbours_are_left_out():
    log, notes = read(page([*ENTRIES, entry(210, reward=1), entry(230, reward=1)]))
    assert log.outcomes[:, 0].sum() == 0
    assert "2 rounds were left out" in notes


def test_rounds_in_which_an_arm_did_not_fit_are_left_out():
    skip = {"arm": None, "consumption": {"usd": 0}}
    broke = [entry(201, probability=1), entry(202, probability=0.5, **skip), entry(203, probability=1, **skip)]
    log, notes = read(page(ENTRIES + broke))
    assert len(log.played) == 200
    assert "3 rounds were left out because some arms could not be played" in notes


def test_a_slate_counts_by_its_first_slot_and_what_that_spent():
    seconds = [entry(number, slot=1, decision_id=f"s{number}", probability=1) for number in range(1, 201)]
    log, notes = read(page(ENTRIES + seconds))
    assert (len(log.played), log.rounds.budgets[0]) == (200, 200)
    assert "first slot" in notes


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ([page(policy={"epsilon": 0})], "policy.epsilon above 0"),
        ([entry(number, probability=1) for number in range(9)], "policy.epsilon above 0"),
        ([page(holdout=1)], "holdout 1"),
        ([page(features={"context": {"country": {"hash": 0}}})], "features.context.country"),
        ([page([])], "no entries"),
        ([page(), page(id="other")], "line 2: a page of 'other' follows one of 'sale'"),
        ([page([entry(1, reward="high")])], "entries[0].reward"),
        ([page([entry(1, context={"city": "x"})])], "round 1, decision 'd1': context.city is not a declared feature"),
        ([{"error": {"code": "unknown_campaign"}}], "an error that the service answered"),
    ],
)
def test_a_log_that_cannot_be_replayed_says_why(records, message):
    with pytest.raises(ReplayError) as caught:
        read(*records)
    assert message in str(caught.value)


def listed_call(good):
    return {"context": {"likes": good}, "baseline": "video"}


def vector_call(good):
    arms = [{"id": arm, "features": [1, float(arm == good)]} for arm in ("video", "banner")]
    return {"arms": arms + [{"id": "text", "features": [1, 0], "max_consumption": {"usd": 1}}] * (good == "video")}


def crossed_call(good):
    return {"context": {"likes": good}, "arms": [{"id": arm, "features": {"kind": arm}} for arm in ("video", "banner")]}


@pytest.mark.parametrize(
    ("settings", "call"),
    [
        ({"features": {"context": {"likes": ["video", "banner"]}}, "arms": ["video", "banner"]}, listed_call),
        ({"dimension": 2}, vector_call),
        ({"features": {"context": {"likes": ["video", "banner"]}, "arm": {"kind": {"hash": 7}}}}, crossed_call),
    ],
    ids=["listed", "vectors", "crossed"],
)
def test_the_log_of_a_real_service_is_replayed_as_saved(api, tmp_path, settings, call):
    """Only the arm that a visitor likes pays, so with money for 60% of the rounds the most is 0.6 a round."""
    name, rounds = f"replay-{call.__name__}", 1500
    resources = {"usd": {"budget": 1.2 * rounds, "max_consumption": 1}}
    campaign = {"id": name, "horizon": rounds, "resources": resources, "policy": {"epsilon": 0.6}, "seed": 1}
    campaign["holdout"] = 0.2
    api.post("/campaigns", json=campaign | settings).raise_for_status()
    for likes in np.random.default_rng(0).choice(["video", "banner"], (rounds // 100, 100)).tolist():
        requests = [{"campaign": name} | call(good) for good in likes]
        decisions = api.post("/decide/batch", json={"requests": requests}).json()["results"]
        feedback = [
            {"campaign": name, "decision_id": decision["decision_id"], "consumption": {"usd": 1}}
            | {"reward": float(decision["arm"] == good)}
            for decision, good in zip(decisions, likes, strict=True)
            if decision["arm"]
        ]
        api.post("/feedback/batch", json={"requests": feedback}).raise_for_status()

    pages = [api.get(f"/campaigns/{name}/log")]
    while (last := pages[-1].json())["entries"] and last["next_cursor"]:
        pages.append(api.get(f"/campaigns/{name}/log", params={"cursor": last["next_cursor"]}))
    (tmp_path / "log.json").write_bytes(b"".join(page.content for page in pages))

    options = [str(tmp_path / "log.json"), "--budget", f"usd={0.6 * rounds}", "--policy", "adaptive", "--json"]
    result = CliRunner().invoke(replay, options, catch_exceptions=False)
    assert result.stderr == ""
    summary = json.loads(result.stdout)
    assert summary["rounds"] == rounds
    assert summary["logged"]["reward"] == api.get("/status", params={"campaign": name}).json()["reward"]
    assert 0.5 < summary["policies"]["adaptive"]["reward"] / rounds < 0.63


def test_an_arms_value_is_replayed_so_the_higher_bid_wins_at_the_same_click_rate():
    generator, entries = np.random.default_rng(0), []
    for number in range(1, 601):
        bids = dict(zip(CAMPAIGN["arms"], generator.permutation([1.0, 5.0]).tolist(), strict=True))
        arm = CAMPAIGN["arms"][generator.integers(2)]
        arms = [{"id": name, "value": bid, "group": "acme"} for name, bid in bids.items()]
        entries.append(
            entry(number, arm=arm, probability=0.5, arms=arms, reward=bids[arm] * (generator.random() < 0.5))
        )
    log, _ = read(page(entries, policy={"epsilon": 1}, resources={}))
    result = play(log, ["adaptive"], [])
    chosen = result.comparison.runs["adaptive"].arms
    assert np.mean(chosen == log.rounds.values.argmax(axis=1)) > 0.9
    assert result.comparison.optimum == pytest.approx(600 * 5 * 0.5, rel=0.15)
