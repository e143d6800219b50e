"""What every area of the client shares: the connection, its retries and its errors."""

import json
import os
import time
from collections.abc import Callable
from datetime import datetime
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel

import quakeloss
from quakeloss import errors
from quakeloss.client.retries import PASSING, with_retries
from quakeloss.formats.sources import Source, as_file
from quakeloss.schemas.jobs import Job

_Answer = TypeVar("_Answer", bound=BaseModel)
Progress = Callable[[float], None] | None
_ERRORS = {401: errors.AuthenticationError, 403: errors.ForbiddenError, 404: errors.NotFoundError}


class Connection:
    def __init__(
        self, url: str | None = None, key: str | None = None, *, timeout: float = 300, retries: int = 5
    ) -> None:
        url, key = (
            url or os.environ.get("QUAKELOSS_URL") or "http://127.0.0.1:8000",
            key or os.environ.get("QUAKELOSS_KEY"),
        )
        if not key or not (key.isascii() and key.strip().isprintable()):
            raise errors.AuthenticationError("Give a key, or set QUAKELOSS_KEY.")
        if not url.startswith(("http://", "https://")):
            raise errors.InputError(f"The service's address {errors.quoted(url)} must start with http:// or https://.")
        self._retries = retries
        self._http = httpx.Client(
            base_url=url,
            headers={"Authorization": f"Bearer {key.strip()}", "User-Agent": f"quakeloss/{quakeloss.__version__}"},
            timeout=httpx.Timeout(timeout, connect=10),
            trust_env=httpx.URL(url).host not in ("127.0.0.1", "localhost", "::1"),  # no proxy can reach those
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def _get(
        self, kind: type[_Answer], method: str, path: str, query: dict[str, Any] | None = None, **body: Any
    ) -> _Answer:
        return kind.model_validate_json(self._send(method, path, query, **body).content)

    def _all(self, kind: type[_Answer], path: str, **query: Any) -> list[_Answer]:
        items: list[_Answer] = []
        while True:
            page = self._send("GET", path, {"limit": 1000, **query, "offset": len(items)}).json()
            items += map(kind.model_validate, page["items"])
            if len(items) >= page["total"] or not page["items"] or query.get("points"):
                return items

    def _result_of(self, job: Job, progress: Progress = None) -> dict[str, Any] | None:
        """Waits for it."""
        while job.finished_at is None:
            time.sleep(0.3)
            job = self._get(Job, "GET", path_to("jobs", job.id))
            if progress:
                progress(job.progress)
        if job.error:
            raise errors.InputError(job.error)
        return job.result

    def _send(
        self, method: str, path: str, query: dict[str, Any] | None = None, retries: int | None = None, **body: Any
    ) -> httpx.Response:
        tries = self._retries if retries is None else retries
        return self._checked(lambda: self._http.request(method, path, params=query_string(query or {}), **body), tries)

    def _open(self, request: httpx.Request) -> httpx.Response:
        response = self._http.send(request, stream=True)
        if not response.is_success:
            response.read()
        return response

    def _checked(self, send: Callable[[], httpx.Response], retries: int) -> httpx.Response:
        response = with_retries(send, retries)
        if response.is_success:
            return response
        status = response.status_code
        try:
            detail, kind = response.json()["detail"], response.json().get("type")
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            detail, kind = f"{response.url.host} answered {status} {response.reason_phrase}.", None
        unavailable = status in PASSING or status >= 500
        refusal = (errors.UnavailableError if unavailable else _ERRORS.get(status, errors.InputError))(detail)
        refusal.type = kind
        raise refusal


def about(event_id: str, portfolio_id: str | None, options: dict[str, Any]) -> dict[str, Any]:
    return {"event_id": event_id, "portfolio_id": portfolio_id, **options}


def query_string(options: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value.isoformat() if isinstance(value, datetime) else value
        for name, value in options.items()
        if value is not None
    }


def path_to(collection: str, name: object) -> str:
    return f"/{collection}/{quote(str(name), safe='').replace('.', '%2E')}"


def file_parts(**sources: Source | None) -> list[tuple[str, tuple[str, bytes]]]:
    files = {part: as_file(source) for part, source in sources.items() if source is not None}
    return [(part, (file.name or part, file.data)) for part, file in files.items()]
