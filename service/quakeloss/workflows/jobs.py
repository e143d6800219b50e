"""Long work, done by a worker while its owner follows the progress."""

import json
import logging
import time
from typing import Any
from uuid import UUID

from pydantic import BaseModel

from quakeloss.errors import NotFoundError, QuakelossError, TooBusyError
from quakeloss.schemas.calibrations import CalibrationOptions
from quakeloss.schemas.jobs import Job, Kind
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.subject import Replay, Subject
from quakeloss.store import jobs, portfolios, results
from quakeloss.store.database import UNAVAILABLE, reading
from quakeloss.store.tables import Record
from quakeloss.workflows import calibrations, losses
from quakeloss.workflows.access import Caller
from quakeloss.workflows.inputs import Inputs
from quakeloss.workflows.portfolios import missing_portfolio
from quakeloss.workflows.service import Service

_MOST_ATTEMPTS = 10
_MOST_WAITING = 200
_log = logging.getLogger(__name__)


def submit(service: Service, caller: Caller, kind: Kind, subject: Subject, options: BaseModel) -> Job:
    arguments = subject.model_dump(mode="json") | {"options": options.model_dump(mode="json", exclude_defaults=True)}
    with service.engine.begin() as connection:
        checked = options if isinstance(options, UpdateOptions) else UpdateOptions()
        portfolio = Inputs.find(connection, caller, Replay(**dict(subject)), checked).state.portfolio
        if not portfolios.hold_portfolio(connection, portfolio):  # it was deleted since it was found
            raise missing_portfolio(subject.portfolio_id)
        if jobs.count_unfinished(connection, caller.owner) >= _MOST_WAITING:
            raise TooBusyError(f"This organisation has {_MOST_WAITING} jobs waiting, which is the limit.")
        asker = {"key_id": caller.key_id and str(caller.key_id), "request_id": caller.request_id}
        (job_id,) = jobs.add_jobs(connection, kind, [(caller.owner, portfolio, arguments | asker)])
        return _describe(jobs.find_job(connection, caller.owner, job_id))


def get_job(service: Service, caller: Caller, job_id: UUID) -> Job:
    with reading(service.engine) as connection:
        return _describe(jobs.find_job(connection, caller.owner, job_id))


def list_jobs(service: Service, caller: Caller, paging: Paging) -> Page[Job]:
    with reading(service.engine) as connection:
        rows, total = jobs.list_jobs(connection, caller.owner, limit=paging.limit, offset=paging.offset)
    return Page(items=list(map(_describe, rows)), total=total)


def run_job(service: Service, job_id: UUID) -> None:
    """Safe to run twice. It raises only while the database is away, and the queue then tries again."""
    with service.engine.begin() as connection:
        job = jobs.start_job(connection, job_id)
    if job is None:
        return
    result, error = None, None
    try:
        if job.attempts > _MOST_ATTEMPTS:
            raise QuakelossError(f"The job was cut short {_MOST_ATTEMPTS} times. It may need more memory.")
        result = _work(service, job)
    except QuakelossError as refusal:
        error = str(refusal)
    except UNAVAILABLE:
        raise
    except Exception:
        _log.exception("job failed", extra={"fields": {"job_id": str(job_id)}})
        error = "The job failed. The cause is in the worker's log."
    with service.engine.begin() as connection:
        jobs.finish_job(connection, job_id, result=result, error=error)


def _work(service: Service, job: Record) -> Any:
    arguments = dict(job.arguments)
    key_id, options = arguments.pop("key_id", None), arguments.pop("options", {})
    caller = Caller("insurer", job.organisation, key_id and UUID(key_id), arguments.pop("request_id", None))
    if job.kind == "calibration":
        fitted = calibrations.fit(
            service, caller, Subject(**arguments), CalibrationOptions(**options), _Progress(service, job.id)
        )
        return fitted.model_dump(mode="json")
    replay, chosen = Replay(**arguments), UpdateOptions(**options)
    answer = losses.get_loss(service, caller, replay, chosen)
    if job.kind == "estimate":
        with service.engine.begin() as connection:
            if portfolios.hold_portfolio(connection, job.portfolio):
                event = Inputs.find(connection, caller, replay, chosen).state.event
                results.keep_estimate(connection, job.portfolio, event, *answer)
    return json.loads(answer.body)


class _Progress:
    def __init__(self, service: Service, job_id: UUID) -> None:
        self._service, self._job_id, self._due = service, job_id, 0.0

    def __call__(self, share: float) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + 0.3
            with self._service.engine.begin() as connection:
                jobs.set_progress(connection, self._job_id, share)


def _describe(stored: Record | None) -> Job:
    if stored is None:
        raise NotFoundError("There is no such job.")
    return Job(**stored._asdict())
