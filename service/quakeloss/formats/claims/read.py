"""Claim and sample tables."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import get_args

import polars as pl

from quakeloss.errors import InputError
from quakeloss.formats.claims.totals import read_totals
from quakeloss.formats.tables import Columns, Table, mapped_headers, read_tables, squeezed, usual_name
from quakeloss.schemas.notices import Notice, some
from quakeloss.schemas.reading import Reading
from quakeloss.updating.as_of import latest_total
from quakeloss.updating.evidence import CLAIM_SCHEMA, SAMPLE_SCHEMA, TOTALS_SCHEMA, ClaimStatus, Evidence, SampleStatus

_STATUSES = {
    **dict.fromkeys(("o", "re-opened", "pending", "new"), "open"),
    **dict.fromkeys(("c", "settled", "paid", "closed with payment", "closed without payment"), "closed"),
    **dict.fromkeys(("w", "void", "cancelled", "canceled"), "withdrawn"),
}
_HOME = ("insured_value", "loss")
_SUMMARY = ("size", "loss_ratio", "cov_loss", "cov_value")
_KINDS = ("claims", "samples", "totals")
_KEYS = (("claim_id", "valued_at", "coverage"), ("sample_id", "valued_at"), ("as_of", "zip", "county"))


@dataclass(frozen=True)
class Batch:
    """One update. If it came with no `as_of`, rows with no `valued_at` have none until it is dated."""

    evidence: Evidence
    repeated: int  # rows equal to another in the batch
    corrected: int  # rows replaced by a later one of the same id and `valued_at`
    notices: tuple[Notice, ...]
    has_claims: bool = True  # whether it speaks of claims, even by having none

    def check_not_before(self, origin: datetime | None) -> None:
        for as_of in (*self.evidence.claims_as_of, *self.evidence.totals["as_of"].sort().head(1)):
            if origin and as_of.date() < origin.date():
                raise InputError(f"as_of ({as_of.isoformat()}) is before the event ({origin.isoformat()}).")


def read_update(data: bytes, as_of: datetime | None, reading: Reading | None = None) -> Batch:
    """A table of claims, samples or totals, or a JSON object with any of them."""
    tables = read_tables(data, _KINDS, reading)
    if tables.keys() == {"claims"}:
        kind = _kind_of(tables["claims"])
        tables = {kind: replace(tables["claims"], what=kind)}
    return parse_update(tables.get("claims"), tables.get("samples"), as_of, tables.get("totals"))


def parse_update(
    claims: Table | None, samples: Table | None, as_of: datetime | None, totals: Table | None = None
) -> Batch:
    if claims is None and samples is None and not totals:
        raise InputError(
            'The update has neither claims nor samples nor totals. To say that no claim came, send "claims": [].'
        )
    notices: list[Notice] = []
    if claims is not None and not claims and claims.headers:
        _check_empty_table(claims)
    frames = (
        _claims(claims, as_of, notices) if claims else CLAIM_SCHEMA.to_frame(),
        _samples(samples, as_of, notices) if samples else SAMPLE_SCHEMA.to_frame(),
        read_totals(totals, as_of, notices) if totals else TOTALS_SCHEMA.to_frame(),
    )
    kept, corrected = zip(*(_last_stands(*pair, notices) for pair in zip(frames, _KEYS, strict=True)), strict=True)
    evidence = Evidence(kept[0], kept[1], totals=kept[2])
    if claims is None:
        as_of = as_of or latest_total(evidence)
    evidence = replace(evidence, claims_as_of=(as_of,) if as_of and claims is not None else (), as_of=as_of)
    folded = sum(map(len, frames)) - sum(map(len, kept))
    return Batch(evidence, folded - sum(corrected), sum(corrected), tuple(notices), claims is not None)


def _kind_of(table: Table) -> str:
    """What a table that came with no name holds."""
    mapped, keys = mapped_headers(table.reading), [squeezed(header) for header in table.headers]
    names = {mapped.get(key) or usual_name(key) for key in keys}
    if "claim_id" in names:
        return "claims"
    if "sample_id" in names:
        return "samples"
    return (
        "totals" if names & {"as_of", "claims_reported", "claims_closed"} and "insured_value" not in names else "claims"
    )


def _check_empty_table(table: Table) -> None:
    """A header alone says that no claim came, so one line of anything else must not pass for it."""
    if not all(map(Columns(table).has, ("claim_id", "zip", "insured_value"))):
        raise InputError(
            "The claims table has no rows, and its header lacks claim_id, zip or insured_value. "
            "With curl, send a file by --data-binary, because -d drops its line ends."
        )
    if any(header[-1:].isdigit() for header in table.headers):
        raise InputError("The claims table has no line ends. With curl, send a file by --data-binary, not -d.")


def _claims(table: Table, as_of: datetime | None, notices: list[Notice]) -> pl.DataFrame:
    columns = Columns(table)
    columns.require("claim_id", "zip", "insured_value")
    status = columns.choice("status", get_args(ClaimStatus), "open", _STATUSES)
    loss, incurred = columns.dollars("loss"), columns.dollars("incurred")
    amounts = ["incurred", "loss"]
    if not any(map(columns.has, amounts)) and columns.has("paid") and columns.has("reserve"):
        amounts = ["paid", "reserve"]
        incurred = (columns.dollars("paid").fill_null(0) + columns.dollars("reserve").fill_null(0)).alias("incurred")
    no_amount = columns.cells(amounts[0]).is_null() & columns.cells(amounts[1]).is_null()
    amount = amounts[0] if columns.has(amounts[0]) else "loss"
    columns.reject(amount, no_amount & (status != "withdrawn"), "is required: give loss or incurred")
    both = loss.is_not_null() & incurred.is_not_null()
    columns.reject("incurred", both, "is given beside loss: give only one of loss and incurred")
    parts = [
        columns.identifier("claim_id"),
        _valued_at(columns, as_of),
        pl.repeat(None, len(loss), dtype=pl.String, eager=True).alias("coverage"),
        columns.zip("zip"),
        columns.identifier("policy_id"),
        columns.dollars("insured_value", low=1),
        loss,
        incurred.set(no_amount, 0),
        pl.repeat(None, len(loss), dtype=pl.Float64, eager=True).alias("paid"),
        *columns.term("deductible"),
        *columns.term("limit"),
        status,
        columns.time("reported_at"),
        columns.year("year_built"),
    ]
    notices += columns.finish()
    return pl.DataFrame(parts, schema=CLAIM_SCHEMA)


def _samples(table: Table, as_of: datetime | None, notices: list[Notice]) -> pl.DataFrame:
    columns = Columns(table)
    columns.require("sample_id", "zip")
    summary = pl.select(pl.any_horizontal(columns.cells(name).is_not_null() for name in _SUMMARY)).to_series()
    for name in _SUMMARY:
        columns.reject(name, summary & columns.cells(name).is_null(), "is required in a ZIP's summary")
    for name in _HOME:
        columns.reject(name, ~summary & columns.cells(name).is_null(), "is required for a sampled home")
        columns.reject(name, summary & columns.cells(name).is_not_null(), "has no place in a ZIP's summary")

    sample_id, zips = columns.identifier("sample_id"), columns.zip("zip")
    moved = pl.DataFrame([sample_id, zips]).select(pl.col("zip") != pl.col("zip").first().over("sample_id"))
    columns.reject("sample_id", moved.to_series(), "is already used for another ZIP; each row needs its own")
    value, loss = columns.dollars("insured_value", low=1), columns.dollars("loss")
    columns.reject("loss", loss > 5 * value, "is more than five times the home's value")
    parts = [
        sample_id,
        _valued_at(columns, as_of),
        zips,
        value,
        loss,
        columns.whole("size", 1, 10**9),
        columns.fraction("loss_ratio", 1.5),
        columns.number("cov_loss", 0, 1000),
        columns.number("cov_value", 0, 1000),
        columns.choice("status", get_args(SampleStatus), "open", {}),
    ]
    notices += columns.finish()
    return pl.DataFrame(parts, schema=SAMPLE_SCHEMA)


def _valued_at(columns: Columns, as_of: datetime | None) -> pl.Series:
    dates = columns.time("valued_at")
    return dates if as_of is None else dates.fill_null(as_of)


def _last_stands(rows: pl.DataFrame, key: tuple[str, ...], notices: list[Notice]) -> tuple[pl.DataFrame, int]:
    """Other values under the same `key` are a correction. Gives the number of corrections too."""
    if rows[key[0]].n_unique() == len(rows):
        return rows, 0
    kept = rows.unique(key, keep="last", maintain_order=True)
    if len(kept) == len(rows):
        return rows, 0
    different = rows.unique()
    ids = different.filter(pl.struct(key).is_duplicated())[key[0]].unique().sort().to_list()
    if ids:
        same = "as_of and place" if key[0] == "as_of" else f"{key[0]} and valued_at"
        notices.append(
            Notice("corrected_in_request", f"Rows with the same {same} differ, and the last stands: {some(ids)}.")
        )
    return kept, len(different) - len(kept)
