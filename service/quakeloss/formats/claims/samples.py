"""Homes that were inspected without regard to damage, singly or as a ZIP's summary."""

from datetime import datetime
from typing import get_args

import polars as pl

from quakeloss.claims.evidence import SAMPLE_SCHEMA, SampleStatus
from quakeloss.formats.claims.parts import one_spelling
from quakeloss.formats.tables import Columns
from quakeloss.schemas.notices import Notice

_HOME = ("insured_value", "loss")
_SUMMARY = ("size", "loss_ratio", "cov_loss", "cov_value")


def parse_samples(columns: Columns, as_of: datetime | None) -> tuple[pl.DataFrame, list[Notice]]:
    columns.require("sample_id", "zip")
    summary = pl.select(pl.any_horizontal(columns.cells(name).is_not_null() for name in _SUMMARY)).to_series()
    for name in _SUMMARY:
        columns.reject(name, summary & columns.cells(name).is_null(), "is required in a ZIP's summary")
    for name in _HOME:
        columns.reject(name, ~summary & columns.cells(name).is_null(), "is required for a sampled home")
        columns.reject(name, summary & columns.cells(name).is_not_null(), "has no place in a ZIP's summary")

    sample_id, zips = columns.identifier("sample_id"), columns.zip("zip")
    moved = pl.DataFrame([sample_id, zips]).select(pl.col("zip") != pl.col("zip").first().over("sample_id"))
    columns.reject("sample_id", moved.to_series(), "is already used for another ZIP; each row needs its own")
    value, loss = columns.dollars("insured_value", low=1), columns.dollars("loss")
    columns.reject("loss", loss > 5 * value, "is more than five times the home's value")
    parts = [
        sample_id,
        columns.time("valued_at").fill_null(pl.lit(as_of, SAMPLE_SCHEMA["valued_at"])),
        zips,
        value,
        loss,
        columns.whole("size", 1, 10**9),
        columns.fraction("loss_ratio", 1.5),
        columns.number("cov_loss", 0, 1000),
        columns.number("cov_value", 0, 1000),
        columns.choice("status", get_args(SampleStatus), "open", {}),
    ]
    notices = columns.finish()
    return one_spelling(pl.DataFrame(parts, schema=SAMPLE_SCHEMA), "sample_id", ["valued_at"], notices), notices
