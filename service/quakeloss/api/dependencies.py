"""What routes ask for. The caller is checked before the body is read, so a stranger's upload never is."""

from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Annotated, TypeVar

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel

from quakeloss.api.admission import Admission, taking_turn
from quakeloss.api.uploads import Upload, receive
from quakeloss.errors import AuthenticationError, OptionError, quoted
from quakeloss.schemas.keys import Role
from quakeloss.workflows import access
from quakeloss.workflows.access import Caller
from quakeloss.workflows.service import Service

_Part = TypeVar("_Part", bound=BaseModel)
_bearer = HTTPBearer(auto_error=False, description="A key from `POST /keys`.")
_SHORT_UPLOAD_BYTES = 8 * 2**20  # about 100,000 claims, which are stored in a second
_REPEATABLE = {
    "assume",
    "exceed",
    "quantile",
    "layer",
    "exclude_station",
    "column",
    "shaking",
    "deductible",
    "loss_fraction",
    "portfolio_ids",
}


async def _service(request: Request) -> Service:
    return request.app.state.service


async def _admission(request: Request) -> Admission:
    return request.app.state.admission


Running = Annotated[Service, Depends(_service)]
Gate = Annotated[Admission, Depends(_admission)]
Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]


def _caller(*roles: Role) -> Callable[..., Awaitable[Caller]]:
    """No route names the viewer. It may GET what an insurer may, so a new route that writes is closed to it."""
    readers: tuple[Role, ...] = (*roles, "viewer") if "insurer" in roles else roles

    async def check(request: Request, bearer: Bearer) -> Caller:
        if bearer is None:
            raise AuthenticationError("Send a key in the header 'Authorization: Bearer KEY'.")
        caller = await run_in_threadpool(access.authenticate, request.app.state.service, bearer.credentials)
        request.scope["key_id"] = caller.key_id and str(caller.key_id)
        request.state.organisation = caller.organisation or 0
        request.app.state.admission.count(request.state.organisation)
        return caller.require(*(readers if request.method == "GET" else roles))

    return check


Admin = Annotated[Caller, Depends(_caller("admin"))]
Agency = Annotated[Caller, Depends(_caller("agency"))]
Insurer = Annotated[Caller, Depends(_caller("insurer", "agency"))]
Anyone = Annotated[Caller, Depends(_caller("insurer", "agency", "admin"))]


async def _body(request: Request, gate: Gate) -> AsyncIterator[Upload]:
    with gate.uploading(request.state.organisation) as charge:
        upload = await receive(request, charge)
        request.state.upload_bytes = upload.size
        yield upload


async def _turn(request: Request) -> AsyncIterator[None]:
    async with taking_turn(request, large=getattr(request.state, "upload_bytes", 0) > _SHORT_UPLOAD_BYTES):
        yield


# A route lists these after its caller, and the body first, so that a slow upload holds no slot.
Body = Annotated[Upload, Depends(_body, scope="function")]
Turn = Annotated[None, Depends(_turn, scope="function")]


async def _no_options(request: Request) -> None:
    for name in request.query_params:
        raise OptionError(f"{quoted(name)} is not a known option. This route takes none.")


NoOptions = Annotated[None, Depends(_no_options)]


async def options_once(request: Request) -> None:
    """Otherwise the last of two values would win in silence."""
    for name, count in Counter(name for name, _ in request.query_params.multi_items()).items():
        if count > 1 and name not in _REPEATABLE:
            raise OptionError(f"The option {quoted(name)} is given {count} times.")


def part(query: BaseModel, kind: type[_Part]) -> _Part:
    """One of the models that a route's query is made of."""
    return kind.model_construct(**{name: getattr(query, name) for name in kind.model_fields})
