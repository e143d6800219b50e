"""Reading running totals: they become the same sums that a file of claims gives."""

from dataclasses import replace

import numpy as np
import polars as pl

from quakeloss._arrays import Index, ratio, sum_by
from quakeloss.claims.as_of import NO_EVIDENCE
from quakeloss.claims.evidence import TOTAL_FIGURES
from quakeloss.claims.stages import CLOSED, OPEN
from quakeloss.claims.summary import ClaimSummary
from quakeloss.reserving.areas import area_of_zips, model_claim
from quakeloss.reserving.clock import Clock
from quakeloss.reserving.feed import Feed, Payments, youth
from quakeloss.reserving.series import AHEAD, Series, fullest_level, last_move, read_series
from quakeloss.reserving.timeline import YOUNGEST_DAYS, age_notices, oldest_plausible, stated_deadline
from quakeloss.reserving.total_sums import by_stage, by_zip
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import UpdateOptions
from quakeloss.simulation.prior import Prior

_SILENT_CLAIMS = 5  # an area that is not listed had no claim, unless the others suggest more than this many
_LEAP_DAYS, _LEAP_RATIO = 360, 10  # as a wrong year makes in the first weeks
_DRIFT_SHARE = 0.5  # of the rise in the mean claim since half the time, which is taken to go on


def read_totals(
    totals: pl.DataFrame, claims: ClaimSummary, prior: Prior, clock: Clock, options: UpdateOptions
) -> Feed | None:
    """None where the totals say nothing, or no more than the `claims` do. The two are never added."""
    level, rows = fullest_level(_as_stated(totals, options))
    names = rows["area"].unique().sort()
    area = area_of_zips(prior.book, level, names.to_list())
    series = read_series(rows, names, clock)
    declared = float(series.days[-1])
    series = series.until(len(series.days) - 1 if options.complete_to else last_move(series))
    inside = area[prior.book.index(claims.zips)] >= 0
    if len(claims.by_zip) and not _is_ahead(series, claims.by_zip.filter(inside)):
        return None
    if (feed := _as_feed(series, area, claims.by_zip.filter(~inside), prior, clock, options)) is None:
        return None

    area, notices = _with_silent_areas(area, level, feed.summary, prior)
    latest = feed.payments.timeline if feed.payments else feed.timeline
    given = ", ".join(name for name in TOTAL_FIGURES if series.last(name) >= 0)
    return replace(
        feed,
        taken_as=f"Running totals {'for the whole event' if level is None else f'by {level}'}, with {given}.",
        notices=(*notices, *age_notices(latest, clock, declared)),
        area=area,
        counted=feed.counted and replace(feed.counted, area=area),
        located=level == "zip",
    )


def _as_stated(totals: pl.DataFrame, options: UpdateOptions) -> pl.DataFrame:
    """With no reserves in them, incurred amounts are payments; and of closed claims alone, reports are closings."""
    both, nothing = totals.drop_nulls(["incurred", "paid"]), pl.lit(None, pl.Float64)
    still_open = (pl.col("claims_closed") < pl.col("claims_reported")).fill_null(True)
    unreserved = len(both) and both.select((pl.col("incurred") == pl.col("paid")).all() & still_open.any()).item()
    if options.feed in ("paid_only", "closed_only") or (options.feed is None and unreserved):
        totals = totals.with_columns(paid=pl.coalesce("paid", "incurred"), incurred=nothing)
    if options.feed == "closed_only":
        totals = totals.with_columns(
            claims_closed=pl.coalesce("claims_closed", "claims_reported"), claims_reported=nothing
        )
    return totals


def _youngest(series: Series) -> float | None:
    """The least age of figures whose date looks mistyped: too few are closed, or it leaps far past the one before."""
    days, latest = series.days, len(series.days) - 1
    before = float(days[-2]) if latest else YOUNGEST_DAYS
    if series.last("claims_closed") == latest == series.last("claims_reported"):
        closed, reported = (series.at(name, latest).sum() for name in ("claims_closed", "claims_reported"))
        return before if days[-1] > oldest_plausible(float(ratio(closed, reported, 1.0))) else None
    return before if latest and days[-1] > max(before + _LEAP_DAYS, _LEAP_RATIO * before) else None


def _is_ahead(series: Series, claims: pl.DataFrame) -> bool:
    stands = claims.filter(pl.col("stage").is_in(OPEN + CLOSED))
    pairs = ("claims_reported", "count"), ("incurred", "payment"), ("paid", "payment")
    return any(series.figures[name][-1].sum() > AHEAD * stands[column].to_numpy().sum() for name, column in pairs)


def _as_feed(
    series: Series, area: Index, others: pl.DataFrame, prior: Prior, clock: Clock, options: UpdateOptions
) -> Feed | None:
    """`others` are the sums of any claims from ZIPs that the totals leave out."""
    last, size = series.last, model_claim(prior)
    counts = max(last("claims_reported"), last("incurred"))
    if max(counts, last("paid"), last("claims_closed")) < 0:
        return None
    # Payments speak for themselves where nothing as recent says how far along the claims are.
    by_payments = last("paid") > max(last("incurred"), min(last("claims_closed"), last("claims_reported")))
    if last("claims_reported") >= max(last("incurred"), 0):
        timeline = series.timeline("claims_reported")
    elif counts >= 0:
        timeline = series.timeline("incurred", size)
    else:
        timeline = series.timeline("paid" if by_payments else "claims_closed", size if by_payments else 1)
    youngest = _youngest(series) if options.complete_to is None else None
    timeline = replace(timeline, youngest=youngest)

    sums = by_zip(by_stage(series, size), area, prior)
    feed = Feed(
        replace(NO_EVIDENCE.summary, by_zip=pl.concat([sums.select(others.columns).cast(others.schema), others])),
        clock,
        replace(timeline, deadline=stated_deadline(options, clock)),
        youth(youngest or float(series.days[-1]), prior.assumed.late_half_life_days),
        "",
        drift=_drift(series),
        paid=series.timeline("paid") if last("paid") >= 0 else None,
        has_counts=last("claims_reported") == len(series.days) - 1,
    )
    if by_payments:
        earlier = series.until(counts)
        if earlier.last("paid") > max(earlier.last("incurred"), earlier.last("claims_closed")):
            earlier = earlier.keeping("paid", earlier.last("claims_closed"))
        counted = _as_feed(earlier, area, others, prior, clock, options) if counts >= 0 else None
        return replace(
            feed,
            payments=Payments(replace(series.timeline("paid"), youngest=youngest), on_closing=False),
            counted=counted,
        )
    if counts < 0:
        return replace(feed, payments=Payments(series.timeline("claims_closed", 1 / size), on_closing=False))
    return feed


def _drift(series: Series) -> float:
    """Totals show no claim's own growth. But a mean claim that has been rising has probably not stopped."""
    dates = np.intersect1d(series.given["incurred"], series.given["claims_reported"])
    mean = ratio(*(series.figures[name][dates].sum(axis=1) for name in ("incurred", "claims_reported")))
    if len(dates) < 2 or not mean.all():
        return 1.0
    earlier = np.interp(np.log(series.days[dates[-1]] / 2), np.log(series.days[dates]), mean)
    return float(np.clip(mean[-1] / earlier, 1, 2) ** _DRIFT_SHARE)


def _with_silent_areas(
    area: Index, level: str | None, summary: ClaimSummary, prior: Prior
) -> tuple[Index, list[Notice]]:
    """An area that is not listed either had no claim or is not covered. The listed ones' rate tells which."""
    book, listed = prior.book, area >= 0
    listed[book.index(summary.zips)] = True
    expected = book.by_zip(prior.response.expected.claims)
    rate = ratio(summary.total("count"), expected[listed].sum(), 1.0)
    own = area_of_zips(book, level, None)
    uncovered = ~listed & (rate * sum_by(own, expected, own.max() + 1)[own] > _SILENT_CLAIMS)
    message = (
        "The totals leave out these ZIPs, which must have had claims. Their loss is the model's, scaled as in the "
        "places listed. If they had none, send a row of zeros."
    )
    others = area.max() + 1 + np.arange(len(area))  # each ZIP outside the totals is an area of its own
    return np.where(uncovered, -1, np.where(area >= 0, area, others)), book.notices(
        {"totals_cover_part": (uncovered, message)}
    )
