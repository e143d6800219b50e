"""Everything that an estimate depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

from quakeloss.claims.as_of import NO_EVIDENCE, EvidenceAsOf
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.areas import placed_as
from quakeloss.portfolio.contracts.tables import Reinsurance
from quakeloss.portfolio.exposure import Exposure
from quakeloss.portfolio.in_force import in_force
from quakeloss.schemas.estimates import Shock
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import Options
from quakeloss.vulnerability.catalogue import find_model
from quakeloss.vulnerability.interface import Model


@dataclass(frozen=True)
class Portfolio:
    """One book of policies, with what is known of its claims."""

    exposure: Exposure
    evidence: EvidenceAsOf = NO_EVIDENCE
    portfolio_id: str | None = None
    version: int | None = None  # None unless it is stored
    notices: tuple[Notice, ...] = ()  # from reading or loading it, to pass on


@dataclass(frozen=True)
class Programme:
    """The treaties that portfolios share, on top of each one's own."""

    programme_id: str | None
    reinsurance: Reinsurance | None
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Inputs:
    """A portfolio by itself is a programme of one, and a single map is a sequence of one."""

    shakemap: ShakeMap
    portfolios: Sequence[Portfolio]
    options: Options
    own_model: Model | None = None  # where `options.model` names a calibration
    programme: Programme | None = None
    shakemap_version: int | None = None  # of a stored map
    shocks: Sequence[Shock] | None = None  # of a stored sequence

    @property
    def model(self) -> Model:
        return self.own_model or find_model(self.options.model)

    @property
    def as_of(self) -> datetime | None:
        """The latest moment that any portfolio's evidence reaches."""
        return max(filter(None, (portfolio.evidence.as_of for portfolio in self.portfolios)), default=None)

    def with_options(self, **changes: Any) -> Self:
        return replace(self, options=self.options.model_copy(update=changes))

    def with_model(self, model: Model) -> Self:
        return replace(self, own_model=model).with_options(model=model.name)

    def with_evidence(self, evidence: Sequence[EvidenceAsOf]) -> Self:
        """`evidence` has an entry for each portfolio."""
        pairs = zip(self.portfolios, evidence, strict=True)
        return replace(self, portfolios=[replace(portfolio, evidence=own) for portfolio, own in pairs])

    def in_force(self) -> Self:
        """With only the policies that covered the event, grouped into the places that the claims name."""
        event, places = self.shakemap.event, {code for one in self.portfolios for code in one.evidence.zips()}
        portfolios = [
            replace(one, exposure=placed_as(in_force(one.exposure, event), places)) for one in self.portfolios
        ]
        return replace(self, portfolios=portfolios)
