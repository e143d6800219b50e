"""The overview, a report's tabs and the alerts page in headless Chromium, by keyboard."""

import re
from urllib.parse import quote, urlencode

import pytest
from playwright.sync_api import expect
from standardwebhooks import Webhook

from tests.service.test_forecasts import feed
from tests.support import User, day, grid, homes, ok, serving, unique
from tests.support.receiver import receiving
from tests.system.test_dashboard import HOSTILE


@pytest.fixture(scope="module")
def server(new_folder, new_database):
    with (
        receiving() as receiver,
        serving(new_folder(), QUAKELOSS_DATABASE_URL=new_database(), QUAKELOSS_WEBHOOK_HOSTS=receiver.host) as client,
    ):
        client.receiver = receiver
        yield client


def visit(page, user, **place):
    page.goto(f"{user.client.base_url}/#{urlencode({'key': user.key, **place})}")


def millions(amount):
    return f"${abs(amount) / 1e6:#.3g}".rstrip(".") + "M"


def fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    return page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_newcomer_is_led_to_a_live_overview(page, server):
    insurer, agency = User(server, "insurer"), User(server)
    visit(page, insurer)
    expect(page.get_by_role("button", name="Add exposure")).to_be_visible()
    expect(page.get_by_role("button", name="Add a ShakeMap")).to_have_count(0)
    ok(insurer.put_exposure())
    ok(agency.post_map(grid(60, description="Weak")))
    links = page.locator("#losses a")
    links.filter(has_text="Weak").focus()

    agency.ids["event_id"] = unique()
    ok(agency.post_map(grid(190, description=HOSTILE)))
    expect(links.first).to_have_text(f"M6.7 {HOSTILE}")
    expect(links.filter(has_text="Weak")).to_be_focused()
    expect(page.locator(".amount").first).to_have_text(millions(ok(insurer.loss(**agency.ids))["insured_loss"]["mean"]))
    assert fits_a_phone(page)

    layer = {"name": HOSTILE, "kind": "excess", "attachment": "5M", "limit": "10M"}
    ok(insurer.call("PUT", "/programmes/all", json={"portfolio_ids": ["homes"], "treaties": [layer]}))
    page.get_by_role("link", name=f"{HOSTILE}, all").press("Enter")
    expect(page.locator("#event-title")).to_be_focused()
    page.get_by_role("tab", name="Summary").press("ArrowLeft")
    net = ok(insurer.call("GET", "/loss", params={"event_id": agency.ids["event_id"], "programme_id": "all"}))
    expect(page.locator("#treaties .figure")).to_have_text(millions(net["net_loss"]["mean"]))
    expect(page.locator("#treaties")).to_contain_text(HOSTILE)
    assert fits_a_phone(page)
    page.go_back()
    expect(page.locator("#losses")).to_be_visible()


def test_the_claims_and_changes_tabs(page, server):
    user = User(server)
    ok(user.put_exposure([homes(policies=4000), homes("91303", 1, policy_id=HOSTILE)]))
    priors = []
    for value in (60, 100):
        ok(user.post_map(grid(value)))
        priors.append(ok(user.loss())["insured_loss"]["mean"])
    before, now = (ok(user.update(feed(days), as_of=day(days))) for days in (21, 28))

    visit(page, user, event=user.ids["event_id"], portfolio="homes", tab="claims")
    expect(page.locator("#feed")).to_contain_text(f"Paid{millions(now['claims']['paid'])}")
    expect(page.locator("#feed")).to_contain_text(now["claims"]["taken_as"][1:-1])
    ahead = ok(user.loss("/loss/forecast"))
    expect(page.locator("#weekly-claims .ahead")).to_have_count(12)
    expect(page.locator("#weekly-claims .past title").last).to_contain_text(
        f"{ahead['checks'][-1]['actual_new_claims']} came"
    )
    expect(page.locator("#weekly-payments p")).to_contain_text(millions(ahead["weeks"][0]["payments"]["mean"]))
    expect(page.locator("#running-sums")).to_contain_text(millions(ahead["weeks"][3]["cumulative_payments"]["mean"]))
    expect(page.locator("#calls")).to_contain_text(HOSTILE)
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the call list").press("Enter")
    assert download.value.path().read_bytes() == user.loss("/loss/call-list", format="csv").content
    assert fits_a_phone(page)

    page.get_by_role("tab", name="Claims").press("ArrowRight")
    ends = (millions(answer["insured_loss"]["mean"]) for answer in (before, now))
    expect(page.locator("#waterfall .words")).to_contain_text("from {} to {}".format(*ends))
    came = now["claims"]["reported"] - before["claims"]["reported"]
    expect(page.locator("#experience table").first).to_contain_text(f"Claims reported{came}")
    assert fits_a_phone(page)
    page.locator("#since").press("End")
    expect(page.locator("#waterfall svg")).to_contain_text(f"New map+{millions(priors[1] - priors[0])}")
    page.locator("#until").select_option(label="Map version 2")
    expect(page.locator("#waterfall .words")).to_contain_text("from {} to {}".format(*map(millions, priors)))
    assert fits_a_phone(page)


def test_an_alert_is_made_followed_and_deleted(page, server):
    user, receiver = User(server), server.receiver
    ok(user.call("PUT", f"/portfolios/{quote(HOSTILE)}", json={"exposure": [homes()]}))
    visit(page, user)
    page.get_by_role("link", name="Alerts").press("Enter")
    page.get_by_label("Passing").fill("1M")
    for url, outcome in (("https://unlisted.example/", "has not listed"), (receiver.url, "Added.")):
        page.get_by_label("Webhook address").fill(url)
        page.keyboard.press("Enter")
        expect(page.locator("#alert-outcome")).to_contain_text(outcome)
    expect(page.locator("#rules h2")).to_have_text(f"{HOSTILE}: an insured loss over $1M, with a chance of 20% or more")

    receiver.answers.append((500, {}))
    ok(user.post_map(grid(150)))
    page.get_by_role("button", name="Messages").press("Enter")
    expect(page.locator("#rules table")).to_contain_text(re.compile("Delivered.*204 No Content. That was attempt 2"))
    expect(page.locator("#rules table")).to_contain_text(HOSTILE)
    Webhook(page.inner_text("#secret")).verify(receiver.posts[-1].body, receiver.posts[-1].headers)
    assert fits_a_phone(page)

    viewer = User(server, "viewer", ok(user.call("GET", "/whoami"))["organisation"])
    visit(page, viewer)
    page.get_by_role("link", name="Alerts").press("Enter")
    expect(page.locator("#rules button")).to_have_text(["Messages"])
    expect(page.locator("#add")).to_be_hidden()
    expect(page.locator("#secret")).to_have_count(0)

    visit(page, user)
    page.get_by_role("link", name="Alerts").press("Enter")
    page.get_by_role("button", name="Delete").press("Enter")
    expect(page.get_by_role("button", name="Delete it for good")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#rules")).to_have_text("There are no alerts yet.")

    ok(user.call("PUT", "/programmes/all", json={"portfolio_ids": [HOSTILE]}))
    visit(page, user)
    page.get_by_role("link", name="Alerts").press("Enter")
    page.locator("#alert-form select").first.select_option(label="all")
    page.get_by_label("Passing").fill("2M")
    page.get_by_label("Webhook address").fill(receiver.url)
    page.keyboard.press("Enter")
    expect(page.locator("#rules h2")).to_contain_text("Programme all: an insured loss over $2M")
