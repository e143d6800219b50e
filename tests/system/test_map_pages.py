"""The map and the agency's page in headless Chromium."""

import re

import pytest
from playwright.sync_api import expect

from tests.service.test_impact import MAP, PLACES, load
from tests.support import User, claim, day, grid, homes, ok
from tests.system.test_dashboard import HOSTILE


@pytest.fixture
def places(live):
    load(live, PLACES)
    yield
    load(live, None)


def test_the_impact_report(page, live, places, command):
    user = User(live)
    ok(user.post_map(MAP | {"description": HOSTILE}))
    page.clock.install()
    page.goto(f"{live.url}/impact-report#event={user.ids['event_id']}")
    expect(page.locator("#key")).to_be_focused()
    page.keyboard.type(user.key + "\n")
    expect(page.locator("#live")).to_have_text("Live")
    expect(page.locator("#event-title")).to_have_text(HOSTILE)
    expect(page.locator("#tolls")).to_contain_text("240,000In 24,000 homes")
    expect(page.locator("#warnings")).to_contain_text("not the USGS's PAGER alert")
    expect(page.locator("#counties tbody tr").first).to_contain_text("Los Angeles County, CAIX240,000")
    page.get_by_label("Value of a home").fill("150000")
    page.keyboard.press("Enter")
    expect(page.locator("#warnings")).to_contain_text("$150,000")
    page.get_by_label("Find a ZIP").fill("93021")
    expect(page.locator("#zips tbody tr")).to_have_text([re.compile("Moorpark.*30,000")])
    page.get_by_label("Find a ZIP").fill("")

    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    printed = command("impact", user.ids["event_id"], QUAKELOSS_URL=live.url, QUAKELOSS_KEY=user.key)
    assert re.search(r"^IX +200,000 +9,000", printed, re.MULTILINE)

    ok(user.call("DELETE", "/shakemaps", params={"event_id": user.ids["event_id"], "version": 1}))
    page.clock.fast_forward(20_000)
    expect(page.locator("#state")).to_contain_text("has no current ShakeMap")


def test_the_dashboards_map_by_keyboard(page, live):
    user = User(live).set_up(grid(100), [homes("91301"), homes("91303"), homes(HOSTILE, lon=-118.5, lat=34.4)])
    page.goto(f"{live.url}/#key={user.key}&event={user.ids['event_id']}&portfolio=homes")
    scale, marks = page.locator(".leaflet-control-scale-line"), page.locator("#map .zip")
    expect(page.locator("#map")).to_contain_text(re.compile("Santa Monica.*Intensity.*VIII"))
    expect(marks).to_have_count(3)
    expect(page.get_by_label("Claims against expectation")).to_be_hidden()
    tips = []
    for mark in marks.all():
        mark.dispatch_event("mouseover")
        tips.append(page.locator(".leaflet-tooltip").last.text_content())
    assert any(HOSTILE in tip for tip in tips)

    at_home = scale.inner_text()
    page.locator("#map .map").focus()
    page.keyboard.press("Shift+Minus")
    page.keyboard.press("Minus")
    expect(scale).not_to_have_text(at_home)
    rows = [claim(f"c{i}", "91303", reported_at=day(1 + i / 10)) for i in range(60)]
    ok(user.update(rows, as_of=day(7), estimate=False))
    expect(page.get_by_label("Claims against expectation")).to_be_visible()
    page.get_by_label("Claims against expectation").press("Space")
    expect(page.locator("#map")).to_contain_text("as expected")
    assert sorted(mark.get_attribute("fill") for mark in marks.all()) == ["#14406b", "#14406b", "#8f3a00"]
    assert scale.inner_text() != at_home  # new claims leave the reader's view alone

    page.get_by_role("button", name="Reset view").press("Enter")
    expect(scale).to_have_text(at_home)
    page.get_by_label("Shaking", exact=True).press("Space")
    expect(page.locator("#map .leaflet-image-layer")).to_be_hidden()
    page.get_by_role("link", name="People and homes").press("Enter")
    expect(page.locator("#warnings")).to_contain_text("quakeloss places load")
    assert user.ids["event_id"] in page.url
