"""An estimate, as the API, the command line and a notebook all receive it."""

from collections import defaultdict
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, Field

from quakeloss.schemas.notices import Notice
from quakeloss.schemas.places import PlacesUsed

if TYPE_CHECKING:
    import polars as pl


def on_request(description: str) -> Any:
    """A field that is left out of the answer unless it applies."""
    return Field(None, description=description, exclude_if=lambda value: value is None)


class Distribution(BaseModel):
    """In dollars, or as a fraction for a ratio."""

    mean: float = Field(description="The expected value.")
    median: float = Field(description="As likely to be passed as not.")
    std: float = Field(description="The standard deviation.")
    lower: float = Field(description="Lower end of the central interval at `level`.")
    upper: float = Field(description="Upper end of the central interval at `level`.")


class PriorLoss(BaseModel):
    """The loss before any evidence, in dollars."""

    insured_loss: Distribution
    ground_up_loss: Distribution


class Loss(BaseModel):
    insured_loss: Distribution = Field(description="Dollars, after deductibles and limits; gross of reinsurance.")
    net_loss: Distribution | None = on_request(
        "Dollars: the insured loss and any expense, less recoveries. Given for a group only where those differ."
    )
    ground_up_loss: Distribution = Field(description="Dollars, before deductibles and limits.")
    loss_ratio: Distribution = Field(description="Ground-up loss as a fraction of insured value.")
    expected_claims: float = Field(description="Expected final number of claims above the deductible.")


class ZipLoss(Loss):
    zip: str = Field(description="Empty for rows that have none.")
    place: str | None = Field(description="Its post office's name; null if the ZIP is not known.")
    lon: float | None = Field(description="Middle of its modelled exposure, or else the ZIP's point.")
    lat: float | None = Field(description="Null if neither is known.")
    policies: int = Field(description="Number of policies.")
    insured_value: float = Field(description="Dollars.")
    shaking: float | None = Field(description="In %g, cm/s or MMI, by `measure`. Null if not modelled.")
    reported_claims: float | None = on_request("Claims so far, where the evidence says which ZIP they are in.")
    expected_reported_claims: float | None = on_request("The ZIP's part of those, had they fallen as the map says.")


class StratumLoss(Loss):
    mmi: str = Field(description="The ZIP's intensity, rounded: `<VI`, `VI` to `X+`, or `not modelled`.")
    zips: int = Field(description="Number of ZIPs.")
    policies: int = Field(description="Number of policies.")
    insured_value: float = Field(description="Dollars.")


class CountyLoss(Loss):
    county: str = Field(description="Such as `Los Angeles County, CA`, or `unknown`. A ZIP counts in its main county.")
    zips: int = Field(description="Number of ZIPs.")
    policies: int = Field(description="Number of policies.")
    insured_value: float = Field(description="Dollars.")


class Explanation(BaseModel):
    """The four amounts are in dollars, and add up to the mean insured loss."""

    closed: float = Field(description="Paid on closed claims.")
    open: float = Field(description="Incurred on open claims. One too large to be believed counts as one home.")
    development: float = Field(description="Expected growth of the claims in the feed, open or closed.")
    unreported: float = Field(description="Expected on claims not yet reported.")
    reported_share: Distribution = Field(description="Fraction of the final number of claims reported so far.")
    event_factor: Distribution | None = Field(description="Insured loss over the prior's mean; null if that is 0.")


class Component(BaseModel):
    loss: float = Field(description="Expected ground-up loss.")
    damage_states: dict[str, float] = Field(description="Probability of none, slight, moderate, extensive, complete.")


class Exceedance(BaseModel):
    amount: float = Field(description="Dollars.")
    probability: float = Field(description="That the insured loss is more than the amount.")


class Quantile(BaseModel):
    probability: float = Field(description="That the insured loss is at most the amount.")
    amount: float = Field(description="Dollars.")


class Layer(BaseModel):
    attachment: float = Field(description="The retention, in dollars.")
    limit: float | None = Field(description="The most that the layer pays, in dollars; null for no limit.")
    loss: Distribution = Field(description="Dollars.")
    attach_probability: float = Field(description="That the layer pays anything.")
    exhaust_probability: float = Field(description="That it pays its limit.")


class Recovery(BaseModel):
    name: str = Field(description="The treaty's.")
    kind: str = Field(description="Its OED type: FAC, PR, QS, SS, CXL or AXL.")
    priority: int = Field(description="Its place in the inuring order, from 1. Equal ones see the same loss.")
    attachment: float = Field(description="For each occurrence, in dollars.")
    limit: float | None = Field(description="For each occurrence and for 100% of the treaty; null for none.")
    placed: float = Field(description="The fraction of it that is placed.")
    recovery: Distribution = Field(description="Dollars.")
    chance_hit: float = Field(description="That it pays anything.")
    chance_exhausted: float = Field(
        description="That it reaches its occurrence or aggregate limit; with neither, its limit on some risk."
    )
    reinstatement_premium: float = Field(description="Expected dollars. It is not taken off `net_loss`.")
    subject_percentiles: list[float] | None = on_request(
        "With an attachment or limit: the loss that comes to those terms, at 1%, 5%, 10% and so on to 95%, and 99%."
    )


class ClaimTotals(BaseModel):
    reported: int = Field(description="Number of claims, open or closed.")
    open: int = Field(description="Number of open claims.")
    withdrawn: int = Field(description="Number of withdrawn claims; they count nowhere else.")
    incurred: float = Field(description="Dollars paid plus reserved, as reported.")
    paid: float = Field(0, description="Dollars paid so far. Where the feed does not say, closed claims' amounts.")
    expected_unreported: float = Field(description="Expected number of claims still to come that will be paid.")
    complete_to: datetime | None = Field(None, description="The moment up to which the feed was taken as complete.")
    taken_as: str | None = Field(None, description="What the feed was taken to be. The warnings add its habits.")


class ExposureTotals(BaseModel):
    policies: int = Field(description="Number of policies.")
    insured_value: float = Field(description="Dollars, with any contents; the sum of the next three.")
    modelled_value: float = Field(description="Dollars on the map.")
    outside_map_value: float = Field(description="Dollars located where the map has no value.")
    unlocated_value: float = Field(description="Dollars with neither a known ZIP nor coordinates.")


class Member(BaseModel):
    portfolio_id: str = Field(description="One of the programme's portfolios.")
    portfolio_version: int = Field(description="The version that was used.")
    as_of: datetime | None = Field(description="Its evidence up to this moment is used. Null if there is none.")


class MemberLoss(BaseModel):
    portfolio_id: str = Field(description="One of the programme's portfolios.")
    insured_loss: Distribution = Field(description="Dollars, gross of reinsurance, given all the programme's evidence.")
    as_of: datetime | None = Field(description="Its own evidence up to this moment is used. Null if there is none.")


class Shock(BaseModel):
    event_id: str = Field(description="One of the sequence's events.")
    event_time: datetime = Field(description="When it struck.")
    shakemap_version: int = Field(description="The version that was used.")


class BlendPart(BaseModel):
    model: str = Field(description="One of the models that are mixed.")
    relation: str = Field(description="Its relation that was used.")
    prior_weight: float = Field(description="Its chance of being the right one, before any evidence.")
    weight: float = Field(description="That chance, given the claims. The weights add up to 1.")
    insured_loss: Distribution = Field(description="Dollars, under this model alone and the same evidence.")


class Estimate(Loss):
    event_id: str | None = Field(description="Null if the map names no event.")
    shakemap_version: int | None = Field(None, description="The service's version; null if nothing is stored.")
    portfolio_id: str | None = Field(None, description="Null if nothing is stored.")
    portfolio_version: int | None = Field(None, description="Null if nothing is stored.")
    as_of: datetime | None = Field(description="Evidence up to this moment is used. Null if there is none.")
    model: str = Field(description="The vulnerability model.")
    relation: str = Field(description="The model's relation that was used.")
    measure: str = Field(description="The measure of shaking that was used.")
    method: str = Field(description="How evidence was used; `prior` where none can be given.")
    level: float = Field(description="Probability that the loss lies between the bounds.")
    draws: int = Field(description="Size of the simulation.")
    seed: int = Field(description="Seed of the simulation.")
    assumptions: dict[str, float] = Field(description="The assumed parameters that were changed.")
    prior: PriorLoss
    claims: ClaimTotals
    exposure: ExposureTotals
    places: PlacesUsed | None = on_request("Where the points of the exposure came from.")
    warnings: list[Notice] = Field(description="Read these before using the figures.")
    treaties: list[Recovery] = Field([], description="In inuring order.")
    programme_id: str | None = on_request("With `programme_id=`.")
    portfolios: list[Member] | None = on_request("With `programme_id=`.")
    members: list[MemberLoss] | None = on_request("For a programme. Means add up to its own; bounds do not.")
    shocks: list[Shock] | None = on_request("For a sequence, in order of time.")
    expense: Distribution | None = on_request("With `adjustment_expense=`: dollars, on top of `insured_loss`.")
    explanation: Explanation | None = on_request("With `method=spatial`.")
    blend: list[BlendPart] | None = on_request("With `model=blend`.")
    components: dict[str, Component] | None = on_request(
        "With `hazus`: dollars and value-weighted states, before evidence."
    )
    exceedance: list[Exceedance] | None = on_request("With `exceed=`.")
    quantiles: list[Quantile] | None = on_request("With `quantile=`.")
    layers: list[Layer] | None = on_request("With `layer=`.")
    strata: list[StratumLoss] | None = on_request("With `by=mmi`.")
    counties: list[CountyLoss] | None = on_request("With `by=county`.")
    zips: list[ZipLoss] | None = on_request("With `by=zip`. Means add up to the total; bounds do not.")

    def to_frame(self) -> "pl.DataFrame":
        """One row for each ZIP, county or stratum, or else one for the total, with the codes of its warnings."""
        import polars as pl

        general, local = [], defaultdict(list)
        for warning in self.warnings:
            general += [warning.code] * (not warning.zips or self.zips is None)
            for code in warning.zips:
                local[code].append(warning.code)
        shared = self.model_dump(
            mode="json", include={"event_id", "portfolio_id", "programme_id", "as_of", "model", "measure", "level"}
        )
        whole = Loss(**dict(self) | ({} if self.treaties or self.expense else {"net_loss": None}))
        groups = self.zips or self.counties or self.strata or [whole]
        rows = [_flat(group) | shared for group in groups]
        for row in rows:
            row["warnings"] = " ".join(dict.fromkeys(local[row.get("zip", "-")] + general))
        return pl.DataFrame(rows, infer_schema_length=None)


def _flat(group: Loss) -> dict[str, Any]:
    row = group.model_dump(exclude=set(Loss.model_fields))
    for name in ("insured_loss", "net_loss", "ground_up_loss", "loss_ratio"):
        row |= {f"{name}_{part}": number for part, number in getattr(group, name) or ()}
    return row | {"expected_claims": group.expected_claims}


class Skipped(BaseModel):
    model: str = Field(description="The model.")
    reason: str = Field(description="What it needs.")


class Comparison(BaseModel):
    items: list[Estimate] = Field(description="One estimate for each model that applies.")
    skipped: list[Skipped] = Field(description="The models that do not.")

    def to_frame(self) -> "pl.DataFrame":
        import polars as pl

        return pl.concat([item.to_frame() for item in self.items], how="diagonal_relaxed")


class Visit(BaseModel):
    zip: str = Field(description="The ZIP in which to pick homes at random, damaged or not.")
    inspections: int = Field(description="Number of homes.")
    mmi: str = Field(description="The ZIP's stratum.")
    insured_value: float = Field(description="Dollars.")
    standard_error: float = Field(description="Of the ZIP's ground-up loss ratio, now.")
    priority: float = Field(description="Taylor's index: insured value times standard error, in dollars.")


class SurveyPlan(Estimate):
    """The present estimate, by MMI stratum, with the plan."""

    inspections: int = Field(description="Number placed. Fewer than asked for if no more would help.")
    plan: list[Visit] = Field(description="The ZIPs to visit, most inspections first.")
    inspections_by_mmi: dict[str, int] = Field(description="The plan by stratum.")
    expected_std: float = Field(description="About what `insured_loss.std` would be after them, in dollars.")


class Step(Estimate):
    cause: Literal["shakemap", "update"] = Field(description="What arrived.")
    received_at: datetime = Field(description="When it arrived.")
