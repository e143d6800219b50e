"""A small Parquet file may not unpack to more than the limit."""

import io

import polars as pl
import pytest

from quakeloss.config.limits import LIMITS
from quakeloss.errors import TooLargeError
from quakeloss.formats.tables import read_table
from quakeloss.formats.tables.parquet_pages import pages

REPEATED = pl.Series(["x" * 1000] * 2000)
DISTINCT = pl.Series([f"{number:1000}" for number in range(2000)])


def parquet(column):
    column.to_frame("note").write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "column",
    [REPEATED, REPEATED.cast(pl.Categorical), REPEATED.cast(pl.Binary), DISTINCT],
    ids=["dictionary", "categorical", "binary", "compressed"],
)
def test_two_megabytes_of_text_in_a_small_file(column, monkeypatch):
    data = parquet(column)
    assert len(data) < 30_000
    monkeypatch.setattr(LIMITS, "unpacked_bytes", 2_200_000)
    assert len(read_table(data, "exposure")) == 2000
    monkeypatch.setattr(LIMITS, "unpacked_bytes", 1_900_000)
    with pytest.raises(TooLargeError, match="limit of 1,900,000 bytes"):
        read_table(data, "exposure")


def test_the_values_inside_lists_count_as_cells(monkeypatch):
    data = parquet(pl.Series([[0] * 5000] * 3))
    assert sum(page.values for page in pages(data)) == 15_000
    monkeypatch.setattr(LIMITS, "cells", 10_000)
    with pytest.raises(TooLargeError, match="10,000 cells"):
        read_table(data, "exposure")
