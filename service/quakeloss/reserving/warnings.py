"""Warnings about evidence that the map and the book cannot account for."""

import numpy as np
import polars as pl

from quakeloss._arrays import sum_by
from quakeloss.claims.stages import Stage
from quakeloss.reserving.reported import ReportedClaims, unshaken_zips
from quakeloss.reserving.survey import pool
from quakeloss.schemas.notices import Notice
from quakeloss.simulation.draws import Losses
from quakeloss.simulation.prior import Prior

_UNLIKELY = 0.025
_VISIBLE_DAMAGE = 0.005  # a sample's loss ratio


def place_notices(known: ReportedClaims | None, samples: pl.DataFrame, prior: Prior) -> list[Notice]:
    book, survey, found = prior.book, pool(samples, prior.book), {}
    unshaken = known.unshaken if known else unshaken_zips(prior)
    if known:
        aside = "The claims count in the total, but do not move the rest of the event."
        standing = known["count"] * ~known.at((Stage.NIL, Stage.WITHDRAWN))
        found["claim_in_unshaken_zip"] = (
            unshaken & (sum_by(known.zip, standing, len(book.zips)) >= 0.5),
            f"These ZIPs have claims, though the map shows too little shaking there, or none. {aside}",
        )
        found["more_claims_than_policies"] = (
            known.overfull,
            "These ZIPs have more claims than policies: look for duplicates, or an old portfolio. "
            + ("So many do that the portfolio was not taken to bound the claims." if known.outgrown else aside),
        )
    found["damage_in_unshaken_zip"] = (
        unshaken & (book.modelled_value > 0) & (survey.loss_ratio > _VISIBLE_DAMAGE),
        "Samples show damage in these ZIPs, where the map shows too little shaking to cause it. "
        "Their loss may be understated.",
    )
    return [*book.notices(found), *survey.unused(book)]


def conflict_notices(prior: Prior, updated: Losses) -> list[Notice]:
    before, median = prior.total.insured.values, np.median(updated.insured.values)
    for side, chance in (("above", (before >= median).mean()), ("below", (before <= median).mean())):
        if chance < _UNLIKELY:
            message = (
                f"The evidence puts the loss far {side} the prior, which gave such a result under a 2.5% "
                "chance. Check that the feed is complete to as_of and belongs to this event and portfolio, and "
                "that the portfolio lists only policies with earthquake cover. If so, the model is a poor guide "
                "to this event."
            )
            return [Notice("prior_conflict", message)]
    return []
