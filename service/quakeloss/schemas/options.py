"""What a user may choose about an estimate."""

from typing import Annotated, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.amounts import AMOUNT_PATTERN, Amount, parse_amount
from quakeloss.schemas.fields import Moment
from quakeloss.schemas.shaking import Measure

Method: TypeAlias = Literal["spatial", "taylor", "classical"]


def split_layer(text: str) -> tuple[float, float | None]:
    attachment, _, limit = text.partition(":")
    return parse_amount(attachment), parse_amount(limit) if limit else None


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    model: str = Field("wesson", description="The vulnerability model; see `GET /models`.", examples=["wesson"])
    measure: Measure | None = Field(
        None,
        description="The measure of shaking. Default: the first of these that covers the exposure.",
    )
    relation: str | None = Field(None, description="One of the model's relations, where `measure` does not settle it.")
    correlation: Literal["default", "shome", "none"] = Field(
        "default", description="`shome` has that paper's small global term; `none` takes homes as independent."
    )
    fault: str | None = Field(
        None, max_length=400, description="For relations on distance: `lon,lat,depth_km` of each of four corners."
    )
    exclude_station: list[str] = Field([], max_length=500, description="Codes of stations to leave out.")
    seismic_zone: str | None = Field(
        None,
        max_length=400,
        description="For `hazus`: the Uniform Building Code's zone, one of 4, 3, 2B, 2A, 1 and 0, or one for each "
        "state as `WA:3,OR:2B`. Default: a usual one for each state.",
    )
    level: float = Field(0.9, gt=0, lt=1, description="Probability that the loss lies between the bounds.")
    draws: int = Field(4000, ge=100, le=100_000, description="Size of the simulation.")
    seed: int = Field(0, ge=0, le=2**63 - 1, description="The same seed gives the same answer.")
    by: Literal["zip", "county", "mmi"] | None = Field(None, description="Adds the result for each ZIP, county or MMI.")
    exceed: list[Amount] = Field(
        [],
        max_length=200,
        description="Adds the chance that the insured loss passes each amount, such as `3.5B`.",
    )
    quantile: list[Annotated[float, Field(gt=0, lt=1)]] = Field(
        [], max_length=200, description="Adds the insured loss at each of these probabilities."
    )
    layer: list[Annotated[str, Field(pattern=f"^{AMOUNT_PATTERN}(:{AMOUNT_PATTERN})?$")]] = Field(
        [],
        max_length=50,
        description="Adds the loss to each excess layer: `attachment:limit` such as `1B:500m`, or `attachment` alone.",
        examples=[["5e6:1e7"]],
    )
    loss_ratio: float | None = Field(
        None, ge=0, le=1, description="With `model=flat`: what every coverage loses, as a fraction, with no scatter."
    )
    demand_surge: float = Field(
        0, ge=0, le=1, description="Raises the model's repair costs by this fraction, before deductibles."
    )
    adjustment_expense: float = Field(
        0, ge=0, le=1, description="The cost of handling claims, as a fraction of the insured loss. Treaties share it."
    )
    perspective: Literal["gross", "net"] = Field(
        "gross", description="The loss that `exceed`, `quantile`, `layer` and the ORD tables are of."
    )
    assume: list[str] = Field(
        [],
        description="Changes to assumed parameters, each as `name:value`; `GET /assumptions` lists them.",
        examples=[["event_sd:0.2"]],
    )


class UpdateOptions(Options):
    method: Method = Field("spatial", description="How evidence updates the prior.")
    prior_loss_ratio: float | None = Field(
        None, gt=0, lt=1, description="One ground-up loss ratio, as a fraction, in place of the model's."
    )
    prior_weight: float = Field(
        20, gt=0, le=1e9, description="For `taylor`: the number of sampled homes that the prior is worth."
    )
    feed: Literal["all", "closed_only", "paid_only"] | None = Field(
        None, description="Which claims and amounts the feed holds. Default: told from the file, with a warning."
    )
    filing_deadline: Moment | None = Field(None, description="The last day on which a claim may be made.")
    complete_to: Moment | None = Field(
        None, description="The feed is complete to this moment, though it may look stale. Never later than `as_of`."
    )
    placeholder: list[Annotated[float, Field(ge=0)]] = Field(
        [], max_length=20, description="Standard reserves that say nothing of the damage; 0 if there are none."
    )
    rows_by_home: bool | None = Field(
        None, description="Whether claims that share a home and a report time are the coverages of one claim."
    )
    entry_lag_days: float | None = Field(
        None, ge=0, le=90, description="Mean days from a claim's report to its entry in the feed."
    )
    weekends_closed: bool | None = Field(None, description="Whether a weekend's reports are recorded on Monday.")


Format: TypeAlias = Literal["json", "csv", "geojson", "melt", "qelt", "selt", "summary_info"]
