"""Saved reading options."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response

from quakeloss.api import bodies
from quakeloss.api.dependencies import Body, Insurer, NoOptions, Running
from quakeloss.api.problems import documented
from quakeloss.formats.decoding import parse_json
from quakeloss.schemas.fields import validated
from quakeloss.schemas.mappings import SavedMapping
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.reading import ReadingOptions
from quakeloss.workflows import mappings

router = APIRouter(tags=["Mappings"], responses=documented(401, 403, 422, 429, 503))

MappingId = Annotated[
    str,
    Path(
        description="The organisation's own name for the mapping.",
        max_length=200,
        pattern=r"^[^\x00-\x1f\x7f/]+$",
        examples=["policy-system"],
    ),
]


@router.put(
    "/mappings/{id}",
    responses={201: {"model": SavedMapping, "description": "A new mapping."}, **documented(413)},
    openapi_extra=bodies.MAPPING,
)
def put_mapping(
    service: Running,
    caller: Insurer,
    id: MappingId,
    upload: Body,
    query: Annotated[ReadingOptions, Query()],
    response: Response,
) -> SavedMapping:
    """Save reading options for `mapping=`. Give them as JSON, or in the query as for an upload."""
    body = validated(ReadingOptions, parse_json(upload.body or b"{}", "mapping"), "mapping")
    options = body.model_copy(update=query.model_dump(exclude_defaults=True))
    saved, new = mappings.put_mapping(service, caller, id, options)
    response.status_code = 201 if new else 200
    return saved


@router.get("/mappings")
def list_mappings(service: Running, caller: Insurer, paging: Annotated[Paging, Query()]) -> Page[SavedMapping]:
    """The organisation's mappings, by id."""
    return mappings.list_mappings(service, caller, paging)


@router.get("/mappings/{id}", responses=documented(404))
def get_mapping(service: Running, caller: Insurer, _: NoOptions, id: MappingId) -> SavedMapping:
    """One mapping's options."""
    return mappings.get_mapping(service, caller, id)


@router.delete("/mappings/{id}", status_code=204, responses=documented(404))
def delete_mapping(service: Running, caller: Insurer, _: NoOptions, id: MappingId) -> None:
    """Delete a mapping. What was read with it stays."""
    mappings.delete_mapping(service, caller, id)
