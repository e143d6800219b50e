"""Rows that are parts of one claim: its coverages, payments and movements of reserve."""

from datetime import datetime

import polars as pl

from quakeloss.errors import Doubt, InputError, quoted, unclear
from quakeloss.formats.claims.amounts import MEASURES
from quakeloss.formats.tables import Columns, is_elsewhere, is_remark, mentions, roughly
from quakeloss.portfolio.ids import id_key
from quakeloss.schemas.notices import Notice, counted, some

KEY = ("claim_id", "valued_at", "coverage")
_AMOUNTS = ("loss", "incurred", "paid")
_TRANSACTION = ("transaction_type", "transaction_id", "transaction_at")
_OF_THE_CLAIM = ("zip", "policy_id", "insured_value", "reported_at", "occurred_at", "lon", "lat")
_UNNAMED = "unnamed"


def may_be_movements(columns: Columns) -> bool:
    marked = any(map(columns.has, _TRANSACTION)) or any("movement" in columns.tags(name) for name in MEASURES)
    return marked or columns.table.reading.same_claim == "add"


def leave_out_later(columns: Columns, as_of: datetime | None) -> None:
    if as_of and columns.has("transaction_at") and not columns.has("valued_at"):
        ids = columns.cells("claim_id")
        columns.leave_out((columns.time("transaction_at") > as_of) & ids.is_duplicated(), "transactions after as_of")


def one_spelling(rows: pl.DataFrame, name: str, within: list[str], notices: list[Notice]) -> pl.DataFrame:
    """Ids that differ only in zeros, case or spaces are one, unless rows that are alike in `within` have both."""
    if all(rows[column].n_unique() == 1 for column in within):
        return rows
    ids = rows[name].unique(maintain_order=True)
    spellings = pl.DataFrame({name: ids, "key": id_key(ids)})
    if spellings["key"].n_unique() == len(ids):
        return rows
    spellings = spellings.filter(pl.col("key").is_duplicated())
    met = rows.join(spellings, on=name).group_by("key", *within).agg(pl.col(name).n_unique()).filter(pl.col(name) > 1)
    spellings = spellings.join(met, on="key", how="anti", maintain_order="left")
    spellings = spellings.with_columns(first=pl.col(name).first().over("key")).filter(pl.col(name) != pl.col("first"))
    if len(spellings):
        pairs = some([f"{quoted(old)} as {quoted(new)}" for old, _, new in spellings.iter_rows()], 3)
        notices.append(Notice("ids_matched", f"Ids that differ only in zeros, case or spaces are one: {pairs}."))
    return rows.with_columns(pl.col(name).replace(spellings[name], spellings["first"]))


def join_parts(columns: Columns, rows: pl.DataFrame, notices: list[Notice]) -> pl.DataFrame:
    """Transactions are added up. Coverages keep a row each, so that each can be revalued alone."""
    apart = [name for name in _TRANSACTION if columns.has(name)]
    rows = rows.with_row_index("position").hstack([columns.cells(name).alias(name) for name in apart])
    rows = one_spelling(rows, "claim_id", ["valued_at", "coverage", *apart], notices)
    if rows["claim_id"].hash().n_unique() == len(rows):
        return rows.drop("position", *apart)

    if any(rows[name].has_nulls() and rows[name].count() for name in _OF_THE_CLAIM if name in rows.columns):
        shared = pl.col(name for name in _OF_THE_CLAIM if name in rows.columns)
        rows = rows.with_columns(shared.fill_null(shared.drop_nulls().first().over("claim_id", "valued_at")))
    if rows["coverage"].count():
        among_parts = pl.col("coverage").count().over("claim_id", "valued_at") > 0
        rows = rows.with_columns(pl.col("coverage").fill_null(pl.when(among_parts).then(pl.lit(_UNNAMED))))
    several = rows.filter(pl.struct(KEY).is_duplicated())
    if several.is_empty():
        return rows.drop("position", *apart)
    if columns.has("transaction_at"):
        rows = rows.with_columns(columns.time("transaction_at")).sort("transaction_at", maintain_order=True)
        several = rows.filter(pl.struct(KEY).is_duplicated())
    if not _add_up(columns, several):
        return rows.drop("position", *apart)
    _refuse_unsigned(columns, rows)
    return _added(rows.drop("position", *apart), len(several), notices)


def running_totals(columns: Columns, rows: pl.DataFrame) -> pl.DataFrame:
    """Where each amount is the change since the valuation before."""
    tags = [columns.tags(name) for name in MEASURES if columns.has(name)]
    changes = tags and all("movement" in given for given in tags) and columns.table.reading.same_claim != "last"
    if not changes or rows["valued_at"].n_unique() == 1:
        return rows
    return rows.with_columns(pl.col(_AMOUNTS).cum_sum().round(6).over("claim_id", "coverage", order_by="valued_at"))


def _add_up(columns: Columns, several: pl.DataFrame) -> bool:
    """Whether the rows of one claim, coverage and valuation are its transactions. If not, the last stands."""
    if choice := columns.table.reading.same_claim:
        return choice == "add"
    tags = [columns.tags(name) for name in MEASURES if columns.has(name)]
    if all("movement" in given for given in tags) and tags:
        return True
    marker = next((name for name in _TRANSACTION if columns.has(name) and _differs(several, several[name])), None)
    only_paid = [name for name in MEASURES if columns.has(name)] == ["paid"]
    if marker is None and only_paid and columns.has("transaction_at") and _differs(several, several["paid"]):
        marker = "transaction_at"  # two cheques on one day
    if marker is None:
        if header := telling_column(columns, several, KEY):
            raise _unclear(header, several)
        return False
    if all("cumulative" in given for given in tags):
        return False
    payments = only_paid and "total" not in tags[0]
    if payments and marker == "transaction_at" and "bare" in columns.tags(marker):  # a date alone may be a valuation's
        payments = mentions(columns.header("paid"), "payment pmt amount amt check cheque")
    if not any("cumulative" in given for given in tags) and (payments or _are_changes(columns, several)):
        return True
    raise _unclear(columns.header(marker), several)


def _differs(several: pl.DataFrame, cells: pl.Series) -> bool:
    return several.select(KEY).n_unique() < several.select(*KEY, cells.alias("other")).n_unique()


def _are_changes(columns: Columns, several: pl.DataFrame) -> bool:
    """A balance is never negative, and does not fall on an increase."""
    if any((roughly(columns.cells(name)) < 0).any() for name in ("loss", "incurred", "reserve")):
        return True
    kinds = columns.meanings("transaction_type", "transaction").gather(several["position"])
    amount = pl.coalesce("incurred", "loss")
    return bool(several.select(((kinds == "increase") & (amount < amount.shift().over(KEY))).any()).item())


def telling_column(columns: Columns, several: pl.DataFrame, key: tuple[str, ...]) -> str | None:
    """Rows of one `key` that nothing tells apart are corrections. A column that is not read may make them parts."""
    table = columns.table
    located = columns.layout.fields["location_id"].columns if columns.has("location_id") else ()
    for index in (*located, *columns.unread()) if len(several) else ():
        header, known = table.headers[index], index not in (*located, *columns.layout.unknown)
        if header and not known and not is_remark(header) and not (is_elsewhere(header) and table.what == "claims"):
            cells = table.cells[index].gather(several["position"]).alias("other")
            if several.select(key).n_unique() < several.select(*key, cells).n_unique():
                return header
    return None


def _unclear(header: str, several: pl.DataFrame) -> InputError:
    text = f"The claim {quoted(several['claim_id'][0])} has several rows that differ in {quoted(header)}."
    choices = {
        "If each is the whole amount so far": ["same_claim=last"],
        "If they add up, as payments and changes do": ["same_claim=add"],
    }
    return unclear(Doubt(text, choices))


def _refuse_unsigned(columns: Columns, rows: pl.DataFrame) -> None:
    kinds = columns.meanings("transaction_type", "transaction")
    amounts = rows.sort("position").select(pl.coalesce("incurred", "loss", "paid")).to_series()
    reason = "is beside an amount that is not negative: write the amount with its sign, or take the row out"
    columns.reject("transaction_type", kinds.is_in(["reversal", "decrease"]) & (amounts > 0), reason)
    if columns.has("status") and columns.has("paid"):
        status = rows.sort("position").select(gone := pl.col("status") == "withdrawn", some=~gone.all().over(KEY))
        columns.reject("status", status["status"] & status["some"] & (amounts > 0), reason)


def _added(rows: pl.DataFrame, count: int, notices: list[Notice]) -> pl.DataFrame:
    """A claim is open while any of its rows is."""
    status, dates = pl.col("status"), ("reported_at", "occurred_at")
    added = rows.group_by(KEY, maintain_order=True).agg(
        *(pl.when(pl.col(name).count() > 0).then(pl.col(name).sum().round(6) + 0.0) for name in _AMOUNTS),
        pl.coalesce(status.filter(status == word).first() for word in ("reopened", "open", "closed", "withdrawn")),
        pl.col(dates).min(),
        pl.exclude(*KEY, *_AMOUNTS, "status", *dates).last(),
    )
    message = (
        f"{counted(count, 'row')} are transactions, and are added up by claim. The sums replace what is stored, so a "
        "file must hold all of a claim's transactions to date."
    )
    notices.append(Notice("parts_added", message))
    return added.select(rows.columns)
