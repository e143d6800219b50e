"""Each id's history of valuations, kept without its repeats. These are pure functions of data frames.

A *version* is one set of values that was sent for an id, and is stored once, under a serial number. An *entry* says
that a request held a version at a date. The entries decide everything: of those at one date the last received
counts, and a version *stands from* each date at which it differs from the one before. So a repeat adds an entry and no
version, and any request's entries can be taken away again.

Samples and totals are kept as claims are, so "claim" here means any of the three. Dates are in microseconds.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from typing import NamedTuple, TypeAlias

import polars as pl

from quakeloss.claims.evidence import MOMENT
from quakeloss.portfolio.ids import id_key

NEVER = "{}"  # the `stands_from` of a version that is overwritten at every date
EARLIEST, LATEST = -(2**62), 2**62
_NOT_VALUES = ("id", "coverage", "valued_at", "key", "bucket", "serial", "stands_from", "apart", "undated")
_ENTRY = ("serial", "bucket", "date", "own", "undated")
_ENTRIES_AT_ONCE = 2_000_000
_SENT = 2**62  # the rank of the request in hand, which is the last


class Roll(NamedTuple):
    """One request's entries."""

    earliest: int
    entries: pl.DataFrame  # serial; date, or null for the version's own `valued_at`; rank, by which the last counts


# The rolls that may name any of these serials at this date or later, the earliest first.
Rolls: TypeAlias = Callable[[pl.Series, int], Iterable[Roll]]


@dataclass(frozen=True, eq=False)
class Addition:
    fresh: pl.DataFrame  # versions to insert
    altered: pl.DataFrame  # held versions with a new `stands_from` or `apart`, and the `stood_from` that they had
    entries: pl.DataFrame  # serial, bucket, date, own (the version's `valued_at`) and undated
    counts: Counter[str]  # of the rows that were new, revised and unchanged
    respelt: list[str]  # ids that were taken for a held one with another spelling


def add(held: pl.DataFrame, rows: pl.DataFrame, as_of: datetime, next_serial: int, rolls: Rolls) -> Addition:
    """`held` has every version that shares an id's `key` with one of `rows`. A row with no date takes `as_of`."""
    rows = rows.with_columns(pl.col("valued_at").fill_null(as_of), undated=pl.col("valued_at").is_null())
    held = held.with_columns(key=id_key(held["id"])).join(rows, on="key", how="semi")
    if held.is_empty() and rows["key"].n_unique() == len(rows):
        return _all_new(rows, next_serial)

    both = _numbered(pl.concat([held, rows], how="diagonal_relaxed"))
    is_sent = pl.col("serial").is_null()
    is_fresh = is_sent & (pl.col("row") == pl.col("content"))
    two_spellings = pl.col("spelling").filter(is_sent).n_unique() > 1
    both = both.with_columns(
        sent=is_sent,
        fresh=is_fresh,
        serial=pl.coalesce("serial", (next_serial - 1 + is_fresh.cum_sum().cast(pl.Int64))),
        stood_from="stands_from",
        was_apart="apart",
        apart=(pl.col("apart").any() | two_spellings).over("key"),
        known=(~is_sent).any().over("key"),
    )
    versions = both.filter(~pl.col("sent") | pl.col("fresh"))
    sent = both.select(
        "sent",
        "bucket",
        "undated",
        serial=pl.col("serial").gather("content"),
        date="own",
        own=pl.col("own").gather("content"),
        rank=_SENT + pl.col("undated").cast(pl.Int64),
    ).filter("sent")
    standing = standing_dates(held.select("serial", "stands_from")).with_columns(rank=pl.lit(-2, pl.Int64))
    entries = pl.concat([standing, sent.select(standing.columns)])
    compared = _compare(_described(entries, versions))

    parted = versions.filter(pl.col("apart") & ~pl.col("was_apart"))["key"]
    news = compared.filter("changes")
    versions = versions.filter(pl.col("key").is_in(pl.concat([news["key"], parted]).implode()))
    # Up to the first change the held history is right. After it, a repeat may have stopped being one.
    since = EARLIEST if len(parted) else news.filter("known").select((pl.col("date") + ~pl.col("mixed")).min()).item()
    if since is None:
        versions = _settled(versions, [Roll(EARLIEST, entries)], EARLIEST)
    else:
        in_hand = Roll(EARLIEST, entries.filter((pl.col("date") < since) | (pl.col("rank") >= _SENT)))
        versions = _settled(versions, chain([in_hand], _with_inherited(versions, rolls, since)), since)

    unseen = both.filter("sent", "known", ~pl.col("apart"), pl.col("spelling") >= len(held))
    return Addition(
        versions.filter("fresh"),
        _altered(versions.filter(~pl.col("fresh"))),
        sent.select(_ENTRY),
        Counter(dict(compared["outcome"].value_counts().iter_rows())),
        unseen["id"].unique().sort().to_list(),
    )


def split_repeats(latest: pl.DataFrame, rows: pl.DataFrame, as_of: datetime) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The entries of the rows that only repeat their claim's present state, and the rows that are left for `add`.

    Most of a nightly file is so, and needs only the `latest` version of each part, not its whole history.
    `rows` are sorted by bucket.
    """
    content = [name for name in rows.columns if name in ("id", "coverage") or name not in _NOT_VALUES]
    if latest["coverage"].count():
        latest = latest.filter(
            pl.col("coverage").is_null().n_unique().over("bucket") == 1
        )  # not both whole and in parts
    held = latest.select(*content, "serial", own=pl.col("valued_at").dt.epoch("us"), since=last_date("stands_from"))
    date = pl.col("valued_at").fill_null(as_of).dt.epoch("us")
    joined = rows.join(held.unique(["id", "coverage"]), on=content, how="left", nulls_equal=True, maintain_order="left")
    joined = joined.with_columns(date=date, undated=pl.col("valued_at").is_null())
    # A claim's rows stay together, since one of them may change what another means.
    respelt = _as_before("bucket") & ~_as_before("id")
    others = joined.filter((pl.col("date") < pl.col("since")).fill_null(True) | respelt)["bucket"]
    left = rows["bucket"].is_in(others.implode())
    return joined.filter(~left).select(_ENTRY), rows.filter(left)


def last_date(dates: str) -> pl.Expr:
    """Of a column such as `stands_from`; null if there is none."""
    return pl.col(dates).str.strip_chars("{}").str.split(",").list.last().cast(pl.Int64, strict=False)


def rebuild(held: pl.DataFrame, serials: pl.Series, since: int, rolls: Rolls) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Go through the entries again for the claims that own `serials`, after some from `since` on were taken away.

    Gives the versions that are altered, and those that no entry names any more.
    """
    held = held.with_columns(key=id_key(held["id"]))
    touched = held.filter(pl.col("serial").is_in(serials.implode()))["key"]
    versions = _numbered(held.filter(pl.col("key").is_in(touched.implode())))
    versions = versions.with_columns(stood_from="stands_from", was_apart="apart")

    named, apart = versions["serial"].clear(), versions["key"].clear()
    several = versions.filter(pl.col("spelling").n_unique().over("key") > 1).select("serial", "key", "spelling")
    if len(several):  # whether they are one claim bears on their whole history
        since, serials = EARLIEST, versions["serial"]
    earlier = standing_dates(versions.select("serial", "stands_from")).filter(pl.col("date") < since)
    in_doubt = pl.col("serial").is_in(serials.implode()) & ~pl.col("serial").is_in(earlier["serial"].implode())
    for entries, _ in _in_batches(_with_inherited(versions.filter(in_doubt), rolls, EARLIEST)):
        named = pl.concat([named, entries["serial"]]).unique()
        by_request = entries.join(several, on="serial").group_by("key", pl.col("rank") // 2)
        apart = pl.concat([apart, by_request.agg(pl.col("spelling").n_unique()).filter(pl.col("spelling") > 1)["key"]])

    kept = ~in_doubt | pl.col("serial").is_in(named.implode())
    remaining = versions.filter(kept).with_columns(apart=pl.col("key").is_in(apart.implode()))
    in_hand = Roll(EARLIEST, earlier.with_columns(rank=pl.lit(-2, pl.Int64)))
    remaining = _settled(remaining, chain([in_hand], _with_inherited(versions, rolls, since)), since)
    return _altered(remaining), versions.filter(~kept)


def standing_dates(versions: pl.DataFrame) -> pl.DataFrame:
    """A row for each `date` that a version stands from."""
    text = pl.col("stands_from").str.strip_chars("{}")
    versions = versions.filter(pl.col("stands_from") != NEVER)
    if not versions["stands_from"].str.contains(",", literal=True).any():
        return versions.with_columns(date=text.cast(pl.Int64)).drop("stands_from")
    listed = versions.with_columns(date=text.str.split(",")).explode("date")
    return listed.with_columns(pl.col("date").cast(pl.Int64)).drop("stands_from")


def valuations(versions: pl.DataFrame) -> pl.DataFrame:
    """The histories, each under the `id` that its claim was first valued under."""
    rows = standing_dates(versions).with_columns(valued_at=pl.col("date").cast(MOMENT))
    joined = rows["bucket"].is_duplicated()
    others = (pl.col("id") != pl.col("id").first().over("bucket")).any().over("bucket")
    joined.scatter(joined.arg_true(), rows.filter(joined).select(others & ~pl.col("apart")).to_series())
    if not joined.any():
        return rows
    respelt = rows.filter(joined).sort("date", "coverage")
    respelt = respelt.with_columns(pl.col("id").first().over(id_key(respelt["id"])))
    return pl.concat([rows.filter(~joined), respelt])


def _all_new(rows: pl.DataFrame, next_serial: int) -> Addition:
    own = pl.col("valued_at").dt.epoch("us")
    fresh = rows.with_columns(
        serial=pl.int_range(next_serial, next_serial + len(rows)), stands_from=pl.format("{{{}}}", own), apart=False
    )
    entries = fresh.with_columns(date=own, own=own).select(_ENTRY)
    return Addition(fresh, fresh.clear().with_columns(stood_from="stands_from"), entries, Counter(new=len(rows)), [])


def _numbered(versions: pl.DataFrame) -> pl.DataFrame:
    """Rows that agree in something get the number of the first that does, since numbers are quick to compare."""
    values, first = [name for name in versions.columns if name not in _NOT_VALUES], pl.col("row").first()
    dated = "occurred_at" in values
    versions = versions.with_row_index("row").with_columns(
        key=first.over("key"),
        spelling=first.over("id"),
        part=(first.over("coverage") + 1) * pl.col("coverage").is_not_null(),  # 0 for a claim that comes whole
        values=first.over([name for name in values if name != "occurred_at"]),
        occurred=pl.col("occurred_at") if dated else pl.lit(None, MOMENT),
        own=pl.col("valued_at").dt.epoch("us"),
    )
    return versions.with_columns(content=first.over("spelling", "part", "values", "occurred"))


def _described(entries: pl.DataFrame, versions: pl.DataFrame) -> pl.DataFrame:
    """The entries that name these versions. Spellings of a key are one `claim`, unless a request kept them apart."""
    claim = pl.when("apart").then("spelling").otherwise("key")
    about = versions.select("serial", "key", "part", "values", "occurred", "content", "own", claim=claim)
    return entries.join(about, on="serial").with_columns(date=pl.coalesce("date", "own"))


def _as_before(*columns: str, offset: int = 1) -> pl.Expr:
    return pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift(offset)) for name in columns)


def _mixed() -> pl.Expr:
    """Whether a claim has come both whole and in parts."""
    return ((pl.col("part").min() == 0) & (pl.col("part").max() > 0)).over("claim")


def _compare(entries: pl.DataFrame) -> pl.DataFrame:
    """The entries that were sent, each with its `outcome` for the receipt and whether it `changes` the history."""
    entries, is_held = entries.sort("claim", "part", "date", "rank"), pl.col("rank") < _SENT
    first, occurred = ~_as_before("claim", "part"), pl.col("occurred")

    def same(offset: int) -> pl.Expr:
        """Giving a date of loss where there was none, or leaving it out, revises nothing."""
        redated = (occurred != occurred.shift(offset)).fill_null(False)
        return _as_before("claim", "part", "values", offset=offset) & ~redated

    outcome = (
        pl.when(first & ~is_held.any().over("claim", "part"))
        .then(pl.lit("new"))
        .when(same(1) | first & same(-1))
        .then(pl.lit("unchanged"))
        .otherwise(pl.lit("revised"))
    )
    entries = entries.with_columns(outcome=outcome, mixed=_mixed(), known=is_held.any().over("key"))
    repeats = _as_before("content") & (~pl.col("mixed") | _as_before("date"))
    return entries.with_columns(changes=~repeats).filter(~is_held)


def _with_inherited(versions: pl.DataFrame, rolls: Rolls, since: int) -> Iterator[Roll]:
    """Rows stored before there were rolls have negative serials, and count as one request, the first."""
    inherited = versions.filter(pl.col("serial") < 0)
    yield Roll(EARLIEST, inherited.select("serial", date="own", rank=pl.repeat(-1, pl.len(), dtype=pl.Int64)))
    yield from rolls(versions.filter(pl.col("stood_from").is_not_null())["serial"], since)


def _in_batches(rolls: Iterable[Roll]) -> Iterator[tuple[pl.DataFrame, int]]:
    """Entries, with the date before which none is still to come. A year of nightly rolls would not fit in memory."""
    pending: list[pl.DataFrame] = []
    size = 0
    for roll in rolls:
        if size >= _ENTRIES_AT_ONCE:
            yield pl.concat(pending), roll.earliest
            pending, size = [], 0
        pending.append(roll.entries)
        size += len(roll.entries)
    yield pl.concat(pending), LATEST


def _settled(versions: pl.DataFrame, rolls: Iterable[Roll], since: int) -> pl.DataFrame:
    """With each version's `stands_from`. Stored rolls are heeded from `since`; what is in hand covers the rest."""
    history: list[pl.DataFrame] = []
    for entries, final_before in _in_batches(rolls):
        heeded = (pl.col("date") >= since) | ~pl.col("rank").is_between(-1, _SENT - 1)
        history = [_without_repeats(pl.concat([*history, _described(entries, versions).filter(heeded)]), final_before)]
    dates = history[0].group_by("serial").agg(pl.col("date").cast(pl.String))
    dates = dates.select("serial", stands_from="{" + pl.col("date").list.join(",") + "}")
    versions = versions.drop("stands_from").join(dates, on="serial", how="left", maintain_order="left")
    return versions.with_columns(pl.col("stands_from").fill_null(NEVER))


def _without_repeats(entries: pl.DataFrame, final_before: int) -> pl.DataFrame:
    entries = entries.sort("claim", "part", "date", "rank").filter(~_as_before("claim", "part", "date", offset=-1))
    repeats = _as_before("content")
    if entries.select(_mixed().any()).item():
        # A valuation by parts ends one of the whole claim, and the other way round, so what follows it is news.
        in_parts = pl.col("part") > 0
        entries = entries.sort("claim", "date", in_parts).with_columns(spell=in_parts.rle_id())
        entries, repeats = entries.sort("claim", "part", "date"), _as_before("content", "spell")
    return entries.filter(~repeats | (pl.col("date") >= final_before)).drop("spell", strict=False)


def _altered(versions: pl.DataFrame) -> pl.DataFrame:
    return versions.filter((pl.col("stands_from") != pl.col("stood_from")) | (pl.col("apart") != pl.col("was_apart")))
