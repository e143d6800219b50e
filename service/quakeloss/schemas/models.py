"""What is told about models and assumptions."""

from pydantic import BaseModel, Field


class Range(BaseModel):
    low: float = Field(description="In `units`.")
    high: float = Field(description="In `units`. Loss at stronger shaking is extrapolated, with a warning.")
    units: str = Field(description="Of the relation's first measure.")


class ModelRecord(BaseModel):
    name: str = Field(description="The value for `model=`.")
    source: str = Field(description="Where it was published.")
    fitted_to: str = Field(description="The data behind it.")
    checked: str = Field(description="What this implementation was checked against.")
    measures: list[str] = Field(description="The measures that it can read, in order of preference.")
    relations: dict[str, list[str]] = Field(
        description="The values for `relation=`, with the measures that each needs."
    )
    valid_range: dict[str, Range] = Field(description="By relation.")


class Assumption(BaseModel):
    name: str = Field(description="For `assume=name:value`. `_sd` is the standard deviation of a natural log.")
    default: float = Field(description="Used unless it is changed.")
    low: float = Field(description="Least value allowed.")
    high: float = Field(description="Greatest value allowed.")
    meaning: str = Field(description="What it stands for.")
