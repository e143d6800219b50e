"""The answer to "what will these claims come to?", for those who have no map and no portfolio."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl

from quakeloss._arrays import Array
from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.claims.conventions import Conventions
from quakeloss.claims.dating import as_whole_feed
from quakeloss.claims.evidence import Evidence
from quakeloss.claims.pricing import ClaimPricer
from quakeloss.claims.summary import ClaimSummary, summarise_feed
from quakeloss.portfolio.exposure import EXPOSURE_SCHEMA, Exposure
from quakeloss.reports.figures import distribution
from quakeloss.reports.weeks_ahead import as_weeks
from quakeloss.reserving.bookless import capped, project
from quakeloss.schemas.develop import DevelopedWeek, Development, DevelopOptions
from quakeloss.schemas.estimates import Distribution
from quakeloss.schemas.notices import Notice, counted, some
from quakeloss.schemas.options import UpdateOptions

_ANY_VALUE = 1e18  # of a home whose value is not given: no amount is too large for it, in any currency
_ANY_HOME = pl.DataFrame({"zip": [""], "policies": [1], "insured_value": [_ANY_VALUE]})


def develop(given: Evidence, asked: DevelopOptions, *, has_claims: bool, notices: Sequence[Notice] = ()) -> Development:
    evidence, of_dates = as_whole_feed(given, asked.event_time, has_claims=has_claims)
    known = _summarised(evidence, asked.event_time, asked.for_update())
    found, level = project(known, asked), asked.level
    account, flow = found.account, found.cash_flow
    days = account.now + 7.0 * np.arange(asked.weeks + 1)
    weeks = as_weeks([*map(account.clock.moment, days.tolist())], flow.new_claims(days), flow.payments(days), level)
    uncounted = dict.fromkeys(("new_claims", "cumulative_claims")) if found.claims is None else {}
    return Development(
        as_of=flow.feed.as_of,
        level=level,
        ultimate=_steadied(found.ultimate, level),
        ibnr=_steadied(found.ibnr, level),
        claims=None if found.claims is None else _steadied(found.claims, level),
        reported=round(account.reported) if flow.feed.count or len(flow.feed.reports) else None,
        incurred=account.incurred,
        paid=account.paid,
        taken_as=account.taken_as,
        weeks=[DevelopedWeek(**dict(week) | uncounted) for week in weeks],
        warnings=[*found.notices, *_row_notices(evidence.claims, known), *of_dates, *notices],
    )


def _summarised(evidence: Evidence, origin: datetime, options: UpdateOptions) -> EvidenceAsOf:
    """A claim has only its own terms. One with no policy and no value is taken for a home of its own."""
    claims = evidence.claims.with_columns(
        pl.col("policy_id").fill_null(pl.when(pl.col("insured_value").is_null()).then("claim_id")),
        pl.col("zip").fill_null(""),
        pl.col("insured_value").fill_null(_ANY_VALUE),
    )
    pricer = ClaimPricer(Exposure(pl.concat([EXPOSURE_SCHEMA.to_frame(), _ANY_HOME], how="diagonal")))

    def summary_under(conventions: Conventions) -> ClaimSummary:
        shares = tuple(share for share in conventions.formula_shares if share > 0)  # any amount is 0 of `_ANY_VALUE`
        return ClaimSummary.of(claims, pricer, origin, evidence.as_of, replace(conventions, formula_shares=shares))

    summary = summarise_feed(summary_under, options)
    return EvidenceAsOf.assemble(
        summary, evidence.samples, evidence.claims_as_of, evidence.as_of, None, evidence.totals
    )


def _steadied(values: Array, level: float) -> Distribution:
    moments = distribution(capped(values), level).model_dump(include={"mean", "std"})
    return distribution(values, level).model_copy(update=moments)


def _row_notices(claims: pl.DataFrame, known: EvidenceAsOf) -> Iterator[Notice]:
    if known.held_back:
        yield Notice("dated_after_as_of", f"Not used: {counted(known.held_back, 'row')} dated after as_of.")
    no_terms = pl.col("deductible_fraction").is_null() & pl.col("deductible_dollars").is_null()
    if whole := claims.filter(pl.col("loss") > 0, no_terms)["claim_id"].n_unique():
        yield Notice(
            "no_deductible_known",
            f"There is a ground-up loss and no deductible for {counted(whole, 'claim')}, and no portfolio to take one "
            "from, so all of each loss counts. Send incurred amounts, or each claim's deductible.",
        )
    if len(suspects := known.summary.suspects):
        yield Notice(
            "implausible_claim",
            f"These claims are over twice their insured value: {some(suspects['claim_id'].to_list())}. "
            "They count in the total, but do not move the rest.",
        )
