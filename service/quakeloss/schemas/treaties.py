"""Treaties in a few lines of JSON."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from quakeloss.schemas.amounts import Amount
from quakeloss.schemas.fields import Name

_AS_TYPED = "A number, or text such as `3.5B` or `500m`."


def _fraction(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a fraction such as 0.3, or 30%")
    return float(value[:-1]) / 100 if isinstance(value, str) and value.endswith("%") else value


_Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_fraction)]
_Charge = Annotated[float, Field(ge=0, le=10), BeforeValidator(_fraction)]


class _Treaty(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: Name | None = Field(None, description="Default: its place in the list.")
    hours: float | None = Field(None, gt=0, le=1e5, description="The hours clause, for a sequence. Default: 72.")
    limit: Amount | None = Field(None, description=f"For 100% of the treaty; null for none. {_AS_TYPED}")

    @model_validator(mode="after")
    def _has_cover(self) -> Self:
        if self.limit == 0:
            raise ValueError("a limit of 0 could mean no limit or no cover: leave it out for no limit")
        return self


class QuotaShare(_Treaty):
    """A share of the loss, up to any `limit` for each occurrence."""

    kind: Literal["quota_share"]
    share: _Share = Field(description="The fraction that is ceded.")


class Excess(_Treaty):
    """The loss above `attachment`, up to `limit`."""

    kind: Literal["excess", "per_risk", "aggregate"] = Field(
        description="Of each occurrence, of each location or policy, or of the year's running total."
    )
    attachment: Amount = Field(description=f"The retention. {_AS_TYPED}")
    share: _Share = Field(1, description="The fraction that is placed.")
    reinstatements: int | None = Field(None, ge=0, le=10_000, description="Of the limit. Default: any number.")
    premium: Amount = Field(0, description="What a reinstatement of the whole limit costs at a charge of 1.")
    reinstatement_charge: _Charge | Annotated[list[_Charge], Field(min_length=1)] = Field(
        1, description="A fraction of the premium, or one for each reinstatement."
    )
    aggregate_deductible: Amount = Field(0, description="Comes off the year's total in the layer.")
    aggregate_limit: Amount | None = Field(None, description="The most that it pays in the year.")
    earlier_loss: Amount = Field(0, description="What earlier events of the year have added to its running total.")

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        charges = self.reinstatement_charge
        if isinstance(charges, list) and len(charges) not in (1, self.reinstatements):
            raise ValueError("reinstatement_charge must be one charge, or one for each of the reinstatements")
        if self.reinstatements and (self.limit is None or self.kind == "aggregate"):
            raise ValueError("reinstatements need a limit for each occurrence or risk")
        if self.aggregate_limit == 0:
            raise ValueError("an aggregate_limit of 0 could mean no limit or no cover: leave it out for no limit")
        if self.kind == "aggregate" and (self.aggregate_deductible or self.aggregate_limit):
            raise ValueError("an aggregate treaty's terms are its attachment and limit")
        return self


Treaty = Annotated[QuotaShare | Excess, Field(discriminator="kind")]


class Treaties(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    treaties: list[Treaty] = Field(
        [],
        max_length=200,
        description="Each sees the loss net of those before it, except that layers in a row are one tower and see "
        "the same loss.",
    )

    @model_validator(mode="after")
    def _named_apart(self) -> Self:
        names = [treaty.name for treaty in self.treaties if treaty.name]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two treaties are named {twice[0]!r}")
        return self
