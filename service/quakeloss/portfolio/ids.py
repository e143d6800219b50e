"""Claim and policy numbers that two systems write differently."""

import polars as pl


def id_key(ids: pl.Series) -> pl.Series:
    """Without case, spaces, a spreadsheet's apostrophe, or the zeros that pad a number.

    Other marks stay, since 1-23 is not 12-3.
    """
    return ids.str.replace_all(r"^'|\s+", "").str.to_uppercase().str.replace_all(r"(^|[^0-9.])0+([0-9])", "$1$2")


def match_ids(given: pl.Series, known: pl.Series, *, distinct: bool = True) -> pl.Series:
    """`given`, with the known spelling for each id that has exactly one.

    Two ids that `known` keeps apart are never joined. Nor are two that `given` keeps apart, if they are `distinct`,
    as claim numbers are. Several claims may spell one policy's number in several ways.
    """
    spellings = given.drop_nulls().unique()
    new = ~spellings.is_in(known.implode())
    if not new.any() or known.is_empty():
        return given
    known = known.drop_nulls().unique()
    ours = pl.DataFrame({"given": spellings, "key": id_key(spellings), "new": new})
    theirs = pl.DataFrame({"known": known, "key": id_key(known)}).unique("key", keep="none")
    pairs = (ours.unique("key", keep="none") if distinct else ours).filter("new").join(theirs, on="key")
    return given.replace(pairs["given"], pairs["known"]) if len(pairs) else given
