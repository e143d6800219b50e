"""Questions about one home, and their answers."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.estimates import Component, on_request
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.shaking import Measure, SiteClass

_Fraction = Annotated[float, Field(ge=0, le=1)]


class HomeQuestion(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    model: str = Field("wesson", description="The vulnerability model.")
    relation: str | None = Field(None, description="One of the model's relations.")
    deductible: list[_Fraction] = Field([0, 0.1, 0.2], max_length=100, description="Fractions of value.")
    assume: list[str] = Field([], description="Changes to assumed parameters, each as `name:value`.")


class HomeOptions(HomeQuestion):
    shaking: list[str] = Field(
        max_length=20, description="Each as `measure:value`, in %g, cm/s, MMI or km.", examples=[["sa03:100"]]
    )
    magnitude: float | None = Field(None, ge=3, le=10, description="For `hazus`.")
    building_type: str | None = Field(None, description="For `hazus`. Default: W1.")
    design_level: str | None = Field(None, description="For `hazus`. Default: moderate.")
    occupancy: str | None = Field(None, description="For `hazus`. Default: RES1.")
    contents: float = Field(0, ge=0, le=100, description="For `hazus`: contents value over building value.")
    samples: int = Field(0, ge=0, le=100_000, description="Adds this many simulated ground-up losses.")
    seed: int = Field(0, ge=0, le=2**63 - 1, description="Seed of the samples.")


class AnnualOptions(HomeQuestion):
    measure: Measure = Field("pga", description="What the curve measures. It picks the rows if they have `period_s`.")
    site_class: SiteClass = Field("BC", description="The curve is for class BC, and NEHRP factors correct it to this.")
    loss_fraction: list[_Fraction] = Field([1e-6, 0.1, 0.2], max_length=100, description="Fractions of value.")


class Passing(BaseModel):
    loss_fraction: float = Field(description="Fraction of value.")
    probability: float = Field(description="That the ground-up loss is greater.")


class AfterDeductible(BaseModel):
    deductible: float = Field(description="Fraction of value.")
    expected_loss: float = Field(description="Mean payment, as a fraction of value.")


class _Answer(BaseModel):
    model: str = Field(description="The vulnerability model.")
    relation: str = Field(description="The relation that was used.")
    exceedance: list[Passing] = Field(description="The chance of passing each fraction.")
    expected: list[AfterDeductible] = Field(description="By deductible.")
    warnings: list[Notice] = Field(description="Read these before using the figures.")


class AnnualLoss(_Answer):
    """Per year, for an average home at the site (Wesson et al. 2004, Table 4)."""


class HomeLoss(_Answer):
    std: float = Field(description="Of the ground-up loss, as a fraction of value.")
    displacement_in: float | None = on_request("With `hazus`: peak spectral displacement.")
    acceleration_g: float | None = on_request("With `hazus`: peak spectral acceleration.")
    components: dict[str, Component] | None = on_request("With `hazus`; losses are fractions of value.")
    samples: list[float] | None = on_request("With `samples=`: simulated fractions of value.")
