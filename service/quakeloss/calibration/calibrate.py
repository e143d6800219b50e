"""From a finished event's claims to a model."""

from collections.abc import Callable

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss._pacing import checkpoint
from quakeloss.calibration import gamma
from quakeloss.calibration.beta import fit_beta
from quakeloss.calibration.claims import Censored, censor
from quakeloss.calibration.variogram import fit_variogram
from quakeloss.claims.pricing import ClaimPricer
from quakeloss.errors import InputError, quoted
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.areas import placed_as
from quakeloss.portfolio.exposure import Exposure
from quakeloss.portfolio.in_force import in_force
from quakeloss.schemas.calibrations import Band, BinFit, Calibration, CalibrationOptions, Variogram, ZipFit
from quakeloss.simulation.sites import place
from quakeloss.vulnerability.catalogue import BLEND, MODELS, choose_relation
from quakeloss.vulnerability.wesson import Regression

_FEWEST_FOR_SHAPE = 30  # claims in a bin; with fewer it borrows the beta's shape from all the claims
_MOST_VARIOGRAM_SITES = 3000


def calibrate(
    shakemap: ShakeMap,
    exposure: Exposure,
    claims: pl.DataFrame,
    options: CalibrationOptions,
    progress: Callable[[float], None] = lambda share: None,
) -> Calibration:
    """Every policy without a claim is taken to be below its deductible, so the claims must be complete."""
    if options.name in (*MODELS, BLEND.name):
        raise InputError(f"The name {quoted(options.name)} belongs to a published model. Choose another.")
    measure = choose_relation(MODELS["wesson"], shakemap.measures, measure=options.measure)
    exposure = placed_as(in_force(exposure, shakemap.event), claims["zip"].unique())
    book = place(exposure, shakemap, (measure,), claims["zip"].unique())
    data = censor(claims, ClaimPricer(exposure), book, options.threshold)
    zips = _fit_zips(data, options, progress)
    bins = _fit_bins(data, [fit for fit in zips if fit.accepted], options.bins)

    shaking, shape, scale = np.array([(row.shaking, row.shape, row.scale) for row in bins], dtype=float).T
    observed = float(shaking[np.isfinite(scale)].min()), float(book.shaking[data.policies > 0].max())
    regression = gamma.regress(measure, shaking, shape, scale, observed)
    paying = data.claims.filter(pl.col("payment") > 0)
    decile = (pl.col("insured_value").rank("min") - 1) * 10 // pl.len()
    return Calibration(
        name=options.name,
        form=options.form,
        event_id=shakemap.event.event_id,
        claims=len(data.ratio),
        regression=regression,
        bins=bins,
        zips=zips,
        variogram=_variogram(data, regression),
        by_value=_bands(paying, "insured_value", decile),
        by_year_built=_bands(paying.drop_nulls("year_built"), "year_built", pl.col("year_built") // 10),
        warnings=data.notices,
    )


def _fit_zips(data: Censored, options: CalibrationOptions, progress: Callable[[float], None]) -> list[ZipFit]:
    fits, chosen = [], np.flatnonzero(data.counts >= 2).tolist()
    for done, i in enumerate(chosen):
        checkpoint()
        progress(done / len(chosen))
        losses, rng = data.ratio[data.zip_index == i], np.random.default_rng([options.seed, i])
        shapes, scales = gamma.fit_zip(losses, data.policies[i], data.threshold[i], options.resamples, rng)
        shape_interval, scale_interval = np.quantile([shapes[1:], scales[1:]], [0.025, 0.975], axis=1).T.tolist()
        fits.append(
            ZipFit(
                zip=str(data.book.zips[i]),
                shaking=data.book.shaking[i],
                policies=int(data.policies[i]),
                claims=len(losses),
                threshold=data.threshold[i],
                shape=shapes[0],
                scale=scales[0],
                shape_interval=shape_interval,
                scale_interval=scale_interval,
                accepted=shape_interval[1] - shape_interval[0] < 1,
            )
        )
    return fits


def _fit_bins(data: Censored, accepted: list[ZipFit], count: int) -> list[BinFit]:
    """Unlike the paper, ZIPs with too few claims stay in: dropping them would bias weak shaking's loss upward."""
    book, claims = data.book, data.counts
    fitted = np.searchsorted(book.zips, np.array([fit.zip for fit in accepted], dtype=str))
    shaking = np.nan_to_num(book.shaking)
    group = _equal_bins(shaking, data.policies > 0, count)
    if len(set(group[fitted])) < 3:
        raise InputError(
            f"A calibration needs well-fitted ZIPs at three or more levels of shaking. The {len(data.ratio):,} claims "
            f"above the threshold give {len(accepted):,} such ZIPs, at {len(set(group[fitted]))} levels."
        )
    scale, weight = np.zeros((2, len(shaking)))
    scale[fitted], weight[fitted] = [fit.scale for fit in accepted], claims[fitted]
    shape = gamma.shape_for(ratio(claims, data.policies), float(scale @ weight / weight.sum()), data.threshold)
    shape[fitted] = [fit.shape for fit in accepted]

    silent = data.policies - claims
    common = fit_beta(data.ratio, data.threshold, silent)[:2]
    bins = []
    for number in np.unique(group[group >= 0]):
        its, losses = group == number, data.ratio[group[data.zip_index] == number]
        beta = fit_beta(losses, data.threshold[its], silent[its], common if len(losses) < _FEWEST_FOR_SHAPE else None)
        bins.append(
            BinFit(
                shaking=np.average(shaking[its], weights=data.policies[its]),
                policies=int(data.policies[its].sum()),
                claims=len(losses),
                shape=np.average(shape[its], weights=data.policies[its]),
                scale=np.average(scale[its], weights=weight[its]) if weight[its].any() else None,
                **beta._asdict(),
            )
        )
    return bins


def _equal_bins(shaking: Array, used: np.ndarray, count: int) -> Index:
    if not used.any():
        return np.full(len(shaking), -1)
    edges = np.linspace(shaking[used].min(), shaking[used].max(), count + 1)
    return np.where(used, np.digitize(shaking, edges[1:-1]), -1)


def _variogram(data: Censored, regression: Regression) -> Variogram | None:
    """A residual is the log of a ZIP's loss above its threshold, over what the regression expects."""
    book, sites = data.book, data.book.sites
    expected = regression.at(np.nan_to_num(book.shaking)).tail(data.threshold)
    count = expected.probability * data.policies
    chosen = np.argsort(-count, kind="stable")[: min((count >= 10).sum(), _MOST_VARIOGRAM_SITES)]
    excess = sum_by(data.zip_index, data.ratio - data.threshold[data.zip_index], len(count))[chosen]
    # Half a claim is added to both, so that a ZIP with none has a residual too.
    residuals = np.log((excess / (expected.mean * data.policies)[chosen] * count[chosen] + 0.5) / (count[chosen] + 0.5))
    position = ratio(book.by_zip(sites.position_km * sites.value[:, None]), book.by_zip(sites.value)[:, None])
    return fit_variogram(position[chosen], residuals)


def _bands(claims: pl.DataFrame, column: str, band: pl.Expr) -> list[Band]:
    values = pl.col(column)
    rows = claims.group_by(band.alias("band")).agg(
        low=values.min(), high=values.max(), claims=pl.len(), loss_ratio=pl.col("ratio").mean().round(9)
    )
    return [Band(**row) for row in rows.sort("band").drop("band").to_dicts()]
