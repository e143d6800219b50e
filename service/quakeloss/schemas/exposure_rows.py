"""Exposure as JSON. These describe it; the readers in `formats` accept or refuse it."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.map_bodies import JsonGrid, JsonScenario
from quakeloss.schemas.treaties import Treaty

Cell = float | str


TERM = "A fraction of each policy's value (`0.1`, `10%`) or dollars per policy (`25000`, `$25,000`)."


class ExposureRow(BaseModel):
    """One policy, or a ZIP's total. A ZIP may repeat."""

    zip: Cell | None = Field(None, description="US ZIP or ZIP+4. Needed unless `lat` and `lon` are given.")
    insured_value: Cell = Field(description="Dollars, for the whole row.")
    policies: Cell | None = Field(None, description="Number of policies. Default: 1.")
    deductible: Cell | None = Field(None, description=f"{TERM} Default: 10%, with a warning.")
    limit: Cell | None = Field(None, description=f"{TERM} Default: none.")
    lat: Cell | None = Field(None, description="Degrees, in place of the ZIP's point.")
    lon: Cell | None = Field(None, description="Degrees, in place of the ZIP's point.")
    policy_id: Cell | None = Field(None, description="Lets a claim take this policy's terms.")
    contents_value: Cell | None = Field(None, description="Dollars for the whole row, on top of `insured_value`.")
    building_type: Cell | None = Field(None, description="A Hazus type. Default: W1.")
    design_level: Cell | None = Field(None, description="high, moderate, low or pre. Default: by year, else moderate.")
    year_built: Cell | None = Field(None, description="Four digits.")
    occupancy: Cell | None = Field(None, description="A Hazus occupancy. Default: RES1.")


class ExposureBody(BaseModel):
    model_config = ConfigDict(extra="forbid")

    exposure: list[ExposureRow] = Field(min_length=1, description="The rows.")
    accounts: list[dict[str, Any]] | None = Field(None, description="The rows of an OED account file.")
    ri_info: list[dict[str, Any]] | None = Field(None, description="The rows of OED's file of treaties.")
    ri_scope: list[dict[str, Any]] | None = Field(None, description="The rows of OED's file of their scope.")
    treaties: list[Treaty] | None = Field(None, description="In place of `ri_info`; as in `PUT /programmes/{id}`.")


class EstimateBody(ExposureBody):
    shakemap: JsonGrid | JsonScenario
