import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.dashboard.parts import card, figure
from tests.monitoring.scenes import HOSTILE_NAMES, must_serve, overdrawn, play, with_hostile_names
from tests.support.servers import wait_until

pytestmark = pytest.mark.slow


@pytest.fixture
def running(api):
    campaign = must_serve(api, budget=200, policy={"exploration_rounds": 20})
    play(campaign, 75, ["video"], reward=2, consumption={"usd": 0.1})
    play(campaign, 25, ["banner"], reward=0, consumption={"usd": 0.3})
    wait_until(lambda: campaign.status()["phase"] == "primal_dual", "exploration to end")
    return campaign


def test_the_page_shows_the_books_the_charts_and_the_breakdowns(page, visit, running):
    running.change(paused=True)
    running.decide()
    visit(running)
    figures = {"Progress": "10%", "Reward in all": "150", "Pace": "75%", "Heading for": "150", "Timeouts": "0"}
    for label, value in figures.items():
        expect(figure(page, label)).to_have_text(value)
    expect(figure(page, "Mean lag")).to_have_text(re.compile(r"[\d.]+ m?s"))
    expect(card(page, "usd")).to_contain_text("15 of 200 usd spent")
    expect(card(page, "usd").locator(".key")).to_contain_text(["Spent 15", "Held 0", "Plan 20", "Reward from one more"])
    expect(card(page, "Reward").get_by_text("First trials end")).to_be_visible()
    expect(card(page, "Most played arms").locator("tbody :is(th, td)")).to_have_text(
        ["video", "75%", "75", "2", "0.10", "banner", "25%", "25", "0", "0.30"]
    )
    expect(card(page, "Reasons for skips").get_by_role("row")).to_have_text(["Paused100%1"])
    assert card(page, "Reward").locator("polyline").get_attribute("points").startswith("0.00,100.00 ")
    assert card(page, "Reward").locator("polyline").get_attribute("points").endswith(" 100.00,0.00")


def test_a_chart_is_read_by_keyboard_and_keeps_its_focus_as_the_figures_change(page, visit, running):
    visit(running)
    chart = page.get_by_role("slider", name="Spend of usd against plan")
    chart.press("Home")
    expect(chart).to_have_attribute("aria-valuetext", "Round 0: Spent 0, Held 0, Plan 0")
    play(running, 10)
    expect(figure(page, "Pending")).to_have_text("10")
    expect(chart).to_be_focused()
    page.keyboard.press("End")
    expect(chart).to_have_attribute("aria-valuetext", "Round 110: Spent 15, Held 10, Plan 22")
    chart.hover(position={"x": 0, "y": 50})
    expect(card(page, "Reward").locator("figcaption")).to_contain_text("Round 0")


def test_a_flight_shows_its_daily_budget_and_amounts_of_any_size(page, visit, api):
    resources = {
        "usd": {"budget": 0.002, "max_consumption": 0.0001, "daily_budget": 0.0005},
        "micros": {"budget": 5e12, "max_consumption": 1e10},
    }
    campaign = must_serve(api, resources=resources, ends_at=(datetime.now(UTC) + timedelta(days=7)).isoformat())
    play(campaign, 1, reward=-3, consumption={"usd": 0.0000373, "micros": 2.5e9})
    visit(campaign)
    expect(card(page, "usd")).to_contain_text("0.0000373 of 0.002 usd spent")
    expect(card(page, "usd")).to_contain_text("of 0.0005 usd spent today")
    expect(card(page, "micros")).to_contain_text("2.5B of 5T micros spent")
    expect(figure(page, "Reward in all")).to_have_text("-3")
    expect(page.locator(".heading")).to_contain_text(re.compile(r"until \d+ \w+ 2\d{3}, \d\d:\d\d UTC"))


def test_the_first_line_says_how_it_is_going(reader, page, visit, api, running):
    line = page.locator(".verdict")
    visit(running)
    expect(line).to_contain_text("It has spent 15 of 200 usd, 10% of the way through. Arm video is played most (75%)")
    assert not re.search("primal|dual|price", page.locator("main").inner_text(), re.IGNORECASE)
    visit(overdrawn(api))
    expect(line).to_contain_text("Finished: its budget of usd is spent.")
    expect(page.locator(".callout")).to_contain_text("It is overdrawnSpend is over budget by 2.5 usd.")
    expect(figure(page, "Overdraft")).to_have_text("2.50")
    visit(must_serve(api, budget=1500.5, hold=2000))
    expect(line).to_have_text("Finished: the 1,500.50 usd left is less than one play may cost.")


def test_names_stay_text_and_fit_a_phone(page, visit, api):
    page.set_viewport_size({"width": 320, "height": 640})
    campaign = with_hostile_names(api, id="W" * 128)
    visit(campaign)
    assert page.locator(".resource h2").all_text_contents() == HOSTILE_NAMES
    assert sorted(page.locator(".arms tbody th").all_text_contents()) == sorted(HOSTILE_NAMES)
    assert page.locator("main img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 320


def test_a_new_campaign_and_a_deleted_one_say_what_to_do(page, visit, api):
    campaign = must_serve(api, budget=0)
    visit(campaign)
    expect(page.locator(".callout")).to_contain_text("Send POST /decide")
    assert not re.search("NaN|Infinity|undefined|null", page.locator("main").inner_html())
    api.delete(campaign.path)
    expect(page.get_by_role("heading", level=1)).to_have_text("No such campaign")
    expect(page.get_by_role("link", name="Go to the start")).to_be_visible()


def test_a_campaign_with_no_end_shows_its_month_and_one_with_no_resources_opens(page, visit, api):
    monthly = must_serve(api, horizon=None, resources={"usd": {"monthly_budget": 500, "max_consumption": 1}})
    plain = must_serve(api, horizon=None, resources=None)
    for campaign in plain, monthly:
        play(campaign, 4, reward=1, consumption={"usd": 0.5} if campaign is monthly else {})
        visit(campaign)
        expect(figure(page, "Rounds")).to_have_text("4")
        assert not re.search("NaN|Infinity|undefined|null", page.locator("main").inner_html())
    expect(card(page, "usd")).to_contain_text("of 500 usd spent this month")


def test_the_colours_follow_the_system(page, visit, api):
    visit(must_serve(api))

    def brightness(scheme, part):
        page.emulate_media(color_scheme=scheme)
        return sum(map(int, re.findall(r"\d+", page.evaluate(f"getComputedStyle(document.body).{part}"))))

    assert brightness("light", "color") < 150 < 600 < brightness("light", "backgroundColor")
    assert brightness("dark", "backgroundColor") < 150 < 600 < brightness("dark", "color")


def test_the_dashboard_asks_only_the_service_also_under_a_proxys_prefix(page, requests, service, running):
    prefix = f"{service.url}/behind/proxy"

    def forward(route):
        answer = service.api.get(route.request.url.removeprefix(prefix))
        route.fulfill(status=answer.status_code, headers=dict(answer.headers), body=answer.content)

    page.route(f"{prefix}/**", forward)
    page.goto(f"{prefix}/dashboard#/{running.id}")
    expect(figure(page, "Reward in all")).to_have_text("150")
    page.get_by_role("link", name="All campaigns").click()
    expect(page.get_by_role("searchbox")).to_be_visible()
    page.unroute_all(behavior="wait")
    assert [address for address in requests if not address.startswith(f"{prefix}/")] == []


def test_the_api_docs_render_and_ask_only_the_service(page, requests, service):
    page.goto(f"{service.url}/docs")
    page.locator("[data-path='/decide']").click()
    expect(page.get_by_role("button", name="Try it out")).to_be_visible()
    assert [address for address in requests if not address.startswith((f"{service.url}/", "data:"))] == []
