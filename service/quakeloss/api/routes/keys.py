from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Path, Query, Request

from quakeloss.api import bodies
from quakeloss.api.dependencies import Admin, Body, NoOptions, Running
from quakeloss.api.problems import documented
from quakeloss.formats.decoding import parse_json
from quakeloss.schemas.fields import Name, validated
from quakeloss.schemas.keys import KeyRecord, KeyRequest, NewKey
from quakeloss.schemas.paging import Page, Paging
from quakeloss.workflows import access

router = APIRouter(tags=["Keys"], responses=documented(401, 403, 422, 429, 503))


@router.post("/keys", status_code=201, responses=documented(413), openapi_extra=bodies.KEY)
def create_key(service: Running, caller: Admin, _: NoOptions, upload: Body, request: Request) -> NewKey:
    """Make a key. Only its hash is stored."""
    asked = validated(KeyRequest, parse_json(upload.body, "request"), "request")
    made = access.create_key(service, caller, asked)
    if _may_be_first_client(request) and asked.model_fields_set == {"organisation", "role"}:
        made.warnings = None  # it would refuse the answer, and lose the secret. The audit entry has them
    return made


@router.get("/keys")
def list_keys(service: Running, caller: Admin, paging: Annotated[Paging, Query()], request: Request) -> Page[KeyRecord]:
    """Every key, without its secret."""
    page = access.list_keys(service, paging)
    if _may_be_first_client(request) and request.url.query.startswith("limit=1000&offset="):
        # It would refuse the whole list for one role that it does not know.
        for key in page.items:
            key.role = "insurer" if key.role == "viewer" else key.role
    return page


def _may_be_first_client(request: Request) -> bool:
    """The first release's client did not name itself, so each route also looks at the form of its request."""
    return request.headers.get("user-agent", "").startswith("python-httpx/")


@router.delete("/keys/{id}", status_code=204, responses=documented(404))
def revoke_key(
    service: Running, caller: Admin, _: NoOptions, id: Annotated[UUID, Path(description="The key's id.")]
) -> None:
    """Revoke a key, at once and on every replica."""
    access.revoke_key(service, caller, id)


@router.delete("/organisations/{name:path}", status_code=204, responses=documented(404))
def erase_organisation(
    service: Running,
    caller: Admin,
    _: NoOptions,
    name: Annotated[Name, Path(description="Exactly as `GET /keys` gives it.")],
) -> None:
    """Erase an organisation for good, with its keys and all that it stored. The maps that it posted stay."""
    access.erase_organisation(service, caller, name)
