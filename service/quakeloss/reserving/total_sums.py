"""Running totals as the sums that a file of claims would have given."""

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from quakeloss._arrays import Array, Index, ratio
from quakeloss.claims.evidence import TOTAL_FIGURES
from quakeloss.claims.stages import Stage
from quakeloss.claims.sums import GROWN, GROWTH
from quakeloss.reserving.areas import spread
from quakeloss.reserving.reported import USUAL_COV
from quakeloss.reserving.series import Series
from quakeloss.simulation.prior import Prior

_CLOSING_ORDER = 0.4  # how far small claims close first, for splitting an incurred total; see `unvalued.py`


def by_stage(series: Series, size: float) -> dict[Stage, tuple[Array, Array, Array]]:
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


def by_zip(stages: dict[Stage, tuple[Array, Array, Array]], area: Index, prior: Prior) -> pl.DataFrame:
    """As `ClaimSummary.by_zip`. An area's figures are spread over its ZIPs as the model would spread them."""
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
        squares = ratio(dollars**2, count) * (1 + USUAL_COV**2 * (count > 1))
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
