"""A programme's tabs, in headless Chromium."""

from playwright.sync_api import expect

from tests.support import User, claim, day, homes, ok
from tests.support.programmes import put_books, put_programme, together

EAST = "<img src=x onerror=alert(1)>"


def test_a_programme_has_a_portfolios_tabs_and_each_ones_share(page, live):
    user = User(live)
    ok(user.post_map())
    put_books(user, **{"west": [homes(policies=1500)], EAST: [homes("91324")]})
    ok(put_programme(user, [EAST, "west"]))
    page.goto(f"{live.url}/#key={user.key}&event={user.ids['event_id']}&programme=all")
    expect(page.locator("#members td:first-child")).to_have_text(["west", EAST])
    expect(page.locator("#members td:last-child")).to_have_text(["75%", "25%"])

    before = ok(together(user))["members"][1]["insured_loss"]["mean"]
    page.get_by_role("tab", name="Changes").click()
    expect(page.locator("#waterfall")).to_contain_text("Nothing has changed")
    claims = [claim(n, loss=40_000 + 100 * n, reported_at=day(n / 10)) for n in range(100)]
    ok(user.update(claims, as_of=day(10), portfolio_id="west", estimate=False))
    after = ok(together(user))["members"][1]["insured_loss"]["mean"]
    amounts = [f"${mean / 1e6:#.3g}M" for mean in (before, after)]
    expect(page.locator("#moves tr", has_text="west").locator("td")).to_contain_text(["west", *amounts])

    page.get_by_role("tab", name="Claims").click()
    expect(page.locator("#calls")).to_contain_text(EAST)
    expect(page.locator("#weekly-claims")).to_contain_text(f"Portfolio {EAST}: Its claims are known only up to")

    page.get_by_role("tab", name="Summary").click()
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
    page.get_by_role("link", name="west").click()
    expect(page.locator("#event-facts")).to_contain_text("Portfolio west")
    expect(page.locator("#members-card")).to_be_hidden()
