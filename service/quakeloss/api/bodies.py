"""Request bodies for the OpenAPI document. The readers in `formats` are what accepts or refuses them."""

from typing import Any

from pydantic import BaseModel

from quakeloss.schemas.alerts import AlertRequest
from quakeloss.schemas.exposure_rows import EstimateBody, ExposureBody
from quakeloss.schemas.keys import KeyRequest
from quakeloss.schemas.map_bodies import JsonGrid, JsonScenario
from quakeloss.schemas.programmes import ProgrammeRequest
from quakeloss.schemas.reading import ReadingOptions
from quakeloss.schemas.sequences import SequenceRequest
from quakeloss.schemas.service import Problem
from quakeloss.schemas.updates import UpdateBody

MODELS: list[type[BaseModel]] = [
    JsonGrid,
    JsonScenario,
    ExposureBody,
    EstimateBody,
    UpdateBody,
    KeyRequest,
    AlertRequest,
    ReadingOptions,
    Problem,
    ProgrammeRequest,
    SequenceRequest,
]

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
_TREATIES = [
    {"name": "Quota share", "kind": "quota_share", "share": 0.3},
    {"name": "Layer 1", "kind": "excess", "attachment": "5m", "limit": "10m", "share": 0.9, "reinstatements": 1},
]
_TREATY_PARTS = {"ri_info": "OED's file of treaties", "ri_scope": "OED's file of what each treaty covers"}
_CONTRACT_PARTS = {"accounts": "An OED account file", **_TREATY_PARTS, "treaties": "A JSON list, in place of ri_info"}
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


MAPPING = _body(_json(ReadingOptions, {"column": ["insured_value:Sum at risk"], "amounts": "thousands"}))
MAPPING["requestBody"]["required"] = False
KEY = _body(_json(KeyRequest, {"organisation": "Example Mutual", "role": "insurer"}))
ALERT = _body(
    _json(AlertRequest, {"url": "https://chat.example/hook", "portfolio_id": "homes", "exceed": 5e7, "chance": 0.2})
)
ESTIMATE = _body(
    _json(EstimateBody, {"shakemap": _GRID, "exposure": _EXPOSURE}),
    _form("exposure", exposure="A table", **_MAP_PARTS, **_CONTRACT_PARTS),
)
SHAKEMAP = _body(
    _json(JsonGrid, _GRID),
    {"application/octet-stream": {"schema": _file(_MAP_FILE)}},
    _form(**_MAP_PARTS),
)
EXPOSURE = _body(
    _json(ExposureBody, {"exposure": _EXPOSURE}),
    _csv(_EXPOSURE_CSV),
    _form("exposure", exposure="A table", **_CONTRACT_PARTS),
)
PLACES = _body(
    _csv("zip,lat,lon,population,housing_units\n91301,34.15,-118.76,25000,9000\n"),
    _form("places", places="HUD's centroids, a Census file or a plain table; may repeat"),
)
PROGRAMME = _body(
    _json(ProgrammeRequest, {"portfolio_ids": ["homes"], "treaties": _TREATIES}),
    _form(portfolio_ids="One id, or a JSON list of them; may repeat", treaties="A JSON list", **_TREATY_PARTS),
)
SEQUENCE = _body(_json(SequenceRequest, {"event_ids": ["demo"]}))
UPDATE = _body(
    _json(UpdateBody, {"claims": [_CLAIM], "samples": [_SAMPLE]}),
    _csv(_CLAIMS_CSV),
    _form(claims="A table of claims", samples="A table of samples", totals="A table of running totals"),
)
DEVELOP = _body(
    _json(UpdateBody, {"totals": [{"as_of": "1994-03-18", "claims_reported": 4300, "incurred": 160_000_000}]}),
    _csv("as_of,claims_reported,incurred\n1994-03-18,4300,160000000\n"),
    _form(claims="A table of claims", totals="A table of running totals"),
)
SCENARIO = _body(_json(JsonScenario, {"magnitude": 6.7, "lon": -118.54, "lat": 34.21, "radius_km": 20}))
CURVE = _body(
    _csv("ground_motion_g,annual_exceedance_rate\n0.05,0.05\n0.2,0.008\n0.8,0.0003\n"), _form("curve", curve="A table")
)
RECORDS = _body(_form("records", **_RECORDS), {"text/plain": {"schema": {"type": "string"}, "example": _RECORD}})
