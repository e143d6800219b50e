"""An estimate as JSON, CSV, GeoJSON or an ORD event loss table."""

import json
from pathlib import Path
from typing import Any, cast, get_args

import polars as pl

from quakeloss.errors import InputError, quoted
from quakeloss.estimation.analysis import Analysis
from quakeloss.formats.answers.ord import ord_table
from quakeloss.schemas.estimates import Estimate
from quakeloss.schemas.options import Format


def media_type(form: Format) -> str:
    return {"json": "application/json", "geojson": "application/geo+json"}.get(form, "text/csv; charset=utf-8")


def as_format(name: str | None, path: Path | None) -> Format:
    """The named format, or else the one that the file's suffix names."""
    name = name or (path.suffix[1:].lower() if path else "json")
    if name not in get_args(Format):
        raise InputError(f"There is no format {quoted(name)}. There are: {', '.join(get_args(Format))}.")
    return cast(Format, name)


def render(analysis: Analysis, form: Format) -> bytes:
    """GeoJSON is by ZIP, and so is CSV unless `by` says otherwise."""
    match form:
        case "json":
            return analysis.estimate().model_dump_json().encode()
        case "csv":
            estimate = analysis.with_options(by=analysis.options.by or "zip").estimate()
            return safe_csv(estimate.to_frame())
        case "geojson":
            return json.dumps(_geojson(analysis.with_options(by="zip").estimate()), allow_nan=False).encode()
        case _:
            return safe_csv(ord_table(analysis, form))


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
