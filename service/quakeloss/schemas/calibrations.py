"""A calibration, as it is stored and as it becomes a model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.notices import Notice
from quakeloss.schemas.shaking import Measure

if TYPE_CHECKING:
    from quakeloss.vulnerability.interface import Model

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,62}$"


class CalibrationOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: str = Field(pattern=NAME_PATTERN, description="For `model=`.", examples=["ours"])
    form: Literal["gamma", "beta"] = Field("gamma", description="The default relation; `relation=` gives the other.")
    measure: Measure | None = Field(None, description="Default: the first of these that the map has.")
    threshold: float | None = Field(
        None, ge=0.001, le=0.9, description="Loss ratios under it are censored. Default: the ZIP's deductible + 0.01."
    )
    bins: int = Field(10, ge=3, le=30, description="Number of equal bins of shaking.")
    resamples: int = Field(200, ge=20, le=2000, description="Size of each ZIP's bootstrap.")
    seed: int = Field(0, ge=0, le=2**63 - 1, description="Seed of the bootstrap.")


class ZipFit(BaseModel):
    zip: str = Field(description="The ZIP.")
    shaking: float = Field(description="In the measure's units.")
    policies: int = Field(description="Number of policies.")
    claims: int = Field(description="Number of losses above the threshold.")
    threshold: float = Field(description="Fraction of value.")
    shape: float = Field(description="Wesson's a.")
    scale: float = Field(description="Wesson's b.")
    shape_interval: tuple[float, float] = Field(description="95%, by bootstrap.")
    scale_interval: tuple[float, float] = Field(description="95%, by bootstrap.")
    accepted: bool = Field(description="Wesson's rule: the shape's interval is narrower than 1.")


class BinFit(BaseModel):
    shaking: float = Field(description="Mean over the bin's policies.")
    policies: int = Field(description="Number of policies.")
    claims: int = Field(description="Number of losses above the threshold.")
    shape: float = Field(description="Mean of the ZIPs' gamma shapes.")
    scale: float | None = Field(description="Mean of the accepted ZIPs' gamma scales; null if there is none.")
    alpha: float = Field(description="Of Shome's beta.")
    beta: float = Field(description="Of Shome's beta.")
    no_loss: float = Field(description="F0. Censored claims fix it only loosely.")
    total_loss: float = Field(description="F1.")


class Band(BaseModel):
    low: float = Field(description="Least dollars or year.")
    high: float = Field(description="Greatest dollars or year.")
    claims: int = Field(description="Number of claims.")
    loss_ratio: float = Field(description="Their mean ground-up loss over value. Homes with no claim are not in it.")


@dataclass(frozen=True)
class Regression:
    """As a row of Wesson's Table 1. Shaking is in %g, cm/s or MMI. A fit has the range `observed`."""

    measure: str
    alpha: float
    beta: float
    delta: float
    p0: float
    p1: float
    p2: float
    observed: tuple[float, float] | None = None


class Lag(BaseModel):
    distance_km: float = Field(description="Mean separation of the pairs.")
    pairs: int = Field(description="Number of pairs of ZIPs.")
    semivariance: float = Field(description="Eq. 9, on residuals scaled to unit variance.")
    correlation: float = Field(description="Eq. 12, from the fitted curve.")


class Variogram(BaseModel):
    """Eq. 13. It comes from one event, so it is reported and not applied: see `assume=range_km:`."""

    nugget: float = Field(description="The share of variance that the closest ZIPs do not share.")
    sill: float = Field(description="The semivariance of distant ZIPs.")
    range_km: float = Field(description="Where the shared part has fallen to 5%.")
    lags: list[Lag] = Field(description="The points that were fitted.")


class Calibration(BaseModel):
    name: str = Field(description="The value for `model=`.")
    form: Literal["gamma", "beta"] = Field(description="The default relation.")
    event_id: str | None = Field(description="The event whose claims were fitted.")
    claims: int = Field(description="Number of losses above the threshold.")
    regression: Regression = Field(description="Wesson's eq. 2 and quadratic scale, with the shaking observed.")
    bins: list[BinFit] = Field(min_length=1, description="By shaking.")
    zips: list[ZipFit] = Field(description="Those with two or more claims.")
    variogram: Variogram | None = Field(description="Null if under 20 ZIPs expect 10 claims or more.")
    by_value: list[Band] = Field(description="Claims in equal groups by insured value.")
    by_year_built: list[Band] = Field(description="Claims by decade, where the claim or its policy has a year.")
    warnings: list[Notice] = Field(description="Read these before using the model.")

    def as_model(self) -> "Model":
        from quakeloss.calibration.model import as_model

        return as_model(self)
