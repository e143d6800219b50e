"""What waits for the workers, for `/ready` and the metrics."""

from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Double, func, select

from quakeloss.store import deliveries, jobs, queue, tables


class Backlog(NamedTuple):
    """Times are in seconds, and are the longest of their kind."""

    workers: int
    jobs_unfinished: int
    jobs_queued: int
    job_wait: float
    job_run: float
    checks: int
    check_wait: float
    messages: int
    message_wait: float  # since its attempt fell due


def measure_backlog(connection: Connection) -> Backlog:
    job = tables.jobs.c
    queued = job.status == "queued"
    of_jobs = select(
        func.count(),
        func.count().filter(queued),
        _since(func.min(job.created_at).filter(queued)),
        _since(func.min(job.started_at).filter(~queued)),
    ).where(jobs.UNFINISHED)
    of_checks = select(func.count(), _since(func.min(tables.alert_checks.c.at)))
    of_messages = select(func.count(), _since(func.min(tables.deliveries.c.next_attempt_at)))
    of_messages = of_messages.join_from(tables.deliveries, tables.alerts).where(deliveries.TO_BE_SENT)
    figures = [figure for query in (of_jobs, of_checks, of_messages) for figure in connection.execute(query).one()]
    return Backlog(queue.count_workers(connection), *figures)


def _since(moment: ColumnElement[Any]) -> ColumnElement[float]:
    return func.greatest(func.extract("epoch", func.now() - moment), 0).cast(Double)
