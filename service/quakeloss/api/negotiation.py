"""The form of an answer."""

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
_ACCEPTED: dict[str, Format] = {"text/csv": "csv", "application/geo+json": "geojson"}


class Wanted(BaseModel):
    format: Format | None = Field(
        None,
        description="Default: by `Accept`, or else JSON. `melt`, `qelt` and `selt` are ORD event loss tables, and "
        "`summary_info` names their summaries. Those four carry no warnings: read the JSON too.",
    )

    def form(self, request: Request) -> Format:
        return self.format or _ACCEPTED.get(request.headers.get("accept", "").partition(";")[0].strip(), "json")


def answered(body: bytes, form: Format = "json") -> Response:
    headers = {"Content-Disposition": f'attachment; filename="loss_{form}.csv"'} if "csv" in media_type(form) else {}
    return Response(body, media_type=media_type(form), headers=headers)
