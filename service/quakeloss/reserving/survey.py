"""Samples pooled by ZIP."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quakeloss._arrays import Array, ratio, sum_by
from quakeloss.claims.stages import Stage
from quakeloss.claims.summary import ClaimSummary
from quakeloss.schemas.notices import Notice
from quakeloss.simulation.sites import SiteExposure


@dataclass(frozen=True)
class Survey:
    """One entry per ZIP. "COV" is Taylor's coefficient of variation, from the biased variance of eq. 2-2."""

    size: Array
    loss_ratio: Array  # total loss over total value
    cov_loss: Array
    cov_value: Array

    def unused(self, book: SiteExposure) -> list[Notice]:
        message = "These ZIPs have records but no modelled exposure, so the records are not used."
        return book.notices({"evidence_not_used": ((self.size > 0) & (book.modelled_value == 0), message)})


def pool(samples: pl.DataFrame, book: SiteExposure, claims: ClaimSummary | None = None) -> Survey:
    """Homes, summaries and any `claims` add through their sums. A summary's homes have the ZIP's mean value."""
    zip_index = book.index(samples["zip"])
    typical = pl.Series(ratio(book.insured_value, book.policies, 1.0)[zip_index])
    size, value = pl.col("size").fill_null(1), pl.coalesce("insured_value", typical)
    loss = pl.coalesce("loss", pl.col("loss_ratio") * value)
    sums = samples.select(
        n=size.cast(pl.Float64),
        value=size * value,
        value_squares=size * value**2 * (1 + pl.col("cov_value").fill_null(0) ** 2),
        loss=size * loss,
        loss_squares=size * loss**2 * (1 + pl.col("cov_loss").fill_null(0) ** 2),
    )
    totals = sum_by(zip_index, sums.to_numpy(), len(book.zips))
    if claims is not None:
        sums = claims.by_zip.select("count", "insured_value", "insured_value_2", "ground_up", "ground_up_2")
        stands = claims.by_zip["stage"].to_numpy() != Stage.WITHDRAWN
        totals += sum_by(np.where(stands, book.index(claims.zips), -1), sums.to_numpy(), len(book.zips))
    n, values, value_squares, losses, loss_squares = totals.T

    def cov(total: Array, squares: Array) -> Array:
        return np.sqrt(np.maximum(ratio(n * squares, total**2) - 1, 0))

    return Survey(n, ratio(losses, values), cov(losses, loss_squares), cov(values, value_squares))
