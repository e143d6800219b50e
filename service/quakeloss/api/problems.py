"""Errors as RFC 9457 problem details, from one table."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, NamedTuple

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from prometheus_client import Counter
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from quakeloss import errors
from quakeloss._pacing import AbandonedError, OverrunError
from quakeloss.schemas.fields import describe
from quakeloss.schemas.service import Problem
from quakeloss.store.database import UNAVAILABLE, cause_of

MEDIA_TYPE = "application/problem+json"
TYPE_PREFIX = "urn:quakeloss:problem:"
_DATABASE_ERRORS = Counter("quakeloss_database_errors", "Requests that the database could not serve.", ["cause"])
_log = logging.getLogger(__name__)


class Kind(NamedTuple):
    name: str  # public, and explained in docs/errors.md
    status: int
    detail: str | None = None  # where the exception's own text is not for users


# By exception, the nearest base counting; or by status, for those that the router raises.
KINDS: Mapping[type[Exception] | int, Kind] = {
    ClientDisconnect: Kind("bad-request", 400, "The upload was cut short."),
    AbandonedError: Kind("bad-request", 400, "The client left before the answer was ready."),
    HTTPException: Kind("bad-request", 400),
    errors.AuthenticationError: Kind("key-refused", 401),
    errors.ExpiredKeyError: Kind("key-expired", 401),
    errors.ForbiddenError: Kind("role-refused", 403),
    errors.NoMapError: Kind("no-such-map", 404),
    errors.NoPortfolioError: Kind("no-such-portfolio", 404),
    errors.NotFoundError: Kind("not-found", 404),
    404: Kind("no-such-route", 404),
    405: Kind("method-not-allowed", 405),
    errors.TooLargeError: Kind("too-large", 413),
    OverrunError: Kind("too-large", 413),
    RequestValidationError: Kind("bad-option", 422),
    errors.OptionError: Kind("bad-option", 422),
    errors.TableError: Kind("bad-rows", 422),
    errors.InputError: Kind("bad-input", 422),
    errors.TooBusyError: Kind("too-many-requests", 429),
    Exception: Kind("internal-error", 500, "The service failed. The cause is in its log."),
    errors.OverloadedError: Kind("overloaded", 503),
    errors.LaterSchemaError: Kind("later-schema", 503),
    **dict.fromkeys(
        UNAVAILABLE,
        Kind(
            "database-unavailable",
            503,
            "The database is not available. Nothing that was acknowledged is lost; try again.",
        ),
    ),
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "2"}}
_MEANINGS = {
    401: "The key is missing, unknown, revoked or expired.",
    403: "The key's role does not allow this.",
    404: "There is no such thing for this organisation.",
    413: "The input, or the work that it needs, is past a limit. Nothing was stored.",
    422: "An option, file or row cannot be used. Nothing was stored.",
    429: "The organisation is past its share. Nothing was stored; see Retry-After.",
    503: "The database is not available, or the service is overloaded; see Retry-After.",
}


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def install(app: FastAPI) -> None:
    for cause in KINDS:
        if isinstance(cause, type) and cause is not Exception:  # the outermost middleware logs that, and then answers
            app.add_exception_handler(cause, respond)


async def respond(request: Request, error: Exception) -> Response:
    if isinstance(error, (*UNAVAILABLE, errors.LaterSchemaError)):
        _log.error("the database cannot be used", extra={"fields": (cause := cause_of(error))})
        _DATABASE_ERRORS.labels(cause["cause"]).inc()
    problem = as_problem(request, error)
    headers = {**_HEADERS.get(problem.status, {}), **_own_headers(request, error)}
    return Response(problem.model_dump_json(), problem.status, headers, MEDIA_TYPE)


def as_problem(request: Request, error: Exception) -> Problem:
    kind = next(KINDS[base] for base in type(error).__mro__ if base in KINDS)
    if isinstance(error, RequestValidationError):
        detail = describe(error.errors())
    elif isinstance(error, HTTPException):
        kind = KINDS.get(error.status_code, kind._replace(status=error.status_code))
        detail = f"{request.method} {errors.quoted(request.url.path)}: {error.detail}."
    else:
        detail = kind.detail or str(error)
    cells = list(error.problems) if isinstance(error, errors.TableError) else None
    title = HTTPStatus(kind.status).phrase
    reading = error.reading if isinstance(error, errors.InputError) else None
    return Problem(
        type=TYPE_PREFIX + kind.name, title=title, status=kind.status, detail=detail, errors=cells, reading=reading
    )


def _own_headers(request: Request, error: Exception) -> Mapping[str, str]:
    if isinstance(error, errors.TooBusyError):
        return {"Retry-After": str(error.retry_after_s)}
    if not isinstance(error, HTTPException):
        return {}
    if error.status_code == 405 and (route := request.scope.get("route")):
        # Starlette lists only the first route on the path.
        return {"Allow": ", ".join(request.app.openapi()["paths"].get(route.path, route.methods)).upper()}
    return error.headers or {}
