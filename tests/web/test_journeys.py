"""The main journeys, in a real browser."""

import pytest
from selenium.webdriver import ActionChains, Keys

from tests.support.browser import chromium, resize, scrolls_sideways
from tests.support.commands import json_lines, monitor, wait_until
from tests.support.console import HOSTILE

pytestmark = pytest.mark.xdist_group("console")


class Page:
    def __init__(self, driver, api):
        self.driver, self._root = driver, str(api.base_url).removesuffix("api/v1/")

    def open(self, name, text):
        self.driver.get(f"{self._root}#/{name}")
        self.shows(text)

    def shows(self, text):
        wait_until(lambda: text in self.driver.execute_script("return document.body.innerText"), 60)

    def find(self, css):
        return wait_until(lambda: self.driver.find_elements("css selector", css), 60)[0]

    def click(self, label):
        path = f"//*[self::a or self::button][starts-with(., '{label}')][not(@disabled)]"
        wait_until(lambda: self.driver.find_elements("xpath", path), 60)[0].click()

    def type(self, *keys):
        ActionChains(self.driver).send_keys(*keys).perform()

    def answer(self, key, *keys):
        self.type(key)
        self.find("dialog[open]")
        self.type(*keys, Keys.ENTER)

    def plays(self):
        script = "return [...document.querySelectorAll('audio')].some((each) => !each.paused && each.currentTime)"
        wait_until(lambda: self.driver.execute_script(script), 60)


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def browser(downloads):
    with chromium(downloads) as driver:
        yield driver


@pytest.fixture
def page(browser, api):
    resize(browser, 1280, 900)
    yield Page(browser, api)
    browser.get("about:blank")
    assert [
        each for each in browser.get_log("browser") if each["source"] != "network" and each["level"] == "SEVERE"
    ] == []


def test_reviewing_from_the_keyboard(page, site):
    page.open("review", "Something else aired from 3.0 to 4.0 s")
    page.find(".wave.aired audio")
    page.type("a")
    page.plays()
    page.answer("x", "a trailer")
    page.shows("Did not air from 4.0")
    page.answer("c")
    page.shows("Nothing to review")
    rows = json_lines(site.run("report --json --all").stdout)
    assert [(row["retracted"], "a trailer" in (row["note"] or "")) for row in rows] == [
        (False, False),
        (True, True),
        (False, False),
    ]


def test_a_decision_is_undone_and_a_recording_withdrawn(page, site):
    id = json_lines(site.run("report --json --verdict partial").stdout)[0]["id"]
    page.open(f"airing?id={id}", "History")
    site.run(f"correct {id} --retract --reason doubled --by sam")
    page.answer("c")
    page.shows("has changed since you saw it, by sam: doubled")
    page.click("Cancel")
    page.shows("Restore")
    page.answer("u", "my mistake")
    page.shows("Decision undone")
    page.open("recordings", "fm.wav")
    page.driver.find_elements("css selector", "td button")[-1].click()
    page.find("dialog[open]")
    page.type("the wrong day", Keys.ENTER)
    page.shows("Withdrawn: fm.wav")
    assert site.run("report --json").stdout == ""


def test_a_dropped_spot_is_found_in_the_past(page, site):
    page.open("references", "2 recordings")
    page.find("input[type=file]").send_keys(str(site.folder / "late.wav"))
    page.shows("1 past airing found")
    page.open("airings?reference=late", "Found later")


def test_from_an_order_to_its_missed_slot_and_its_affidavit(page, site, downloads):
    page.open("orders", "No orders yet")
    order = site.folder / "spring.csv"
    order.write_text(order.read_text().replace(",rate", ",Tarif"))
    page.find("input[type=file]").send_keys(str(order))
    page.find("[aria-label='Read Tarif as'] [value=rate]").click()
    page.shows("90.00")
    page.click("Accept")
    page.shows("spring.csv: accepted")
    page.click("spring.csv")
    page.shows("0 of 1")
    page.click("Download the affidavit")
    assert "45.00" in wait_until(lambda: list(downloads.glob("spring-affidavit.html")))[0].read_text()
    page.click("Hear the")
    page.click("Play")
    page.plays()
    page.open("orders?view=statements&month=2026-03", "in Review")
    page.click("Close it anyway")
    page.find("dialog[open] button.primary").click()
    page.click("Download all")
    wait_until(lambda: list(downloads.glob("statement-0001.zip")))


def test_a_stretch_of_a_day_becomes_a_reference(page, site):
    page.open("day?stream=fm&at=2026-03-02T12:00:50Z", "3 airings")
    page.find(".wave audio")
    page.find("[name=start]").send_keys("10")
    page.find("[name=end]").send_keys("13")
    page.click("Make a reference")
    page.find("dialog[open]")
    page.type("cut/one", Keys.ENTER)
    page.shows("The reference was added")
    assert (site.folder / "refs/cut/one.flac").exists()


def test_every_page_fits_a_phone_and_keeps_text_as_text(page, site):
    monitor("users", "pat", "--role", "editor", cwd=site.folder, input="correct horse\n")
    resize(page.driver, 360, 740)
    page.open("now", "Sign in")
    page.type("pat", Keys.TAB, "correct horse", Keys.ENTER)
    page.shows("The monitor is not running")
    for name, text in {
        "airings": HOSTILE,
        "review": "Up next",
        "day": "Dead air",
        "references": "Discovery",
        "orders": "No orders",
    }.items():
        page.open(name, text)
        assert not scrolls_sideways(page.driver), name
        assert not page.driver.find_elements("css selector", "main img")
