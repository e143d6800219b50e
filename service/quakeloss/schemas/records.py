"""What is measured from accelerograms."""

from pydantic import BaseModel, Field

from quakeloss.schemas.notices import Notice


class RecordMeasures(BaseModel):
    record: str = Field(description="The file, and its channel if it has several.")
    station: str = Field(description="From the positions, or else the name of the first file at that place.")
    lon: float | None = Field(description="Degrees; null if neither the file nor the positions give it.")
    lat: float | None = Field(description="Degrees.")
    measures: dict[str, float] = Field(description="Accelerations in %g. `_02` and its like are yield levels in g.")


class Records(BaseModel):
    items: list[RecordMeasures] = Field(description="One for each horizontal component.")
    warnings: list[Notice] = Field(description="What was left out.")
