"""The path from inputs to an estimate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from quakeloss._lazy import cached_property
from quakeloss.estimation import summary, tail
from quakeloss.estimation.caveats import coverage_notices, feed_notices, model_notices
from quakeloss.estimation.components import portfolio_components
from quakeloss.estimation.explanation import claim_totals, explain
from quakeloss.estimation.model_doubt import model_error
from quakeloss.estimation.net.damage import is_certain
from quakeloss.estimation.net.settlement import (
    Settlement,
    changes_gross,
    chosen,
    figures,
    reconciled,
    settle,
    settlement_notices,
)
from quakeloss.estimation.net.setup import Modelled, Setup
from quakeloss.estimation.net.sources import ZipDraws, modelled
from quakeloss.estimation.setting import Setting
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.places.packaged import points_within
from quakeloss.portfolio.areas import placed_as
from quakeloss.portfolio.book import place
from quakeloss.portfolio.contracts.cover import Holding
from quakeloss.portfolio.contracts.tables import Reinsurance
from quakeloss.portfolio.exposure import Exposure
from quakeloss.portfolio.forecast import Forecast, Losses
from quakeloss.portfolio.in_force import in_force
from quakeloss.portfolio.placing import places_used
from quakeloss.portfolio.prior import Prior
from quakeloss.portfolio.sampling import Sampler
from quakeloss.schemas.estimates import (
    ClaimTotals,
    Distribution,
    Estimate,
    Explanation,
    ExposureTotals,
    PriorLoss,
)
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import Options, UpdateOptions
from quakeloss.updating.findings import Findings
from quakeloss.updating.lives import CLOSED, OPEN
from quakeloss.updating.spatial.losses import Projection
from quakeloss.updating.spatial.update import SpatialUpdate, update
from quakeloss.updating.survey import pool
from quakeloss.updating.taylor import SampleUpdate
from quakeloss.vulnerability.catalogue import find_model
from quakeloss.vulnerability.flat import FlatRatio
from quakeloss.vulnerability.interface import Model


@dataclass(frozen=True)
class Analysis:
    """A pure function of its fields, worked out as far as the caller asks."""

    shakemap: ShakeMap
    exposure: Exposure
    findings: Findings
    options: Options
    own_model: Model | None = None  # where `options.model` names a calibration
    labels: Mapping[str, Any] = field(default_factory=dict)  # fields of the estimate that only the store knows
    notices: tuple[Notice, ...] = ()  # from the caller, to pass on
    programme: Reinsurance | None = None  # treaties on top of the exposure's own

    def __post_init__(self) -> None:
        """Here, so that no caller can count policies that were not in force."""
        exposure = placed_as(in_force(self.exposure, self.shakemap.event), self.findings.zips())
        object.__setattr__(self, "exposure", exposure)

    @property
    def model(self) -> Model:
        return self.own_model or find_model(self.options.model)

    @cached_property
    def setting(self) -> Setting:
        assert not self.model.parts, "a blend is analysed through estimation.blend.blended"
        return Setting.of(self.shakemap, self.exposure, self.options, self.model)

    @cached_property
    def prior(self) -> Prior:
        setting = self.setting
        measures, zips = setting.curve.measures, self.findings.zips()
        book = place(self.exposure, setting.shakemap, measures, zips, setting.stock, setting.model.footprint)
        sampler = Sampler(self.options.seed, self.options.draws)
        on_map = points_within(self.shakemap.bounds, frozenset(book.zips[book.sites.zip].astype("U1").tolist()))
        return Prior(book, setting.curve, setting.assumed, sampler, model_error(setting, self.exposure, book), on_map)

    @cached_property
    def update(self) -> SpatialUpdate | SampleUpdate | None:
        """None where the evidence has nothing to say under this method."""
        options, findings, book = self.options, self.findings, self.prior.book
        if not isinstance(options, UpdateOptions) or is_certain(self.prior):
            return None
        if options.method == "spatial":
            return update(self.prior, findings, self.shakemap.event.event_time, options)
        survey = pool(findings.samples, book, findings.tally)
        weight = options.prior_weight if options.method == "taylor" else None
        return SampleUpdate(self.prior, survey, weight) if survey.size.any() else None

    @property
    def log_evidence(self) -> float:
        """How well this model's prior foretold the claims."""
        return self.update.log_evidence if isinstance(self.update, SpatialUpdate) else 0.0

    @property
    def projection(self) -> Projection | None:
        """The default update's account of the claims, where it made one."""
        return self.update.projection if isinstance(self.update, SpatialUpdate) else None

    @property
    def forecast(self) -> Forecast:
        return self.update or self.prior

    @cached_property
    def settlement(self) -> Settlement:
        """The forecast under the terms on accounts, with the net loss beside it."""
        return settle(self._setup, self.forecast, self._modelled)

    @cached_property
    def _setup(self) -> Setup:
        return Setup.of(self._holdings, self.programme, self.shakemap, self.prior.book, self.options)

    @property
    def _holdings(self) -> Sequence[Holding]:
        """The portfolios whose rows, one after another, are the exposure's."""
        return [Holding(self.labels.get("portfolio_id"), self.exposure)]

    @property
    def _modelled(self) -> Sequence[Modelled]:
        if self.update is None:
            return [Modelled(self.prior, self.prior, range(len(self._holdings)))]
        by_site = ZipDraws(self.update, self.options.draws) if isinstance(self.update, SampleUpdate) else self.update
        return [modelled(self.prior, by_site, self.projection, self.findings, self.exposure, 0)]

    @property
    def _before_evidence(self) -> Losses:
        if self.forecast is self.prior:
            return self.settlement.total
        if not changes_gross(self._setup):
            return self.prior.total
        return settle(self._setup, self.prior, [Modelled(self.prior, self.prior, range(len(self._holdings)))]).total

    def with_options(self, **changes: Any) -> "Analysis":
        return replace(self, options=self.options.model_copy(update=changes))

    def with_model(self, model: Model) -> "Analysis":
        return replace(self, own_model=model).with_options(model=model.name)

    def estimate(self) -> Estimate:
        options, prior, book = self.options, self.prior, self.prior.book
        total = self.settlement.total
        tail_draws = chosen(total, options).values[0]
        value = book.insured_value.sum(keepdims=True)
        (loss,), (before,) = (summary.summarise(t, value, options.level) for t in (total, self._before_evidence))
        grouped = self.settlement, book, options.level, options.draws
        return Estimate(
            **dict(loss) | figures(self.settlement, options.level),
            event_id=self.shakemap.event.event_id,
            **{"as_of": self.findings.as_of, **self.labels},
            model=options.model,
            relation=self.setting.relation,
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
            places=places_used(self.exposure),
            warnings=self._notices(),
            explanation=reconciled(self._explanation(loss.insured_loss, before.insured_loss), self.settlement),
            components=portfolio_components(prior),
            exceedance=tail.exceedances(tail_draws, options),
            quantiles=tail.chosen_quantiles(tail_draws, options),
            layers=tail.layers(tail_draws, options),
            strata=summary.by_stratum(*grouped) if options.by == "mmi" else None,
            counties=summary.by_county(*grouped) if options.by == "county" else None,
            zips=summary.by_zip(*grouped, self.projection.reported_by_zip() if self.projection else None)
            if options.by == "zip"
            else None,
        )

    def _explanation(self, insured: Distribution, before: Distribution) -> Explanation | None:
        if not isinstance(self.options, UpdateOptions) or self.options.method != "spatial" or is_certain(self.prior):
            return None
        return explain(self.projection, insured, before, self.options.level)

    def _claim_totals(self, expected: float) -> ClaimTotals:
        return claim_totals(self.projection, self.findings.tally, expected)

    def _notices(self) -> list[Notice]:
        notices = [
            *self.notices,
            *self.shakemap.notices,
            *self.exposure.notices,
            *self.setting.notices,
            *coverage_notices(self.prior, self.shakemap),
        ]
        of_terms = settlement_notices(self.settlement, has_claims=self.forecast is not self.prior)
        notices += [notice for notice in of_terms if notice not in notices]
        if is_certain(self.prior):
            notices += self.setting.model.notices
        elif not isinstance(self.setting.own_curve, FlatRatio):
            notices += model_notices(self.prior, self.setting.model, self.exposure)
        notices += feed_notices(self.findings, self.prior.book)
        if self.update:
            notices += self.update.notices()
            if isinstance(self.update, SampleUpdate) and self.findings.tally.total("count", OPEN + CLOSED):
                notices.append(
                    Notice(
                        "claims_as_sample",
                        "This method takes claims for a random sample of homes. They are not one: undamaged "
                        "homes make no claim, so the loss may be overstated several times. Use method=spatial.",
                    )
                )
        return notices
