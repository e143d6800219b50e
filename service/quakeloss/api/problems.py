"""Errors as RFC 9457 problem details, from one table."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from quakeloss import errors
from quakeloss.schemas.fields import describe
from quakeloss.schemas.service import Problem
from quakeloss.store.database import UNAVAILABLE

MEDIA_TYPE = "application/problem+json"
_UNAVAILABLE = "The database is not available. Nothing that was acknowledged is lost; try again."

# The status, and the detail where the exception's own text is not for users.
_STATUS: Mapping[type[Exception], tuple[int, str | None]] = {
    errors.AuthenticationError: (401, None),
    errors.ForbiddenError: (403, None),
    errors.NotFoundError: (404, None),
    errors.TooLargeError: (413, None),
    errors.InputError: (422, None),
    ClientDisconnect: (400, "The upload was cut short."),
    errors.TooBusyError: (429, None),
    errors.OverloadedError: (503, None),
    **dict.fromkeys(UNAVAILABLE, (503, _UNAVAILABLE)),
    Exception: (500, "The service failed. The cause is in its log."),
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "2"}}
_MEANINGS = {
    401: "The key is missing, unknown or revoked.",
    403: "The key's role does not allow this.",
    404: "There is no such thing for this organisation.",
    413: "The input is past a limit. Nothing was stored.",
    422: "An option, file or row cannot be used. Nothing was stored.",
    429: "The organisation is past its share. Nothing was stored; see Retry-After.",
    503: "The database is not available, or the service is overloaded; see Retry-After.",
}


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def install(app: FastAPI) -> None:
    for kind in (*_STATUS, RequestValidationError, HTTPException):
        if kind is not Exception:  # the outermost middleware logs that, and then answers
            app.add_exception_handler(kind, respond)


async def respond(request: Request, error: Exception) -> Response:
    headers: Mapping[str, str] = {}
    if isinstance(error, RequestValidationError):
        status, detail = 422, describe(error.errors())
    elif isinstance(error, HTTPException):
        status, headers = error.status_code, error.headers or {}
        if status == 405 and (route := request.scope.get("route")):
            # Starlette lists only the first route on the path.
            methods = request.app.openapi()["paths"].get(route.path, route.methods)
            headers = {"Allow": ", ".join(methods).upper()}
        detail = f"{request.method} {errors.quoted(request.url.path)}: {error.detail}."
    else:
        status, fixed = next(_STATUS[kind] for kind in type(error).__mro__ if kind in _STATUS)
        detail = fixed or str(error)
        if isinstance(error, errors.TooBusyError):
            headers = {"Retry-After": str(error.retry_after_s)}
    cells = list(error.problems) if isinstance(error, errors.TableError) else None
    problem = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, errors=cells)
    return Response(problem.model_dump_json(), status, {**_HEADERS.get(status, {}), **headers}, MEDIA_TYPE)
