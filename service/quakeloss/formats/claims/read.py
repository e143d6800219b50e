"""An update: tables of claims, samples and totals, read together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import polars as pl

from quakeloss.claims.dating import latest_total
from quakeloss.claims.evidence import CLAIM_SCHEMA, SAMPLE_SCHEMA, TOTALS_SCHEMA, Evidence
from quakeloss.errors import InputError
from quakeloss.formats.claims.loss_runs import parse_claims
from quakeloss.formats.claims.matching import in_book, of_event
from quakeloss.formats.claims.parts import KEY
from quakeloss.formats.claims.samples import parse_samples
from quakeloss.formats.claims.totals import parse_totals
from quakeloss.formats.tables import (
    Columns,
    Figures,
    Table,
    first_rows,
    mapped_headers,
    read_tables,
    settle,
    squeezed,
    usual_name,
)
from quakeloss.portfolio.exposure import Exposure
from quakeloss.schemas.notices import Notice, counted, some
from quakeloss.schemas.reading import Reading, RowsLeftOut, TableRead

_KINDS = ("claims", "samples", "totals")
_KEYS = (KEY, ("sample_id", "valued_at"), ("as_of", "zip", "county"))


@dataclass(frozen=True)
class Batch:
    """One update. If it came with no `as_of`, rows with no `valued_at` have none until it is dated."""

    evidence: Evidence
    repeated: int  # rows equal to another in the batch
    corrected: int  # rows replaced by a later one of the same id and `valued_at`
    notices: tuple[Notice, ...]
    has_claims: bool = True  # whether it speaks of claims, even by having none

    tables: tuple[TableRead, ...] = ()  # how each was read
    loss_days: float | None = None

    def matched(self, shocks: Sequence[datetime], book: Callable[[], Exposure]) -> "Batch":
        """Without other events' claims, and with each claim placed and valued. Only then can it be used or stored.

        `shocks` holds the time of each of the event's shocks, and is empty if the map has none.
        """
        batch = self.of_event(shocks)
        notices = list(batch.notices)
        return batch._with_claims(in_book(batch.evidence.claims, book, notices), notices, [])

    def of_event(self, shocks: Sequence[datetime]) -> "Batch":
        origin = min(shocks, default=None)
        for as_of in (*self.evidence.claims_as_of, *self.evidence.totals["as_of"].sort().head(1)):
            if origin and as_of.date() < origin.date():
                raise InputError(f"as_of ({as_of.isoformat()}) is before the event ({origin.isoformat()}).")
        claims, others = of_event(self.evidence.claims, shocks, self.loss_days)
        notices, left_out = list(self.notices), []
        for reason, rows in others.items():
            amount = rows.select(pl.coalesce("incurred", "loss", "paid").sum()).item()
            size, ids = f"{counted(len(rows), 'row')}, ${amount:,.0f}", rows["claim_id"].unique(maintain_order=True)
            notices.append(Notice("rows_left_out", f"Left out as {reason} ({size}): the claims {some(ids.to_list())}."))
            left_out.append(RowsLeftOut(reason=reason, rows=len(rows), amount=amount, first_rows=[]))
        return self._with_claims(claims, notices, left_out)

    def _with_claims(self, claims: pl.DataFrame, notices: list[Notice], left_out: list[RowsLeftOut]) -> "Batch":
        tables = tuple(
            table.with_rows(first_rows(claims), _totals(claims) if left_out else {}, left_out)
            if table.table == "claims"
            else table
            for table in self.tables
        )
        return replace(self, evidence=replace(self.evidence, claims=claims), notices=tuple(notices), tables=tables)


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
    frames = [CLAIM_SCHEMA.to_frame(), SAMPLE_SCHEMA.to_frame(), TOTALS_SCHEMA.to_frame()]
    kept, corrected, read = list(frames), [0, 0, 0], []
    if claims:
        (frames[0], said, uncounted), columns = settle(claims, lambda read: parse_claims(read, as_of), _claim_figures)
        notices += said
        kept[0], corrected[0] = _last_stands(frames[0], _KEYS[0], notices)
        read.append(columns.report(kept[0], _totals(kept[0]) | uncounted))
    if samples:
        (frames[1], said), columns = settle(samples, lambda read: parse_samples(read, as_of), _sample_figures)
        notices += said
        kept[1], corrected[1] = _last_stands(frames[1], _KEYS[1], notices)
        read.append(columns.report(kept[1], kept[1].select("insured_value", "loss").sum().row(0, named=True)))
    if totals:
        (frames[2], said), columns = settle(totals, lambda read: parse_totals(read, as_of), _total_figures)
        notices += said
        kept[2], corrected[2] = _last_stands(frames[2], _KEYS[2], notices)
        read.append(columns.report(kept[2], _total_figures((kept[2], []))[1]))
    evidence = Evidence(kept[0], kept[1], totals=kept[2])
    if claims is None:
        as_of = as_of or latest_total(evidence)
    evidence = replace(evidence, claims_as_of=(as_of,) if as_of and claims is not None else (), as_of=as_of)
    folded = sum(map(len, frames)) - sum(map(len, kept))
    counts, days = (folded - sum(corrected), sum(corrected)), claims.reading.loss_days if claims else None
    return Batch(evidence, *counts, tuple(notices), claims is not None, tuple(read), days)


def _totals(claims: pl.DataFrame) -> dict[str, float]:
    """Of each claim's latest valuation."""
    if claims["valued_at"].n_unique() > 1:
        claims = claims.sort("valued_at", nulls_last=True).unique(["claim_id", "coverage"], keep="last")
    amounts = {name: float(claims[name].sum()) for name in ("incurred", "loss", "paid") if claims[name].count()}
    count = claims["claim_id"].n_unique() if claims["coverage"].count() else len(claims)
    return {"claims": count, **amounts}


def _claim_figures(read: tuple[pl.DataFrame, list[Notice], dict[str, float]]) -> Figures:
    rows = read[0].unique(KEY, keep="last", maintain_order=True)
    standing = rows.filter(pl.col("status") != "withdrawn")
    names = [name for name in ("incurred", "loss", "paid") if rows[name].count()]
    whole, unsettled = _totals(standing), _totals(standing.filter(pl.col("status") != "closed"))
    amounts = {name: whole.get(name, 0.0) for name in names}
    if names:
        amounts["on open claims"] = unsettled.get(names[0], 0.0)
    return rows.drop("coverage"), amounts


def _sample_figures(read: tuple[pl.DataFrame, list[Notice]]) -> Figures:
    return read[0], {"of loss": float(read[0]["loss"].sum())}


def _total_figures(read: tuple[pl.DataFrame, list[Notice]]) -> Figures:
    """The dollars are the latest of each place, or of the whole event if it has rows."""
    rows = read[0].unique(_KEYS[2], keep="last", maintain_order=True)
    whole = rows.filter(pl.col("zip").is_null(), pl.col("county").is_null())
    places = (whole if len(whole) else rows).sort("as_of").group_by("zip", "county")
    latest = places.agg(pl.col("incurred", "paid").drop_nulls().last())
    return rows, {name: float(latest[name].sum()) for name in ("incurred", "paid")}


def _kind_of(table: Table) -> str:
    """What a table that came with no name holds."""
    mapped = mapped_headers(table.reading)
    names = {
        mapped.get(squeezed(header)) or usual_name(header, what)
        for header in table.headers
        for what in ("other", "claims", "totals")
    }
    if "claim_id" in names and (names & {"policy_id", "insured_value"} or "claims_reported" not in names):
        return "claims"
    if "sample_id" in names:
        return "samples"
    return (
        "totals" if names & {"as_of", "claims_reported", "claims_closed"} and "insured_value" not in names else "claims"
    )


def _check_empty_table(table: Table) -> None:
    """A header alone says that no claim came, so one line of anything else must not pass for it."""
    has = Columns(table).has
    if not has("claim_id") or not (has("policy_id") or (has("insured_value") and (has("zip") or has("lat")))):
        raise InputError(
            "The claims table has no rows, and its header lacks claim_id, zip or insured_value. "
            "With curl, send a file by --data-binary, because -d drops its line ends."
        )
    if any(header[-1:].isdigit() for header in table.headers):
        raise InputError("The claims table has no line ends. With curl, send a file by --data-binary, not -d.")


def _last_stands(rows: pl.DataFrame, key: tuple[str, ...], notices: list[Notice]) -> tuple[pl.DataFrame, int]:
    """Other values under the same `key` are a correction. Gives the number of corrections too."""
    if rows[key[0]].hash().n_unique() == len(rows):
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
