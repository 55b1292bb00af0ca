"""The list, and the states around it, on a service of their own that has keys."""

import pytest
from playwright.sync_api import expect

from haversack.store.ledger.keys import CAMPAIGNS_KEY
from tests.dashboard.parts import give_key
from tests.monitoring.scenes import must_serve, overdrawn
from tests.support.accounts import open_accounts
from tests.support.campaigns import Campaign
from tests.support.servers import RedisServer, Service, wait_until

pytestmark = pytest.mark.slow

READ_KEY = "lesen-ü-鍵"
KEYS = {"HAVERSACK_ADMIN_KEYS": "admin", "HAVERSACK_READ_KEYS": READ_KEY, "HAVERSACK_DECIDE_KEYS": "only-decide"}
DEBTOR = "z" * 128


@pytest.fixture(scope="module")
def redis():
    with RedisServer() as server:
        yield server


@pytest.fixture(scope="module")
def crowded(browser, redis):
    """300 campaigns, which the dashboard reads as three pages. 60 have a mild warning, and two later ones worse."""
    with Service("--redis-url", redis.url, environment=KEYS) as service:
        service.api.headers["Authorization"] = "Bearer admin"
        for number in range(298):
            alike = {"features": {"context": {"age": "number"}}} if number < 60 else {}
            Campaign.create(service.api, id=f"shop-{number:03}", paused=number == 100, **alike)
        large = must_serve(service.api, id="troubled")
        open_accounts(large, acme={"minimum": 500})
        for first in range(0, 10_000, 1000):
            names = [f"payer-{number}" for number in range(first, first + 1000)]
            open_accounts(large, **{name: {} for name in names})
            arms = [{"id": f"ad-of-{name}", "features": [1, 0], "accounts": [name]} for name in names]
            service.api.put(f"{large.path}/arms", json={"arms": arms}).raise_for_status()
        wait_until(lambda: large.status()["accounts_counted"], "the accounts to be checked")
        overdrawn(service.api, "w" * 256, id=DEBTOR)
        yield service


def open_list(page, service, place="", key=READ_KEY):
    page.goto(f"{service.url}/dashboard{place}")
    give_key(page, key)


def expect_whole_list(page):
    expect(page.get_by_role("status")).to_have_text("1–50 of 300 campaigns")


def ids(page):
    return page.locator("tbody th")


def test_it_asks_for_a_key_and_keeps_it_only_in_the_tab(page, requests, crowded):
    page.goto(f"{crowded.url}/dashboard")
    give_key(page, "wrong")
    expect(page.locator(".refusal")).to_contain_text("not one of the service's")
    give_key(page, "only-decide")
    expect(page.locator(".refusal")).to_contain_text("needs a read key")
    give_key(page, READ_KEY)
    expect_whole_list(page)
    page.reload()
    expect_whole_list(page)
    assert page.context.storage_state() == {"cookies": [], "origins": []}
    assert not any("lesen" in address for address in requests)
    page.get_by_role("button", name="Forget key").click()
    expect(page.get_by_label("Key")).to_be_visible()


def test_the_worst_come_first_and_a_filter_outlasts_a_reload(reader, page, crowded):
    open_list(page, crowded)
    expect_whole_list(page)
    expect(ids(page)).to_have_text([DEBTOR, "troubled", *(f"shop-{number:03}" for number in range(48))])
    expect(page.locator("tbody tr").first.locator("td")).to_contain_text(
        ["Finished", "0.1%", "12.50 of 10", "Overdrawn"]
    )
    expect(page.get_by_role("link", name="1 account at risk")).to_be_visible()
    reader.check_layout()
    for _ in range(5):
        page.get_by_role("button", name="Next").press("Enter")
    expect(ids(page).last).to_have_text("shop-297")
    reader.choose("Show", "Overdrawn (1)")
    expect(ids(page)).to_have_text([DEBTOR])
    reader.choose("Show", "Paused (1)")
    reader.fill("Search by id", "shop-1")
    page.reload()
    expect(ids(page)).to_have_text(["shop-100"])
    expect(page.get_by_role("searchbox")).to_have_value("shop-1")


def test_searching_by_keyboard_and_coming_back_read_nothing_until_the_list_is_due(page, requests, crowded):
    def pages_read():
        return sum("limit=" in address for address in requests)

    page.clock.install(time=0)
    page.clock.pause_at(3600)
    open_list(page, crowded)
    expect_whole_list(page)
    requests.clear()
    page.get_by_role("searchbox").press_sequentially("OP-207")
    expect(ids(page)).to_have_text(["shop-207"])
    for key in ["Tab"] * 2 + ["Enter"]:
        page.keyboard.press(key)
    expect(page.get_by_role("heading", level=1)).to_have_text("shop-207")
    page.go_back()
    expect(page.get_by_role("searchbox")).to_have_value("OP-207")
    page.clock.run_for(5900)
    assert pages_read() == 0
    with page.expect_response(lambda response: "cursor=shop-199" in response.url):
        page.clock.run_for(2200)
    assert pages_read() == 3


def test_every_page_loads_a_bounded_amount(page, crowded):
    """Among 300 campaigns, 10,000 accounts and 10,000 arms. The clock stands still, so each page is read once."""
    answers, sizes = [], {}
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    page.on("response", lambda answer: answer.request.resource_type == "fetch" and answers.append(answer))
    open_list(page, crowded)
    for place, content in {
        "": "1–50 of 300 campaigns",
        "troubled": "Reasons for skips",
        "troubled/accounts": "1–25 of 10,001 accounts",
        "troubled/accounts/payer-9999": "Created",
        "troubled/arms": "1–25 of 10,000 arms",
        "troubled/arms/ad-of-payer-9999": "Why was this not shown?",
        "troubled/statement": "Download CSV",
        "troubled/changes": "1–25",
    }.items():
        page.evaluate("place => location.hash = `/${place}`", place)
        expect(page.locator("main")).to_contain_text(content)
        sizes[place] = sum(int(answer.headers["content-length"]) for answer in answers)
        answers.clear()
        assert page.locator("main *").count() < 1500, place
    assert sizes.pop("") < 300 * 1500
    assert max(sizes.values()) < 30_000, sizes


def test_an_empty_service_says_how_to_begin(page, crowded, redis):
    redis.client.rename(CAMPAIGNS_KEY, "aside")
    try:
        open_list(page, crowded, key="admin")
        expect(page.get_by_role("heading", level=1)).to_have_text("No campaigns yet")
        command = page.locator("pre").inner_text()
        assert command.startswith(f"curl {crowded.url}/campaigns ")
        crowded.api.post("/campaigns", content=command.split("'")[1]).raise_for_status()
        expect(ids(page)).to_have_text(["spring-sale"])
    finally:
        crowded.api.delete("/campaigns/spring-sale")
        redis.client.rename("aside", CAMPAIGNS_KEY)


def test_outages_keep_the_last_figures_say_what_is_wrong_and_pass(page, crowded, redis):
    page.clock.install()
    open_list(page, crowded, "#/shop-001")
    heading, alert = page.get_by_role("heading", level=1), page.locator("#trouble")
    expect(heading).to_have_text("shop-001")
    redis.kill()
    try:
        page.clock.fast_forward(2000)
        expect(alert).to_contain_text("Redis")
        page.context.set_offline(True)
        page.get_by_role("button", name="Try now").click()
        expect(alert).to_contain_text("Check that haversack serve is running")
        expect(alert).to_contain_text("The figures shown are from")
        expect(heading).to_have_text("shop-001")
        page.evaluate("scrollTo(0, 1000)")
        expect(heading).not_to_be_in_viewport()
        expect(alert).to_be_in_viewport()
    finally:
        redis.start()
    page.context.set_offline(False)
    page.clock.fast_forward(10_000)
    expect(alert).to_be_empty()
