"""Small requests that would cost a worker or Redis much memory."""

import pytest

from tests.support.campaigns import error_of

HASHED = {"context": {"page": {"hash": 4}, "country": ["DE"]}, "arm": {"tag": {"hash": 2}}}


@pytest.mark.parametrize("value", ["x" * 8193, ["tag"] * 10_000], ids=["text", "list"])
def test_a_long_value_is_refused_by_name(new_campaign, value):
    campaign = new_campaign(features=HASHED)
    arms = [{"id": "a"}, {"id": "b", "features": {"tag": "x" * 8192}}]
    assert campaign.decide(arms, context={"page": "x" * 8192})["arm"]

    for path, refused in {
        "context.page": campaign.try_decide(arms, context={"page": value}),
        "context.country": campaign.try_decide(arms, context={"country": value}),
        "arms[2].features.tag": campaign.try_decide([*arms, {"id": "c", "features": {"tag": value}}]),
    }.items():
        assert error_of(refused, 422).startswith(f"invalid_feature: {path} has")
        assert "the limit is 8,192" in refused.text
    assert campaign.status()["round"] == 1


def test_a_call_explains_a_limited_number_of_arms(new_campaign):
    campaign = new_campaign(features={}, arms=list(range(100)))
    explained, plain = {"campaign": campaign.id, "explain": True}, {"campaign": campaign.id}

    refusal = error_of(campaign.api.post("/decide/batch", json={"requests": [explained] * 201}), 422)
    assert "items times arms may be 20,000 at most" in refusal
    assert campaign.status()["round"] == 0
    assert [len(each.get("explain", ())) for each in campaign.decide_many([explained] * 2 + [plain] * 200)] == [
        100
    ] * 2 + [0] * 200
