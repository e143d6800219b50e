"""Request bodies for the OpenAPI document. The readers in `formats` are what accepts or refuses them."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.api.problems import Problem
from quakeloss.formats.maps import JsonGrid, JsonScenario
from quakeloss.workflows.access import KeyRequest

_Cell = float | str
_TERM = "A fraction of each policy's value (`0.1`, `10%`) or dollars per policy (`25000`, `$25,000`)."


class ExposureRow(BaseModel):
    """One policy, or a ZIP's total. A ZIP may repeat."""

    zip: _Cell | None = Field(None, description="US ZIP or ZIP+4. Needed unless `lat` and `lon` are given.")
    insured_value: _Cell = Field(description="Dollars, for the whole row.")
    policies: _Cell | None = Field(None, description="Number of policies. Default: 1.")
    deductible: _Cell | None = Field(None, description=f"{_TERM} Default: 10%, with a warning.")
    limit: _Cell | None = Field(None, description=f"{_TERM} Default: none.")
    lat: _Cell | None = Field(None, description="Degrees, in place of the ZIP's point.")
    lon: _Cell | None = Field(None, description="Degrees, in place of the ZIP's point.")
    policy_id: _Cell | None = Field(None, description="Lets a claim take this policy's terms.")
    contents_value: _Cell | None = Field(None, description="Dollars for the whole row, on top of `insured_value`.")
    building_type: _Cell | None = Field(None, description="A Hazus type. Default: W1.")
    design_level: _Cell | None = Field(None, description="high, moderate, low or pre. Default: by year, else moderate.")
    year_built: _Cell | None = Field(None, description="Four digits.")
    occupancy: _Cell | None = Field(None, description="A Hazus occupancy. Default: RES1.")


class ClaimRow(BaseModel):
    """One valuation of a claim. Give one of `loss` and `incurred`."""

    claim_id: _Cell = Field(description="The same id with a later `valued_at` is a revision.")
    zip: _Cell = Field(description="US ZIP or ZIP+4.")
    insured_value: _Cell = Field(description="Dollars.")
    loss: _Cell | None = Field(None, description="Ground-up dollars.")
    incurred: _Cell | None = Field(None, description="Dollars after the deductible, paid plus reserved.")
    deductible: _Cell | None = Field(None, description=f"{_TERM} Default: the portfolio's.")
    limit: _Cell | None = Field(None, description=f"{_TERM} Default: the portfolio's.")
    policy_id: _Cell | None = Field(None, description="The policy whose terms apply.")
    status: str | None = Field(None, description="`open` (the default), `closed` or `withdrawn`.")
    reported_at: _Cell | None = Field(None, description="A date or time. Default: some time since the last `as_of`.")
    valued_at: _Cell | None = Field(None, description="A date or time. Default: `as_of`.")
    year_built: _Cell | None = Field(None, description="For a calibration's loss by year.")


class SampleRow(BaseModel):
    """A home picked without regard to damage (`insured_value`, `loss`), or a ZIP's summary of such homes."""

    sample_id: _Cell = Field(description="The same id with a later `valued_at` is a revision.")
    zip: _Cell = Field(description="US ZIP or ZIP+4.")
    insured_value: _Cell | None = Field(None, description="A home's value, in dollars.")
    loss: _Cell | None = Field(None, description="A home's ground-up loss, in dollars.")
    size: _Cell | None = Field(None, description="A summary's number of homes.")
    loss_ratio: _Cell | None = Field(None, description="A summary's total loss over its total value.")
    cov_loss: _Cell | None = Field(None, description="Coefficient of variation of a summary's losses.")
    cov_value: _Cell | None = Field(None, description="Coefficient of variation of a summary's values.")
    status: str | None = Field(None, description="`open` (the default) if amounts may still grow, or `closed`.")
    valued_at: _Cell | None = Field(None, description="A date or time. Default: `as_of`.")


class ExposureBody(BaseModel):
    model_config = ConfigDict(extra="forbid")

    exposure: list[ExposureRow] = Field(min_length=1, description="The rows.")


class EstimateBody(ExposureBody):
    shakemap: JsonGrid | JsonScenario


class UpdateBody(BaseModel):
    model_config = ConfigDict(extra="forbid")

    claims: list[ClaimRow] | None = Field(None, description="An empty list says that nothing new was reported.")
    samples: list[SampleRow] | None = Field(None, description="Samples alone say nothing about claims.")


MODELS: list[type[BaseModel]] = [JsonGrid, JsonScenario, ExposureBody, EstimateBody, UpdateBody, KeyRequest, Problem]

_GRID = {
    "event_id": "demo",
    "event_time": "1994-01-17T12:30:55Z",
    "magnitude": 6.7,
    **{"lon_min": -119, "lon_max": -118, "lat_min": 34, "lat_max": 35, "nlon": 2, "nlat": 2},
    "fields": {"sa03": {"units": "%g", "values": [80, 90, 100, 110]}},
}
_EXPOSURE = [{"zip": "91301", "policies": 500, "insured_value": 100_000_000, "deductible": "10%"}]
_EXPOSURE_CSV = "zip,policies,insured_value,deductible\n91301,500,100000000,10%\n"
_CLAIM = {"claim_id": "c1", "zip": "91301", "insured_value": 200_000, "loss": 45_000, "reported_at": "1994-01-19"}
_CLAIMS_CSV = "claim_id,zip,insured_value,loss,reported_at\nc2,91301,250000,61000,1994-01-20\n"
_SAMPLE = {"sample_id": "s1", "zip": "91301", "insured_value": 180_000, "loss": 0}
_MAP_FILE = "grid.xml, raster.zip, grid.xyz, a lon/lat table, a station list, or a JSON grid or scenario; may be zipped"
_RECORDS = {"records": "Accelerograms: repeat the part, or send a zip", "positions": "A table of file, lon, lat, units"}
_MAP_PARTS = {"shakemap": _MAP_FILE, "uncertainty": "uncertainty.xml", **_RECORDS}
_RECORD = "# seconds, g\n0 0\n0.05 0.3\n0.1 -0.3\n0.15 0\n"


def _json(model: type[BaseModel], example: object) -> dict[str, Any]:
    return {"application/json": {"schema": {"$ref": f"#/components/schemas/{model.__name__}"}, "example": example}}


def _csv(example: str) -> dict[str, Any]:
    return {"text/csv": {"schema": {"type": "string"}, "example": example}}


def _file(description: str) -> dict[str, str]:
    return {"type": "string", "format": "binary", "description": description}


def _form(*required: str, **files: str) -> dict[str, Any]:
    properties = {name: _file(description) for name, description in files.items()}
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    return {"multipart/form-data": {"schema": schema | {"required": list(required)}}}


def _body(*contents: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": {k: v for c in contents for k, v in c.items()}}}


KEY = _body(_json(KeyRequest, {"organisation": "Example Mutual", "role": "insurer"}))
ESTIMATE = _body(
    _json(EstimateBody, {"shakemap": _GRID, "exposure": _EXPOSURE}),
    _form("exposure", exposure="A table", **_MAP_PARTS),
)
SHAKEMAP = _body(
    _json(JsonGrid, _GRID),
    {"application/octet-stream": {"schema": _file(_MAP_FILE)}},
    _form(**_MAP_PARTS),
)
EXPOSURE = _body(
    _json(ExposureBody, {"exposure": _EXPOSURE}), _csv(_EXPOSURE_CSV), _form("exposure", exposure="A table")
)
UPDATE = _body(
    _json(UpdateBody, {"claims": [_CLAIM], "samples": [_SAMPLE]}),
    _csv(_CLAIMS_CSV),
    _form(claims="A table of claims", samples="A table of samples"),
)
SCENARIO = _body(_json(JsonScenario, {"magnitude": 6.7, "lon": -118.54, "lat": 34.21, "radius_km": 20}))
CURVE = _body(
    _csv("ground_motion_g,annual_exceedance_rate\n0.05,0.05\n0.2,0.008\n0.8,0.0003\n"), _form("curve", curve="A table")
)
RECORDS = _body(_form("records", **_RECORDS), {"text/plain": {"schema": {"type": "string"}, "example": _RECORD}})
