"""The path from inputs to an estimate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quakeloss.assumptions import Assumptions
from quakeloss.estimation import summary
from quakeloss.estimation.caveats import coverage_notices, feed_notices, model_notices
from quakeloss.estimation.options import Options, UpdateOptions
from quakeloss.estimation.result import ClaimTotals, Estimate, ExposureTotals, PriorLoss
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.notices import Notice
from quakeloss.portfolio.book import place
from quakeloss.portfolio.exposure import Exposure
from quakeloss.portfolio.forecast import Forecast
from quakeloss.portfolio.prior import Prior
from quakeloss.portfolio.sampling import Sampler
from quakeloss.updating.evidence import Evidence
from quakeloss.updating.findings import NO_FINDINGS, Findings
from quakeloss.updating.ledger import Ledger
from quakeloss.updating.survey import pool
from quakeloss.updating.tally import CLOSED, OPEN, PAYING, Kind
from quakeloss.updating.taylor import SampleUpdate
from quakeloss.vulnerability.catalogue import choose_curve, find_model
from quakeloss.vulnerability.flat import FlatRatio
from quakeloss.vulnerability.interface import Curve


def resolve(shakemap: ShakeMap, options: Options) -> tuple[Curve, Assumptions]:
    """Makes every refusal that an estimate can make, so a caller can check before it stores anything."""
    curve = choose_curve(find_model(options.model), options.measure, shakemap.measures)
    if isinstance(options, UpdateOptions) and options.prior_loss_ratio is not None:
        curve = FlatRatio(options.prior_loss_ratio, curve.measures[0])
    return curve, Assumptions.parse(options.assume)


@dataclass(frozen=True)
class Analysis:
    """A pure function of its four fields, worked out as far as the caller asks."""

    shakemap: ShakeMap
    exposure: Exposure
    findings: Findings
    options: Options

    @cached_property
    def prior(self) -> Prior:
        curve, assumed = resolve(self.shakemap, self.options)
        book = place(self.exposure, self.shakemap, curve.measures, self.findings.zips())
        return Prior(book, curve, assumed, Sampler(self.options.seed, self.options.draws))

    @cached_property
    def update(self) -> SampleUpdate | None:
        """None where the evidence has nothing to say under this method."""
        if not isinstance(self.options, UpdateOptions):
            return None
        survey = pool(self.findings.samples, self.prior.book, self.findings.tally)
        if not survey.size.any():
            return None
        weight = self.options.prior_weight if self.options.method == "taylor" else None
        return SampleUpdate(self.prior, survey, weight)

    @property
    def forecast(self) -> Forecast:
        return self.update or self.prior

    def estimate(self) -> Estimate:
        options, prior, book = self.options, self.prior, self.prior.book
        total = self.update.losses(np.zeros(len(book.zips), dtype=np.intp), 1) if self.update else prior.total
        value = book.insured_value.sum(keepdims=True)
        (loss,), (before,) = (summary.summarise(t, value, options.level) for t in (total, prior.total))
        return Estimate(
            **dict(loss),
            event_id=self.shakemap.event.event_id,
            as_of=self.findings.as_of,
            model=options.model,
            measure=prior.curve.measures[0],
            method=options.method if isinstance(options, UpdateOptions) else "prior",
            level=options.level,
            draws=options.draws,
            seed=options.seed,
            assumptions=prior.assumed.changed(),
            prior=PriorLoss(insured_loss=before.insured_loss, ground_up_loss=before.ground_up_loss),
            claims=self._claim_totals(loss.expected_claims),
            exposure=ExposureTotals(
                policies=int(book.policies.sum()),
                insured_value=value[0],
                modelled_value=book.modelled_value.sum(),
                outside_map_value=book.outside_map_value.sum(),
                unlocated_value=book.unlocated_value.sum(),
            ),
            warnings=self._notices(),
            zips=summary.by_zip(self.forecast, book, options.level, options.draws) if options.by else None,
        )

    def _claim_totals(self, expected: float) -> ClaimTotals:
        tally = self.findings.tally
        return ClaimTotals(
            reported=round(tally.total("count", OPEN + CLOSED)),
            open=round(tally.total("count", OPEN)),
            withdrawn=round(tally.total("count", [Kind.WITHDRAWN])),
            incurred=tally.total("payment", OPEN + CLOSED),
            expected_unreported=max(expected - tally.total("count", PAYING), 0),
        )

    def _notices(self) -> list[Notice]:
        notices = [*self.shakemap.notices, *self.exposure.notices, *coverage_notices(self.prior, self.shakemap)]
        if not isinstance(self.prior.curve, FlatRatio):
            notices += model_notices(self.prior, find_model(self.options.model))
        notices += feed_notices(self.findings, self.prior.book)
        if self.update:
            notices += self.update.notices()
            if self.findings.tally.total("count", OPEN + CLOSED):
                notices.append(
                    Notice(
                        "claims_as_sample",
                        "This method takes claims for a random sample of homes. They are not one: undamaged "
                        "homes make no claim, so the loss is likely to be overstated several times.",
                    )
                )
        return notices


def estimate(
    shakemap: ShakeMap, exposure: Exposure, options: Options | None = None, evidence: Evidence | None = None
) -> Estimate:
    """The loss to `exposure`. Evidence is used as `UpdateOptions` say, or as their defaults do."""
    options = options or Options()
    if evidence is not None and not isinstance(options, UpdateOptions):
        options = UpdateOptions(**dict(options))
    findings = NO_FINDINGS if evidence is None else Findings.of(evidence, Ledger(exposure))
    return Analysis(shakemap, exposure, findings, options).estimate()
