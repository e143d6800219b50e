"""Maps and exposure out of a request's body."""

import re

from quakeloss.api.uploads import Upload
from quakeloss.formats.decoding import first_character, json_object, parse_json, to_utf8
from quakeloss.formats.exposure import parse_exposure, read_exposure, with_contracts
from quakeloss.formats.maps import (
    parse_shakemap,
    read_records,
    read_shakemap,
    records_map,
)
from quakeloss.formats.tables import from_records
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.exposure import Exposure
from quakeloss.schemas.portfolios import CONTRACT_PARTS
from quakeloss.schemas.reading import Reading

_CONTRACT_KEY = re.compile(rf'"({"|".join(CONTRACT_PARTS)})"\s*:\s*(\[|null)'.encode())


def shakemap_from(upload: Upload, *others: str, optional: tuple[str, ...] = ()) -> ShakeMap:
    """From `shakemap` and any `uncertainty`, or from `records` and any `positions`. `others` must come too."""
    if upload.parts and "records" in upload.parts:
        files = upload.files("records", *others, optional=("positions", *optional))
        return records_map(read_records(upload.parts["records"], files.get("positions")))
    files = upload.files("shakemap", *others, optional=("uncertainty", *optional))
    return read_shakemap(
        files["shakemap"], files.get("uncertainty"), upload.parts["shakemap"][0].name if upload.parts else ""
    )


def exposure_from(upload: Upload, reading: Reading, portfolio_id: str) -> Exposure:
    """From a table alone; or with its contracts, as parts or in one JSON object."""
    files = upload.files("exposure", optional=CONTRACT_PARTS)
    if upload.parts is None and first_character(upload.body) == b"{" and _CONTRACT_KEY.search(upload.body):
        body = parse_json(to_utf8(upload.body, "request"), "request")
        body = json_object(body, "request", required=("exposure",), optional=CONTRACT_PARTS)
        exposure = parse_exposure(from_records(body["exposure"], "exposure", reading))
        return with_contracts(exposure, body, reading, portfolio_id)
    return with_contracts(read_exposure(files["exposure"], reading), files, reading, portfolio_id)


def inputs_from(upload: Upload, reading: Reading) -> tuple[ShakeMap, Exposure]:
    if upload.parts is not None:
        shakemap = shakemap_from(upload, "exposure", optional=CONTRACT_PARTS)
        files = {name: parts[0].data for name, parts in upload.parts.items()}
        return shakemap, with_contracts(read_exposure(files["exposure"], reading), files, reading)
    body = parse_json(to_utf8(upload.body, "request"), "request")
    body = json_object(body, "request", required=("shakemap", "exposure"), optional=CONTRACT_PARTS)
    shakemap = parse_shakemap(body["shakemap"])
    return shakemap, with_contracts(parse_exposure(from_records(body["exposure"], "exposure", reading)), body, reading)
