"""Claims that totals speak of and no file lists: where they are, and what each place's will come to."""

from dataclasses import dataclass

import numpy as np

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss.claims.stages import CLOSED, OPEN
from quakeloss.reserving.feed import Feed
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.reserving.reported import ReportedClaims
from quakeloss.reserving.ultimate import UltimateDraws
from quakeloss.simulation.prior import Prior

_COLUMNS = {"claims_reported": "count", "incurred": "payment", "paid": "paid"}  # of the file, for each figure
_LEAST_UNPAID = 0.1  # of an area's share of the unpaid dollars, however much it has paid


@dataclass(frozen=True)
class Unlisted:
    area: Index  # of each ZIP
    count: Array  # expected, by ZIP
    paid: Array  # by area
    unpaid_share: Array  # by area
    trust: float  # what a claim's ZIP is worth to the pattern: little, where the model itself spread the claims


def place_unlisted(feed: Feed, claims: ReportedClaims, ultimate: UltimateDraws, prior: Prior) -> Unlisted:
    """Each area has its share of the published figures. Within one, the claims are spread as the map would have it."""
    book, areas = prior.book, feed.totals.areas
    if areas is None:
        return Unlisted(np.zeros(len(book.zips), dtype=np.intp), np.zeros(len(book.zips)), np.zeros(1), np.ones(1), 1.0)
    area, size = areas.of_zip, len(areas.figures["paid"])
    weight = book.by_zip(prior.response.expected.claims) + 1e-9 * (book.policies + 1)
    weight *= np.where(area == size - 1, areas.omitted + 1e-6, 1)
    by_model = sum_by(area, weight, size)

    beyond = {}
    for name, column in _COLUMNS.items():
        published = areas.figures[name].copy()
        published[-1] = max(feed.totals.series[name].last - published.sum(), 0)
        listed = sum_by(area[claims.zip], claims[column] * claims.at(OPEN + CLOSED), size)
        beyond[name] = (published - listed).clip(0) * (by_model > 0)
    # A figure that is given only for the whole event says nothing of the areas.
    shares = {name: ratio(own, own.sum()) for name, own in beyond.items() if own.any() and areas.figures[name].any()}
    share = np.mean(list(shares.values()), axis=0) if shares else by_model / by_model.sum()
    number = (ultimate.reported - claims.total("count")).clip(0).mean()
    count = number * np.asarray(shares.get("claims_reported", share))[area] * ratio(weight, by_model[area])

    paid = beyond["paid"] * (np.arange(size) < size - 1)
    dollars = max(float(ultimate.unlisted.mean()), 1e-9)
    unpaid = np.maximum(share * dollars - paid, _LEAST_UNPAID * share * max(dollars - paid.sum(), 1e-9))
    spread = number * (areas.level != "zip")
    trust = float(
        ratio(feed.listed + number - spread + min(PARAMETERS.area_weight * size, spread), feed.listed + number, 1.0)
    )
    return Unlisted(area, count, paid, unpaid / unpaid.sum(), trust)
