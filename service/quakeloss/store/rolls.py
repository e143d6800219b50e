"""What each request held, as serial numbers. A night's unchanged claims take a few bits each, in one row."""

import io
from collections.abc import Iterator, Sequence

import polars as pl
from sqlalchemy import BigInteger, Connection, case, func, insert, select

from quakeloss.store.histories import LATEST, Roll
from quakeloss.store.tables import receipts, rolls

_MOST_WITH_BUCKETS = 2000  # for a larger roll, looking through the feed costs no more than sending it did
_AS_OF = case((rolls.c.undated, (func.extract("epoch", receipts.c.as_of) * 1_000_000).cast(BigInteger)))


def add_roll(connection: Connection, receipt: int, kind: str, entries: pl.DataFrame) -> None:
    """An undated entry takes its update's `as_of` when it is read, since an undo may move that.

    A small roll also says where its versions are filed, so that an undo can go straight to them.
    """
    entries, buffer = entries.sort("serial", "date"), io.BytesIO()
    entries.select(
        "undated",
        *["bucket"] * (len(entries) <= _MOST_WITH_BUCKETS),
        step=pl.col("serial").diff().fill_null(pl.col("serial")),
        date=pl.when(~pl.col("undated") & (pl.col("date") != pl.col("own"))).then("date"),
    ).write_parquet(buffer, statistics=False)
    dates = entries.filter(~pl.col("undated"))["date"]
    span = {"first_serial": entries["serial"][0], "last_serial": entries["serial"][-1]}
    span |= {"first_date": dates.min(), "last_date": dates.max(), "undated": entries["undated"].any()}
    connection.execute(insert(rolls), {"receipt": receipt, "kind": kind, "entries": buffer.getvalue(), **span})


def read_rolls(connection: Connection, feed: int, kind: str, serials: pl.Series, since: int) -> Iterator[Roll]:
    """Those that may name any of `serials` at `since` or later, the earliest first."""
    if serials.is_empty():
        return
    earliest = func.least(rolls.c.first_date, _AS_OF)
    query = select(rolls.c.id, earliest, _AS_OF, rolls.c.entries).join_from(rolls, receipts)
    query = query.where(
        receipts.c.feed == feed,
        rolls.c.kind == kind,
        func.greatest(rolls.c.last_date, _AS_OF) >= since,
        rolls.c.first_serial <= serials.max(),
        rolls.c.last_serial >= serials.min(),
    )
    for number, first_date, as_of, packed in connection.execute(query.order_by(earliest)):
        entries = pl.read_parquet(packed).select(
            serial=pl.col("step").cum_sum(),
            date=pl.when("undated").then(pl.lit(as_of, pl.Int64)).otherwise("date"),
            rank=2 * number + pl.col("undated").cast(pl.Int64),  # within a request, an undated row is the later
        )
        yield Roll(first_date, entries.filter(pl.col("serial").is_between(serials.min(), serials.max())))


def earliest_date(connection: Connection, chosen: Sequence[int]) -> int:
    """Of any entry of these receipts' requests."""
    query = select(func.min(func.least(rolls.c.first_date, _AS_OF))).join_from(rolls, receipts)
    found = connection.scalar(query.where(rolls.c.receipt.in_(chosen)))
    return LATEST if found is None else found


def named_versions(connection: Connection, chosen: Sequence[int], kind: str) -> pl.DataFrame:
    """The `serial` of each version that these receipts' requests held, and its `bucket` where the roll gives it."""
    named = pl.Schema({"serial": pl.Int64(), "bucket": pl.Int32()}).to_frame()
    for packed in connection.scalars(select(rolls.c.entries).where(rolls.c.receipt.in_(chosen), rolls.c.kind == kind)):
        entries = pl.read_parquet(packed).select(pl.col("^bucket$"), serial=pl.col("step").cum_sum())
        named = pl.concat([named, entries], how="diagonal").unique("serial")
    return named
