"""A book as it stood on an event's date."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl

from quakeloss.errors import InputError
from quakeloss.hazard.shakemap import Event
from quakeloss.portfolio.contracts.payouts import payout_columns
from quakeloss.portfolio.contracts.structure import items_of
from quakeloss.portfolio.contracts.tables import ACCOUNT, DATES, LAYER
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure
from quakeloss.schemas.notices import Notice, counted, some


def has_dates(exposure: Exposure) -> bool:
    return any(exposure.rows[name].count() for name in DATES) or exposure.contracts.has_dates


def in_force(exposure: Exposure, event: Event) -> Exposure:
    """The result has no dates left, so a second call changes nothing.

    A scenario, an event with no time and one outside every term are run against the book as it last stood.
    """
    if not has_dates(exposure):
        return exposure
    terms = _terms(exposure)
    moment, notices = None if event.scenario else event.event_time, []
    # Terms run from midnight at the home, which the sun's time gives to within an hour or two.
    local = pl.lit(moment, terms["ends_at"].dtype) + pl.duration(
        minutes=(pl.col("lon").fill_null(0) + 180) % 360 * 4 - 720
    )
    covered = _covers(terms, local)
    if moment is None or not (covered & terms["layer"].is_not_null()).any():
        moment = _last_full_day(terms)
        if not (covered := _covers(terms, pl.lit(moment))).any():
            raise InputError("No location is ever in force under a policy. Check the dates of both.")
        message = (
            f"The event is not a recorded one within the policies' terms, so the book is taken as on {moment:%Y-%m-%d}."
        )
        notices.append(Notice("book_as_if", message))
    kept, left_out = _keep(exposure, terms.with_columns(covered=covered))
    if left_out:
        message = (
            f"Left out as policies not in force on {moment:%Y-%m-%d}: {'; '.join(left_out)}. If the file is older than "
            "their renewals, send a newer one, or send it with the option column=ignore:HEADER for its dates."
        )
        notices.append(Notice("not_in_force", message))
    stale = {"policy_dates"} | (
        {"repeated_policy_id"} if not kept.rows["policy_id"].drop_nulls().is_duplicated().any() else set()
    )
    return replace(
        kept,
        rows=kept.rows.with_columns(kept.rows[name].clear(len(kept.rows)) for name in DATES),
        notices=(*(notice for notice in kept.notices if notice.code not in stale), *notices),
    )


def _terms(exposure: Exposure) -> pl.DataFrame:
    """The dates of each `row`. Where policies have dates too, the days that it shares with each `layer` over it.

    `layer` is null for a location that no policy covers.
    """
    rows, contracts = exposure.rows.select(*DATES, "lon").with_row_index("row"), exposure.contracts
    if not contracts.has_dates:
        return rows.with_columns(layer=0)
    assert contracts.locations is not None
    assert contracts.layers is not None
    items = items_of(contracts.locations, contracts).rename({"position": "row"})
    layers = contracts.layers.select(DATES).with_row_index("layer")
    return (
        rows.join(items, on="row", how="left")
        .join(layers, on="layer", how="left")
        .select(
            *("row", "layer", "lon"),
            starts_at=pl.max_horizontal("starts_at", "starts_at_right"),
            ends_at=pl.min_horizontal("ends_at", "ends_at_right"),
        )
        .sort("row", "layer")
    )


def _keep(exposure: Exposure, terms: pl.DataFrame) -> tuple[Exposure, list[str]]:
    """With only the rows and layers that are `covered`, and a few words on each of the two that lost any."""
    contracts, running = exposure.contracts, terms.filter("covered")
    chosen = _among(running["row"], len(exposure.rows))
    kept, out, said = exposure.keep(chosen), exposure.rows.filter(~chosen), []
    if len(out):
        said.append(f"{counted(len(out), 'row')}, ${out.select(WHOLE_VALUE).sum().item():,.0f}")
    if contracts.layers is None or contracts.locations is None:
        return kept, said
    changed = contracts.locations.filter(~chosen).select(ACCOUNT)
    if contracts.has_dates:
        stays = _among(running["layer"], len(contracts.layers))
        kept = replace(kept, contracts=kept.contracts.with_layers(stays))
        if len(ended := contracts.layers.filter(~stays & _among(terms["layer"], len(stays)))):
            names = ended.select(pl.concat_str(LAYER[:-1], separator="/")).to_series().unique(maintain_order=True)
            said.append(f"{counted(len(ended), 'layer')} in the account file ({some(names.to_list())})")
        changed = pl.concat([changed, ended.select(ACCOUNT)])
    return _with_new_payouts(kept, changed), said


def _among(numbers: pl.Series, count: int) -> pl.Series:
    return pl.Series(np.bincount(numbers.drop_nulls().to_numpy(), minlength=count) > 0)


def _with_new_payouts(exposure: Exposure, accounts: pl.DataFrame) -> Exposure:
    """A location's payout curve holds all its account's layers, and its part of them by value."""
    assert exposure.contracts.locations is not None
    changed = exposure.contracts.locations.select(ACCOUNT).with_row_index().join(accounts, on=ACCOUNT, how="semi")
    if changed.is_empty():
        return exposure
    chosen = _among(changed["index"], len(exposure.rows))
    curves = payout_columns(exposure.keep(chosen).contracts)[np.maximum(chosen.to_numpy().cumsum() - 1, 0)]
    rows = exposure.rows.with_columns(pl.when(chosen).then(new).otherwise(new.name).alias(new.name) for new in curves)
    return replace(exposure, rows=rows)


def _covers(rows: pl.DataFrame, moment: pl.Expr) -> pl.Series:
    started, ended = pl.col("starts_at") <= moment, pl.col("ends_at") <= moment
    return rows.select(started.fill_null(True) & ~ended.fill_null(False)).to_series()


def _last_full_day(rows: pl.DataFrame) -> datetime:
    """The latest day on which the most terms are running."""
    start, end = map(pl.col, DATES)
    rows = rows.with_columns(
        ends_at=pl.when(end < start).then(start).otherwise(end)
    )  # a location outside a layer's term
    starts, ends = (rows[name].drop_nulls().sort() for name in DATES)
    days = pl.concat([starts, ends.dt.offset_by("-1d")]).unique().sort(descending=True)
    running = starts.search_sorted(days, "right").cast(pl.Int64) - ends.search_sorted(days, "right").cast(pl.Int64)
    return days[running.arg_max() or 0]
