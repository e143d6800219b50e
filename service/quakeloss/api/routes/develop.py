"""The update with no map and no portfolio."""

from typing import Annotated

from fastapi import APIRouter, Query

from quakeloss.api import bodies
from quakeloss.api.dependencies import Body, Insurer, Running, Turn, part
from quakeloss.api.problems import documented
from quakeloss.formats.claims import read_without_book
from quakeloss.schemas.develop import Development, DevelopOptions
from quakeloss.schemas.reading import Reading
from quakeloss.workflows import mappings
from quakeloss.workflows.develop import get_development

router = APIRouter(tags=["Without storing"], responses=documented(401, 403, 404, 413, 422, 429, 503))


class DevelopQuery(Reading, DevelopOptions):
    pass


@router.post("/develop", openapi_extra=bodies.DEVELOP)
def develop(
    service: Running, caller: Insurer, upload: Body, _: Turn, query: Annotated[DevelopQuery, Query()]
) -> Development:
    """The ultimate loss, from the running totals or claims sent. It needs no map and no portfolio."""
    given = upload.body if upload.parts is None else upload.files(optional=("claims", "totals"))
    reading = mappings.with_saved(service, caller, part(query, Reading))
    batch = read_without_book(given, query.event_time, query.as_of, reading)
    return get_development(batch, part(query, DevelopOptions))
