"""The policies most likely to have a loss and no claim yet, so that they can be called."""

from dataclasses import replace

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, Mask, ratio, sum_by
from quakeloss.errors import InputError
from quakeloss.estimation.pipeline import Result
from quakeloss.portfolio.exposure import WHOLE_VALUE
from quakeloss.portfolio.ids import KnownIds
from quakeloss.reserving.posterior import Posterior
from quakeloss.schemas.call_lists import Call, CallList
from quakeloss.schemas.notices import Notice, counted

_LEAST_CHANCE = 1e-3
_ROUNDS = 8  # of scaling the odds, which is enough to meet a site's number of claims closely


def call_list(result: Result, claims: pl.DataFrame, limit: int) -> CallList:
    """The update says how many claims each site still has to come, and the model which policies they fall on.

    `claims` are the valuations up to the estimate's moment.
    """
    (portfolio,), (update,) = result.inputs.portfolios, result.blend.likeliest.updates
    prior, rows, posterior = update.prior, portfolio.exposure.rows, update.posterior
    if update.is_informed and posterior is None:
        raise InputError("A call list is made from claims or totals by method=spatial, or from the map alone.")
    book, cohorts = prior.book, prior.book.cohorts
    alone = replace(cohorts, site=np.arange(len(cohorts.site)))
    model = alone.moments(prior.curve, np.zeros((len(alone.site), 1)), prior.assumed.smallest_claim)

    claimed, notices = _claimed(rows, claims, posterior)
    kept = np.flatnonzero((book.row_cohort >= 0) & ~claimed & (rows["policies"].to_numpy() > 0))
    rows, cohort = rows[kept], book.row_cohort[kept]
    policies, value = rows["policies"].to_numpy(), rows.select(WHOLE_VALUE).to_series().to_numpy()
    site, chance = cohorts.site[cohort], ratio(model.claims[:, 0], cohorts.policies)[cohort]
    size = (
        (ratio(model.insured, model.claims)[:, 0] * ratio(cohorts.policies, cohorts.value))[cohort] * value / policies
    )

    expected = prior.response.expected
    number, dollars, silent = (
        posterior.by_site() if posterior else (expected.claims, expected.insured, book.sites.policies)
    )
    # Rows that could not be matched to their claims still stand in the list, so go by the rate among silent homes.
    listed = ratio(sum_by(site, policies, len(silent)), silent)
    chance = _scaled(chance, policies, site, number * listed)
    loss = chance * size * ratio(dollars * listed, sum_by(site, chance * size * policies, len(silent)))[site]

    table = rows.select(
        "policy_id", "zip", "policies", insured_value=value / policies, chance=chance, expected_loss=loss
    )
    table = table.filter(pl.col("chance") >= _LEAST_CHANCE)
    table = table.sort(pl.col("chance").round(4), "expected_loss", descending=True, maintain_order=True)
    return CallList(
        event_id=result.inputs.shakemap.event.event_id,
        portfolio_id=portfolio.portfolio_id,
        as_of=portfolio.evidence.as_of,
        items=[Call(**row) for row in table.head(limit).iter_rows(named=True)],
        total=len(table),
        warnings=notices,
    )


def _claimed(rows: pl.DataFrame, claims: pl.DataFrame, posterior: Posterior | None) -> tuple[Mask, list[Notice]]:
    """The single policies that have claimed: by their id, or else by a ZIP and value that only one policy has."""
    claims = claims.sort("valued_at").unique("claim_id", keep="last")
    claims = claims.with_columns(KnownIds(rows["policy_id"]).match(claims["policy_id"]))
    single = rows.with_row_index("row").filter(policies=1)
    by_id = single.join(claims, on="policy_id", how="semi")
    others = claims.join(by_id, on="policy_id", how="anti")
    home = "zip", pl.col("insured_value").round()
    homes = single.select("row", *home).unique(["zip", "insured_value"], keep="none")
    by_home = others.select(*home).join(homes, on=["zip", "insured_value"])
    claimed = np.isin(np.arange(len(rows)), [*by_id["row"], *by_home["row"]])

    unmatched = len(others) - len(by_home)
    if posterior and posterior.feed.area is not None:
        unmatched = max(unmatched, round(posterior.feed.summary.total("count")) - int(claimed.sum()))
    message = (
        f"No single policy could be found for {counted(unmatched, 'claim')}, so the list may hold policies that have "
        "claimed already. Give policy_id in both the exposure and the claims."
    )
    return claimed, [Notice("claims_not_matched", message)] * (unmatched > 0)


def _scaled(chance: Array, policies: Array, site: Index, number: Array) -> Array:
    """With each site's odds scaled so that its chances add up to its `number`."""
    odds = (chance + 1e-9) / (1 - np.minimum(chance, 0.999))
    target = np.minimum(ratio(number, sum_by(site, policies, len(number))), 0.999)
    for _ in range(_ROUNDS):
        mean = ratio(sum_by(site, policies * odds / (1 + odds), len(number)), sum_by(site, policies, len(number)))
        odds *= ratio(target * (1 - mean), mean * (1 - target))[site]
    return odds / (1 + odds)
