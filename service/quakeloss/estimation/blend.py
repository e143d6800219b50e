"""`model=blend`: the loss follows one of the models that apply, and the claims say more and more about which."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel
from scipy.special import softmax

from quakeloss._arrays import Array, Index
from quakeloss._lazy import cached_property
from quakeloss.estimation import summary
from quakeloss.estimation.analysis import Analysis
from quakeloss.estimation.caveats import model_notices
from quakeloss.estimation.net.setup import BySite, Modelled, Setup
from quakeloss.estimation.setting import Setting, blend_parts
from quakeloss.portfolio.forecast import Losses
from quakeloss.portfolio.mixture import Mixture
from quakeloss.portfolio.prior import Prior
from quakeloss.schemas.estimates import BlendPart, ClaimTotals, Distribution, Estimate, Explanation
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import UpdateOptions
from quakeloss.updating.spatial.update import SpatialUpdate
from quakeloss.updating.taylor import SampleUpdate
from quakeloss.vulnerability.catalogue import find_model
from quakeloss.vulnerability.interface import Model

_Answer = TypeVar("_Answer", bound=BaseModel)
_SLIGHT_WEIGHT = 0.01  # a model with less raises no warning


def blended(analysis: Analysis) -> Analysis:
    """The analysis itself, unless its model is a blend."""
    if not analysis.model.parts:
        return analysis
    if isinstance(analysis.options, UpdateOptions) and analysis.options.prior_loss_ratio is not None:
        return analysis.with_model(find_model("wesson"))  # the ratio replaces every curve, so nothing is left to blend
    return Blend(**_inputs(analysis), template=analysis)


@dataclass(frozen=True, kw_only=True)
class Blend(Analysis):
    """Each part has its own prior and update. What only one model can answer comes from the heaviest part."""

    template: Analysis  # for its class, and any fields that the class adds

    @cached_property
    def parts(self) -> list[Analysis]:
        return [self.with_model(model) for model in self._choice[0]]

    @cached_property
    def prior_weights(self) -> Array:
        """By inverse variance, so a model counts for less the further it is from its own setting."""
        precision = np.array([part.prior.model_error.ordinary_sd**-2 for part in self.parts])
        return precision / precision.sum()

    @cached_property
    def weights(self) -> Array:
        return softmax(np.log(self.prior_weights) + [part.log_evidence for part in self.parts])

    @cached_property
    def setting(self) -> Setting:
        return self._heaviest.setting

    @cached_property
    def prior(self) -> Prior:
        return self._heaviest.prior

    @cached_property
    def update(self) -> SpatialUpdate | SampleUpdate | None:
        return self._heaviest.update

    @cached_property
    def forecast(self) -> Mixture:
        return Mixture([part.forecast for part in self.parts], self.weights, self.prior.sampler)

    def with_model(self, model: Model) -> Analysis:
        return blended(replace(self.template, **_inputs(self)).with_model(model))

    def estimate(self) -> Estimate:
        parts = [
            BlendPart(
                model=part.model.name,
                relation=part.setting.relation,
                prior_weight=before,
                weight=weight,
                insured_loss=summary.distributions(part.settlement.total.insured, self.options.level)[0],
            )
            for part, before, weight in zip(self.parts, self.prior_weights, self.weights, strict=True)
        ]
        return super().estimate().model_copy(update={"relation": "mixture", "components": None, "blend": parts})

    @cached_property
    def _choice(self) -> tuple[list[Model], list[Notice]]:
        return blend_parts(self.shakemap, self.exposure, self.options, self.model)

    @property
    def _heaviest(self) -> Analysis:
        return self.parts[int(self.weights.argmax())]

    @cached_property
    def _setup(self) -> Setup:
        return self._heaviest._setup

    @property
    def _modelled(self) -> Sequence[Modelled]:
        by_book = zip(*(part._modelled for part in self.parts), strict=True)
        return [
            book._replace(forecast=_Picked([one.forecast for one in by_part], self.forecast))
            for book, by_part in zip(self._heaviest._modelled, by_book, strict=True)
        ]

    @property
    def _before_evidence(self) -> Losses:
        if all(part.forecast is part.prior for part in self.parts):
            return self.settlement.total
        before = replace(self.forecast, weights=self.prior_weights)
        return before.mixed([part._before_evidence for part in self.parts])

    def _explanation(self, insured: Distribution, before: Distribution) -> Explanation | None:
        each = [found for part in self.parts if (found := part._explanation(insured, before))]
        return _averaged(each, self.weights) if each else None

    def _claim_totals(self, expected: float) -> ClaimTotals:
        return _averaged([part._claim_totals(expected) for part in self.parts], self.weights)

    def _notices(self) -> list[Notice]:
        notices = [*self._heaviest._notices(), *self._choice[1]]
        for part, weight in zip(self.parts, self.weights, strict=True):
            if weight >= _SLIGHT_WEIGHT:
                given = {notice.code for notice in notices}
                own = *part.setting.notices, *model_notices(part.prior, part.setting.model, self.exposure)
                notices += [notice for notice in own if notice.code not in given]
        return notices


@dataclass(frozen=True)
class _Picked:
    """The parts' draws by site, each draw from the part that the mixture follows in it."""

    parts: Sequence[BySite]
    mixture: Mixture

    def to_come(self, sites: slice) -> Array:
        return self.mixture.pick([part.to_come(sites) for part in self.parts])

    def reported(self, group: Index, groups: int) -> Array:
        return self.mixture.pick([part.reported(group, groups) for part in self.parts])


def _inputs(analysis: Analysis) -> dict[str, Any]:
    return {field.name: getattr(analysis, field.name) for field in fields(Analysis)}


def _averaged(answers: Sequence[_Answer], weights: Array) -> _Answer:
    """The heaviest's, with each amount that differs between them replaced by its weighted mean."""
    heaviest, changes = answers[int(weights.argmax())], dict[str, Any]()
    for name, value in heaviest:
        values = [getattr(answer, name) for answer in answers]
        if None not in values and any(other != value for other in values):
            if isinstance(value, BaseModel):
                changes[name] = _averaged(values, weights)
            elif isinstance(value, float):
                changes[name] = float(weights @ values)
    return heaviest.model_copy(update=changes)
