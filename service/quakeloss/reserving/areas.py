"""The areas that totals are published for, and what the model expects in them."""

from collections.abc import Sequence

import numpy as np

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss.places.packaged import county_of
from quakeloss.simulation.prior import Prior
from quakeloss.simulation.sites import SiteExposure
from quakeloss.vulnerability.flat import TYPICAL_SCALE

TRACE_CLAIMS = 1e-3  # of a usual size, added to the model's so that a mean is defined where it expects none


def area_of_zips(book: SiteExposure, level: str | None, names: Sequence[str] | None) -> Index:
    """Each ZIP's place among `names`, or -1. With no names, every area of the level is numbered."""
    labels = book.zips.tolist() if level == "zip" else [""] * len(book.zips)
    if level == "county":
        labels = list(map(county_of, book.zips.tolist()))
    number = {name.casefold(): index for index, name in enumerate(sorted(set(labels)) if names is None else names)}
    return np.array([number.get(label.casefold(), -1) for label in labels], dtype=np.intp)


def spread(area: Index, areas: int, prior: Prior) -> tuple[Index, Index, Array]:
    """Pairs of ZIP and area, with the ZIP's share of the area's claims.

    An area with none of the book's ZIPs goes with the others, so that its money is not lost.
    """
    book = prior.book
    weight = book.by_zip(prior.response.expected.claims) + 1e-9 * (book.policies + 1)
    zips = np.flatnonzero(area >= 0)
    of_area = area[zips]
    anywhere = zips if len(zips) else np.arange(len(area))
    for empty in np.setdiff1d(np.arange(areas), of_area):
        zips, of_area = np.append(zips, anywhere), np.append(of_area, np.full(len(anywhere), empty))
    return zips, of_area, weight[zips] / sum_by(of_area, weight[zips], areas)[of_area]


def model_claim(prior: Prior) -> float:
    """The model's mean payment for a claim."""
    book, expected, homes = prior.book, prior.response.expected, ~prior.book.sites.large
    typical = TYPICAL_SCALE * ratio(book.insured_value.sum(), book.policies.sum(), 1.0)
    return float(
        (expected.insured[homes].sum() + TRACE_CLAIMS * typical) / (expected.claims[homes].sum() + TRACE_CLAIMS)
    )
