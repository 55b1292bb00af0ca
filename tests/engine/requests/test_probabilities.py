"""Where an arm could be played, a play of it weighted by 1 / probability has a mean of 1, whatever the policy does."""

import random
from collections import Counter, defaultdict

from tests.support.accounts import open_accounts
from tests.support.arms import FEATURES, store_arms
from tests.support.helpers import eager_campaign

ARMS = {
    "a": {"group": "g", "accounts": ["acme"]},
    "b": {"group": "g", "targeting": {"country": ["DE"]}},
    "c": {"accounts": ["acme"], "targeting": {"age": {"min": 30}}},
    "d": {},
    "e": {},
}
ARM_CAP, ACME_CAP = 2, 2


def could_play(request, plays, slate):
    """By the caller's own count of this user's plays."""
    out = {arm for arm in ARMS if plays[arm] >= ARM_CAP} | set(slate)
    out |= {"a", "c"} if plays["a"] + plays["c"] >= ACME_CAP else set()
    out |= {"a", "b"} if {"a", "b"} & set(slate) else set()
    out |= {"b"} if request["context"]["country"] != "DE" else set()
    return ARMS.keys() - out - ({"c"} if request["context"]["age"] < 30 else set())


def test_probabilities_match_frequencies_under_caps_groups_targeting_and_a_baseline_slate(clocked):
    settings = {"resources": {}, "horizon": None, "policy": {"epsilon": 0.6}, "holdout": 0.3, "log_size": 0}
    campaign = eager_campaign(
        clocked.api, features=FEATURES, frequency_caps=[{"plays": ARM_CAP, "window_s": 9}], **settings
    )
    open_accounts(campaign, acme={"frequency_caps": [{"plays": ACME_CAP, "window_s": 9}]})
    store_arms(
        campaign, *({"id": name, "features": {"relevance": n}} | arm for n, (name, arm) in enumerate(ARMS.items()))
    )
    draw, plays, errors = random.Random(1), defaultdict(Counter), defaultdict(list)
    for batch in range(12):
        contexts = [{"country": draw.choice(["DE", "FR"]), "age": draw.choice([20, 40])} for _ in range(200)]
        requests = [
            {"context": context, "count": 2, "baseline": ["a", "d"], "user": f"{batch // 2} {draw.randrange(100)}"}
            for context in contexts
        ]
        for request, decision in zip(requests, campaign.decide_many(requests), strict=True):
            slate, own = [], plays[request["user"]]
            for slot in decision["slots"]:
                possible = could_play(request, own, slate)
                assert slot["arm"] in possible
                for arm in possible:
                    errors[len(slate), arm].append((arm == slot["arm"]) / slot["probability"] - 1)
                slate.append(slot["arm"])
                own[slot["arm"]] += 1
            if not decision.get("holdout"):
                assert len(slate) == 2 or not could_play(request, own, slate)
            elif len(slate) < 2:  # the baseline left this slot empty, where the policy might have played these
                for arm in could_play(request, own, slate):
                    errors[len(slate), arm].append(-1)

    assert len(errors) == 2 * len(ARMS)
    for cell, own in errors.items():
        assert len(own) > 100
        assert abs(sum(own)) < 3.5 * sum(error**2 for error in own) ** 0.5, cell
