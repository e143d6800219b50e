"""Long work, done by a worker while its owner follows the progress."""

import json
import logging
import time
from collections.abc import Sequence
from typing import Any, NamedTuple
from uuid import UUID

from pydantic import BaseModel

from quakeloss._pacing import AbandonedError, LongWorkError, OverrunError, checkpoint
from quakeloss.errors import NotFoundError, QuakelossError, TooBusyError
from quakeloss.schemas.calibrations import CalibrationOptions
from quakeloss.schemas.jobs import Job, Kind
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.subject import AnyReplay, ProgrammeReplay, Subject
from quakeloss.store import jobs, portfolios, results
from quakeloss.store.database import UNAVAILABLE, reading
from quakeloss.store.queue import Lane
from quakeloss.store.tables import Record
from quakeloss.workflows import calibrations, losses
from quakeloss.workflows.access import Caller
from quakeloss.workflows.budgets import as_task, check_cost
from quakeloss.workflows.costs import cost_of
from quakeloss.workflows.inputs import StoredInputs
from quakeloss.workflows.programmes import hold_subject
from quakeloss.workflows.service import Service

_MOST_WAITING = 200
_KEEP_EVERY_S = 0.1  # in a batch, the results of about this long are stored together
_log = logging.getLogger(__name__)


def submit(service: Service, caller: Caller, kind: Kind, subject: Subject | ProgrammeReplay, options: BaseModel) -> Job:
    arguments = subject.model_dump(mode="json") | {"options": options.model_dump(mode="json", exclude_defaults=True)}
    with service.engine.begin() as connection:
        checked = options if isinstance(options, UpdateOptions) else UpdateOptions()
        asked = AnyReplay(**dict(subject))
        stored = StoredInputs.find(connection, caller, asked.replay(), checked)
        if kind == "loss":  # evidence only adds to the cost, and reading it is for the worker
            check_cost(cost_of(stored.with_evidence(False).load(service, connection)), as_job=True)
        about = hold_subject(connection, caller, asked.portfolio_id, asked.programme_id)
        if jobs.count_unfinished(connection, caller.owner) >= _MOST_WAITING:
            raise TooBusyError(f"This organisation has {_MOST_WAITING} jobs waiting, which is the limit.")
        asker = {"key_id": caller.key_id and str(caller.key_id), "request_id": caller.request_id}
        job_id = jobs.add_job(connection, kind, arguments | asker, **about._asdict())
        return _describe(jobs.find_job(connection, caller.owner, job_id))


def get_job(service: Service, caller: Caller, job_id: UUID) -> Job:
    with reading(service.engine) as connection:
        return _describe(jobs.find_job(connection, caller.owner, job_id))


def list_jobs(service: Service, caller: Caller, paging: Paging) -> Page[Job]:
    with reading(service.engine) as connection:
        rows, total = jobs.list_jobs(connection, caller.owner, limit=paging.limit, offset=paging.offset)
    return Page(items=list(map(_describe, rows)), total=total)


def run_jobs(service: Service, job_ids: Sequence[UUID], lane: Lane = Lane.LONG_JOBS) -> None:
    """Safe to run twice. It raises only while the database is away or the worker stops, and is then run again."""
    with service.engine.begin() as connection:
        started = jobs.start_jobs(connection, job_ids)
    done, due = [], time.monotonic() + _KEEP_EVERY_S
    for job in sorted(started, key=lambda job: job.created_at):
        try:
            with as_task(lane):
                done.append(_attempt(service, job))
        except LongWorkError:
            with service.engine.begin() as connection:
                jobs.hand_on(connection, job.id)
        if time.monotonic() >= due:
            _keep(service, done)
            done, due = [], time.monotonic() + _KEEP_EVERY_S
    if done:
        _keep(service, done)


def give_up(service: Service, job_id: UUID, reason: str) -> None:
    with service.engine.begin() as connection:
        for job in jobs.start_jobs(connection, [job_id]):
            jobs.finish_job(connection, job, error=reason)


class _Outcome(NamedTuple):
    job: Record
    result: Any = None
    error: str | None = None
    estimate: losses.Answer | None = None  # to keep for `GET /loss`


def _attempt(service: Service, job: Record) -> _Outcome:
    try:
        return _work(service, job)
    except (*UNAVAILABLE, AbandonedError, LongWorkError):
        raise
    except (QuakelossError, OverrunError) as refusal:
        return _Outcome(job, error=str(refusal))
    except Exception:
        _log.exception("job failed", extra={"fields": {"job_id": str(job.id)}})
        return _Outcome(job, error="The job failed. The cause is in the worker's log.")


def _work(service: Service, job: Record) -> _Outcome:
    arguments = dict(job.arguments)
    key_id, options = arguments.pop("key_id", None), arguments.pop("options", {})
    caller = Caller("insurer", job.organisation, key_id and UUID(key_id), arguments.pop("request_id", None))
    if job.kind == "calibration":
        fitted = calibrations.fit(
            service, caller, Subject(**arguments), CalibrationOptions(**options), _Progress(service, job.id)
        )
        return _Outcome(job, fitted.model_dump(mode="json"))
    answer = losses.get_loss(service, caller, AnyReplay(**arguments).replay(), UpdateOptions(**options))
    return _Outcome(job, json.loads(answer.body), estimate=answer if job.kind == "estimate" else None)


def _keep(service: Service, outcomes: Sequence[_Outcome]) -> None:
    with service.engine.begin() as connection:
        # Portfolios are taken before jobs, as a delete takes them.
        for portfolio in sorted({outcome.job.portfolio for outcome in outcomes} - {None}):
            portfolios.hold_portfolio(connection, portfolio)
        for job, result, error, estimate in sorted(outcomes, key=lambda outcome: outcome.job.id):
            if jobs.finish_job(connection, job, result=result, error=error) and estimate:
                named = job.organisation, job.arguments["event_id"], job.arguments.get("shakemap_version")
                results.keep_estimate(connection, job.portfolio, *named, *estimate)


class _Progress:
    def __init__(self, service: Service, job_id: UUID) -> None:
        self._service, self._job_id, self._due = service, job_id, 0.0

    def __call__(self, share: float) -> None:
        checkpoint()
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + 0.3
            with self._service.engine.begin() as connection:
                jobs.set_progress(connection, self._job_id, share)


def _describe(stored: Record | None) -> Job:
    if stored is None:
        raise NotFoundError("There is no such job.")
    return Job(**stored._asdict())
