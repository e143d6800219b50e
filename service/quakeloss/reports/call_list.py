"""The policies most likely to have a loss and no claim yet, so that they can be called."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, Mask, ratio, sum_by
from quakeloss.claims.evidence import CLAIM_SCHEMA
from quakeloss.errors import InputError
from quakeloss.estimation.pipeline import Result
from quakeloss.portfolio.exposure import WHOLE_VALUE
from quakeloss.portfolio.ids import KnownIds
from quakeloss.reports.figures import in_passes
from quakeloss.reports.members import subject_of
from quakeloss.reports.warnings import of_portfolio
from quakeloss.reserving.posterior import Posterior
from quakeloss.reserving.update import Update
from quakeloss.schemas.call_lists import Call, CallList
from quakeloss.schemas.notices import Notice, counted
from quakeloss.schemas.options import UpdateOptions

_LEAST_CHANCE = 1e-3
_ROUNDS = 8  # of scaling the odds, which is enough to meet a site's number of claims closely


def call_list(result: Result, limit: int, until: datetime | None = None) -> CallList:
    """One list over all the portfolios, whose evidence must hold its valuations. Those after `until` are not known."""
    inputs, options = result.inputs, result.inputs.options
    if result.blend.likeliest.is_updated and isinstance(options, UpdateOptions) and options.method != "spatial":
        raise InputError("A call list is made from evidence by method=spatial, or from the map alone.")
    tables, notices = [], []
    for member, portfolio in enumerate(inputs.portfolios):
        claims = CLAIM_SCHEMA.to_frame() if portfolio.evidence.valuations is None else portfolio.evidence.valuations
        if until is not None:
            claims = claims.filter(pl.col("valued_at") <= until)
        claimed, unmatched = _claimed(portfolio.exposure.rows, claims, result.blend.likeliest.updates[member].posterior)
        name = pl.lit(portfolio.portfolio_id if inputs.programme else None, pl.String)
        tables.append(_calls(result, member, claimed).with_columns(portfolio_id=name))
        notices += [of_portfolio(notice, portfolio, inputs) for notice in unmatched]

    table = pl.concat(tables).sort(pl.col("chance").round(4), "expected_loss", descending=True, maintain_order=True)
    items = [Call(**row) for row in table.head(limit).iter_rows(named=True)]
    return CallList(**subject_of(inputs), items=items, total=len(table), warnings=notices)


def _calls(result: Result, member: int, claimed: Mask) -> pl.DataFrame:
    """One portfolio's rows, with each model's figures weighed by its probability."""
    rows, blend = result.inputs.portfolios[member].exposure.rows, result.blend
    each = [_chance_and_loss(model.updates[member], rows, claimed) for model in blend.runs]
    chance, loss = np.average(each, axis=0, weights=blend.weights)
    value = WHOLE_VALUE / pl.col("policies")
    table = rows.select("policy_id", "zip", "policies", insured_value=value, chance=chance, expected_loss=loss)
    return table.filter(pl.col("chance") >= _LEAST_CHANCE)


def _chance_and_loss(update: Update, rows: pl.DataFrame, claimed: Mask) -> Array:
    """For a policy of each row. The update says how many claims each site has to come, and the model on whom."""
    prior, book, cohorts = update.prior, update.prior.book, update.prior.book.cohorts
    alone = replace(cohorts, site=np.arange(len(cohorts.site)))
    model = alone.moments(prior.curve, np.zeros((len(alone.site), 1)), prior.assumed.smallest_claim)

    kept = np.flatnonzero((book.row_cohort >= 0) & ~claimed & (rows["policies"].to_numpy() > 0))
    cohort, policies = book.row_cohort[kept], rows["policies"].to_numpy()[kept]
    value = rows.select(WHOLE_VALUE).to_series().to_numpy()[kept]
    site, chance = cohorts.site[cohort], ratio(model.claims[:, 0], cohorts.policies)[cohort]
    size = (
        (ratio(model.insured, model.claims)[:, 0] * ratio(cohorts.policies, cohorts.value))[cohort] * value / policies
    )

    number, dollars, silent = _ibnr_by_site(update)
    # Rows that could not be matched to their claims still stand in the list, so go by the rate among silent homes.
    listed = ratio(sum_by(site, policies, len(silent)), silent)
    chance = _scaled(chance, policies, site, number * listed)
    loss = chance * size * ratio(dollars * listed, sum_by(site, chance * size * policies, len(silent)))[site]
    figures = np.zeros((2, len(rows)))
    figures[:, kept] = chance, loss
    return figures


def _ibnr_by_site(update: Update) -> tuple[Array, Array, Array]:
    """Each site's expected claims to come, the dollars on them, and its policies with no claim so far."""
    if update.posterior:
        return update.posterior.by_site()
    book, expected = update.prior.book, update.prior.response.expected
    claims, dollars = expected.claims, expected.insured
    if update.is_informed:  # by samples, or by other portfolios' claims: these scale each ZIP
        passes = in_passes(update.draws, np.arange(len(book.zips)), len(book.zips), update.prior.sampler.draws)
        number, amount = np.hstack([np.zeros((2, 0)), *([part.claims, part.insured.mean] for _, part in passes)])
        claims = claims * ratio(number, book.by_zip(claims))[book.sites.zip]
        dollars = dollars * ratio(amount, book.by_zip(dollars))[book.sites.zip]
    return claims, dollars, book.sites.policies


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
    if posterior and posterior.feed.totals:
        unmatched = max(unmatched, round(posterior.feed.count) - int(claimed.sum()))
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
