"""The dashboard in headless Chromium, from signing in to the printed page."""

import json
import re
import signal

from playwright.sync_api import expect

from tests.support import User, claim, day, grid, homes, ok, serving, wait_for

HOSTILE = "<img src=x onerror=alert(1)>\"'&amp;"


def upload(page, name, text, outcome):
    page.set_input_files("[name=file]", {"name": name, "mimeType": "text/plain", "buffer": text.encode()})
    if "not a number" not in outcome:
        page.get_by_role("button", name="Store").click()
        expect(page.locator("#outcome")).to_contain_text("Stored:")
    expect(page.locator("#outcome")).to_contain_text(outcome)


def test_from_an_empty_service_to_a_live_report(page, new_folder, new_database):
    with serving(new_folder(), QUAKELOSS_DATABASE_URL=new_database()) as server:
        user = User(server)
        user.ids = {"event_id": "test", "portfolio_id": HOSTILE}
        page.goto(str(server.base_url))
        for key, shown in (("wrong", "unknown or has been revoked"), (user.key, "A map of an earthquake")):
            expect(page.locator("#key")).to_be_focused()
            page.keyboard.type(key + "\n")
            expect(page.get_by_text(shown)).to_be_visible()

        page.get_by_role("button", name="Add a ShakeMap").click()
        upload(
            page, "grid.json", json.dumps(grid([40, 60, 90, 120], description=HOSTILE)), "version 1 of the event test"
        )
        page.keyboard.press("Escape")
        page.get_by_role("button", name="Add exposure").click()
        page.fill("[name=portfolio]", HOSTILE)
        upload(page, "homes.csv", "zip,insured_value\n91301,<b>x</b>", "2insured_value<b>x</b>is not a number")
        upload(page, "homes.csv", "zip,policies,insured_value\n91301,500,1e8\n91303,100,3e7", "600 policies")
        page.keyboard.press("Escape")
        page.locator("#losses").get_by_role("link", name=HOSTILE).press("Enter")

        expect(page.locator("#report")).to_be_visible()
        loss = ok(user.loss())["insured_loss"]
        expect(page.locator("#loss")).to_have_text(f"${loss['mean'] / 1e6:#.3g}M")
        expect(page.locator("#bounds")).to_contain_text(f"${loss['upper'] / 1e6:#.3g}M")
        expect(page.locator("#event-title")).to_have_text(HOSTILE)
        expect(page.locator("#event-facts")).to_contain_text(HOSTILE)
        expect(page.locator("#warnings")).to_contain_text("No deductible is given")
        expect(page.locator("#map")).to_contain_text(re.compile(r"Agoura Hills.*\d+ km"))
        expect(page.locator("#fan")).to_contain_text("No claims or samples yet")

        dropped = page.evaluate_handle(
            "text => { const data = new DataTransfer(); data.items.add(new File([text], 'claims.csv')); return data; }",
            "claim_id,zip,insured_value,loss\n1,91301,200000,50000",
        )
        page.dispatch_event("main", "drop", {"dataTransfer": dropped})
        page.fill("[name=as_of]", "1994-01-19T12:00")
        page.get_by_role("button", name="Store").click()
        expect(page.locator("#outcome")).to_contain_text("Stored: 1 new")
        page.keyboard.press("Escape")
        ok(user.update([claim(f"c{i}", reported_at=day(2 + i / 10)) for i in range(41)], as_of=day(7)))
        expect(page.locator("#facts")).to_contain_text("Claims reported42")
        expect(page.locator("#fan circle")).to_have_count(3)

        page.get_by_role("button", name="Policies").press("Enter")
        page.keyboard.press("Enter")
        expect(page.locator("#zips td").first).to_have_text("91303")
        with page.expect_download() as download:
            page.click("#download-csv")
        assert download.value.path().read_bytes() == user.loss(format="csv").content

        expect(page.locator("#live")).to_have_text("Live")
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) == 1
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    expect(page.locator("#live")).to_contain_text("may be out of date")


def test_a_map_that_the_default_model_cannot_use_says_so(page, live):
    user = User(live).set_up(b"lon,lat,distance\n-119,34,9\n-118,34,9\n-119,35,9\n-118,35,9", [homes()])
    page.goto(f"{live.url}/#key={user.key}&event={user.ids['event_id']}")
    expect(page.locator("#state")).to_contain_text("needs the measure sa03")
    page.click("#sign-out")
    expect(page.locator("#sign-in")).to_be_visible()


def test_the_api_documentation_needs_no_network(page, live):
    page.goto(f"{live.url}/docs")
    expect(page.get_by_text("/survey-plan")).to_be_visible()


def test_the_demo_ends_with_a_link_and_stops_at_ctrl_c(page, new_folder):
    with serving(new_folder(), "--days", 1, verb="demo") as server:
        link = wait_for(lambda: re.search(r"^Open (\S+)\n", server.log.read_text(), re.MULTILINE))[1]
        page.goto(link)
        page.get_by_role("link", name="earthquake, simulated-homes").click()
        printed = server.log.read_text()
        expect(page.locator("#loss")).to_have_text(re.search(r"^Day 1 .*", printed, re.MULTILINE)[0].split()[4])
        assert "key=" not in page.url
        assert "simulated" in printed
        wait_for(lambda: "Alert: M6.5 scenario" in server.log.read_text())
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(60) == 130
        assert "Traceback" not in server.log.read_text()
