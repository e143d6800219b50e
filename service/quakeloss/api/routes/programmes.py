"""Portfolios that are estimated together, and shocks that are."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from quakeloss.api import bodies
from quakeloss.api.dependencies import Body, Insurer, NoOptions, Running, Turn
from quakeloss.api.problems import documented
from quakeloss.api.uploads import Upload
from quakeloss.errors import InputError
from quakeloss.formats.decoding import first_character, json_object, parse_json, to_utf8
from quakeloss.formats.exposure import read_reinsurance
from quakeloss.schemas.fields import Name, validated
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.programmes import Programme, ProgrammeRequest
from quakeloss.schemas.reading import Reading
from quakeloss.schemas.sequences import SequenceRecord, SequenceRequest
from quakeloss.workflows import programmes, sequences

router = APIRouter(tags=["Programmes and sequences"], responses=documented(401, 403, 422, 429, 503))


def _own_name(of: str, example: str) -> Any:
    description = f"The organisation's own name for the {of}."
    return Path(description=description, max_length=200, pattern=r"^[^\x00-\x1f\x7f/]+$", examples=[example])


ProgrammeId = Annotated[str, _own_name("programme", "catastrophe")]
SequenceId = Annotated[str, _own_name("sequence", "aftershocks")]


class ProgrammeQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    portfolio_ids: list[Name] = Field([], description="In place of those in the body. May repeat.")
    encoding: str | None = Reading.model_fields["encoding"]  # type: ignore[assignment]
    decimal: Literal["point", "comma"] | None = Reading.model_fields["decimal"]  # type: ignore[assignment]
    dates: Literal["mdy", "dmy"] | None = Reading.model_fields["dates"]  # type: ignore[assignment]


@router.put(
    "/programmes/{id}",
    responses={201: {"model": Programme, "description": "A new programme."}, **documented(404, 413)},
    openapi_extra=bodies.PROGRAMME,
)
def put_programme(
    service: Running,
    caller: Insurer,
    id: ProgrammeId,
    upload: Body,
    _: Turn,
    query: Annotated[ProgrammeQuery, Query()],
    response: Response,
) -> Programme:
    """Put portfolios together under treaties, in JSON or as OED files. `GET /loss?programme_id=` gives their loss."""
    body, files = _programme_parts(upload, query.portfolio_ids)
    request = validated(ProgrammeRequest, body, "programme")
    reading = Reading(**query.model_dump(exclude={"portfolio_ids"}))
    reinsurance, notices = read_reinsurance({"treaties": []} | _filled(body) | files, reading)
    assert reinsurance is not None
    stored, new = programmes.put_programme(service, caller, id, request.portfolio_ids, reinsurance, notices)
    response.status_code = 201 if new else 200
    return stored


def _filled(body: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in body.items() if value is not None}


def _programme_parts(upload: Upload, in_query: list[str]) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The JSON, and the files. In a form each portfolio's id is a field, or one field holds a JSON list of them."""
    if upload.parts is None:
        body = parse_json(to_utf8(upload.body, "programme"), "programme")
        body, files = json_object(body, "programme", optional=tuple(ProgrammeRequest.model_fields)), {}
    else:
        fields = [to_utf8(field.data, "portfolio_ids") for field in upload.parts.get("portfolio_ids", ())]
        others = Upload(b"", {name: given for name, given in upload.parts.items() if name != "portfolio_ids"})
        files = others.files(optional=("ri_info", "ri_scope", "treaties", "portfolio_ids"))
        listed = len(fields) == 1 and first_character(fields[0]) == b"["
        ids = parse_json(fields[0], "portfolio_ids") if listed else [field.decode() for field in fields]
        body = {"portfolio_ids": ids} if fields else {}
    if in_query and "portfolio_ids" in body:
        raise InputError("Give portfolio_ids once: in the body, or in the query.")
    return body | ({"portfolio_ids": in_query} if in_query else {}), files


@router.get("/programmes")
def list_programmes(service: Running, caller: Insurer, paging: Annotated[Paging, Query()]) -> Page[Programme]:
    """The organisation's programmes, by id."""
    return programmes.list_programmes(service, caller, paging)


@router.get("/programmes/{id}", responses=documented(404))
def get_programme(service: Running, caller: Insurer, _: NoOptions, id: ProgrammeId) -> Programme:
    """Its portfolios, and its treaties as they were read."""
    return programmes.get_programme(service, caller, id)


@router.delete("/programmes/{id}", status_code=204, responses=documented(404))
def delete_programme(service: Running, caller: Insurer, _: NoOptions, id: ProgrammeId) -> None:
    """Delete the programme. Its portfolios and their evidence stay."""
    programmes.delete_programme(service, caller, id)


@router.put(
    "/sequences/{id}",
    responses={201: {"model": SequenceRecord, "description": "A new sequence."}, **documented(404, 413)},
    openapi_extra=bodies.SEQUENCE,
)
def put_sequence(
    service: Running, caller: Insurer, none: NoOptions, id: SequenceId, upload: Body, _: Turn, response: Response
) -> SequenceRecord:
    """Name several shocks. The id then serves the organisation as an `event_id`, and follows each shock's map."""
    request = validated(SequenceRequest, parse_json(to_utf8(upload.body, "sequence"), "sequence"), "sequence")
    stored, new = sequences.put_sequence(service, caller, id, request)
    response.status_code = 201 if new else 200
    return stored


@router.get("/sequences")
def list_sequences(service: Running, caller: Insurer, paging: Annotated[Paging, Query()]) -> Page[SequenceRecord]:
    """The organisation's sequences, by id."""
    return sequences.list_sequences(service, caller, paging)


@router.get("/sequences/{id}", responses=documented(404))
def get_sequence(service: Running, caller: Insurer, _: NoOptions, id: SequenceId) -> SequenceRecord:
    """Its shocks."""
    return sequences.get_sequence(service, caller, id)


@router.delete("/sequences/{id}", status_code=204, responses=documented(404))
def delete_sequence(service: Running, caller: Insurer, _: NoOptions, id: SequenceId) -> None:
    """Delete a sequence that has no evidence."""
    sequences.delete_sequence(service, caller, id)
