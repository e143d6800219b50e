"""The net loss and the tower, in headless Chromium."""

from playwright.sync_api import expect

from tests.support import User, ok
from tests.support.contracts import excess

NAME = "<b>First</b>"


def test_a_programmes_tower(page, live):
    user = User(live).set_up()
    treaties = [excess("2m", "4m", name=NAME), excess("6m", "8m", name="Second", share=0.5)]
    ok(user.call("PUT", "/programmes/cover", json={"portfolio_ids": ["homes"], "treaties": treaties}))
    answer = ok(user.call("GET", "/loss", params={"event_id": user.ids["event_id"], "programme_id": "cover"}))

    page.goto(f"{live.url}/#key={user.key}&event={user.ids['event_id']}&programme=cover")
    page.click("#tab-reinsurance", timeout=60_000)
    panel = page.locator("#reinsurance")
    expect(panel.locator(".figure")).to_have_text(f"${answer['net_loss']['mean'] / 1e6:#.3g}M")
    expect(panel.locator("tr", has_text=NAME)).to_contain_text(f"{answer['treaties'][0]['chance_hit']:.0%}")
    expect(panel.locator(".layer rect")).to_have_count(2)
    first, second = (
        {name: float(box.get_attribute(name)) for name in ("y", "width", "height")}
        for box in panel.locator(".layer rect").all()
    )
    assert abs(second["y"] + second["height"] - first["y"]) < 0.01
    assert (round(second["height"] / first["height"], 2), round(second["width"] / first["width"], 2)) == (2, 0.5)
