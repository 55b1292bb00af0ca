import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.parts import Reader
from tests.monitoring.programs import find_program

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps an event loop running in this thread, which would break later modules that use asyncio."""
    path = find_program("chromium", "chromium")
    with sync_playwright() as playwright:
        # Only loopback resolves, so a request for anything else is recorded and goes nowhere.
        rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        # Each window would draw its own toolbar in a renderer, though nobody sees it.
        no_toolbar = "--disable-features=InitialWebUI,WebUIReloadButton,WebUIOmniboxPopup,WebUIOmniboxAimPopup"
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu", rules, no_toolbar])
        yield browser
        browser.close()


@pytest.fixture
def locale():
    return "en-US"


@pytest.fixture
def page(browser, locale):
    """No script may fail, break the content security policy, or draw what the browser cannot read."""
    page = browser.new_page(viewport={"width": 1280, "height": 800}, timezone_id="UTC", locale=locale)
    faults = []

    def note(message):
        # Refusals and outages are for the page to handle.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    page.on("console", note)
    page.on("pageerror", lambda error: faults.append(error.message))
    yield page
    page.close()
    assert faults == []


@pytest.fixture(params=["desktop by keyboard", "phone"])
def reader(request, page):
    if request.param == "phone":
        page.set_viewport_size({"width": 320, "height": 640})
    yield (reader := Reader(page, by_keyboard=request.param != "phone"))
    reader.check_layout()


@pytest.fixture
def requests(page):
    """The address of everything that the page asks for."""
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))
    return addresses


@pytest.fixture
def visit(page, service):
    def go(campaign, place="", title=None):
        page.goto(f"{service.url}/dashboard#/{campaign.id}{place}")
        expect(page.get_by_role("heading", level=1)).to_have_text(title or campaign.id)

    return go
