"""Finding, pausing and re-bidding stored arms, and why one was not shown."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.parts import card
from tests.monitoring.scenes import HOSTILE_NAMES, must_serve
from tests.support.accounts import change_account, open_accounts
from tests.support.campaigns import body_of

pytestmark = pytest.mark.slow

AD = f"acme/{HOSTILE_NAMES[0]}?#%"


@pytest.fixture
def shop(api):
    campaign = must_serve(api, features={"context": {"country": ["DE", "FR"]}, "arm": {"size": "number"}})
    open_accounts(campaign, acme={"budget": 5})
    ad = {
        "id": AD,
        "value": 0.4,
        "max_consumption": {"usd": 0.4},
        "accounts": ["acme"],
        "targeting": {"country": ["DE"]},
    }
    others = [{"id": f"ad-{number:02}", "targeting": {"country": ["FR"]}} for number in range(30)]
    api.put(f"{campaign.path}/arms", json={"arms": [ad, *others]}).raise_for_status()
    return campaign


def stored(campaign):
    return body_of(campaign.api.get(f"{campaign.path}/arms", params={"account": "acme"}))["arms"][0]


def test_an_arm_is_found_paused_and_given_a_new_bid(reader, page, visit, shop):
    ids = page.locator(".stored-arms tbody th a")
    visit(shop, "/arms?paused=false")
    expect(page.get_by_role("status")).to_have_text("1–25 of 31 arms")
    reader.fill("Search by id", "ACME")
    expect(ids).to_have_text([AD])
    reader.press(f"Re-bid {AD}")
    reader.fill("Bid", "6")
    reader.fill("Most that a play costs, in usd", "6")
    reader.press("Review")
    expect(reader.dialog).to_contain_text("Bid: from 0.40 to 6That is 15 times as much")
    expect(reader.dialog).to_contain_text("Account 'acme' has 5 usd left, which is less than one play holds")
    reader.press("Back")
    reader.fill("Bid", "0,55")
    reader.fill("Most that a play costs, in usd", "0,55")
    reader.press("Review")
    reader.confirm(f"Changed the bid of {AD}.")
    reader.press(f"Pause {AD}")
    reader.confirm(f"Paused arm {AD}.", "Pause")
    expect(page.get_by_role("button", name=f"Resume {AD}")).to_be_focused()  # though the filter now leaves it out
    assert [stored(shop)[field] for field in ("value", "max_consumption", "paused")] == [0.55, {"usd": 0.55}, True]
    reader.check_layout()
    reader.follow("Changes")
    expect(page.locator(".changes td.what")).to_contain_text(["Paused", "Bid: from 0.40 to 0.55"])
    assert page.locator("main img").count() == 0


def test_an_arm_and_its_account_say_why_they_were_not_shown(reader, page, visit, shop):
    def serve(*countries):
        for country in countries:
            shop.decide(None, context={"country": country})

    serve("DE", "FR", "FR", "FR")
    change_account(shop, "acme", paused=True)
    serve("DE")
    visit(shop, "/arms")
    reader.follow(AD)
    why = card(page, "Why was this not shown?")
    rows = ["Offered100%5", "Played20%1", "Outside its targeting60%3", "An account was paused20%1"]
    expect(why.get_by_role("row")).to_have_text([*rows, "Another arm scored higher0%0"])
    expect(page.locator(".verdict")).to_contain_text("The main reason for the rest: outside its targeting.")
    expect(page.locator(".facts")).to_contain_text("country is DE")
    reader.check_layout()
    reader.follow("acme")
    expect(page.get_by_role("heading", level=1)).to_have_text("acme")
    expect(why.get_by_role("row")).to_contain_text(rows)
    reader.follow("Its arms")
    expect(page.get_by_role("status")).to_have_text("1 arm")
