"""Claim and policy numbers that two systems write differently."""

import polars as pl

from quakeloss._lazy import cached_property


def id_key(ids: pl.Series) -> pl.Series:
    """Without case, spaces, a spreadsheet's apostrophe, or the zeros that pad a number.

    Other marks stay, since 1-23 is not 12-3.
    """
    return ids.str.replace_all(r"^'|\s+", "").str.to_uppercase().str.replace_all(r"(^|[^0-9.])0+([0-9])", "$1$2")


class KnownIds:
    """A book's policy numbers. Two that it keeps apart are never joined."""

    def __init__(self, ids: pl.Series) -> None:
        self._ids = ids.drop_nulls().unique()

    def match(self, given: pl.Series) -> pl.Series:
        """`given`, with the book's spelling for each id that has exactly one. Any other stays as it is."""
        keys = id_key(given).to_frame("key")
        return (
            keys.join(self._by_key, on="key", how="left", maintain_order="left")["id"]
            .fill_null(given)
            .alias(given.name)
        )

    @cached_property
    def _by_key(self) -> pl.DataFrame:
        return pl.DataFrame({"id": self._ids, "key": id_key(self._ids)}).unique("key", keep="none")
