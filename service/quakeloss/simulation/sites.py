"""Exposure placed on a map, with every dollar accounted for."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from quakeloss._arrays import Array, Index, Mask, distinct, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.hazard.geometry import EARTH_RADIUS_KM, cartesian_km
from quakeloss.hazard.intensity import intensity
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import MEASURES, Shaking
from quakeloss.hazard.steepness import log_change
from quakeloss.places.packaged import states_of
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure
from quakeloss.schemas.notices import Notice
from quakeloss.simulation.cohorts import Cohorts
from quakeloss.vulnerability.stock import Stock

_COMPACT_KM = 25.0
_CELL_DEGREES = 0.1
# A large risk is worth more than both of these multiples. The second keeps them to under a tenth of the policies.
_LARGE_OVER_MEDIAN, _LARGE_OVER_TOP_DECILE = 10, 5
_SIZE_CLASS_RATIO = 3
_MOST_POINT_SD = 0.7  # which already spans the whole of a loss curve


@dataclass(frozen=True)
class Sites:
    """Neighbourhoods: the homes of a site depart from the model together. Sorted by ZIP.

    Large risks have sites of their own, one for each class of size in a neighbourhood.
    """

    zip: Index
    size_class: Index  # 0 for homes, and from 1 up for large risks
    position_km: Array
    map_sigma: Array
    point_sd: Array  # of log shaking, from not knowing where in their ZIP the homes are
    policies: Array
    value: Array
    most_payable: Array  # sum of the limits
    largest_limit: Array

    def __len__(self) -> int:
        return len(self.zip)

    @property
    def large(self) -> Mask:
        return self.size_class > 0

    def largest_limit_by(self, group: Index, groups: int) -> Array:
        largest = np.zeros(groups + 1)
        np.maximum.at(largest, group, self.largest_limit)
        return largest[:groups]


@dataclass(frozen=True)
class SiteExposure:
    """The plain arrays have one entry per ZIP. `sites` and `cohorts` hold the modelled exposure alone."""

    zips: NDArray[np.str_]
    position_km: Array  # middle of the modelled exposure, or else of the located; NaN where there is neither
    policies: Array
    insured_value: Array
    modelled_value: Array
    outside_map_value: Array
    unlocated_value: Array
    shaking: Array  # value-weighted, in the reported measure; NaN where nothing is modelled
    mmi: Array  # likewise; converted from another measure where the map has no MMI
    sites: Sites
    cohorts: Cohorts
    row_cohort: Index  # of each row of the exposure; -1 where it is not modelled
    large_above: float  # a policy worth more dollars than this, with its contents, is a large risk

    @cached_property
    def states(self) -> NDArray[np.str_]:
        """Of each site."""
        return states_of(self.zips[self.sites.zip].tolist(), self.sites.position_km)

    def index(self, zips: pl.Series) -> Index:
        return _index(zips, self.zips)

    def named(self, chosen: Mask | Index) -> tuple[str, ...]:
        return tuple(self.zips[chosen].tolist())

    def notices(self, found: Mapping[str, tuple[Mask, str]]) -> list[Notice]:
        """From each code's ZIPs and message, for the codes that have any ZIPs."""
        return [Notice(code, text, self.named(zips)) for code, (zips, text) in found.items() if zips.any()]

    def by_zip(self, site_values: Array) -> Array:
        return sum_by(self.sites.zip, site_values, len(self.zips))


def place(
    exposure: Exposure,
    shakemap: ShakeMap,
    measures: tuple[str, ...],
    other_zips: Iterable[str] = (),
    stock: Stock | None = None,
    footprint: tuple[str, ...] = (),
) -> SiteExposure:
    """`other_zips` get an entry though they hold no exposure, so that evidence from them has a place.

    A row is on the map where it has all of `measures`, and of `footprint` too.
    """
    rows = exposure.rows
    zips = np.array(sorted({*rows["zip"].unique(), *other_zips}))
    zip_index = _index(rows["zip"], zips)
    lon, lat, value = (column.to_numpy() for column in rows.select("lon", "lat", WHOLE_VALUE))
    policies = rows["policies"].to_numpy().astype(float)

    felt = next((m for m in ("mmi", *MEASURES) if m in shakemap.measures), measures[0])
    points, point = _points(zip_index, lon, lat)
    sampled = {m: shakemap.median(m, *points)[point] for m in {*measures, *footprint, felt}}
    on_map = np.logical_and.reduce([np.isfinite(sampled[m]) for m in {*measures, *footprint}])
    kept = on_map & (value > 0)

    def total(values: Array, chosen: Mask) -> Array:
        return sum_by(zip_index[chosen], values[chosen], len(zips))

    def average(values: Array) -> Array:
        return ratio(total(values * value, kept), total(value, kept), np.nan)

    position = cartesian_km(*points)[point[kept]]
    large_above = large_risk_value(value, policies)
    size_class = _size_classes(value[kept] / policies[kept], large_above)
    site, first = distinct(*_neighbourhoods(zip_index[kept], lon[kept], lat[kept], position), size_class)
    cohorts = Cohorts(
        site,
        Shaking({m: sampled[m][kept] for m in measures}, shakemap.event.magnitude),
        (stock or Stock.houses(len(rows))).take(kept),
        _fraction(rows, "deductible")[kept],
        _fraction(rows, "limit")[kept],
        *payout_table(rows["payout"].filter(kept)),
        policies[kept],
        value[kept],
        value[kept] ** 2 / policies[kept],
    )
    sigma = shakemap.log_sigma(measures[0], *points)[point[kept]]
    row_cohort = np.full(len(rows), -1)
    row_cohort[kept], first_row = cohorts.alike()
    point_sd = _point_sd(rows.select("lon", "lat", "point_km").filter(kept), zip_index[kept], shakemap, measures[0])
    sites = _sites(cohorts, zip_index[kept][first], size_class[first], position, sigma, point_sd)
    elsewhere = ~np.isnan(lon) & ~np.isin(zip_index, sites.zip)
    middles = sum_by(sites.zip, sites.position_km * sites.value[:, None], len(zips))
    middles += sum_by(zip_index[elsewhere], cartesian_km(lon[elsewhere], lat[elsewhere]), len(zips))
    return SiteExposure(
        zips=zips,
        position_km=EARTH_RADIUS_KM * ratio(middles, np.linalg.norm(middles, axis=1, keepdims=True), np.nan),
        policies=sum_by(zip_index, policies, len(zips)),
        insured_value=sum_by(zip_index, value, len(zips)),
        modelled_value=total(value, on_map),
        outside_map_value=total(value, ~on_map & ~np.isnan(lon)),
        unlocated_value=total(value, np.isnan(lon)),
        shaking=average(sampled[measures[0]]),
        mmi=average(intensity(felt, sampled[felt])),
        sites=sites,
        cohorts=cohorts.joined(row_cohort[kept], first_row),
        row_cohort=row_cohort,
        large_above=large_above,
    )


def _index(zips: pl.Series, names: NDArray[np.str_]) -> Index:
    if zips.is_empty():
        return np.zeros(0, dtype=np.intp)
    return zips.cast(pl.Enum(names.tolist())).to_physical().to_numpy().astype(np.intp)


def _points(zip_index: Index, lon: Array, lat: Array) -> tuple[tuple[Array, Array], Index]:
    """The points at which to read the map, and each row's. A ZIP's rows mostly share one."""
    row = np.arange(len(lon))
    one_of_zip = np.zeros(zip_index.max(initial=0) + 1, dtype=np.intp)
    one_of_zip[zip_index] = row
    other = one_of_zip[zip_index]
    source = np.where((lon == lon[other]) & (lat == lat[other]), other, row)
    read = source == row
    return (lon[read], lat[read]), (read.cumsum() - 1)[source]


def _fraction(rows: pl.DataFrame, term: str) -> Array:
    """A term as a fraction of the whole value; infinite where there is none."""
    if not (rows[f"{term}_fraction"].count() or rows[f"{term}_dollars"].count()):
        return np.full(len(rows), np.inf)
    policies = pl.col("policies")
    of_insured = pl.col(f"{term}_fraction") * (pl.col("insured_value") / WHOLE_VALUE)
    fraction = pl.coalesce(of_insured, (pl.col(f"{term}_dollars") * policies / WHOLE_VALUE).clip(upper_bound=1e6))
    return rows.select(fraction.fill_null(np.inf)).to_series().to_numpy()


def payout_table(column: pl.Series) -> tuple[Index, Array]:
    """As `Cohorts` holds them. A short one repeats its last corner."""
    index, shaped = np.zeros(len(column), dtype=np.intp), column.drop_nulls()
    if shaped.is_empty():
        return index, np.zeros((1, 1, 2))
    corners = shaped.list.len().to_numpy().astype(int) // 2
    points = shaped.explode().to_numpy().reshape(-1, 2)
    padded = points[(corners.cumsum() - corners)[:, None] + np.minimum(np.arange(corners.max()), corners[:, None] - 1)]
    number, first = distinct(*padded.reshape(len(padded), -1).T)
    index[column.is_not_null().to_numpy()] = number + 1
    return index, np.concatenate([np.zeros_like(padded[:1]), padded[first]])


def _point_sd(rows: pl.DataFrame, zip_index: Index, shakemap: ShakeMap, measure: str) -> Array:
    """By row. A ZIP's rows that have no coordinates share its point, so the map is read once for them all."""
    by_zip = np.flatnonzero(rows["point_km"].is_not_null())
    _, first, which = np.unique(zip_index[by_zip], return_index=True, return_inverse=True)
    points = rows[by_zip[first]].to_numpy().T
    sd = np.zeros(len(rows))
    sd[by_zip] = np.minimum(log_change(shakemap, measure, *points), _MOST_POINT_SD)[which]
    return sd


def large_risk_value(value: Array, policies: Array) -> float:
    """Judged on the whole portfolio, so that a risk is large or not whatever the map."""
    valued = value > 0
    if not valued.any():
        return np.inf
    each = value[valued] / policies[valued]
    count = policies[valued]
    if count.min() == count.max():  # a row for each policy needs only this quicker sort
        each = np.sort(each)
    else:
        order = np.argsort(each)
        each, count = each[order], count[order]
    count = count.cumsum()
    # Ranks are rounded down, so that one large risk among a handful of homes is not its own yardstick.
    median, top_decile = each[np.searchsorted(count, np.floor(np.array([0.5, 0.9]) * count[-1]))]
    return float(max(_LARGE_OVER_MEDIAN * median, _LARGE_OVER_TOP_DECILE * top_decile))


def _size_classes(policy_value: Array, large_above: float) -> Index:
    return np.ceil(np.log(np.maximum(policy_value / large_above, 1)) / np.log(_SIZE_CLASS_RATIO)).astype(np.intp)


def _neighbourhoods(zip_index: Index, lon: Array, lat: Array, position: Array) -> tuple[Index, Array, Array]:
    """Keys to group rows by. A ZIP is one site, so that giving each home its coordinates does not narrow the bounds.

    Rows that share a ZIP, or have none, but lie far apart are split by cells of about 10 km.
    """
    count = int(zip_index.max(initial=0)) + 1
    centre = ratio(sum_by(zip_index, position, count), np.bincount(zip_index, minlength=count)[:, None])
    far = np.linalg.norm(position - centre[zip_index], axis=1) > _COMPACT_KM
    split = np.isin(zip_index, zip_index[far])
    return zip_index, np.floor(lon / _CELL_DEGREES) * split, np.floor(lat / _CELL_DEGREES) * split


def _sites(rows: Cohorts, zip_index: Index, size_class: Index, position: Array, sigma: Array, point_sd: Array) -> Sites:
    def total(values: Array) -> Array:
        return sum_by(rows.site, values, len(zip_index))

    value = total(rows.value)
    largest_limit = np.zeros(len(zip_index))
    np.maximum.at(largest_limit, rows.site, rows.limit * rows.value / rows.policies)
    return Sites(
        zip=zip_index,
        size_class=size_class,
        position_km=total(position * rows.value[:, None]) / value[:, None],
        map_sigma=total(sigma * rows.value) / value,
        point_sd=np.sqrt(total(point_sd**2 * rows.value) / value),
        policies=total(rows.policies),
        value=value,
        most_payable=total(rows.limit * rows.value),
        largest_limit=largest_limit,
    )
