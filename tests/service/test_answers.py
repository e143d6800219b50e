"""CSV, GeoJSON, ORD and totals by county."""

import polars as pl
import pytest

from tests.support import grid, homes, ok, refusal

ROWS = [homes("91301"), homes("91303"), homes("93065"), homes("00000"), homes("=cmd|x", lon=-118.5, lat=34.5)]


@pytest.fixture
def ready(user):
    return user.set_up(rows=ROWS)


def table(response):
    assert response.headers["content-type"].startswith("text/csv"), response.text
    return pl.read_csv(
        response.content, schema_overrides={"zip": pl.String} if b"zip," in response.content[:20] else None
    )


def test_csv_holds_the_jsons_figures_and_no_formula(ready):
    rows, answer = table(ready.loss(format="csv")), ok(ready.loss(by="zip"))
    assert rows["zip"].to_list() == ["00000", "91301", "91303", "93065", "'=cmd|x"]
    assert rows["insured_loss_upper"].to_list() == [row["insured_loss"]["upper"] for row in answer["zips"]]
    assert rows["warnings"][0] == "unlocated"
    direct = ready.call(
        "POST", "/estimate", headers={"Accept": "text/csv"}, json={"shakemap": grid(), "exposure": ROWS}
    )
    assert table(direct)["insured_loss_mean"].equals(rows["insured_loss_mean"])


def test_geojson_keeps_a_zip_that_has_no_point(ready):
    features = ok(ready.loss(format="geojson"))["features"]
    assert [features[0]["geometry"], features[-1]["geometry"]] == [
        None,
        {"type": "Point", "coordinates": [-118.5, 34.5]},
    ]
    assert features[1]["properties"]["place"] == "Agoura Hills"


def test_counties_add_up(ready):
    answer = ok(ready.loss(by="county"))
    assert {row["county"]: row["zips"] for row in answer["counties"]} == {
        "Los Angeles County, CA": 2,
        "Ventura County, CA": 1,
        "unknown": 2,
    }
    assert sum(row["insured_loss"]["mean"] for row in answer["counties"]) == pytest.approx(
        answer["insured_loss"]["mean"]
    )


def test_the_ord_tables_agree_with_each_other_and_with_the_estimate(ready):
    melt, qelt, selt, info = (
        table(ready.loss(format=form, by="county")) for form in ("melt", "qelt", "selt", "summary_info")
    )
    assert selt.columns == ["EventId", "SummaryId", "SampleId", "Loss", "ImpactedExposure"]
    assert qelt.columns == ["EventId", "SummaryId", "Quantile", "Loss"]
    assert melt.columns[:7] == ["EventId", "SummaryId", "SampleType", "EventRate", "ChanceOfLoss", "MeanLoss", "SDLoss"]
    county = ok(ready.loss(by="county"))["counties"][0]
    assert info.row(0) == (1, county["county"], 2e8)
    samples = selt.filter(SummaryId=1)["Loss"]
    assert melt.filter(SummaryId=1)["MeanLoss"].to_list() == pytest.approx(
        [county["insured_loss"]["mean"], samples.mean()]
    )
    assert qelt.filter(SummaryId=1, Quantile=0.5)["Loss"][0] == pytest.approx(samples.median())
    assert "format is 'pdf'" in refusal(ready.loss(format="pdf"))


@pytest.mark.parametrize(
    ("accept", "given"),
    [
        ("text/csv, application/json", "application/json"),  # as in the first release
        ("text/html, application/xml;q=0.9, */*;q=0.8", "application/json"),
        ("text/csv;q=0.5, */*", "application/json"),
        ("text/csv;q=0", "application/json"),
        ("text/csv, */*", "text/csv"),
        ("application/json; q=0.2, TEXT/CSV; charset=utf-8", "text/csv"),
        ("application/geo+json, application/json;q=0.9", "application/geo+json"),
    ],
)
def test_the_form_follows_the_weights_in_accept(user, accept, given):
    answer = user.set_up().call("GET", "/loss", {"Accept": accept}, params=user.ids | {"draws": 100})
    assert answer.headers["content-type"].startswith(given)
