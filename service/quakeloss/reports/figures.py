"""Draws to the figures in an answer."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss._pacing import checkpoint
from quakeloss.hazard.geometry import lon_lat
from quakeloss.places.packaged import county_of, find_zip
from quakeloss.schemas.estimates import CountyLoss, Distribution, Loss, StratumLoss, ZipLoss
from quakeloss.simulation.draws import Draws, LossDraws, Losses
from quakeloss.simulation.sites import SiteExposure

STRATA = ("<VI", "VI", "VII", "VIII", "IX", "X+", "not modelled")
_CELLS_PER_PASS = 2_000_000  # ZIPs x draws held at once


def quantiles(values: Array, probabilities: list[float]) -> Array:
    """By row. Hazen's positions are the midpoints that the stratified draws sit on."""
    ordered, last = np.moveaxis(np.sort(values, axis=-1), -1, 0), values.shape[-1] - 1
    position = np.clip(np.multiply(probabilities, last + 1) - 0.5, 0, last)
    below = position.astype(np.intp)
    low, high = ordered[below].T, ordered[np.minimum(below + 1, last)].T
    return (low + (position - below) * (high - low)).T


def distributions(draws: Draws, level: float) -> list[Distribution]:
    median, lower, upper = quantiles(draws.values, [0.5, (1 - level) / 2, (1 + level) / 2])
    rows = np.stack([draws.mean, median, np.sqrt(draws.variance), lower, upper], axis=1)
    return [Distribution(**dict(zip(Distribution.model_fields, row, strict=True))) for row in rows.tolist()]


def distribution(values: Array, level: float) -> Distribution:
    return distributions(Draws(values[None], values.mean(keepdims=True), values.var(keepdims=True)), level)[0]


def scaled(loss: Distribution, factor: float) -> Distribution:
    return Distribution(**{name: value * factor for name, value in loss})


def summarise(losses: Losses, insured_value: Array, level: float) -> list[Loss]:
    per_dollar = ratio(1.0, insured_value).tolist()
    insured, ground_up = distributions(losses.insured, level), distributions(losses.ground_up, level)
    net = distributions(losses.net, level) if losses.net else None
    return [
        Loss(
            insured_loss=insured[i],
            net_loss=net[i] if net else None,
            ground_up_loss=ground_up[i],
            loss_ratio=scaled(ground_up[i], per_dollar[i]),
            expected_claims=claims,
        )
        for i, claims in enumerate(losses.claims.tolist())
    ]


def in_passes(forecast: LossDraws, group: Index, groups: int, draws: int) -> Iterator[tuple[slice, Losses]]:
    """The groups' losses, a few at a time, so that memory is bounded."""
    size = _CELLS_PER_PASS // draws
    for start in range(0, groups, size):
        checkpoint()
        stop = min(start + size, groups)
        yield (
            slice(start, stop),
            forecast.losses(np.where((group >= start) & (group < stop), group - start, -1), stop - start),
        )


def grouping(book: SiteExposure, by: str | None) -> tuple[list[str], Index]:
    """The groups' names, and each ZIP's group."""
    if by == "zip":
        return book.zips.tolist(), np.arange(len(book.zips))
    if by == "mmi":
        present, group = np.unique(strata(book), return_inverse=True)
        return [STRATA[i] for i in present], group
    if by == "county":
        names, group = np.unique(list(map(county_of, book.zips.tolist())), return_inverse=True)
        return names.tolist(), group
    return ["total"], np.zeros(len(book.zips), dtype=np.intp)


def _grouped(
    forecast: LossDraws, book: SiteExposure, by: str, level: float, draws: int
) -> list[tuple[str, dict[str, Any]]]:
    names, group = grouping(book, by)
    zips, policies, value = (
        sum_by(group, v, len(names)) for v in (np.ones(len(group)), book.policies, book.insured_value)
    )
    passes = in_passes(forecast, group, len(names), draws)
    losses = [loss for rows, part in passes for loss in summarise(part, value[rows], level)]
    return [
        (names[i], dict(loss) | {"zips": int(zips[i]), "policies": int(policies[i]), "insured_value": value[i]})
        for i, loss in enumerate(losses)
    ]


def by_zip(
    forecast: LossDraws, book: SiteExposure, level: float, draws: int, reported: tuple[Array, Array] | None = None
) -> list[ZipLoss]:
    """`reported` are each ZIP's claims so far, and the number that the map would have given it."""
    middles = np.column_stack(lon_lat(book.position_km)).round(5).tolist()
    results = []
    for i, (name, figures) in enumerate(_grouped(forecast, book, "zip", level, draws)):
        place, shaking = find_zip(name), None if np.isnan(book.shaking[i]) else book.shaking[i]
        lon, lat = middles[i] if np.isfinite(middles[i][0]) else place[:2] if place else (None, None)
        if reported is not None:
            figures |= {"reported_claims": reported[0][i], "expected_reported_claims": reported[1][i]}
        results.append(
            ZipLoss(**figures, zip=name, place=place.town if place else None, lon=lon, lat=lat, shaking=shaking)
        )
    return results


def by_county(forecast: LossDraws, book: SiteExposure, level: float, draws: int) -> list[CountyLoss]:
    return [CountyLoss(**figures, county=name) for name, figures in _grouped(forecast, book, "county", level, draws)]


def by_stratum(forecast: LossDraws, book: SiteExposure, level: float, draws: int) -> list[StratumLoss]:
    return [StratumLoss(**figures, mmi=name) for name, figures in _grouped(forecast, book, "mmi", level, draws)]


def strata(book: SiteExposure) -> Index:
    """Each ZIP's place in `STRATA`, as in Taylor et al. (2001), section 3."""
    return np.where(np.isnan(book.mmi), len(STRATA) - 1, np.digitize(book.mmi, [5.5, 6.5, 7.5, 8.5, 9.5]))
