"""Claims, samples and totals in their tables. `histories` decides what is kept. Writers hold the feed's lock."""

import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple
from uuid import uuid4

import polars as pl
from sqlalchemy import (
    ARRAY,
    BigInteger,
    Boolean,
    ColumnElement,
    Connection,
    FromClause,
    Integer,
    Table,
    Text,
    any_,
    delete,
    exists,
    func,
    literal,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import insert

from quakeloss._pacing import checkpoint
from quakeloss.claims.evidence import CLAIM_SCHEMA, MOMENT, SAMPLE_SCHEMA, TOTALS_SCHEMA, Evidence, end_replaced_parts
from quakeloss.portfolio.ids import id_key
from quakeloss.store import histories, rolls
from quakeloss.store.bulk import read_frame, write_frame
from quakeloss.store.tables import Record, claims, feeds, samples, shards, totals

SHARDS = 256  # with `_buckets`, part of the stored format
_BUCKETS_PER_SHARD = 2**31 // SHARDS
_ROWS_PER_QUERY = 50_000
_BUCKETS_PER_REBUILD = 200_000  # to bound the memory; each part reads the rolls again
_ROWS_WORTH_SIFTING = 500  # with fewer, one more query costs more than reading their whole histories
_SHARD_SUMS = pl.col("valuations").sum(), pl.col("last_dated").max()
_FILING = {"bucket": pl.Int32(), "serial": pl.Int64(), "stands_from": pl.String(), "apart": pl.Boolean()}


@dataclass(frozen=True)
class _Kind:
    table: Table
    id: str
    schema: pl.Schema

    def read(self, connection: Connection, feed: int, *where: ColumnElement[bool]) -> pl.DataFrame:
        """Versions, in the form that `histories` takes."""
        return self._read(connection, self.table, self.table.c.feed == feed, *where)

    def read_latest(self, connection: Connection, feed: int, buckets: pl.Series) -> pl.DataFrame:
        """In each of these buckets, the version of each coverage that stands from the latest date."""
        own = self.table.c
        date = own.stands_from[func.cardinality(own.stands_from)]
        is_last = date == func.max(date).over(partition_by=[own.bucket, *([own.coverage] if "coverage" in own else [])])
        chosen = select(self.table, is_last.label("is_last")).where(own.feed == feed, _among(own.bucket, buckets))
        versions = chosen.subquery()
        return self._read(connection, versions, versions.c.is_last)

    def _read(self, connection: Connection, source: FromClause, *where: ColumnElement[bool]) -> pl.DataFrame:
        rows = read_frame(connection, source, pl.Schema(self.schema | _FILING | {"apart": pl.String()}), *where)
        return self.general(rows.with_columns(pl.col("apart") == "t"))

    def general(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.rename({self.id: "id"})
        return rows if "coverage" in rows.columns else rows.with_columns(coverage=pl.lit(None, pl.String))

    def valuations(self, connection: Connection, feed: int, *where: ColumnElement[bool]) -> pl.DataFrame:
        if (versions := self.read(connection, feed, *where)).is_empty():
            return self.schema.to_frame()
        return histories.valuations(versions).rename({"id": self.id}).select(*self.schema)


_CLAIMS = _Kind(claims, "claim_id", CLAIM_SCHEMA)
_SAMPLES = _Kind(samples, "sample_id", SAMPLE_SCHEMA)
# A total that has not moved is news, so each date and place is an id of its own.
_TOTALS = _Kind(
    totals,
    "total_id",
    pl.Schema({"total_id": pl.String(), "valued_at": MOMENT} | dict(list(TOTALS_SCHEMA.items())[1:])),
)


class Stored(NamedTuple):
    counts: Counter[str]  # of the rows that were new, revised and unchanged
    respelt: list[str]  # ids that were taken for a held one with another spelling


def store_evidence(connection: Connection, feed: int, receipt: int, evidence: Evidence, as_of: datetime) -> Stored:
    """One request's rows. Those with no `valued_at` take `as_of`, which is the receipt's."""
    total_id = pl.concat_str(pl.col("as_of").dt.epoch("us"), "zip", "county", separator="|", ignore_nulls=True)
    total_rows = evidence.totals.with_columns(total_id=total_id).rename({"as_of": "valued_at"})
    counts, respelt = Counter[str](), []
    for kind, rows in ((_CLAIMS, evidence.claims), (_SAMPLES, evidence.samples), (_TOTALS, total_rows)):
        if len(rows):
            stored = _store(connection, feed, receipt, kind, kind.general(rows), as_of)
            counts += stored.counts
            respelt += stored.respelt
    return Stored(counts, sorted(respelt))


def versions_sent(connection: Connection, receipts: Sequence[int]) -> list[pl.DataFrame]:
    """For `rebuild`, to be asked before any of these receipts is deleted."""
    return [rolls.named_versions(connection, receipts, kind.table.name) for kind in (_CLAIMS, _SAMPLES, _TOTALS)]


def rebuild(connection: Connection, feed: int, sent: Sequence[pl.DataFrame], since: int) -> None:
    """Bring the histories that those versions belong to in line with the receipts that are left.

    No other is read. `since` is the earliest date of any entry that has gone or moved.
    """
    for kind, versions in zip((_CLAIMS, _SAMPLES, _TOTALS), sent, strict=True):
        table, changed = kind.table, set[int]()
        read_rolls = partial(rolls.read_rolls, connection, feed, table.name)
        for buckets in _buckets_of(connection, feed, table, versions).iter_slices(_BUCKETS_PER_REBUILD):
            held = kind.read(connection, feed, _among(table.c.bucket, buckets["bucket"]))
            altered, gone = histories.rebuild(held, versions["serial"], since, read_rolls)
            _alter(connection, feed, table, altered)
            for part in gone.iter_slices(_ROWS_PER_QUERY):
                chosen = _among(table.c.bucket, part["bucket"]), _among(table.c.serial, part["serial"])
                connection.execute(delete(table).where(table.c.feed == feed, *chosen))
            changed.update((pl.concat([altered["bucket"], gone["bucket"]]) // _BUCKETS_PER_SHARD).unique())
        if kind is _CLAIMS:
            _stamp_afresh(connection, feed, sorted(changed))


def _buckets_of(connection: Connection, feed: int, table: Table, versions: pl.DataFrame) -> pl.DataFrame:
    found = versions.select("bucket").drop_nulls()
    if len(unknown := versions.filter(pl.col("bucket").is_null())["serial"]):
        span = table.c.feed == feed, table.c.serial.between(unknown.min(), unknown.max())
        filed = read_frame(connection, table, pl.Schema(versions.schema), *span)
        found = pl.concat([found, filed.filter(pl.col("serial").is_in(unknown.implode())).select("bucket")])
    return found.unique().sort("bucket")


def _stamp_afresh(connection: Connection, feed: int, changed: Sequence[int]) -> None:
    """From the claims that these shards now hold. One that is left empty has no row."""
    own = claims.c
    last_date = func.coalesce(own.stands_from[func.cardinality(own.stands_from)], 0)
    last_dated = func.greatest(func.to_timestamp(func.max(last_date) / 1e6), func.max(own.reported_at))
    connection.execute(delete(shards).where(shards.c.feed == feed, shards.c.shard.in_(changed)))
    for shard in changed:
        sums = select(
            own.feed, literal(shard), literal(uuid4()), func.sum(func.cardinality(own.stands_from)), last_dated
        )
        sums = sums.where(own.feed == feed, _in_shards(shard, shard)).group_by(own.feed)
        connection.execute(insert(shards).from_select(["feed", "shard", "stamp", "valuations", "last_dated"], sums))


def _in_shards(first: int, last: int) -> ColumnElement[bool]:
    return claims.c.bucket.between(first * _BUCKETS_PER_SHARD, (last + 1) * _BUCKETS_PER_SHARD - 1)


def list_shards(connection: Connection, feed: int) -> Sequence[Record]:
    """A shard's `stamp` changes whenever what `read_claims` gives for it does."""
    return connection.execute(select(shards).where(shards.c.feed == feed).order_by(shards.c.shard)).all()


def read_claims(connection: Connection, feed: int, first_shard: int = 0, last_shard: int = SHARDS - 1) -> pl.DataFrame:
    """Whole histories in no order, in `CLAIM_SCHEMA`, without the valuations that repeat the one before."""
    return end_replaced_parts(_CLAIMS.valuations(connection, feed, _in_shards(first_shard, last_shard)))


def read_samples(connection: Connection, feed: int) -> pl.DataFrame:
    return _SAMPLES.valuations(connection, feed)


def read_totals(connection: Connection, feed: int) -> pl.DataFrame:
    return _TOTALS.valuations(connection, feed).rename({"valued_at": "as_of"}).select(*TOTALS_SCHEMA)


def last_valued(connection: Connection, feed: int, moment: datetime) -> datetime | None:
    """When the last of the claims' valuations that were known at `moment` became known."""
    dates = func.unnest(claims.c.stands_from).column_valued("date", joins_implicitly=True)
    known = func.greatest(func.to_timestamp(dates / 1e6), claims.c.reported_at)
    return connection.scalar(select(func.max(known)).select_from(claims).where(claims.c.feed == feed, known <= moment))


def _store(connection: Connection, feed: int, receipt: int, kind: _Kind, rows: pl.DataFrame, as_of: datetime) -> Stored:
    table = kind.table
    any_held = select(exists().where(table.c.feed == feed)).scalar_subquery()
    next_serial, has_rows = connection.execute(select(feeds.c.serials, any_held).where(feeds.c.id == feed)).one()
    none = kind.general(pl.Schema(kind.schema | _FILING).to_frame())
    read_rolls = partial(rolls.read_rolls, connection, feed, table.name)

    counts, respelt, entries, changed = Counter[str](), [], [], []
    for part in _by_bucket(rows):
        checkpoint()
        news = part
        if has_rows and len(part) >= _ROWS_WORTH_SIFTING:
            latest = kind.read_latest(connection, feed, part["bucket"].unique())
            repeats, news = histories.split_repeats(latest, part, as_of)
            counts["unchanged"] += len(repeats)
            entries.append(repeats)
            if news.is_empty():
                continue
        held = kind.read(connection, feed, _among(table.c.bucket, news["bucket"].unique())) if has_rows else none
        added = histories.add(held, news, as_of, next_serial, read_rolls)
        _alter(connection, feed, table, added.altered)
        if len(added.fresh):
            write_frame(
                connection, table, added.fresh.rename({"id": kind.id}).select(*kind.schema, *_FILING, feed=feed)
            )
        next_serial += len(added.fresh)
        counts += added.counts
        respelt += added.respelt
        entries.append(added.entries)
        if kind is _CLAIMS:
            fresh = added.fresh.with_columns(stood_from=pl.lit(histories.NEVER))
            changed += [_by_shard(versions) for versions in (fresh, added.altered) if len(versions)]

    connection.execute(update(feeds).where(feeds.c.id == feed).values(serials=next_serial))
    rolls.add_roll(connection, receipt, table.name, pl.concat(entries))
    _stamp(connection, feed, changed)
    return Stored(counts, respelt)


def _by_bucket(rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """A part at a time, to bound the memory, and in the index's own order, which is the quickest to load."""
    keys = id_key(rows["id"])
    rows = rows.with_columns(key=keys, bucket=_buckets(keys))
    order = rows.select(pl.arg_sort_by("bucket", maintain_order=True)).to_series()
    buckets = rows["bucket"].gather(order)
    starts = buckets.search_sorted(buckets.gather_every(_ROWS_PER_QUERY), side="left").unique().sort()
    for start, end in pairwise([*starts, len(rows)]):
        yield rows[order[start:end]]


def _buckets(keys: pl.Series) -> pl.Series:
    """A number that all spellings of an id share, and that few other ids do."""
    return (pl.Series(list(map(zlib.crc32, keys.cast(pl.Binary).to_list())), dtype=pl.UInt32) // 2).cast(pl.Int32)


def _among(column: ColumnElement[Any], numbers: pl.Series) -> ColumnElement[bool]:
    return column == any_(_array(numbers, column.type))


def _array(values: pl.Series, kind: Any) -> ColumnElement[Any]:
    """As one text, which is far quicker to send than a list. No value here holds a quote."""
    return literal('{"' + values.cast(pl.String).str.join('","').item() + '"}', Text).cast(ARRAY(kind))


def _alter(connection: Connection, feed: int, table: Table, versions: pl.DataFrame) -> None:
    types = {"bucket": Integer, "serial": BigInteger, "stands_from": Text, "apart": Boolean}
    for part in versions.iter_slices(_ROWS_PER_QUERY):
        new = func.unnest(*(_array(part[name], kind) for name, kind in types.items()))
        given = new.table_valued(*types).render_derived().c
        same = table.c.feed == feed, table.c.bucket == given.bucket, table.c.serial == given.serial
        values = {"stands_from": given.stands_from.cast(ARRAY(BigInteger)), "apart": given.apart}
        # The last condition lets the planner use the index while it has no statistics for a new feed.
        connection.execute(update(table).where(*same, _among(table.c.bucket, part["bucket"].unique())).values(values))


def _by_shard(versions: pl.DataFrame) -> pl.DataFrame:
    """What these claims add to their shards. Their dates were `stood_from`."""

    def count(dates: str) -> pl.Expr:
        return (pl.col(dates).str.count_matches(",", literal=True) + (pl.col(dates) != histories.NEVER)).cast(pl.Int64)

    each = versions.select(
        shard=pl.col("bucket") // _BUCKETS_PER_SHARD,
        valuations=count("stands_from") - count("stood_from"),
        last_dated=pl.max_horizontal(histories.last_date("stands_from").fill_null(0).cast(MOMENT), "reported_at"),
    )
    return each.group_by("shard").agg(*_SHARD_SUMS)


def _stamp(connection: Connection, feed: int, changes: list[pl.DataFrame]) -> None:
    touched = pl.concat(changes).group_by("shard").agg(*_SHARD_SUMS).to_dicts() if changes else []
    new = insert(shards)
    merged = {
        "stamp": new.excluded.stamp,
        "valuations": shards.c.valuations + new.excluded.valuations,
        "last_dated": func.greatest(shards.c.last_dated, new.excluded.last_dated),
    }
    if touched:
        upsert = new.on_conflict_do_update(index_elements=["feed", "shard"], set_=merged)
        connection.execute(upsert, [{"feed": feed, "stamp": uuid4(), **row} for row in touched])
