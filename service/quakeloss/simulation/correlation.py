"""How sites depart from the map together: event + field + nugget (Shome et al. 2012, eqs. 7 and 13)."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from quakeloss._arrays import Array, Index, distinct, ratio, sum_by
from quakeloss.schemas.assumptions import Assumptions

MOST_KNOTS = 1000
_MOST_FIELD_CELLS = 60_000_000  # knots x draws, which bounds memory


@dataclass(frozen=True)
class Correlation:
    """Variances are of the standardised departure. The field is drawn at knots, which nearby sites may share."""

    knot: Index  # of each site
    event_variance: float
    field_covariance: Array  # between knots
    nugget_variance: Array  # of each site


def knots_allowed(draws: int, most: int | None = None) -> int:
    return min(most or MOST_KNOTS, _MOST_FIELD_CELLS // draws)


def correlate(position_km: Array, assumed: Assumptions, most_knots: int = MOST_KNOTS) -> Correlation:
    """The field's correlation at distance h is exp(-3h / range)."""
    total = assumed.event_sd**2 + assumed.field_sd**2 + assumed.nugget_sd**2
    knot, centres = _knots(position_km, most_knots)
    decay = 3 / assumed.range_km
    # A knot stands for the mean of its sites. Their mean separation is about 1.4 times their mean distance
    # from it; the variance that this averages away is each site's own.
    offset = np.linalg.norm(position_km - centres[knot], axis=1)
    spread = 1.4 * ratio(sum_by(knot, offset, len(centres)), np.bincount(knot, minlength=len(centres)))
    # Averaging moves covariance outward but loses none: this restores its integral over the plane.
    restore = np.exp((decay * spread - np.log1p(decay * spread)) / 2) * assumed.field_sd / np.sqrt(total)
    field = cdist(centres, centres, "sqeuclidean")  # worked on in place, being the largest array here
    field += spread**2 / 2
    field += spread[:, None] ** 2 / 2
    np.exp(np.maximum(-decay * np.sqrt(field, out=field), -40, out=field), out=field)
    field *= restore
    field *= restore[:, None]
    nugget = 1 - assumed.event_sd**2 / total - np.diag(field)[knot]
    field[np.diag_indices_from(field)] += 1e-6
    return Correlation(knot, assumed.event_sd**2 / total, field, nugget)


def _knots(position_km: Array, most: int) -> tuple[Index, Array]:
    """Sites that coincide share a knot, which keeps the covariance invertible; cells grow to bound its size."""
    cell_km = 0.01
    while True:
        knot, first = distinct(*np.floor(position_km / cell_km).T)
        if len(first) <= most:
            count = np.bincount(knot, minlength=len(first))
            return knot, sum_by(knot, position_km, len(first)) / count[:, None]
        cell_km = max(cell_km * 1.25, 0.5)
