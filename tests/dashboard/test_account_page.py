"""An account's page, as an advertiser and as others see it."""

import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.parts import card, figure, give_key
from tests.monitoring.scenes import must_serve
from tests.support.accounts import change_account, open_accounts
from tests.support.keys import ADMIN_KEY, calling, holder_of_new_key, keyed_service, new_key
from tests.support.servers import RedisServer

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def service(browser):
    with RedisServer() as redis, keyed_service(redis) as service:
        yield service


@pytest.fixture(scope="module")
def shop(service):
    admin = calling(service, ADMIN_KEY)
    open_accounts(must_serve(admin, id="rival"), globex={})
    campaign = must_serve(admin, id="shop", budget=98765, hold=40)
    open_accounts(campaign, acme={"budget": 2000}, globex={}, **{"acme:spring": {}})
    for name, usd in ("acme", 1500.5), ("globex", 31.37):
        campaign.feedback(campaign.decide(accounts=[name]), reward=1, consumption={"usd": usd})
    change_account(campaign.through(holder_of_new_key(service, "manage", name="dana")), "acme", budget=1400)
    return campaign


def test_an_advertiser_lands_on_its_account_and_sees_nothing_else(reader, page, service, shop):
    refused = []
    page.goto(f"{service.url}/dashboard#/shop")
    give_key(page, new_key(service, accounts=["acme", "acme:*"])["secret"])
    page.on("response", lambda response: response.ok or refused.append(response.url))
    expect(page).to_have_url(re.compile("#/shop/accounts/acme$"))
    expect(page.locator(".verdict")).to_have_text("Needs attention: overdrawn. It has spent 1,500.50 of 1,400 usd.")
    expect(figure(page, "Overdraft")).to_have_text("100.50")
    expect(page.locator(".changes tbody tr").first).to_contain_text("danaTotal budget in usd: from 2,000 to 1,400")
    expect(page.locator(".facts")).to_contain_text("Total budget in usd1,400")
    expect(page.locator("main button")).to_have_text(["Download CSV"])

    statement = card(page, "Statement")
    expect(statement.locator("tbody td")).to_have_text(["1,500.50", "0", "1", "1"])
    expect(statement.get_by_role("slider")).to_have_attribute("aria-valuetext", re.compile("Owed, in usd 1,500.50"))
    reader.check_layout()
    with page.expect_response(re.compile("by=month")):
        reader.choose("Period", "By month")
    expect(statement.locator("tbody th")).to_have_text(re.compile(r"^\w+ \d{4} Open$"))
    with page.expect_download() as download:
        reader.press("Download CSV")
    assert download.value.suggested_filename == "shop-acme-by-month.csv"
    query = {"account": "acme", "by": "month", "format": "csv"}
    assert download.value.path().read_bytes() == shop.api.get(f"{shop.path}/statement", params=query).content

    reader.follow("← Accounts in shop")
    expect(page.locator(".accounts tbody th a")).to_have_text(["acme", "acme:spring"])
    assert not re.search("globex|rival|98,765", page.content())
    assert refused == []
    page.goto(f"{service.url}/dashboard#/shop/accounts/globex")
    expect(page.get_by_role("heading", level=1)).to_have_text("Not for this key")


def test_a_read_key_is_shown_no_controls_and_a_deleted_one_nothing(page, service, shop):
    key = new_key(service)
    page.goto(f"{service.url}/dashboard#/shop")
    give_key(page, key["secret"])
    for tab, content in (
        ("Overview", ".resource"),
        ("Accounts", ".accounts"),
        ("Statement", ".scrolls"),
        ("Changes", ".changes"),
    ):
        page.get_by_role("link", name=tab).first.click()
        expect(page.locator(content)).to_be_visible()
        expect(page.get_by_role("button", name=re.compile("Pause|Change|Edit|New"))).to_have_count(0)
    shop.api.delete(f"/keys/{key['id']}").raise_for_status()
    expect(page.get_by_role("heading", level=1)).to_have_text("This service needs a key")
    give_key(page, ADMIN_KEY)
    expect(page.get_by_role("button", name="Pause shop")).to_be_visible()
