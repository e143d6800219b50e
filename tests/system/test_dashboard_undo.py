"""Taking back an update, a map and an upload in the dashboard, and what each role is offered."""

import re

from playwright.sync_api import expect

from tests.support import User, claim, day, grid, homes, ok, unique
from tests.system.test_dashboard import HOSTILE


def sign_in(page, live, user):
    page.goto("about:blank")
    page.goto(f"{live.url}/#key={user.key}&event={user.ids['event_id']}")
    expect(page.locator("#report")).to_be_visible()


def mean(user):
    return ok(user.loss())["insured_loss"]["mean"]


def test_each_mistake_is_taken_back_and_the_report_follows(page, live, tmp_path):
    user = User(live).set_up(grid(60, description=HOSTILE))
    ok(user.update([claim(f"c{i}", reported_at=day(i / 5)) for i in range(30)], as_of=day(7), estimate=False))
    right = mean(user)
    ok(user.update([claim("c1", loss=190_000), claim("wrong")], as_of=day(12), estimate=False))
    ok(user.post_map(grid(150)))
    ok(user.put_exposure([homes(policies=5000)]))
    wrong = mean(user)
    sign_in(page, live, user)
    page.click("#show-undo")

    def take_back(section, row, label, outcome):
        page.locator(f"#undo-{section} tbody tr", has_text=row).get_by_role("button", name=label).click()
        page.get_by_role("button", name=f"Yes, {label.lower()}").click()
        expect(page.locator("#undo-outcome")).to_contain_text(outcome)

    expect(page.locator("#undo-maps")).to_contain_text(HOSTILE)
    page.get_by_role("button", name="Withdraw").first.click()
    page.screenshot(path=tmp_path / "asking.png")
    page.keyboard.press("Enter")  # a second slip of the finger cancels
    expect(page.locator(".question")).to_have_count(0)
    assert mean(user) == wrong

    take_back("updates", "1 new, 1 revised", "Undo", "undone")
    take_back("maps", re.compile("In use"), "Withdraw", "Version 2 is withdrawn. Version 1 is in use.")
    take_back("versions", "500 policies", "Restore", "Version 3 is in use")
    assert mean(user) == right
    expect(page.locator("#basis")).to_contain_text("map version 1; portfolio version 3")
    expect(page.locator("#loss")).to_have_text(f"${right / 1e6:#.3g}M")
    page.screenshot(path=tmp_path / "done.png")

    take_back("maps", re.compile("In use"), "Withdraw", "The event has no map now.")
    page.set_viewport_size({"width": 360, "height": 700})
    page.screenshot(path=tmp_path / "phone.png")
    page.keyboard.press("Escape")
    expect(page.locator("#report")).to_be_hidden()
    expect(page.locator("#state")).to_contain_text("withdrawn")
    ok(user.post_map(grid(70)))
    expect(page.locator("#report")).to_be_visible()
    expect(page.locator("#facts")).to_contain_text("Claims reported30")


def test_each_role_is_offered_only_what_it_may_do(page, live):
    name = unique()
    agency = User(live, "agency", name).set_up()
    insurer, viewer = User(live, "insurer", name), User(live, "viewer", name)
    insurer.ids = viewer.ids = agency.ids
    ok(agency.put_exposure([homes(policies=600)]))
    ok(agency.update([claim()], as_of=day(7), estimate=False))

    sign_in(page, live, insurer)
    page.click("#add")
    expect(page.get_by_label("A ShakeMap")).to_be_hidden()
    page.keyboard.press("Escape")
    page.click("#show-undo")
    expect(page.locator("#undo button")).to_have_text(["Close", "Undo", "Restore"])

    sign_in(page, live, viewer)
    expect(page.locator("nav button:visible")).to_have_text(["Print", "Sign out"])
    dropped = page.evaluate_handle(
        "() => { const d = new DataTransfer(); d.items.add(new File(['x'], 'a')); return d }"
    )
    page.dispatch_event("main", "drop", {"dataTransfer": dropped})
    expect(page.locator("#upload")).to_be_hidden()


def test_an_agency_with_no_portfolio_withdraws_a_map(page, live):
    agency = User(live)
    ok(agency.post_map())
    page.goto(f"{live.url}/#key={agency.key}")
    page.click("#show-undo")
    page.select_option("#undo-event", agency.ids["event_id"])
    page.get_by_role("button", name="Withdraw").click()
    page.get_by_role("button", name="Yes, withdraw").click()
    expect(page.locator("#undo-maps")).to_contain_text("Withdrawn")
    assert ok(agency.call("GET", "/shakemaps", params={"event_id": agency.ids["event_id"]}))["items"][0]["withdrawn_at"]
