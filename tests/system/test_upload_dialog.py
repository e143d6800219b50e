"""The dashboard shows how a file was read before it stores it."""

from playwright.sync_api import expect

from tests.service.test_readings import RUN, SCHEDULE
from tests.support import User, ok


def add(page, kind, data):
    page.click("#add")
    page.get_by_label(kind, exact=True).check()
    page.set_input_files("[name=file]", {"name": "file.csv", "mimeType": "text/csv", "buffer": data})


def test_a_file_is_mapped_checked_and_only_then_stored(page, live):
    user, outcome, store = User(live).set_up(), page.locator("#outcome"), page.get_by_role("button", name="Store")
    page.goto(f"{live.url}/#key={user.key}&event={user.ids['event_id']}")
    add(page, "Exposure", SCHEDULE)
    expect(outcome).to_contain_text("no column insured_value")
    page.get_by_label("Read Sum at risk ($000) as").select_option("insured_value")
    page.get_by_label("Read Ref as").select_option("policy_id")
    expect(page.get_by_role("group", name="First rows, as read")).to_contain_text("0073")
    expect(page.get_by_role("group", name="Control totals")).to_contain_text("policies out of force1500,000")
    page.fill("[name=portfolio]", "homes")
    expect(page.locator("#target")).to_contain_text("replaces version 1 of homes (500 policies")
    page.fill("[name=mapping_name]", "schedule")
    page.get_by_role("button", name="Save mapping").click()
    expect(page.locator("#saved")).to_have_text("Saved as schedule.")
    assert ok(user.call("GET", "/portfolios/homes"))["version"] == 1

    page.keyboard.press("Escape")
    add(page, "Exposure", SCHEDULE)
    page.select_option("[name=mapping]", "schedule")
    page.fill("[name=portfolio]", "homes")
    store.click()
    expect(outcome).to_contain_text("Stored: 2 policies, $700K")

    page.keyboard.press("Escape")
    add(page, "Claims, samples or totals", RUN)
    page.fill("[name=as_of]", "1994-01-26T12:00")
    expect(page.locator("#target")).to_contain_text(f"portfolio homes on the event {user.ids['event_id']}")
    expect(page.locator("#reading")).to_contain_text("losses before the event170,000")
    store.click()
    expect(outcome).to_contain_text("Stored: 1 new")
    expect(page.locator("[name=as_of]")).to_have_value("")
    assert ok(user.loss())["as_of"].startswith("1994-01-26T12:00")


def test_a_files_questions_are_answered_together_and_saved(page, live):
    user, outcome = User(live).set_up(), page.locator("#outcome")
    page.goto(f"{live.url}/#key={user.key}&event={user.ids['event_id']}")
    rows = b"A,91324,400,10%,Earthquake\nB,91324,500,10%,Homeowners\n"
    add(page, "Exposure", b"Policy,Zip,TIV,Deductible,Product\n" + rows)
    expect(outcome).to_contain_text("Answer the questions below")
    page.get_by_label("To read it as peril 1 row, $400 of value").check()
    page.get_by_label("in thousands 2 rows, $900,000 of value").check()
    page.get_by_role("button", name="Use these answers").click()
    expect(outcome).to_contain_text("Checked, not yet stored: 1 policies, $400K")
    page.fill("[name=mapping_name]", "ours")
    page.get_by_role("button", name="Save mapping").click()
    expect(page.locator("#saved")).to_have_text("Saved as ours.")
    saved = ok(user.call("GET", "/mappings/ours"))
    assert (saved["column"], saved["amounts"]) == (["peril:Product"], "thousands")
