"""The form of an answer."""

import re
from typing import Any

from fastapi import Request, Response
from pydantic import BaseModel, Field

from quakeloss.formats.answers import media_type
from quakeloss.schemas.options import Format

OTHER_FORMS: dict[int | str, dict[str, Any]] = {
    200: {
        "content": {"text/csv": {"schema": {"type": "string"}}, "application/geo+json": {"schema": {"type": "object"}}}
    }
}
_OFFERED: dict[Format, str] = {"json": "application/json", "csv": "text/csv", "geojson": "application/geo+json"}


class Wanted(BaseModel):
    format: Format | None = Field(
        None,
        description="Default: by `Accept`, or else JSON. `melt`, `qelt` and `selt` are ORD event loss tables, and "
        "`summary_info` names their summaries. Those four carry no warnings: read the JSON too.",
    )

    def form(self, request: Request) -> Format:
        return self.format or accepted(request.headers.get("accept", ""))


def accepted(header: str) -> Format:
    """By RFC 9110, 12.5.1: the form of highest weight, and then the one that is named outright. JSON wins a tie."""
    weights = {}
    for media_range in header.lower().replace(" ", "").split(","):
        weight = re.search(r";q=([01](\.\d*)?)", media_range)
        weights[media_range.partition(";")[0]] = float(weight[1]) if weight else 1.0

    def preference(form: Format) -> tuple[float, int]:
        ranges = _OFFERED[form], _OFFERED[form].partition("/")[0] + "/*", "*/*"
        weight, rank = next(((weights[name], -rank) for rank, name in enumerate(ranges) if name in weights), (0, 0))
        return weight, rank if weight else 0

    return max(_OFFERED, key=preference)


def answered(body: bytes, form: Format = "json") -> Response:
    headers = {"Content-Disposition": f'attachment; filename="loss_{form}.csv"'} if "csv" in media_type(form) else {}
    return Response(body, media_type=media_type(form), headers=headers)
