"""Every feature with every other, on over 100 ZIPs at the default draws. The books and their claims are simulated.

Only what must hold under any sound model is asserted.
"""

from datetime import timedelta
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl
import pytest

import quakeloss
from quakeloss.formats.answers import write_rows
from quakeloss.synthetic.feed import simulate_feed
from quakeloss.synthetic.inputs import simulated_exposure
from tests.support import ORIGIN, day, grid, ok, unique
from tests.support.contracts import excess, layer, location
from tests.support.programmes import EVERY_MEASURE, put_books, put_programme

CHOICES = {
    "evidence": ("none", "claims", "totals", "samples"),
    "terms": ("none", "accounts", "per_risk", "tower"),
    "model": ("wesson", "blend"),
    "shocks": (1, 2),
    "portfolios": (1, 3),
}
TREATIES = {
    "per_risk": [excess("30k", "100k", kind="per_risk")],
    "tower": [excess("2m", "5m"), excess("7m", "15m", share=0.8)],
}
AS_OF_DAYS = 30, 23, None  # of each portfolio: the second's evidence is older, and the third has none


class Mix(NamedTuple):
    evidence: str
    terms: str
    model: str
    shocks: int
    portfolios: int


EVERY_MIX = [Mix(*choices) for choices in product(*CHOICES.values())]
# The fewest that hold every pair, with the dearer choices as seldom as that allows.
QUICK = [
    Mix("none", "none", "wesson", 1, 1),
    Mix("none", "accounts", "blend", 1, 1),
    Mix("none", "per_risk", "wesson", 2, 3),
    Mix("none", "tower", "wesson", 1, 3),
    Mix("claims", "none", "wesson", 2, 1),
    Mix("claims", "accounts", "wesson", 1, 3),
    Mix("claims", "per_risk", "blend", 1, 1),
    Mix("claims", "tower", "wesson", 1, 1),
    Mix("totals", "none", "wesson", 1, 3),
    Mix("totals", "accounts", "wesson", 2, 1),
    Mix("totals", "per_risk", "wesson", 1, 1),
    Mix("totals", "tower", "blend", 1, 3),
    Mix("samples", "none", "blend", 2, 1),
    Mix("samples", "accounts", "wesson", 1, 1),
    Mix("samples", "per_risk", "wesson", 1, 3),
    Mix("samples", "tower", "wesson", 2, 1),
]


def mixes_with(*evidence):
    """Gives a test each `mix` that has one of these kinds of evidence."""
    mixes = [mix for mix in EVERY_MIX if mix.evidence in evidence]
    marked = [pytest.param(mix, marks=() if mix in QUICK else pytest.mark.every_mix) for mix in mixes]
    return pytest.mark.parametrize("mix", marked, ids=lambda mix: "-".join(map(str, mix)))


def shock(days, strength):
    """The shaking rises to the north-west."""
    corners = strength * np.array([1.5, 1.1, 0.6, 0.3])
    fields = {name: {"values": list(field["values"] * corners)} for name, field in EVERY_MEASURE.items()}
    fields["mmi"] = {"values": list(8 + 2 * np.log(corners))}
    return grid(fields=fields, event_time=day(days), lat_min=33.7, lat_max=34.7)


@cache
def books(count, has_accounts):
    """Each portfolio's upload: rows of several homes, or else OED locations in accounts of four.

    Most ZIPs are one portfolio's, and every fifth is shared.
    """
    rows = simulated_exposure(policies=800, zips=130).rows
    place = pl.col("zip").rank("dense")
    rows = rows.with_columns(owner=(place + pl.int_range(pl.len()) * (place % 5 == 0)) % count)
    uploads = {}
    for member in range(count):
        own = rows.filter(owner=member).select("zip", "policies", "insured_value", "deductible_fraction")
        if has_accounts:
            each = [(code, value / n, share) for code, n, value, share in own.rows() for _ in range(n)]
            sites = [
                location(n, value, AccNumber=n // 4, PostalCode=code, LocDed6All=round(share * value))
                for n, (code, value, share) in enumerate(each)
            ]
            terms = {"PolDed6All": 5000, "PolLimit6All": 300_000}
            accounts = [layer(AccNumber=number, **terms) for number in range((len(sites) + 3) // 4)]
            uploads[f"book {member}"] = {"exposure": sites, "accounts": accounts}
        else:
            uploads[f"book {member}"] = {"exposure": own.rename({"deductible_fraction": "deductible"}).to_dicts()}
    return uploads


def send_evidence(user, kind, book, seed, days):
    """Gives the number of claims that it shows."""
    exposure = quakeloss.read_exposure(book["exposure"], accounts=book.get("accounts"))
    feed = simulate_feed(quakeloss.read_shakemap(shock(0, 1)), exposure, seed)

    def standing(days):
        rows = feed.between(None, ORIGIN + timedelta(days=days)).unique("claim_id", keep="last", maintain_order=True)
        return rows.filter(pl.col("status") != "withdrawn")

    if kind == "claims":
        body = {"content": write_rows(feed.between(None, ORIGIN + timedelta(days=days)))}
    elif kind == "totals":
        incurred = (pl.col("loss") - pl.col("deductible_dollars")).clip(0).sum()
        totals = [
            {"as_of": day(when), "claims_reported": len(rows), "incurred": rows.select(incurred).item()}
            for when in (days - 14, days - 7, days)
            if len(rows := standing(when))
        ]
        body = {"json": {"totals": totals}}
    else:
        rng, zips = np.random.default_rng(seed), exposure.rows["zip"].sample(60, with_replacement=True, seed=seed)
        homes = [{"zip": code, "insured_value": 250_000, "loss": rng.gamma(0.7, 30_000)} for code in zips]
        body = {"json": {"samples": [home | {"sample_id": number} for number, home in enumerate(homes)]}}
    ids = {"event_id": user.ids["event_id"], "portfolio_id": f"book {seed}"}
    ok(user.call("POST", "/update", params=ids | {"as_of": day(days), "estimate": False}, **body))
    return 0 if kind == "samples" else len(standing(days))


def set_up(user, mix):
    """Leaves in `user.ids` what to ask about. Gives the portfolios' uploads."""
    events = [unique() for _ in range(mix.shocks)]
    for event, shakemap in zip(events, (shock(0, 1), shock(5, 0.5)), strict=False):
        ok(user.call("POST", "/shakemaps", params={"event_id": event}, json=shakemap))
    if mix.shocks > 1:
        ok(user.call("PUT", "/sequences/both", json={"event_ids": events}))
    user.ids = {"event_id": "both" if mix.shocks > 1 else events[0], "model": mix.model}

    uploads, treaties = books(mix.portfolios, mix.terms == "accounts"), TREATIES.get(mix.terms)
    if mix.portfolios == 1:
        put_books(user, **{name: book | {"treaties": treaties} for name, book in uploads.items()})
        user.ids["portfolio_id"] = "book 0"
    else:
        put_books(user, **uploads)
        ok(put_programme(user, list(uploads), treaties or ()))
        user.ids["programme_id"] = "all"
    return uploads


def total(rows, figure):
    return sum(row[figure]["mean"] for row in rows)


def check_estimate(answer, mix):
    gross, ground_up = answer["insured_loss"], answer["ground_up_loss"]
    assert len(answer["zips"]) > 100
    assert 0 <= gross["lower"] < gross["median"] < gross["upper"] < answer["exposure"]["insured_value"]
    assert gross["mean"] < ground_up["mean"]
    if mix.terms != "accounts":  # whose deductibles and limits the simulated claims leave out
        assert gross["lower"] >= answer["claims"]["paid"]

    for figure in ("insured_loss", "ground_up_loss", *["net_loss"] * bool(answer["treaties"])):
        assert total(answer["zips"], figure) == pytest.approx(answer[figure]["mean"], rel=1e-3), figure
    assert sum(row["expected_claims"] for row in answer["zips"]) == pytest.approx(answer["expected_claims"], rel=1e-3)
    parts = [answer["explanation"][name] for name in ("closed", "open", "development", "unreported")]
    assert sum(parts) == pytest.approx(gross["mean"], rel=1e-3)

    assert [one["recovery"]["mean"] > 0 for one in answer["treaties"]][:1] == [True] * (mix.terms in TREATIES)
    assert answer["net_loss"]["mean"] + total(answer["treaties"], "recovery") == pytest.approx(gross["mean"], rel=1e-3)
    if mix.portfolios > 1:
        assert total(answer["members"], "insured_loss") == pytest.approx(gross["mean"], rel=1e-3)
        assert all(0 < one["insured_loss"]["mean"] < gross["mean"] for one in answer["members"])
    if mix.model == "blend":
        weighed = sum(part["weight"] * part["insured_loss"]["mean"] for part in answer["blend"])
        assert weighed == pytest.approx(gross["mean"], rel=1e-3)


def check_reports(user, answer, mix):
    """Each report repeats the estimate, which has been checked at the default draws. So these take few."""
    user.ids["draws"] = 100
    plan = ok(user.loss("/survey-plan", n=40))
    gross = plan["insured_loss"]["mean"]
    assert sum(visit["inspections"] for visit in plan["plan"]) == 40
    assert total(plan["strata"], "insured_loss") == pytest.approx(gross, rel=1e-3)

    ahead = ok(user.loss("/loss/forecast", weeks=4, checks=1))
    assert 0 < total(ahead["weeks"], "payments") < gross
    assert 0 < total(ahead["weeks"], "new_claims") < answer["exposure"]["policies"]

    change = ok(user.loss("/loss/change", since=day(-1)))
    ends = [change[end]["insured_loss"]["mean"] for end in ("from", "to")]
    assert ends[1] == pytest.approx(gross, rel=1e-3)
    assert [cause["amount"] for cause in change["causes"][:2]] == [0, 0]
    assert (ends[0] == ends[1]) == (mix.evidence == "none")

    calls = ok(user.loss("/loss/call-list", limit=2000))["items"]
    assert all(0 < call["chance"] <= 1 and call["expected_loss"] > 0 for call in calls)
    assert len({call.get("portfolio_id") for call in calls}) == mix.portfolios

    assert ok(user.loss("/loss/history", points=2))["items"][-1]["as_of"] == answer["as_of"]


def check_mix(user, mix):
    uploads = set_up(user, mix)
    fed = enumerate(zip(uploads.values(), AS_OF_DAYS, strict=False))
    sent = [
        send_evidence(user, mix.evidence, book, n, days) for n, (book, days) in fed if days and mix.evidence != "none"
    ]
    answer = ok(user.loss(by="zip"))
    assert (answer["claims"]["reported"], answer["as_of"] is None) == (sum(sent), not sent)
    check_estimate(answer, mix)
    check_reports(user, answer, mix)
