"""A book as it stood on an event's date."""

from dataclasses import replace
from datetime import datetime

import polars as pl

from quakeloss.hazard.shakemap import Event
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure
from quakeloss.schemas.notices import Notice, counted

_DATES = ("starts_at", "ends_at")


def has_dates(exposure: Exposure) -> bool:
    return any(exposure.rows[name].count() for name in _DATES)


def in_force(exposure: Exposure, event: Event) -> Exposure:
    """The result has no dates left, so a second call changes nothing.

    A scenario, an event with no time and one outside every term are run against the book as it last stood.
    """
    rows = exposure.rows
    if not has_dates(exposure):
        return exposure
    moment, notices = None if event.scenario else event.event_time, []
    # Terms run from midnight at the home, which the sun's time gives to within an hour or two.
    local = pl.lit(moment, rows["ends_at"].dtype) + pl.duration(
        minutes=(pl.col("lon").fill_null(0) + 180) % 360 * 4 - 720
    )
    if moment is None or not (covered := _covers(rows, local)).any():
        moment = _last_full_day(rows)
        covered = _covers(rows, pl.lit(moment))
        message = (
            f"The event is not a recorded one within the policies' terms, so the book is taken as on {moment:%Y-%m-%d}."
        )
        notices.append(Notice("book_as_if", message))
    if len(out := rows.filter(~covered)):
        message = (
            f"Left out as policies not in force on {moment:%Y-%m-%d}: {counted(len(out), 'row')}, "
            f"${out.select(WHOLE_VALUE).sum().item():,.0f}. If the file is older than their renewals, send a newer "
            "one, or send it with the option column=ignore:HEADER for its dates."
        )
        notices.append(Notice("not_in_force", message))
    kept = exposure.keep(covered)
    stale = {"policy_dates"} | (
        {"repeated_policy_id"} if not kept.rows["policy_id"].drop_nulls().is_duplicated().any() else set()
    )
    return replace(
        kept,
        rows=kept.rows.with_columns(kept.rows[name].clear(len(kept.rows)) for name in _DATES),
        notices=(*(notice for notice in kept.notices if notice.code not in stale), *notices),
    )


def _covers(rows: pl.DataFrame, moment: pl.Expr) -> pl.Series:
    return rows.select((pl.col("starts_at") <= moment).fill_null(True) & (moment < pl.col("ends_at")).fill_null(True))[
        :, 0
    ]


def _last_full_day(rows: pl.DataFrame) -> datetime:
    """The latest day on which the most terms are running."""
    starts, ends = (rows[name].drop_nulls().sort() for name in _DATES)
    days = pl.concat([starts, ends.dt.offset_by("-1d")]).unique().sort(descending=True)
    running = starts.search_sorted(days, "right").cast(pl.Int64) - ends.search_sorted(days, "right").cast(pl.Int64)
    return days[running.arg_max() or 0]
