"""What a user may choose about an estimate."""

from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.hazard.shaking import Measure

Method: TypeAlias = Literal["taylor", "classical"]


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    model: str = Field("wesson", description="The vulnerability model; see `GET /models`.", examples=["wesson"])
    measure: Measure | None = Field(
        None, description="The measure of shaking. Default: the first of these that the map has."
    )
    level: float = Field(0.9, gt=0, lt=1, description="Probability that the loss lies between the bounds.")
    draws: int = Field(4000, ge=100, le=100_000, description="Size of the simulation.")
    seed: int = Field(0, ge=0, le=2**63 - 1, description="The same seed gives the same answer.")
    by: Literal["zip"] | None = Field(None, description="`zip` adds each ZIP's result.")
    assume: list[str] = Field(
        [],
        description="Changes to assumed parameters, each as `name:value`; `GET /assumptions` lists them.",
        examples=[["event_sd:0.2"]],
    )


class UpdateOptions(Options):
    method: Method = Field("taylor", description="How evidence updates the prior.")
    prior_loss_ratio: float | None = Field(
        None, gt=0, lt=1, description="One ground-up loss ratio, as a fraction, in place of the model's."
    )
    prior_weight: float = Field(
        20, gt=0, le=1e9, description="For `taylor`: the number of sampled homes that the prior is worth."
    )
