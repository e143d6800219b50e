"""Reading running totals: they become the same sums that a file of claims gives."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss.portfolio.prior import Prior
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import UpdateOptions
from quakeloss.updating.evidence import TOTAL_FIGURES
from quakeloss.updating.findings import NO_FINDINGS
from quakeloss.updating.lives import CLOSED, OPEN, Stage
from quakeloss.updating.spatial.areas import area_of_zips, model_claim, spread
from quakeloss.updating.spatial.feed import Feed, Payments, youth
from quakeloss.updating.spatial.timeline import (
    HOUR,
    YOUNGEST_DAYS,
    Clock,
    Timeline,
    age_notices,
    oldest_plausible,
    stated_deadline,
)
from quakeloss.updating.sums import GROWN, GROWTH
from quakeloss.updating.tally import Tally

CLAIM_SIZE_COV = 1.2  # among claims' payments, where only their sum is known
_SILENT_CLAIMS = 5  # an area that is not listed had no claim, unless the others suggest more than this many
_CLOSING_ORDER = 0.4  # how far small claims close first, for splitting an incurred total; see `unvalued.py`
_DRIFT_SHARE = 0.5  # of the rise in the mean claim since half the time, which is taken to go on
_AHEAD = 1.02  # totals are used over claims only if they show this much more, since they say less
_MANY_CLAIMS = 100  # a count this large does not stand still by chance


@dataclass(frozen=True)
class _Series:
    """Each figure by date and area, carried forward where a row leaves it out."""

    days: Array
    figures: dict[str, Array]
    given: dict[str, Array]  # the dates on which each figure was published, as positions in `days`

    def last(self, name: str) -> int:
        return int(self.given[name].max(initial=-1))

    def at(self, name: str, date: int) -> Array:
        return self.figures[name][date] * (date >= 0)

    def until(self, date: int) -> "_Series":
        given = {name: dates[dates <= date] for name, dates in self.given.items()}
        return _Series(self.days[: date + 1], {name: rows[: date + 1] for name, rows in self.figures.items()}, given)

    def timeline(self, name: str, unit: float = 1.0) -> Timeline:
        dates = self.given[name]
        so_far = self.figures[name][dates].sum(axis=1) / unit
        return Timeline(self.days[dates], so_far, so_far[-1], float(self.days[dates[-1]]))


def read_totals(totals: pl.DataFrame, claims: Tally, prior: Prior, clock: Clock, options: UpdateOptions) -> Feed | None:
    """None where the totals say nothing, or no more than the `claims` do. The two are never added."""
    level, rows = _fullest(totals)
    names = rows["area"].unique().sort()
    area = area_of_zips(prior.book, level, names.to_list())
    series = _series(rows, names, clock)
    declared = float(series.days[-1])
    series = series.until(len(series.days) - 1 if options.complete_to else _last_move(series))
    inside = area[prior.book.index(claims.zips)] >= 0
    if len(claims.by_zip) and not _is_ahead(series, claims.by_zip.filter(inside)):
        return None
    if (feed := _as_feed(series, area, claims.by_zip.filter(~inside), prior, clock, options)) is None:
        return None

    area, notices = _with_silent_areas(area, level, feed.tally, prior)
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


def _fullest(totals: pl.DataFrame) -> tuple[str | None, pl.DataFrame]:
    """One level's rows, since all describe the same claims: the latest, then the largest, then the finest."""
    levels = {
        "zip": totals.drop_nulls("zip").with_columns(area=pl.col("zip")),
        "county": totals.drop_nulls("county").with_columns(area=pl.col("county")),
        None: totals.filter(pl.col("zip").is_null(), pl.col("county").is_null()).with_columns(area=pl.lit("")),
    }
    levels = {level: rows for level, rows in levels.items() if len(rows)}
    latest = max(rows["as_of"].dt.date().sort()[-1] for rows in levels.values())
    levels = {level: rows for level, rows in levels.items() if rows["as_of"].dt.date().sort()[-1] == latest}
    sums = {
        level: np.array(
            rows.group_by("area").agg(pl.col(TOTAL_FIGURES).drop_nulls().last()).select(TOTAL_FIGURES).sum().row(0)
        )
        for level, rows in levels.items()
    }
    largest = np.max(list(sums.values()), axis=0)
    level = max(levels, key=lambda level: (sums[level] * _AHEAD >= largest).sum())
    return level, levels[level]


def _series(rows: pl.DataFrame, names: pl.Series, clock: Clock) -> _Series:
    days, date = np.unique(np.maximum(clock.days(rows["as_of"].dt.epoch("s")), HOUR), return_inverse=True)
    area = np.searchsorted(names.to_numpy(), rows["area"].to_numpy())
    figures, given = {}, {}
    for name in TOTAL_FIGURES:
        values, table = rows[name].to_numpy(), np.full((len(days), len(names)), np.nan)
        filled = ~np.isnan(values)
        table[date[filled], area[filled]] = values[filled]
        source = np.maximum.accumulate(np.where(np.isnan(table), 0, np.arange(len(days))[:, None]))
        figures[name] = np.nan_to_num(np.take_along_axis(table, source, axis=0))
        given[name] = np.unique(date[filled])
    return _Series(days, figures, given)


def _last_move(series: _Series) -> int:
    """The last date with news. Large totals that are merely repeated are stale, not finished."""
    sums = np.stack([rows.sum(axis=1) for rows in series.figures.values()], axis=1)
    moved = np.flatnonzero(np.diff(sums, axis=0, prepend=0).any(axis=1))
    reported, closed = (series.figures[name][-1].sum() for name in ("claims_reported", "claims_closed"))
    finished = 0 < reported <= closed or 0 < reported < _MANY_CLAIMS
    return len(series.days) - 1 if finished or not len(moved) else int(moved[-1])


def _is_ahead(series: _Series, claims: pl.DataFrame) -> bool:
    stands = claims.filter(pl.col("stage").is_in(OPEN + CLOSED))
    pairs = ("claims_reported", "count"), ("incurred", "payment"), ("paid", "payment")
    return any(series.figures[name][-1].sum() > _AHEAD * stands[column].to_numpy().sum() for name, column in pairs)


def _as_feed(
    series: _Series, area: Index, others: pl.DataFrame, prior: Prior, clock: Clock, options: UpdateOptions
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
    now = float(series.days[-1])
    if last("claims_closed") == len(series.days) - 1 == counts and options.complete_to is None:
        closed_share = ratio(series.at("claims_closed", counts).sum(), timeline.total)
        timeline = replace(timeline, youngest=YOUNGEST_DAYS if now > oldest_plausible(float(closed_share)) else None)

    by_zip = _rows(_stages(series, size), area, prior)
    feed = Feed(
        replace(NO_FINDINGS.tally, by_zip=pl.concat([by_zip.select(others.columns).cast(others.schema), others])),
        clock,
        replace(timeline, deadline=stated_deadline(options, clock)),
        youth(timeline.youngest or now, prior.assumed.late_half_life_days),
        "",
        drift=_drift(series),
        paid=series.timeline("paid") if last("paid") >= 0 else None,
        has_counts=last("claims_reported") == len(series.days) - 1,
    )
    if by_payments:
        earlier = series.until(counts)
        if earlier.last("paid") > max(earlier.last("incurred"), earlier.last("claims_closed")):
            earlier = replace(
                earlier,
                given=earlier.given
                | {"paid": earlier.given["paid"][earlier.given["paid"] <= earlier.last("claims_closed")]},
            )
        counted = _as_feed(earlier, area, others, prior, clock, options) if counts >= 0 else None
        return replace(feed, payments=Payments(series.timeline("paid"), on_closing=False), counted=counted)
    if counts < 0:
        return replace(feed, payments=Payments(series.timeline("claims_closed", 1 / size), on_closing=False))
    return feed


def _stages(series: _Series, size: float) -> dict[Stage, tuple[Array, Array, Array]]:
    """Each area's number of claims, dollars and dollars paid in each stage. `size` is the model's mean claim."""
    last, at = series.last, series.at
    reported, closed, nil, incurred, paid = (at(name, last(name)) for name in TOTAL_FIGURES)
    nothing = np.zeros_like(reported)
    if last("incurred") < 0:
        if last("paid") < 0:  # counts alone: only the nil claims' amounts are known
            return {
                Stage.NIL: (nil, nothing, nothing),
                Stage.NOTIFIED: (np.maximum(reported, closed) - nil, nothing, nothing),
            }
        closed, nil = at("claims_closed", last("paid")), at("closed_without_payment", last("paid"))
        guess = np.minimum(paid / size, np.where(reported > 0, reported / 2, np.inf))
        paying = np.where(closed > nil, closed - nil, guess) * (paid > 0)
        nil = np.maximum(closed - paying, nil)
        waiting = np.maximum(reported - paying - nil, 0)
        return {
            Stage.NIL: (nil, nothing, nothing),
            Stage.PAID: (paying, paid, paid),
            Stage.NOTIFIED: (waiting, nothing, nothing),
        }

    date, incurred = last("incurred"), np.maximum(incurred, paid)
    valued = at("claims_reported", date)  # claims reported since the last amounts have none yet
    if last("claims_reported") < date:
        valued = np.where(
            at("incurred", last("claims_reported")) > 0,
            valued * ratio(incurred, at("incurred", last("claims_reported"))),
            valued,
        )
    valued = np.where(valued > 0, valued, incurred / size)
    closed, nil = np.minimum(at("claims_closed", date), valued), at("closed_without_payment", date)
    if last("claims_closed") < 0:
        closed = np.maximum(valued * ratio(paid, incurred), np.minimum(nil, valued))
    nil = np.minimum(nil, closed)
    settled = incurred * ndtr(ndtri(ratio(closed - nil, valued - nil).clip(0, 1)) - _CLOSING_ORDER)
    settled = paid if last("paid") >= date else np.maximum(settled, paid)
    settled = np.where(closed >= valued, incurred, settled)
    return {
        Stage.NIL: (nil, nothing, nothing),
        Stage.PAID: (closed - nil, settled, paid),
        Stage.RESERVED: (valued - closed, incurred - settled, nothing),
        Stage.NOTIFIED: (np.maximum(reported - valued, 0) * (last("claims_reported") > date), nothing, nothing),
    }


def _rows(stages: dict[Stage, tuple[Array, Array, Array]], area: Index, prior: Prior) -> pl.DataFrame:
    """As `Tally.by_zip`. An area's figures are spread over its ZIPs as the model would spread them."""
    book = prior.book
    zips, of_area, share = spread(area, len(stages[Stage.NIL][0]), prior)
    value = ratio(book.insured_value, book.policies, float(ratio(book.insured_value.sum(), book.policies.sum(), 1.0)))[
        zips
    ]
    expected, cohorts = prior.response.expected, book.cohorts
    deductible = float(
        ratio((expected.ground_up - expected.unclaimed - expected.insured).clip(0).sum(), expected.claims.sum())
    )
    deductible = min(deductible, float(ratio(cohorts.value.sum(), cohorts.policies.sum())))
    frames = []
    for stage, figures in stages.items():
        count, dollars, paid = (figure[of_area] * share for figure in figures)
        uninsured = deductible * count * (dollars > 0)
        squares = ratio(dollars**2, count) * (1 + CLAIM_SIZE_COV**2 * (count > 1))
        columns = {
            **{"zip": book.zips[zips], "stage": int(stage), "large": False, "count": count},
            **{"payment": dollars, "counted": dollars, "counted_2": squares, "paid": paid, "ceiling": np.inf},
            **{"home": count * value, "insured_value": count * value, "insured_value_2": count * value**2},
            **{"ground_up": dollars + uninsured, "ground_up_2": squares, "uninsured": uninsured},
            **{"deductible": deductible * count, "once_notified": 0.0},
            **{name: np.maximum(dollars * growth, paid) for name, growth in zip(GROWN, GROWTH, strict=True)},
        }
        frames.append(pl.DataFrame(columns).filter((count > 0) | (dollars > 0)))
    return pl.concat(frames)


def _drift(series: _Series) -> float:
    """Totals show no claim's own growth. But a mean claim that has been rising has probably not stopped."""
    dates = np.intersect1d(series.given["incurred"], series.given["claims_reported"])
    mean = ratio(*(series.figures[name][dates].sum(axis=1) for name in ("incurred", "claims_reported")))
    if len(dates) < 2 or not mean.all():
        return 1.0
    earlier = np.interp(np.log(series.days[dates[-1]] / 2), np.log(series.days[dates]), mean)
    return float(np.clip(mean[-1] / earlier, 1, 2) ** _DRIFT_SHARE)


def _with_silent_areas(area: Index, level: str | None, tally: Tally, prior: Prior) -> tuple[Index, list[Notice]]:
    """An area that is not listed either had no claim or is not covered. The listed ones' rate tells which."""
    book, listed = prior.book, area >= 0
    listed[book.index(tally.zips)] = True
    expected = book.by_zip(prior.response.expected.claims)
    rate = ratio(tally.total("count"), expected[listed].sum(), 1.0)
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
