"""The list of accounts, and what an operator can change."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.parts import Reader, card
from tests.monitoring.scenes import HOSTILE_NAMES, must_serve, play
from tests.support.accounts import account, change_account, open_accounts
from tests.support.campaigns import body_of

pytestmark = pytest.mark.slow

# What is typed, and the budget that it means or a part of the refusal.
TYPED = {
    "12,50": 12.5,
    "12.50": 12.5,
    "2k": 2000,
    "1.500,00": 1500,
    "1,500.50": 1500.5,
    "1 234 567,5": 1234567.5,
    "0,125": 0.125,
    "abc": "is not a number",
    "1,23,4": "is not a number",
    "12 50": "is not a number",
    "1.5.0": "is not a number",
    "-5": "cannot be negative",
    "1e99": "too large",
}
TYPED_BY_LOCALE = {
    "en-US": {"1,500": 1500, "1.125": 1.125, "1.500": "Write 1500 or 1.5"},
    "de-DE": {"1.500": 1500, "1,125": 1.125, "1,500": "Write 1500 or 1,5"},
}


@pytest.fixture
def market(api):
    """Sixty accounts. The last by id is overdrawn, and one has earned much."""
    campaign = must_serve(api, budget=1000)
    open_accounts(campaign, **{f"team:{number:02}": {"budget": 10} for number in range(60)})
    campaign.feedback(campaign.decide(accounts=["team:59"]), reward=1, consumption={"usd": 12})
    campaign.feedback(campaign.decide(accounts=["team:31"]), reward=9, consumption={"usd": 0.5})
    return campaign


@pytest.fixture
def operator(page):
    return Reader(page, by_keyboard=False)


def ids(page):
    return page.locator(".accounts tbody th a")


def test_accounts_at_risk_come_first_and_the_rest_are_found_a_page_at_a_time(operator, page, visit, market):
    change_account(market, "team:44", paused=True)
    visit(market)
    expect(page.locator(".verdict")).to_contain_text("Needs attention: 1 account at risk.")
    operator.follow("Overdrawn: 1")
    expect(ids(page)).to_have_text(["team:59"])
    expect(page.locator(".accounts td.warnings")).to_have_text("Overdrawnspend is over budget by 2 usd")
    operator.choose("Show", "All accounts")
    expect(ids(page)).to_have_text(["team:59", *(f"team:{number:02}" for number in range(24))])
    operator.press("Next")
    expect(page.get_by_role("status")).to_have_text("26–50 of 60 accounts")
    operator.choose("Order", "Most reward")
    expect(ids(page).first).to_have_text("team:31")
    page.get_by_role("searchbox").press_sequentially("AM:4")
    expect(ids(page)).to_have_text([f"team:{number}" for number in range(40, 50)])
    expect(page.get_by_role("searchbox")).to_be_focused()
    page.reload()
    expect(ids(page)).to_have_count(10)
    operator.choose("Show", "Paused")
    expect(ids(page)).to_have_text(["team:44"])


def test_a_row_and_the_focus_stay_with_their_account(reader, page, visit, market):
    visit(market, "/accounts")
    edit = page.get_by_role("button", name="Edit team:59")
    place = "button => [button.getBoundingClientRect().x, button.getBoundingClientRect().y + scrollY]"
    before = edit.evaluate(place)
    reader.press("Pause team:59")
    reader.confirm("Paused account team:59.", "Pause")
    expect(page.get_by_role("button", name="Resume team:59")).to_be_focused()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    reader.fill("Total budget", "20")
    reader.press("Review")
    reader.confirm("Changed account team:59.")
    expect(page.locator(".accounts td.spent").first).to_have_text("12 of 20 usd spent")
    assert edit.evaluate(place) == before  # though it is no longer at risk, nor on this page of the service's order
    expect(edit).to_be_focused()
    changed = account(market, "team:59")
    assert (changed["paused"], changed["resources"]["usd"]["budget"]) == (True, 20)
    page.get_by_role("button", name="Show the latest order").click()
    expect(ids(page).first).to_have_text("team:00")


@pytest.mark.parametrize("locale", TYPED_BY_LOCALE)
def test_a_budget_is_saved_as_meant_or_refused_with_the_cause(operator, page, visit, api, locale):
    campaign = must_serve(api, budget=100.5)
    visit(campaign)
    operator.press(f"Change budget of usd for {campaign.id}")
    field = operator.dialog.get_by_label("Total budget")
    expect(field).to_have_value("100,5" if locale == "de-DE" else "100.5")
    for typed, meant in (TYPED | TYPED_BY_LOCALE[locale]).items():
        field.fill(typed)
        if isinstance(meant, str):
            page.keyboard.press("Enter")
            expect(operator.dialog.get_by_role("alert")).to_contain_text(meant)
            expect(field).to_be_focused()
            continue
        with page.expect_request("**?dry_run=true") as preview:
            page.keyboard.press("Enter")
        assert preview.value.post_data_json == {"resources": {"usd": {"budget": meant}}}, typed
        page.keyboard.press("Enter")  # Back has the focus
    assert campaign.books()["budget"] == 100.5
    field.fill("1.500,50")
    operator.press("Review")
    expect(operator.dialog).to_contain_text("Total budget in usd: from 100.50 to 1,500.50")
    operator.confirm(f"Changed the budget of {campaign.id}.")
    expect(card(page, "usd")).to_contain_text("0 of 1,500.50 usd spent")
    assert campaign.books()["budget"] == 1500.5


def test_the_services_warnings_and_refusals_come_before_confirm(operator, page, visit, api):
    name, dialog = HOSTILE_NAMES[0], operator.dialog
    campaign = must_serve(api, resources={name: {"budget": 100, "daily_budget": 50, "max_consumption": 4}})
    play(campaign, 2, reward=1, consumption={name: 1})
    visit(campaign)
    operator.press(f"Change budget of {name} for {campaign.id}")

    def review(expected, **fields):
        for label, value in fields.items():
            dialog.get_by_label(label).fill(value)
        operator.press("Review")
        expect(dialog).to_contain_text(expected)
        assert dialog.locator("img").count() == 0

    review(f"It is overdrawnSpend is over budget by 0.5 {name}", Daily="1.5")
    operator.press("Back")
    review(f"Nothing will play1 {name} is left of the total budget", Daily="50", Total="3")
    operator.press("Back")
    review(f"This cannot be doneIn {name}, the minimum is above budget.", Total="200", Minimum="300")
    expect(dialog.get_by_role("button", name="Confirm")).to_be_disabled()
    operator.press("Back")
    review("This lifts the limit", Minimum="", Daily="")
    assert campaign.books(name)["budget"] == 100
    operator.confirm(f"Changed the budget of {campaign.id}.")
    assert (campaign.books(name)["budget"], campaign.books(name)["today"]) == (200, None)


def test_a_change_on_its_way_says_so_and_offers_no_cancel(operator, page, visit, api):
    campaign, held = must_serve(api), []
    visit(campaign)
    operator.press(f"Pause {campaign.id}")
    page.keyboard.press("Enter")  # Cancel has the focus
    expect(operator.dialog).to_be_hidden()
    page.route(f"**{campaign.path}", lambda route: held.append(route) if route.request.post_data else route.fallback())
    operator.press(f"Pause {campaign.id}")
    operator.press("Pause")
    for key in "Escape", "Escape", "Enter":
        page.keyboard.press(key)
    expect(operator.dialog.get_by_role("button")).to_have_text(["Sending…"])
    held.pop().abort()
    expect(operator.dialog).to_contain_text("No clear answer")
    assert (held, body_of(api.get(campaign.path))["paused"]) == ([], False)
    page.unroute_all()
    operator.confirm(f"Paused campaign {campaign.id}.", "Pause")
    expect(page.locator(".verdict")).to_contain_text("Paused")


def test_an_account_shows_the_resource_that_has_a_budget(page, visit, api):
    campaign = must_serve(api, resources={"tokens": {"max_consumption": 10**6}, "usd": {"max_consumption": 1}})
    open_accounts(campaign, acme={"monthly_budget": 40})
    campaign.feedback(campaign.decide(accounts=["acme"]), reward=1, consumption={"tokens": 604905, "usd": 0.5})
    visit(campaign, "/accounts")
    expect(page.locator(".accounts td.spent")).to_have_text("0.50 of 40 usd spent this month")


def test_an_account_is_created_edited_and_given_a_credit(reader, page, visit, api):
    campaign = must_serve(api, budget=10_000, timezone="Europe/Berlin")
    open_accounts(campaign, taken={})
    visit(campaign, "/accounts")
    reader.press("New account")
    for label, text in {"Id": "taken", "Daily budget": "20", "Minimum spend": "300", "End": "2199-04-01T18:30"}.items():
        reader.fill(label, text)
    reader.press("Add hours")
    reader.press("Sun", "checkbox")
    reader.fill("To", "21:30")
    reader.press("Add a cap")
    reader.fill("Plays for a user", "5")
    reader.check_layout()
    reader.press("Review")
    expect(reader.dialog).to_contain_text("An account with this id exists already")
    reader.press("Back")
    reader.fill("Id", "acme:spring")
    reader.press("Review")
    reader.confirm("Created the account.")
    expect(page.get_by_role("heading", level=1)).to_have_text("acme:spring")
    made = account(campaign, "acme:spring")
    assert made["hours"] == [{"days": ["mon", "tue", "wed", "thu", "fri", "sat"], "from": "08:00", "to": "21:30"}]
    assert made["frequency_caps"] == [{"plays": 5, "window_s": 86400}]
    assert (made["ends_at"][:16], made["resources"]["usd"]["minimum"]) == ("2199-04-01T18:30", 300)

    reader.press("Edit acme:spring")
    reader.press("Remove")
    reader.press("Review")
    reader.confirm("Changed account acme:spring.")
    reader.press("Give credit")
    reader.fill("Credit in usd", "7,50")
    reader.press("Review")
    reader.confirm("Gave a credit to acme:spring.")
    expect(card(page, "usd")).to_contain_text("0 of 27.50 usd spent today")
    expect(page.locator(".changes td.what")).to_contain_text(["Credit in usd: 7.50", "21:30 to always", "Created"])
    assert account(campaign, "acme:spring")["ends_at"] == made["ends_at"]
