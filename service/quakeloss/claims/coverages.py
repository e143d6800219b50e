"""Rows that are parts of one claim, added up into the claim's own history."""

from collections.abc import Sequence

import polars as pl

from quakeloss.portfolio.exposure import TERM_COLUMNS

_STATUS_RANK = {"withdrawn": 0, "closed": 1, "open": 2, "reopened": 3}  # a claim takes the highest of its parts'


def add_coverages(rows: pl.DataFrame) -> pl.DataFrame:
    """Rows of one `claim_id` that differ in `coverage`. They are added before pricing, so one deductible applies."""
    if not rows["coverage"].count():
        return rows
    split = pl.col("coverage").is_not_null().any().over("claim_id")
    whole, parts = rows.filter(~split), rows.filter(split)
    # A part that gives only its payments has incurred at least those.
    only_paid = pl.col("loss").is_null() & pl.col("incurred").is_null()
    parts = parts.with_columns(incurred=pl.when(only_paid).then("paid").otherwise("incurred"))
    return pl.concat([whole, _add(parts, "coverage", ("loss", "incurred", "paid"))])


def add_homes(priced: pl.DataFrame) -> pl.DataFrame:
    """Claims that share a home and a report time. Each was priced alone, so this changes counts and no money."""
    first_report = pl.col("reported_at").min().over("claim_id")
    home = pl.col("zip", "policy_id", "insured_value").last().over("claim_id")
    keyed = priced.with_columns(report=first_report).with_columns(home.name.prefix("home_"))
    same = (
        "home_zip",
        "home_policy_id",
        pl.when(pl.col("home_policy_id").is_null()).then("home_insured_value"),
        "report",
    )
    keyed = keyed.with_columns(
        part=pl.col("claim_id"),
        claim_id=pl.when(pl.col("report").is_null()).then("claim_id").otherwise(pl.col("claim_id").min().over(same)),
    )
    added = _add(keyed, "part", ("stated", "payment", "ground_up", "paid")).select(priced.columns)
    added = added.with_columns(pl.col("payment", "ground_up").fill_null(0))
    # The home has one deductible, though each row was given one.
    return added.with_columns(pl.col("ground_up").clip(upper_bound=pl.col("payment") + pl.col("deductible")))


def _add(rows: pl.DataFrame, part: str, amounts: Sequence[str]) -> pl.DataFrame:
    """One row for each moment at which any part was valued, with the sum of every part's latest amounts."""
    rows = rows.sort("claim_id", part, "valued_at", nulls_last=True)
    grid = rows.select("claim_id", part).unique().join(rows.select("claim_id", "valued_at").unique(), on="claim_id")
    # Nulls never match in a join, so the part with no name gets one that no user can give.
    grid, rows = (frame.with_columns(pl.col(part).fill_null("\0")) for frame in (grid, rows))
    latest = grid.sort("valued_at").join_asof(
        rows.sort("valued_at"), on="valued_at", by=["claim_id", part], check_sortedness=False
    )
    latest = latest.drop_nulls("status").sort(
        "claim_id", "valued_at", "insured_value", part, descending=[False, False, True, False]
    )

    stands = pl.col("status") != "withdrawn"
    given = [pl.col(name).filter(stands | (name == "paid")) for name in amounts]
    others = [
        name for name in rows.columns if name not in ("claim_id", part, "valued_at", "status", "reported_at", *amounts)
    ]
    # The part with the largest value is the dwelling, and speaks for the home and its terms.
    described = [pl.col(name).first() if name in TERM_COLUMNS else pl.col(name).drop_nulls().first() for name in others]
    added = latest.group_by("claim_id", "valued_at", maintain_order=True).agg(
        *(
            pl.when(values.count() > 0).then(values.sum()).alias(name)
            for name, values in zip(amounts, given, strict=True)
        ),
        *described,
        pl.col("reported_at").min(),
        pl.col("status").sort_by(pl.col("status").cast(pl.String).replace_strict(_STATUS_RANK)).last(),
    )
    return added.with_columns(pl.lit(None, pl.String).alias(part)).select(rows.columns)
