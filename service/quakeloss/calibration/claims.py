"""Claims as loss ratios by ZIP, censored where deductibles may have hidden them."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, sum_by
from quakeloss.claims.coverages import add_coverages
from quakeloss.claims.pricing import ClaimPricer
from quakeloss.schemas.notices import Notice, counted
from quakeloss.simulation.sites import SiteExposure

_MARGIN = 0.01  # above the deductible, where reporting is patchy: Wesson et al. cut at 11%
_COVERED = 0.98  # of a ZIP's policies have a deductible under its threshold


@dataclass(frozen=True, eq=False)
class Censored:
    """A policy with no claim above its ZIP's `threshold` is known only to be below it."""

    book: SiteExposure
    policies: Array  # by ZIP; 0 where the ZIP cannot be used
    threshold: Array
    zip_index: Index  # of each loss above the threshold
    ratio: Array
    claims: pl.DataFrame  # all that are believed, with `ratio` and `year_built`
    notices: list[Notice]

    @property
    def counts(self) -> Array:
        return sum_by(self.zip_index, np.ones(len(self.ratio)), len(self.policies))


def censor(claims: pl.DataFrame, pricer: ClaimPricer, book: SiteExposure, threshold: float | None) -> Censored:
    latest = add_coverages(claims).sort("claim_id", "valued_at").unique("claim_id", keep="last", maintain_order=True)
    years = pricer.exposure.rows.drop_nulls("policy_id").unique("policy_id", keep="none")
    latest = latest.join(years.select("policy_id", built="year_built"), "policy_id", "left", maintain_order="left")
    priced = pricer.price(latest.filter(pl.col("status") != "withdrawn")).with_columns(
        ratio=pl.col("ground_up") / pl.col("insured_value"), year_built=pl.coalesce("year_built", "built")
    )
    believed = priced.filter(pl.col("ratio") <= 2)

    cut = _thresholds(book) if threshold is None else np.full(len(book.zips), threshold)
    zip_index, ratio = book.index(believed["zip"]), believed["ratio"].to_numpy()
    above = ratio > cut[zip_index]
    policies = book.by_zip(book.sites.policies)
    unusable = sum_by(zip_index, above, len(cut)) > policies
    policies = policies * ~unusable
    above &= policies[zip_index] > 0

    message = "These ZIPs have more claims than modelled policies, and are left out of the fit."
    notices = book.notices({"zips_left_out": (unusable, message)})
    at_limit = pl.col("loss").is_null() & (pl.col("payment") >= pl.col("limit"))
    for code, count, message in (
        ("implausible_claim", len(priced) - len(believed), "left out, at over twice the home's value"),
        ("open_claims", len(believed.filter(pl.col("status") != "closed")), "still open, so the fit may be low"),
        ("claims_at_limit", len(believed.filter(at_limit)), "known only to have reached the limit, so the fit is low"),
    ):
        if count:
            notices.append(Notice(code, f"{counted(count, 'claim')}: {message}."))
    return Censored(book, policies, cut, zip_index[above], ratio[above], believed, notices)


def _thresholds(book: SiteExposure) -> Array:
    cohorts = book.cohorts
    frame = pl.DataFrame({"zip": book.sites.zip[cohorts.site], "cut": cohorts.deductible, "n": cohorts.policies})
    covering = (pl.col("n").cum_sum() >= _COVERED * pl.col("n").sum()).over("zip")
    found = frame.sort("zip", "cut").filter(covering).unique("zip", keep="first")
    cut = np.zeros(len(book.zips))
    cut[found["zip"].to_numpy()] = found["cut"].to_numpy()
    return np.minimum(cut + _MARGIN, 0.9)
