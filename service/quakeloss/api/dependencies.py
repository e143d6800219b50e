"""What routes ask for. A route names its caller before its body, so a stranger's upload is never read."""

from collections import Counter
from collections.abc import Callable
from typing import Annotated, TypeVar

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel

from quakeloss.api.uploads import Upload, receive
from quakeloss.errors import AuthenticationError, InputError, quoted
from quakeloss.workflows import access
from quakeloss.workflows.access import Caller, Role
from quakeloss.workflows.service import Service

_Part = TypeVar("_Part", bound=BaseModel)
_bearer = HTTPBearer(auto_error=False, description="A key from `POST /keys`.")
_REPEATABLE = {"assume", "exceed", "quantile", "layer"}


async def _service(request: Request) -> Service:
    return request.app.state.service


Running = Annotated[Service, Depends(_service)]


def _caller(*roles: Role) -> Callable[..., Caller]:
    def check(service: Running, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]) -> Caller:
        if bearer is None:
            raise AuthenticationError("Send a key in the header 'Authorization: Bearer KEY'.")
        return access.authenticate(service, bearer.credentials).require(*roles)

    return check


Admin = Annotated[Caller, Depends(_caller("admin"))]
Agency = Annotated[Caller, Depends(_caller("agency"))]
Insurer = Annotated[Caller, Depends(_caller("insurer", "agency"))]
Anyone = Annotated[Caller, Depends(_caller("insurer", "agency", "admin"))]
Body = Annotated[Upload, Depends(receive)]


async def _no_options(request: Request) -> None:
    for name in request.query_params:
        raise InputError(f"{quoted(name)} is not a known option. This route takes none.")


NoOptions = Annotated[None, Depends(_no_options)]


async def options_once(request: Request) -> None:
    """Otherwise the last of two values would win in silence."""
    for name, count in Counter(name for name, _ in request.query_params.multi_items()).items():
        if count > 1 and name not in _REPEATABLE:
            raise InputError(f"The option {quoted(name)} is given {count} times.")


def part(query: BaseModel, kind: type[_Part]) -> _Part:
    """One of the models that a route's query is made of."""
    return kind.model_construct(**{name: getattr(query, name) for name in kind.model_fields})
