"""Maps and exposure out of a request's body."""

from quakeloss.api.uploads import Upload
from quakeloss.formats.decoding import json_object, parse_json, to_utf8
from quakeloss.formats.exposure import parse_exposure, read_exposure
from quakeloss.formats.maps import (
    parse_shakemap,
    read_records,
    read_shakemap,
    records_map,
)
from quakeloss.formats.tables import from_records
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.exposure import Exposure
from quakeloss.schemas.reading import Reading


def shakemap_from(upload: Upload, *others: str) -> ShakeMap:
    """From `shakemap` and any `uncertainty`, or from `records` and any `positions`. `others` must come too."""
    if upload.parts and "records" in upload.parts:
        files = upload.files("records", *others, optional=("positions",))
        return records_map(read_records(upload.parts["records"], files.get("positions")))
    files = upload.files("shakemap", *others, optional=("uncertainty",))
    return read_shakemap(
        files["shakemap"], files.get("uncertainty"), upload.parts["shakemap"][0].name if upload.parts else ""
    )


def inputs_from(upload: Upload, reading: Reading) -> tuple[ShakeMap, Exposure]:
    if upload.parts is not None:
        return shakemap_from(upload, "exposure"), read_exposure(upload.parts["exposure"][0].data, reading)
    body = json_object(
        parse_json(to_utf8(upload.body, "request"), "request"), "request", required=("shakemap", "exposure")
    )
    return parse_shakemap(body["shakemap"]), parse_exposure(from_records(body["exposure"], "exposure", reading))
