"""Maps, exposure and evidence out of a request's body: the step between receiving an upload and storing it."""

import re
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import Any

from quakeloss.api.uploads import Upload
from quakeloss.formats.claims import Batch, parse_update, read_update
from quakeloss.formats.decoding import first_character, json_object, parse_json, to_utf8
from quakeloss.formats.exposure import understand_exposure, with_contracts
from quakeloss.formats.maps import (
    parse_shakemap,
    read_records,
    read_shakemap,
    records_map,
)
from quakeloss.formats.tables import from_records, read_table
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.exposure import Exposure
from quakeloss.schemas.portfolios import CONTRACT_PARTS
from quakeloss.schemas.reading import Reading, TableRead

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


def exposure_from(upload: Upload, reading: Reading, portfolio_id: str) -> tuple[Exposure, TableRead]:
    """From a table alone; or with its contracts, as parts or in one JSON object."""
    files = upload.files("exposure", optional=CONTRACT_PARTS)
    if upload.parts is None and first_character(upload.body) == b"{" and _CONTRACT_KEY.search(upload.body):
        return _exposure(_json_parts(upload, "exposure"), reading, portfolio_id)
    return _exposure(files, reading, portfolio_id)


def inputs_from(upload: Upload, reading: Reading) -> tuple[ShakeMap, Exposure]:
    if upload.parts is None:
        body = _json_parts(upload, "shakemap", "exposure")
        return parse_shakemap(body["shakemap"]), _exposure(body, reading)[0]
    with ThreadPoolExecutor(1) as pool:  # both readers spend their time outside Python
        exposure = pool.submit(_exposure, {name: parts[0].data for name, parts in upload.parts.items()}, reading)
        return shakemap_from(upload, "exposure", optional=CONTRACT_PARTS), exposure.result()[0]


def evidence_from(upload: Upload, as_of: datetime | None, reading: Reading) -> Batch:
    if upload.parts is None:
        return read_update(upload.body, as_of, reading)
    files = upload.files(optional=("claims", "samples", "totals"))
    tables = {name: read_table(data, name, reading) for name, data in files.items()}
    return parse_update(tables.get("claims"), tables.get("samples"), as_of, tables.get("totals"))


def _json_parts(upload: Upload, *required: str) -> dict[str, Any]:
    body = parse_json(to_utf8(upload.body, "request"), "request")
    return json_object(body, "request", required=required, optional=CONTRACT_PARTS)


def _exposure(
    parts: Mapping[str, Any], reading: Reading, portfolio_id: str | None = None
) -> tuple[Exposure, TableRead]:
    """Each part is a file's bytes, or parsed JSON."""
    given = parts["exposure"]
    exposure, read = understand_exposure(
        (read_table if isinstance(given, bytes) else from_records)(given, "exposure", reading)
    )
    return with_contracts(exposure, parts, reading, portfolio_id), read
