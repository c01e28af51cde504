"""The dashboard in headless Chromium, against a real server."""

import shutil
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect, sync_playwright

from app.demo.export import sample_export
from tests.support.processes import ADMIN_KEY, bearer
from tests.training.examples import days

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-first-run",
]
PATIENCE_MS = 90_000
DROP_A_FILE = """text => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], "library.csv"));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="No chromium on PATH.")
expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def watched_page(server, **device):
    """Fails on a console error, and on a request that would leave the service."""
    faults = []

    def note_if_foreign(request):
        if not request.url.startswith((f"{server.url}/", "data:", "blob:")):
            faults.append(request.url)

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        page = browser.new_page(base_url=server.url, timezone_id="America/Chicago", **device)
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", note_if_foreign)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        yield page
    assert faults == []


def settled(page):
    page.wait_for_load_state()
    expect(page.locator("[aria-busy=true]")).to_have_count(0)
    expect(page.locator(".problem")).to_have_count(0)


def press(page, name):
    page.get_by_role("button", name=name).or_(page.get_by_role("link", name=name)).first.click()


def export_file():
    """As a US system writes it: its own names, local time, °F, and heat with no unit."""
    series, lines = days(0, 14), ["Timestamp,ZN-T (°F),HTG,OA-T (°F),SOL (W/m2)"]
    for k, time_s in enumerate(series.times_s):
        lines.append(
            f"{datetime.fromtimestamp(time_s, UTC):%m/%d/%Y %I:%M %p},"
            f"{series.zone_temp_c[k] * 1.8 + 32:.2f},{series.hvac_kw[k]:.3f},"
            f"{series.outdoor_temp_c[k] * 1.8 + 32:.1f},{series.solar_w_m2[k]:.0f}"
        )
    return {"name": "trend.csv", "mimeType": "text/csv", "buffer": "\n".join(lines).encode()}


def upload(page):
    page.get_by_label("A trend export").set_input_files(export_file())
    for label, choice in [
        ("Point for Zone temperature", "ZN-T"),
        ("Point for Outdoor temperature", "OA-T"),
        ("Point for Sun", "SOL"),
        ("Point for HVAC heat", "HTG"),
    ]:
        select = page.get_by_label(label)
        select.select_option(select.locator("option", has_text=choice).last.get_attribute("value"))
        settled(page)
    expect(page.get_by_label("Unit of HVAC heat")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("Unit of HVAC heat").select_option("kW")
    press(page, "Store these readings")
    expect(page.get_by_text("1,344 times were stored")).to_be_visible()


def train(page):
    with page.expect_navigation():
        press(page, "Train now")
    expect(page.get_by_role("heading", name="Accepted")).to_be_visible()


def test_from_an_export_to_a_pinned_model(start_server):
    server = start_server(scheduler_enabled=False)
    with watched_page(server) as page:
        page.goto("/")
        # The browser applies autofocus only when it next draws, which can be after the load.
        expect(page.locator("input[name=key]")).to_be_focused(timeout=30_000)
        page.keyboard.type(ADMIN_KEY + "\n")
        press(page, "New zone")
        settled(page)
        page.get_by_label("Name").fill("Floor 2/East")
        page.keyboard.press("Enter")
        upload(page)
        train(page)
        with page.expect_download() as download:
            press(page, "Download the report")
        assert "Floor 2/East" in download.value.path().read_text()

        press(page, "Overview")
        expect(page.locator(".js-plotly-plot")).to_have_count(5)
        page.get_by_text("Exclude a period").click()
        page.get_by_label("From", exact=True).fill("2025-01-07T00:00")
        page.get_by_label("Until", exact=True).fill("2025-01-08T00:00")
        press(page, "Exclude")
        expect(page.locator(".legendtext", has_text="Excluded")).to_be_visible()

        page.goto("/zones/room/versions")
        press(page, "Roll back: version 1")
        press(page, "Pin: version 1")
        expect(page.get_by_text("Active, pinned")).to_be_visible()
        page.goto("/docs")
        expect(page.get_by_text("Get a zone's health")).to_be_visible()

    uploaded = server.client.get("/v1/zones/Floor%202%2FEast/models/active").json()
    assert uploaded["window"]["start"] == "2025-01-06T06:00:00Z"
    pinned = server.client.get("/v1/zones/room/models/active").json()
    assert (pinned["version"], pinned["pinned"]) == (1, True)


def fits_the_phone(page):
    settled(page)
    assert page.evaluate("document.documentElement.scrollWidth") == 360, page.url


def correct_the_import(page):
    expect(page.get_by_label("Drop the building's export")).to_be_visible()
    page.evaluate(DROP_A_FILE, sample_export())
    page.get_by_label("Change the zone Study").click()
    press(page, "Leave this zone out")
    expect(page.get_by_text("Found 2 zones")).to_be_visible()
    page.get_by_label("Change the zone Hall").click()
    page.get_by_role("dialog").get_by_label("Name").fill("Main hall")
    press(page, "Apply")
    expect(page.get_by_role("heading", name="Main hall")).to_be_visible()
    page.get_by_label("Change Lounge.HTG-PWR").click()
    page.get_by_label("It measures").select_option("")
    press(page, "Apply")
    expect(page.get_by_text("No heat found")).to_be_visible()


def enter_the_tariff(page):
    page.get_by_label("Price per kWh", exact=True).fill("0.1")
    press(page, "Add a tariff period")
    peak = page.locator("[data-rows=tariff] .period").last
    for label, value in [("From", "07:00"), ("Until", "21:00"), ("Price per kWh", "0.3")]:
        peak.get_by_label(label).fill(value)
    press(page, "Save hours and tariff")


def test_from_a_buildings_export_to_its_report_on_a_phone(start_server):
    server = start_server(scheduler_enabled=False)
    with watched_page(server, viewport={"width": 360, "height": 740}, has_touch=True) as page:
        page.goto(f"/sign-in#key={ADMIN_KEY}")
        press(page, "New site")
        page.get_by_label("Name").fill("Town library")
        page.get_by_label("Time zone").fill("Europe/Berlin")
        press(page, "Create the site")
        correct_the_import(page)
        fits_the_phone(page)
        press(page, "Store and train")
        expect(page.get_by_text("1 of 2 zones has a model")).to_be_visible()
        fits_the_phone(page)

        press(page, "Open the settings")
        fits_the_phone(page)
        enter_the_tariff(page)
        press(page, "See the plan")
        expect(page.locator(".legendtext", has_text="The usual day")).to_be_visible()
        fits_the_phone(page)

        press(page, "Set up control")
        page.get_by_label("Plan the site automatically").check()
        press(page, "Save control")
        expect(page.get_by_text("Setpoints now")).to_be_visible()
        press(page, "Create a key")
        key = page.locator("#secret").inner_text()
        address = page.locator("pre").first.inner_text().removeprefix("GET ")
        fits_the_phone(page)

        page.get_by_role("link", name="Trial").first.click()
        press(page, "Start the trial")
        expect(page.get_by_text("No result yet")).to_be_visible()
        fits_the_phone(page)
        with page.expect_download() as download:
            press(page, "Owner's report")
        assert "Main hall" in download.value.path().read_text()

        tabs = [f"/zones/room{tab}" for tab in ("", "/versions", "/runs", "/runs/2", "/settings")]
        for path in ["/", *tabs, "/zones/steady/runs/4"]:
            page.goto(path)
            fits_the_phone(page)

    polled = server.client.get(address, headers=bearer(key)).json()
    assert polled["zones"].keys() == {"Main hall", "Lounge"}
    saved = server.client.get("/v1/sites/Town%20library/plan-settings").json()
    assert [period["price_per_kwh"] for period in saved["tariff"]] == [0.1, 0.3]
    assert saved["replan_every_minutes"] == 30
