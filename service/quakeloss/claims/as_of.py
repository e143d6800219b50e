"""What the evidence said at one moment."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial

import polars as pl

from quakeloss.claims.evidence import TOTALS_SCHEMA, Evidence
from quakeloss.claims.pricing import ClaimPricer
from quakeloss.claims.summary import BEGINNING, ClaimSummary, summarise_feed
from quakeloss.portfolio.exposure import EXPOSURE_SCHEMA, Exposure
from quakeloss.schemas.options import Options


@dataclass(frozen=True, eq=False)
class EvidenceAsOf:
    summary: ClaimSummary
    samples: pl.DataFrame  # the latest valuation of each
    complete_to: tuple[datetime, ...]  # rising; the claim feed was complete at each. Empty if it never spoke
    as_of: datetime | None
    held_back: int  # rows dated after the latest update's `as_of`
    totals: pl.DataFrame = field(default_factory=TOTALS_SCHEMA.to_frame)  # every row up to `as_of`, by date and place
    valuations: pl.DataFrame | None = None  # the claims themselves, where they are at hand; some may be later

    @classmethod
    def of(
        cls,
        evidence: Evidence,
        pricer: ClaimPricer,
        origin: datetime | None,
        moment: datetime | None = None,
        options: Options | None = None,
    ) -> "EvidenceAsOf":
        summary = summarise_feed(
            partial(ClaimSummary.of, evidence.claims, pricer, origin, moment or evidence.as_of), options
        )
        found = cls.assemble(summary, evidence.samples, evidence.claims_as_of, evidence.as_of, moment, evidence.totals)
        return replace(found, valuations=evidence.claims)

    @classmethod
    def assemble(
        cls,
        summary: ClaimSummary,
        samples: pl.DataFrame,
        claims_as_of: Iterable[datetime],
        latest: datetime | None,
        moment: datetime | None = None,
        totals: pl.DataFrame | None = None,
    ) -> "EvidenceAsOf":
        """`summary` was taken at `moment`, which defaults to `latest`, the last update's `as_of`."""
        moment = moment or latest
        if moment is None:
            return cls(summary, samples, (), None, 0)
        declared = sorted(set(claims_as_of))
        complete = [as_of for as_of in declared if as_of <= moment]
        if len(complete) < len(declared) and moment not in complete:
            # Between updates the feed is complete only up to the first report that is still unknown:
            # a claim that was reported, but not yet valued, must not be taken for silence.
            until = min(moment, summary.next_report or moment)
            if until > (complete[-1] if complete else BEGINNING) and (until == moment or len(summary.by_zip)):
                complete.append(until)
        known = samples.filter(pl.col("valued_at") <= moment).sort("sample_id", "valued_at")
        totals = TOTALS_SCHEMA.to_frame() if totals is None else totals
        published = totals.filter(pl.col("as_of") <= moment).sort("as_of", "zip", "county")
        later = summary.held_back + len(samples) - len(known) + len(totals) - len(published)
        held_back = later if latest and moment >= latest else 0
        current = known.unique("sample_id", keep="last", maintain_order=True)
        return cls(summary, current, tuple(complete), moment, held_back, published)

    def zips(self) -> set[str]:
        named = self.summary.zips, self.samples["zip"], self.totals["zip"]
        return {code for codes in named if len(codes) for code in codes.drop_nulls().unique()}


NO_EVIDENCE = EvidenceAsOf.of(Evidence(), ClaimPricer(Exposure(EXPOSURE_SCHEMA.to_frame())), None)
