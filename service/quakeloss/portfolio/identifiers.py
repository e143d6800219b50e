"""Claim and policy numbers, which one system's exports spell in different ways."""

import polars as pl


def match_key(ids: pl.Series) -> pl.Series:
    """What is left of each id without its case, its spaces and the zeros that lead its numbers.

    Stored claims are filed by this key, so a change to it needs a migration.

    >>> match_key(pl.Series(["EQ25 - 0101", "eq25-101", "0007300", "000"])).to_list()
    ['eq25-101', 'eq25-101', '7300', '0']
    """
    plain = ids.str.to_lowercase().str.replace_all(r"\s+", "")
    return plain.str.replace_all(r"(^|[^0-9])0+([0-9])", "${1}${2}")
