"""Northridge's map and homes, with simulated claims and a per-risk treaty under a tower: the API, then the browser."""

from datetime import timedelta

import polars as pl
import pytest
from playwright.sync_api import expect

import quakeloss
from quakeloss.errors import TooLargeError
from quakeloss.formats.answers import write_rows
from quakeloss.synthetic.feed import simulate_feed
from tests.support import ORIGIN, User, ok, shared
from tests.support.contracts import excess
from tests.support.programmes import put_programme, together

PATIENCE_MS = 300_000
# Of each ZIP's homes. The per-risk treaty draws them one by one, and the dashboard asks for many estimates.
MARKET_SHARE, DASHBOARD_SHARE = 0.02, 0.002
WEEKS = {"Valley": (2, 4), "City": (3,), "<i>Elsewhere": ()}  # at which each portfolio sends claims


def millions(amount):
    return f"${float(f'{amount / 1e6:.3g}'):#.3g}".rstrip(".") + "M"


def treaties(share):
    unit = share * 500e6
    return [
        excess("50k", "150k", kind="per_risk", name="Per risk"),
        excess(2 * unit, 3 * unit, name="First layer"),
        excess(5 * unit, 5 * unit, name="Second layer", share=0.9),
        excess(10 * unit, 10 * unit, name="Third layer", share=0.6),
    ]


def books(share):
    homes = pl.read_csv(shared("exposure/northridge_homes.csv"))
    policies = (pl.col("policies") * share).ceil().cast(int)
    homes = homes.with_columns(policies, insured_value=pl.col("insured_value") / pl.col("policies") * policies)
    valley, city = pl.col("zip").is_between(91300, 91499), pl.col("zip") < 90500
    return dict(zip(WEEKS, (homes.filter(part) for part in (valley, city, ~valley & ~city)), strict=True))


def insurer_of(live, share):
    """With the simulated event's `final` loss, and the number of claims `sent` for each portfolio."""
    user, grid, rows = User(live), shared("shakemaps/northridge_1994/grid.xml"), books(share)
    ok(user.post_map(grid.read_bytes()))
    for name, book in rows.items():
        ok(user.call("PUT", f"/portfolios/{name}", content=book.write_csv()))
    ok(put_programme(user, list(rows), treaties(share)))

    feed = simulate_feed(quakeloss.read_shakemap(grid), quakeloss.read_exposure(pl.concat(rows.values())))
    user.final, user.sent = feed.final_loss, {}
    for week, name in sorted((week, name) for name, weeks in WEEKS.items() for week in weeks):
        as_of = ORIGIN + timedelta(weeks=week)
        claims = feed.between(None, as_of).filter(pl.col("zip").is_in(rows[name]["zip"].cast(str).to_list()))
        ok(user.update(write_rows(claims), portfolio_id=name, as_of=as_of.isoformat(), estimate=False))
        user.sent[name] = (claims.unique("claim_id", keep="last")["status"] != "withdrawn").sum()
    return user


def test_the_api_gives_a_net_loss_whose_parts_add_up(live):
    insurer = insurer_of(live, MARKET_SHARE)
    asked = {"event_id": insurer.ids["event_id"], "programme_id": "all", "by": "zip"}
    answer = ok(insurer.call("GET", "/loss", params=asked, timeout=2 * PATIENCE_MS / 1000))
    gross, net, before = answer["insured_loss"], answer["net_loss"], answer["prior"]["insured_loss"]
    assert answer["claims"]["reported"] == sum(insurer.sent.values())
    assert sum(row["reported_claims"] for row in answer["zips"]) == sum(insurer.sent.values())
    assert gross["upper"] / gross["lower"] < before["upper"] / before["lower"]
    assert abs(gross["mean"] - insurer.final) < 3 * gross["std"]

    for parts in (answer["members"], answer["zips"]):
        assert sum(part["insured_loss"]["mean"] for part in parts) == pytest.approx(gross["mean"], rel=1e-3)
    per_risk, *tower = answer["treaties"]
    assert 0 < per_risk["recovery"]["mean"] < gross["mean"] / 2
    assert tower[0]["chance_hit"] >= tower[1]["chance_hit"] >= tower[2]["chance_hit"]
    assert net["mean"] + sum(one["recovery"]["mean"] for one in answer["treaties"]) == pytest.approx(gross["mean"])


def test_all_the_homes_are_refused_with_the_draws_that_would_do():
    with pytest.raises(TooLargeError, match=r"buildings times draws is 2,000,000,000\. Give draws=2\d\d\d or fewer"):
        quakeloss.estimate(shared("shakemaps/northridge_1994/grid.xml"), books(1), treaties=treaties(1))


def test_the_dashboard_draws_every_tab(page, live, tmp_path):
    """It leaves a picture of each tab in pytest's folder."""
    insurer = insurer_of(live, DASHBOARD_SHARE)
    answer = ok(together(insurer, by="zip"))

    def open_tab(name, *boxes):
        page.get_by_role("tab", name=name).click(timeout=PATIENCE_MS)
        for box in boxes:
            expect(page.locator(box).first).to_be_visible(timeout=PATIENCE_MS)
        expect(page.locator("#report .error:not(:empty)")).to_have_count(0)
        page.screenshot(path=tmp_path / f"{name}.png", full_page=True)

    page.goto(f"{live.url}/#key={insurer.key}&event={insurer.ids['event_id']}&programme=all&tab=reinsurance")
    open_tab("Reinsurance", "#tower > svg")
    expect(page.locator("#treaties .figure")).to_have_text(millions(answer["net_loss"]["mean"]))
    expect(page.locator("#tower .layer")).to_have_count(3)

    open_tab("Claims", "#weekly-claims > svg", "#weekly-payments > svg", "#calls table")
    expect(page.locator("#feed")).to_contain_text(f"{answer['claims']['reported']:,}")
    open_tab("Changes", "#waterfall > svg", "#moves table")

    open_tab("Summary", "#fan > svg", "#models > svg", "#members table")
    expect(page.locator("#loss")).to_have_text(millions(answer["insured_loss"]["mean"]))
    for member in answer["members"]:
        row = page.locator("#members tr", has_text=member["portfolio_id"])
        expect(row).to_contain_text(f"{member['insured_loss']['mean'] / answer['insured_loss']['mean']:.0%}")
