from haversack.engine.requests import tracing
from tests.support.accounts import change_account, open_accounts
from tests.support.arms import FEATURES, change_arm, store_arms
from tests.support.campaigns import body_of, error_of
from tests.support.helpers import eager_campaign


def delivery(campaign, subject):
    found = body_of(campaign.api.get(f"{campaign.path}/{subject}/delivery"))
    assert found["offered"] == found["played"] + found["outscored"] + sum(found["left_out"].values())
    return found


def test_each_round_counts_under_what_became_of_the_arm_or_of_the_accounts_nearest(api, second_service):
    campaign = eager_campaign(api, features=FEATURES)
    open_accounts(campaign, acme={"budget": 3, "frequency_caps": [{"plays": 1, "window_s": 600}]})
    german = {"accounts": ["acme"], "targeting": {"country": ["DE"]}}
    store_arms(campaign, {"id": "ad"} | german, {"id": "old", "paused": True} | german, {"id": "house"})
    other, context = campaign.through(second_service.api), {"country": "DE"}

    other.decide_many([{"context": {"country": "FR"}}] * 4)
    campaign.decide_many([{"context": context, "arms": ["ad", "old"], "user": user} for user in "aabcd"])
    other.decide(["house"])
    change_account(campaign, "acme", paused=True)
    other.decide(None, context=context)

    left_out = {"not_targeted": 4, "frequency_capped": 1, "budget_held": 1, "account_paused": 1}
    counts = {"rounds": 11, "offered": 10, "played": 3, "left_out": left_out}
    assert delivery(campaign, "arms/ad") == delivery(other, "arms/ad")
    assert delivery(campaign, "arms/ad").items() >= (counts | {"accounts": {"acme": 3}}).items()
    assert delivery(campaign, "accounts/acme").items() >= counts.items()
    assert delivery(campaign, "arms/old")["left_out"] == {"arm_paused": 10}

    store_arms(campaign, {"id": "rival"})
    change_arm(campaign, "old", paused=False)
    campaign.decide_many([{"session": "s"}] * 3)
    assert delivery(campaign, "arms/old")["left_out"] == {"not_targeted": 3}
    winner, loser = sorted(
        (delivery(campaign, f"arms/{arm}") for arm in ("house", "rival")), key=lambda d: d["outscored"]
    )
    assert (winner["outscored"], loser["outscored"], loser["left_out"]) == (0, 1, {"session_kept_its_arm": 2})
    for subject in ("arms/none", "accounts/none"):
        error_of(api.get(f"{campaign.path}/{subject}/delivery"), 404)


def test_a_busy_campaign_traces_only_a_few_rounds_a_second(clocked, monkeypatch):
    monkeypatch.setattr(tracing, "BURST_ARMS", 5 * tracing.FEWEST_ARMS)
    campaign = eager_campaign(clocked.api, features=FEATURES)
    store_arms(campaign, {"id": "ad"})
    campaign.decide_many([{}] * 30)
    assert delivery(campaign, "arms/ad")["rounds"] == 5
    clocked.advance(2)
    campaign.decide_many([{}] * 30)
    assert delivery(campaign, "arms/ad")["rounds"] == 7
