"""Finding and working the parts of a page as a reader would."""

import re

from playwright.sync_api import expect

MOST_TABS = 200
KEY_TOWARDS = """(target) => {
    const isPast = target.compareDocumentPosition(document.activeElement) & Node.DOCUMENT_POSITION_FOLLOWING;
    return target === document.activeElement ? null : isPast ? "Shift+Tab" : "Tab";
}"""


def figure(page, label):
    return page.locator(f"dt:text-is('{label}') + dd")


def card(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title, exact=True))


def give_key(page, key):
    expect(page.get_by_label("Key")).to_be_focused()
    page.get_by_label("Key").fill(key)
    page.keyboard.press("Enter")


class Reader:
    """Works the page with the pointer, or else with nothing but the keyboard."""

    def __init__(self, page, *, by_keyboard):
        self.page, self._by_keyboard = page, by_keyboard
        self.dialog, self.message = page.get_by_role("dialog"), page.locator("#message")

    @property
    def _reach(self):
        return self.dialog if self.dialog.is_visible() else self.page

    def press(self, name, role="button"):
        control = self._reach.get_by_role(role, name=name, exact=True).first
        expect(control).to_be_enabled()
        if self._by_keyboard:
            self._tab_to(control)
            self.page.keyboard.press("Space" if role == "checkbox" else "Enter")
        else:
            control.click()

    def follow(self, name):
        self.press(name, "link")

    def fill(self, label, text):
        field = self._reach.get_by_label(label, exact=True).first
        if self._by_keyboard:
            self._tab_to(field)
        field.fill(text)

    def choose(self, label, option):
        menu = self._reach.get_by_role("combobox", name=label)
        if self._by_keyboard:
            self._tab_to(menu)
        menu.select_option(label=option)

    def confirm(self, message, action="Confirm"):
        self.press(action)
        expect(self.message).to_have_text(message)
        expect(self.dialog).to_be_hidden()

    def check_layout(self):
        """Nothing is wider than the screen, and no figure is missing."""
        assert self.page.evaluate(
            "[...document.querySelectorAll('html, dialog')].every(e => e.scrollWidth <= e.clientWidth)"
        )
        assert not re.search(r"NaN|Infinity|undefined|null|\[object", self.page.locator("main").inner_html())

    def _tab_to(self, control):
        handle = control.element_handle()
        for _ in range(MOST_TABS):
            if not (key := handle.evaluate(KEY_TOWARDS)):
                return
            self.page.keyboard.press(key)
        raise AssertionError(f"the keyboard cannot reach {control}")
