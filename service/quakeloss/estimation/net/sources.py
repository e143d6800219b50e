"""Each kind of update, in the parts that single risks are drawn from."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index
from quakeloss.estimation.net.claims import KNOWN_SCHEMA
from quakeloss.estimation.net.setup import BySite, Modelled
from quakeloss.portfolio.exposure import Exposure
from quakeloss.portfolio.forecast import Forecast
from quakeloss.portfolio.prior import Prior
from quakeloss.updating.findings import Findings
from quakeloss.updating.ledger import Ledger
from quakeloss.updating.lives import OPEN, Stage, trace
from quakeloss.updating.spatial.losses import Projection


@dataclass(frozen=True)
class ZipDraws:
    """For a forecast that has only draws by ZIP. No claim names a home, so homes are drawn to match each ZIP's draw."""

    forecast: Forecast
    draws: int

    def to_come(self, sites: slice) -> Array:
        return np.zeros((sites.stop - sites.start, self.draws))

    def reported(self, group: Index, groups: int) -> Array:
        return self.forecast.losses(group, groups).insured.values


def modelled(
    prior: Prior, forecast: BySite, projection: Projection | None, findings: Findings, exposure: Exposure, holding: int
) -> Modelled:
    """Single claims are used only where the forecast rests on them, and not on running totals."""
    itemised = projection is not None and projection.feed.area is None
    claims = partial(_latest, findings, exposure) if itemised else KNOWN_SCHEMA.to_frame
    count = float(projection.outcome.to_come.claims.mean()) if projection and itemised else 0
    return Modelled(prior, forecast, [holding], claims, count)


def _latest(findings: Findings, exposure: Exposure) -> pl.DataFrame:
    assert findings.valuations is not None, "the store reads them wherever needs_parts holds"
    known = findings.valuations.filter(pl.max_horizontal("valued_at", "reported_at") <= findings.as_of)
    latest = trace(known, Ledger(exposure), findings.tally.conventions).filter("last")
    stage = pl.col("stage")
    return (
        latest.filter(stage != int(Stage.WITHDRAWN))
        .select(
            *("zip", "policy_id", "insured_value", "reported_at"),
            loss=pl.when(pl.col("incurred").is_null(), stage != int(Stage.SUSPECT_OPEN)).then("loss"),
            amount="counted",
            paid="paid_to_date",
            open=stage.is_in(OPEN),
            unvalued=stage == int(Stage.NOTIFIED),
        )
        .select(KNOWN_SCHEMA.names())
    )
