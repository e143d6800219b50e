"""A typed client for the service."""

import json
import os
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import partial
from typing import Any, Self, TypeVar
from urllib.parse import quote
from uuid import UUID

import httpx
from pydantic import BaseModel

from quakeloss import errors
from quakeloss._http import PASSING, with_retries
from quakeloss.calibration.result import Calibration
from quakeloss.estimation.comparison import Comparison
from quakeloss.estimation.result import Estimate
from quakeloss.estimation.survey_plan import SurveyPlan
from quakeloss.formats.python_objects import Source, as_file, read_evidence
from quakeloss.formats.tables import Reading
from quakeloss.schemas.fields import take, validated
from quakeloss.workflows.access import AuditEntry, KeyRecord, NewKey
from quakeloss.workflows.jobs import Job
from quakeloss.workflows.losses import Step
from quakeloss.workflows.models import ModelRecord
from quakeloss.workflows.portfolios import PortfolioVersion
from quakeloss.workflows.shakemaps import MapVersion
from quakeloss.workflows.updates import Receipt, Received, UpdatedEstimate

_Answer = TypeVar("_Answer", bound=BaseModel)
_Progress = Callable[[float], None] | None
_ERRORS = {401: errors.AuthenticationError, 403: errors.ForbiddenError, 404: errors.NotFoundError}


class Client:
    """`url` and `key` default to QUAKELOSS_URL and QUAKELOSS_KEY. Options are the API's, as keywords.

    A request that is safe to repeat is tried again after a lost connection, a 429 or a 503.
    """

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
            headers={"Authorization": f"Bearer {key.strip()}"},
            timeout=httpx.Timeout(timeout, connect=10),
            trust_env=httpx.URL(url).host not in ("127.0.0.1", "localhost", "::1"),  # no proxy can reach those
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def create_key(self, organisation: str, role: str) -> NewKey:
        """Never repeated, since each try would make a key."""
        return self._get(NewKey, "POST", "/keys", json={"organisation": organisation, "role": role}, retries=0)

    def keys(self) -> list[KeyRecord]:
        return self._all(KeyRecord, "/keys")

    def revoke_key(self, key_id: UUID | str) -> None:
        self._send("DELETE", _path("keys", key_id))

    def post_shakemap(
        self,
        shakemap: Source | None = None,
        *,
        uncertainty: Source | None = None,
        records: Sequence[Source] = (),
        positions: Source | None = None,
        **event: Any,
    ) -> MapVersion:
        files = _files(shakemap=shakemap, uncertainty=uncertainty, positions=positions)
        files += [part for record in records for part in _files(records=record)]
        return self._get(MapVersion, "POST", "/shakemaps", event, files=files)

    def events(self) -> list[MapVersion]:
        return self._all(MapVersion, "/events")

    def shakemaps(self, event_id: str) -> list[MapVersion]:
        return self._all(MapVersion, "/shakemaps", event_id=event_id)

    def put_portfolio(self, portfolio_id: str, exposure: Source, **options: Any) -> PortfolioVersion:
        return self._get(
            PortfolioVersion, "PUT", _path("portfolios", portfolio_id), options, content=as_file(exposure).data
        )

    def portfolios(self) -> list[PortfolioVersion]:
        return self._all(PortfolioVersion, "/portfolios")

    def delete_portfolio(self, portfolio_id: str) -> None:
        self._send("DELETE", _path("portfolios", portfolio_id))

    def estimate(
        self, shakemap: Source, exposure: Source, *, uncertainty: Source | None = None, **options: Any
    ) -> Estimate:
        files = _files(shakemap=shakemap, exposure=exposure, uncertainty=uncertainty)
        return self._get(Estimate, "POST", "/estimate", options, files=files)

    def send(
        self,
        event_id: str,
        portfolio_id: str,
        *,
        claims: Source | None = None,
        samples: Source | None = None,
        as_of: datetime | str | None = None,
        chunk_rows: int = 100_000,
        progress: _Progress = None,
        **options: Any,
    ) -> Receipt:
        """Store evidence. Every row is checked here first, and `as_of` advances only with the last chunk.

        If it is cut short, call it again with the same `as_of`.
        """
        batch = read_evidence(claims, samples, as_of, validated(Reading, take(Reading, options), "options"))
        chunks: Sequence[Source | None] = [*batch.evidence.claims.iter_slices(chunk_rows)] or [
            None if claims is None else batch.evidence.claims
        ]
        received = Received(unchanged=batch.repeated, revised=batch.corrected)
        for number, chunk in enumerate(chunks, 1):
            last = number == len(chunks)
            files = _files(claims=chunk, samples=batch.evidence.samples if last and samples is not None else None)
            query = _subject(event_id, portfolio_id, options) | {
                "as_of": batch.evidence.as_of,  # fixed once, so that a retry is the same update
                "estimate": False,
                "partial": not last,
            }
            counts = self._get(Receipt, "POST", "/update", query, files=files).received
            received = Received(**{name: count + getattr(received, name) for name, count in counts})
            if progress:
                progress(number / len(chunks))
        return Receipt(received=received, warnings=list(batch.notices))

    def update(
        self,
        event_id: str,
        portfolio_id: str,
        *,
        claims: Source | None = None,
        samples: Source | None = None,
        as_of: datetime | str | None = None,
        **options: Any,
    ) -> UpdatedEstimate:
        """`send`, and then `loss`."""
        sending = {
            name: options.pop(name) for name in (*Reading.model_fields, "chunk_rows", "progress") if name in options
        }
        receipt = self.send(event_id, portfolio_id, claims=claims, samples=samples, as_of=as_of, **sending, **options)
        return UpdatedEstimate.of(receipt, self.loss(event_id, portfolio_id, **options))

    def loss(self, event_id: str, portfolio_id: str, **options: Any) -> Estimate:
        return self._get(Estimate, "GET", "/loss", _subject(event_id, portfolio_id, options))

    def export(self, event_id: str, portfolio_id: str, format: str, **options: Any) -> bytes:
        """The loss as `csv`, `geojson`, `melt`, `qelt`, `selt`, `summary_info` or `json`."""
        return self._send("GET", "/loss", _subject(event_id, portfolio_id, options) | {"format": format}).content

    def history(self, event_id: str, portfolio_id: str, **options: Any) -> list[Step]:
        return self._all(Step, "/loss/history", **_subject(event_id, portfolio_id, {"limit": 50} | options))

    def compare(self, event_id: str, portfolio_id: str, **options: Any) -> Comparison:
        return self._get(Comparison, "GET", "/loss/compare", _subject(event_id, portfolio_id, options))

    def survey_plan(self, event_id: str, portfolio_id: str, **options: Any) -> SurveyPlan:
        return self._get(SurveyPlan, "GET", "/survey-plan", _subject(event_id, portfolio_id, options))

    def follow(self, event_id: str, portfolio_id: str, **options: Any) -> Iterator[Estimate]:
        """The estimate now and after every change, without end. A broken stream is taken up again."""
        seen, query = "", _query(_subject(event_id, portfolio_id, options))
        while True:
            request = self._http.build_request("GET", "/loss/stream", params=query, headers={"Last-Event-ID": seen})
            response = self._checked(partial(self._open, request), self._retries)
            event: dict[str, str] = {}
            try:
                for line in response.iter_lines():
                    name, _, value = line.partition(": ")
                    event[name] = value
                    if not line and event.pop("event", None) == "estimate":
                        seen = event["id"]
                        yield Estimate.model_validate_json(event["data"])
            except httpx.TransportError:
                pass
            finally:
                response.close()
            time.sleep(1)

    def models(self) -> list[ModelRecord]:
        return [ModelRecord(**item) for item in self._send("GET", "/models").json()["items"]]

    def calibrate(
        self, event_id: str, portfolio_id: str, name: str, *, progress: _Progress = None, **options: Any
    ) -> Calibration:
        """Fit the organisation's own model on a worker, and wait for it."""
        job = self._get(
            Job, "POST", "/calibrations", _subject(event_id, portfolio_id, options) | {"name": name, "background": True}
        )
        while job.finished_at is None:
            time.sleep(0.3)
            job = self._get(Job, "GET", _path("jobs", job.id))
            if progress:
                progress(job.progress)
        if job.error:
            raise errors.InputError(job.error)
        return Calibration.model_validate(job.result)

    def delete_calibration(self, name: str) -> None:
        self._send("DELETE", _path("calibrations", name))

    def jobs(self) -> list[Job]:
        return self._all(Job, "/jobs")

    def audit(self) -> list[AuditEntry]:
        return self._all(AuditEntry, "/audit")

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

    def _send(
        self, method: str, path: str, query: dict[str, Any] | None = None, retries: int | None = None, **body: Any
    ) -> httpx.Response:
        tries = self._retries if retries is None else retries
        return self._checked(lambda: self._http.request(method, path, params=_query(query or {}), **body), tries)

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
            detail = response.json()["detail"]
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            detail = f"{response.url.host} answered {status} {response.reason_phrase}."
        raise (
            errors.UnavailableError if status in PASSING or status >= 500 else _ERRORS.get(status, errors.InputError)
        )(detail)


def _subject(event_id: str, portfolio_id: str, options: dict[str, Any]) -> dict[str, Any]:
    return {"event_id": event_id, "portfolio_id": portfolio_id, **options}


def _query(options: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value.isoformat() if isinstance(value, datetime) else value
        for name, value in options.items()
        if value is not None
    }


def _path(collection: str, name: object) -> str:
    return f"/{collection}/{quote(str(name), safe='').replace('.', '%2E')}"


def _files(**sources: Source | None) -> list[tuple[str, tuple[str, bytes]]]:
    files = {part: as_file(source) for part, source in sources.items() if source is not None}
    return [(part, (file.name or part, file.data)) for part, file in files.items()]
