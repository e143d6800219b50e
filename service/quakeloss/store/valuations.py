"""Claims and samples: one row for each valuation. Writers hold the feed's lock."""

import zlib
from collections import Counter
from collections.abc import Sequence
from uuid import uuid4

import polars as pl
from sqlalchemy import ARRAY, ColumnElement, Connection, Table, any_, delete, func, literal, select, tuple_
from sqlalchemy.dialects.postgresql import insert

from quakeloss.store.bulk import read_frame, write_frame
from quakeloss.store.tables import Record, claims, samples, shards
from quakeloss.updating.evidence import CLAIM_SCHEMA, SAMPLE_SCHEMA

SHARDS = 256  # with `_shard`, part of the stored format
_IDS_PER_QUERY = 50_000
_STORED = pl.Schema({name: dtype for name, dtype in CLAIM_SCHEMA.items() if name not in ("coverage", "paid")})


def store_claims(connection: Connection, feed: int, rows: pl.DataFrame) -> Counter[str]:
    """Gives the number of rows that were new, revised and unchanged."""
    if rows.is_empty():
        return Counter()
    rows = rows.select(*_STORED).with_columns(
        shard=pl.Series(list(map(_shard, rows["claim_id"].to_list())), dtype=pl.Int16)
    )
    rows = rows.sort("shard", "claim_id", "valued_at")  # the index's own order is the quickest to load
    occupied = [shard.shard for shard in list_shards(connection, feed)]
    candidates = rows.filter(pl.col("shard").is_in(occupied))
    counts, written = _store(connection, claims, feed, rows, candidates, _STORED)

    touched = written.group_by("shard").agg(
        valuations=(~pl.col("replaces")).sum(), last_dated=pl.max_horizontal("valued_at", "reported_at").max()
    )
    if len(touched):
        new = insert(shards).values([{"feed": feed, "stamp": uuid4(), **row} for row in touched.to_dicts()])
        merged = {
            "stamp": new.excluded.stamp,
            "valuations": shards.c.valuations + new.excluded.valuations,
            "last_dated": func.greatest(shards.c.last_dated, new.excluded.last_dated),
        }
        connection.execute(new.on_conflict_do_update(index_elements=["feed", "shard"], set_=merged))
    return counts


def store_samples(connection: Connection, feed: int, rows: pl.DataFrame) -> Counter[str]:
    return _store(connection, samples, feed, rows, rows, SAMPLE_SCHEMA)[0] if len(rows) else Counter()


def list_shards(connection: Connection, feed: int) -> Sequence[Record]:
    return connection.execute(select(shards).where(shards.c.feed == feed).order_by(shards.c.shard)).all()


def read_claims(connection: Connection, feed: int, first_shard: int, last_shard: int) -> pl.DataFrame:
    chosen = claims.c.shard.between(first_shard, last_shard)
    rows = read_frame(connection, claims, _STORED, claims.c.feed == feed, chosen)
    return pl.concat([CLAIM_SCHEMA.to_frame(), rows], how="diagonal")


def read_samples(connection: Connection, feed: int) -> pl.DataFrame:
    return read_frame(connection, samples, SAMPLE_SCHEMA, samples.c.feed == feed)


def _shard(claim_id: str) -> int:
    return zlib.crc32(claim_id.encode()) % SHARDS


def _store(
    connection: Connection, table: Table, feed: int, rows: pl.DataFrame, candidates: pl.DataFrame, schema: pl.Schema
) -> tuple[Counter[str], pl.DataFrame]:
    """`candidates` are the rows whose id may be held already. Gives the counts and the rows written."""
    key = [column.name for column in table.primary_key if column.name != "feed"]
    ids = candidates.select(key[:-1]).unique(maintain_order=True)
    held = [
        read_frame(connection, table, schema, table.c.feed == feed, _among(table, part))
        for part in ids.iter_slices(_IDS_PER_QUERY)
    ]
    rows = _compare(rows, pl.concat([schema.to_frame(), *held]))
    written = rows.filter("differs")
    for part in written.filter("replaces").select(key).iter_slices(_IDS_PER_QUERY):
        connection.execute(delete(table).where(table.c.feed == feed, _among(table, part)))
    write_frame(connection, table, written.drop("differs", "replaces", "outcome").with_columns(feed=feed))
    return Counter(dict(rows["outcome"].value_counts().iter_rows())), written


def _among(table: Table, keys: pl.DataFrame) -> ColumnElement[bool]:
    columns = [table.c[name] for name in keys.columns]
    arrays = [literal(keys[c.name].to_list(), ARRAY(c.type)) for c in columns]
    if len(columns) == 1:
        return columns[0] == any_(arrays[0])
    given = func.unnest(*arrays).table_valued(*keys.columns).render_derived()
    return tuple_(*columns).in_(select(given))


def _compare(rows: pl.DataFrame, held: pl.DataFrame) -> pl.DataFrame:
    """Adds each row's `outcome`, whether it `differs` from what is held, and whether it `replaces` a row.

    A later valuation with the same values is "unchanged", but it is kept: one dated between the two may
    still arrive, and must not become the latest.
    """
    id_column, _, *values = held.columns
    if held.is_empty() and rows[id_column].n_unique() == len(rows):
        return rows.with_columns(differs=True, replaces=False, outcome=pl.lit("new"))

    def same(offset: int, *columns: str) -> pl.Expr:
        return pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift(offset)) for name in columns)

    both = pl.concat([held.with_columns(order=-1), rows.with_row_index("order")], how="diagonal_relaxed")
    both = both.sort(id_column, "valued_at", "order")
    replaces, repeats = same(1, id_column, "valued_at"), same(1, id_column, *values)
    first = ~same(1, id_column)
    unknown = ~pl.col(id_column).is_in(held[id_column].implode())
    outcome = (
        pl.when(first & unknown)
        .then(pl.lit("new"))
        .when(repeats | first & same(-1, id_column, *values))
        .then(pl.lit("unchanged"))
        .otherwise(pl.lit("revised"))
    )
    both = both.with_columns(differs=~(replaces & repeats), replaces=replaces, outcome=outcome)
    return both.filter(pl.col("order") >= 0).sort("order").drop("order")
