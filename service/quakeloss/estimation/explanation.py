"""What an answer says of the claims, and of how they add up to the loss."""

import numpy as np

from quakeloss.estimation import summary
from quakeloss.schemas.estimates import ClaimTotals, Distribution, Explanation
from quakeloss.updating.lives import CLOSED, OPEN, PAYING, Stage
from quakeloss.updating.spatial.losses import Projection
from quakeloss.updating.tally import Tally


def explain(projection: Projection | None, insured: Distribution, before: Distribution, level: float) -> Explanation:
    closed = still_open = development = 0.0
    unreported, share = insured.mean, np.zeros(1)
    if projection is not None:
        closed, still_open = (projection.feed.tally.total("counted", stages) for stages in (CLOSED, OPEN))
        development = round(float(projection.outcome.known[0]) - closed - still_open, 2) + 0.0
        unreported = float(projection.outcome.to_come.insured.mean.mean())
        share = 1 / (1 + projection.outlook.reporting.more)
    return Explanation(
        closed=closed,
        open=still_open,
        development=development,
        unreported=unreported,
        reported_share=summary.distribution(share, level),
        event_factor=summary.scaled(insured, 1 / before.mean) if before.mean > 0.01 else None,
    )


def claim_totals(projection: Projection | None, tally: Tally, expected_claims: float) -> ClaimTotals:
    """`tally` and `expected_claims` serve where no projection was made from claims."""
    to_come, complete_to, taken_as = max(expected_claims - tally.total("count", PAYING), 0), None, None
    if projection is not None:
        feed, to_come = projection.feed, float(projection.outcome.to_come.claims.mean())
        tally, complete_to, taken_as = feed.tally, feed.complete_to, feed.taken_as
    return ClaimTotals(
        reported=round(tally.total("count", OPEN + CLOSED)),
        open=round(tally.total("count", OPEN)),
        withdrawn=round(tally.total("count", [Stage.WITHDRAWN])),
        incurred=tally.total("payment", OPEN + CLOSED),
        paid=tally.total("paid"),
        expected_unreported=to_come,
        complete_to=complete_to,
        taken_as=taken_as,
    )
