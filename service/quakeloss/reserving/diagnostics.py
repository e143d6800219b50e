"""Reading a file of claims: which habits of its department it shows, said in plain words."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl

from quakeloss.claims.stages import CLOSED, OPEN, Stage
from quakeloss.claims.summary import ClaimSummary
from quakeloss.reserving.clock import Clock
from quakeloss.reserving.feed import Feed, Payments, youth
from quakeloss.reserving.timeline import HOUR, Timeline, age_notices, read_timeline
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.notices import Notice, counted
from quakeloss.schemas.options import UpdateOptions

_ENOUGH_CLAIMS = 10  # to tell a habit from chance
_ENOUGH_EARLY, _EARLY_DAYS = 3, 45  # in the first weeks, even a few claims are seldom all closed
_FEW_OPEN = 0.005  # real events still had 1.2% or more open after half a year
_FEW_RESERVED = 0.05  # of open claims with an amount
_MANY_UNVALUED = 0.1  # of open claims
_MANY_CLAIMS = 100  # for the lack of a history to be worth a warning
_NOTABLE_LAG_DAYS = 1.0


def read_claims(
    summary: ClaimSummary, clock: Clock, as_of: datetime, options: UpdateOptions, assumed: Assumptions, *, vouched: bool
) -> Feed:
    timeline = read_timeline(summary, clock, as_of, options, assumed, vouched=vouched)
    closed_only = options.feed == "closed_only" or (options.feed is None and _is_closed_only(summary, timeline))
    paid_only = options.feed == "paid_only" or (options.feed is None and _is_paid_only(summary))
    history = summary.done("changed") > 0.01 * summary.done("entered")
    declared = clock.hour(as_of)
    if closed_only and options.complete_to is None and len(summary.by_day) == 1 and timeline.now < declared - 1:
        # Claims may have gone on closing long after the last report, and one extract does not say when they did.
        unsure = replace(timeline, now=declared, youngest=timeline.least_age)
        others = [notice for notice in timeline.notices if notice.code not in ("stale_feed", "as_of_doubtful")]
        if len(others) < len(timeline.notices):
            timeline = replace(unsure, notices=(*others, *age_notices(unsure, clock, declared)))
    holds = "closed claims only" if closed_only else "payments and no reserves" if paid_only else "every claim reported"
    notices = [
        *timeline.notices,
        *_kind_notices(closed_only, paid_only, options),
        *_convention_notices(summary, options),
    ]
    if not closed_only:
        notices += _handling_notices(summary, timeline, history, paid_only, options)
    paid = _paid_by_day(summary, clock, timeline)
    return Feed(
        summary,
        clock,
        timeline,
        youth(timeline.least_age, assumed.late_half_life_days),
        f"{'A history of valuations' if history else 'A single extract'} with {holds}.",
        tuple(notices),
        paid_only=paid_only,
        payments=Payments(paid, on_closing=True) if closed_only else None,
        paid=paid,
    )


def _paid_by_day(summary: ClaimSummary, clock: Clock, reports: Timeline) -> Timeline:
    rows = summary.by_day.filter(pl.col("paid") != 0)
    times, total = clock.days(rows["most_second"]), summary.total("paid")
    before = (times > 0) & (times < reports.now - HOUR)
    so_far = np.append(rows["paid"].to_numpy().cumsum()[before], total)
    return Timeline(np.append(times[before], reports.now), so_far, total, reports.now, youngest=reports.youngest)


def _is_closed_only(summary: ClaimSummary, timeline: Timeline) -> bool:
    closed = summary.total("count", CLOSED)
    enough = _ENOUGH_EARLY if timeline.now < _EARLY_DAYS else _ENOUGH_CLAIMS
    return closed >= enough and summary.done("seen_open") <= _FEW_OPEN * closed


def _is_paid_only(summary: ClaimSummary) -> bool:
    reserved = summary.total("count", (Stage.RESERVED, Stage.INSPECTED))
    part_paid = summary.total("count", [Stage.PART_PAID])
    return part_paid > 0 and reserved <= _FEW_RESERVED * (reserved + part_paid)


def _kind_notices(closed_only: bool, paid_only: bool, options: UpdateOptions) -> list[Notice]:
    if options.feed is not None:
        return []
    if closed_only:
        message = (
            "No claim is open, so the file was taken to hold closed claims only. The open ones are unseen, and the "
            "estimate leans on the map. If these are all the claims reported, set feed=all."
        )
        return [Notice("closed_only", message)]
    if paid_only:
        message = (
            "Open claims show what is paid and no reserve, so the file was taken to hold payments only. Reserves "
            "would narrow the bounds. If the amounts do include reserves, set feed=all."
        )
        return [Notice("paid_only", message)]
    return []


def _convention_notices(summary: ClaimSummary, options: UpdateOptions) -> list[Notice]:
    notices, conventions = [], summary.conventions
    if conventions.placeholders and not options.placeholder:
        amounts = " or ".join(f"${amount:,.0f}" for amount in conventions.placeholders)
        message = (
            f"Many claims open at {amounts}, which was taken as a standard reserve that says nothing of the damage. "
            "If the amount is real, set placeholder=0."
        )
        notices.append(Notice("placeholder_reserve", message))
    if conventions.rows_by_home and options.rows_by_home is None:
        message = (
            "Rows with their own claim_id share a home and a report time, so they were taken as the coverages of "
            "one claim. If they are separate claims, set rows_by_home=false."
        )
        notices.append(Notice("rows_by_home", message))
    return notices


def _handling_notices(
    summary: ClaimSummary, timeline: Timeline, history: bool, paid_only: bool, options: UpdateOptions
) -> list[Notice]:
    notices, still_open = [], summary.total("count", OPEN)
    unvalued = summary.total("count", [Stage.NOTIFIED])
    if unvalued >= max(_ENOUGH_CLAIMS, _MANY_UNVALUED * still_open) and not paid_only:
        message = (
            f"There is no real amount yet in {counted(unvalued, 'open claim')} of {still_open:,.0f}. They were "
            "valued from the claims that have one, and from the model."
        )
        notices.append(Notice("unvalued_claims", message))
    if not history and still_open - unvalued >= _MANY_CLAIMS:
        message = (
            "Each claim has one valuation, so nothing shows how this insurer's amounts move, and the growth of open "
            "claims is assumed. Earlier extracts, each with its as_of, would narrow the bounds."
        )
        notices.append(Notice("single_extract", message))
    lags = timeline.lags
    if options.entry_lag_days is None and lags.chance @ (lags.mean_days >= _NOTABLE_LAG_DAYS) > 0.9:
        message = (
            f"Claims are first valued about {lags.chance @ lags.mean_days:.1f} days after their report, so the "
            "latest days were taken as not yet keyed in. To overrule this, set entry_lag_days."
        )
        notices.append(Notice("entry_lag", message))
    if (reopened := summary.done("reopened")) >= _ENOUGH_CLAIMS:
        message = f"Closed claims have been reopened {reopened:,.0f} times, so more are expected to be."
        notices.append(Notice("reopened_claims", message))
    return notices
