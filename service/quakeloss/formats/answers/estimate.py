"""An estimate as JSON, CSV, GeoJSON or an ORD event loss table."""

import json
from typing import Any

import polars as pl

from quakeloss.estimation.inputs import Inputs
from quakeloss.estimation.pipeline import run
from quakeloss.formats.answers.ord import ord_table
from quakeloss.reports.estimate import estimate_of
from quakeloss.schemas.estimates import Estimate
from quakeloss.schemas.options import Format


def media_type(form: Format) -> str:
    return {"json": "application/json", "geojson": "application/geo+json"}.get(form, "text/csv; charset=utf-8")


def render(inputs: Inputs, form: Format) -> bytes:
    """GeoJSON is by ZIP, and so is CSV unless `by` says otherwise."""
    match form:
        case "json":
            return estimate_of(run(inputs)).model_dump_json().encode()
        case "csv":
            estimate = estimate_of(run(inputs.with_options(by=inputs.options.by or "zip")))
            return safe_csv(estimate.to_frame())
        case "geojson":
            return json.dumps(_geojson(estimate_of(run(inputs.with_options(by="zip")))), allow_nan=False).encode()
        case _:
            return safe_csv(ord_table(run(inputs), form))


def safe_csv(rows: pl.DataFrame) -> bytes:
    """A spreadsheet would run text that starts like a formula, so an apostrophe goes before it."""
    return rows.with_columns(pl.col(pl.String).str.replace(r"^(\s*[-=+@]|[\t\r\n])", "'$1")).write_csv().encode()


def _geojson(estimate: Estimate) -> dict[str, Any]:
    """A ZIP that cannot be located stays in, with no geometry. The totals are a foreign member."""
    features = [
        {
            "type": "Feature",
            "geometry": None if row["lon"] is None else {"type": "Point", "coordinates": [row["lon"], row["lat"]]},
            "properties": row,
        }
        for row in estimate.to_frame().to_dicts()
    ]
    return {
        "type": "FeatureCollection",
        "features": features,
        "estimate": estimate.model_dump(mode="json", exclude={"zips"}),
    }
