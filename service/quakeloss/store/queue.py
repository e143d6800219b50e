"""Putting work on Procrastinate's queue. It is queued if and only if the caller commits."""

from collections.abc import Sequence
from typing import Any

from procrastinate import App, SyncPsycopgConnector
from procrastinate.jobs import Job
from sqlalchemy import Connection

_QUEUE = App(connector=SyncPsycopgConnector())  # never opened: it writes through the caller's connection


def job(task: str, arguments: dict[str, Any], **options: Any) -> Job:
    """The options are Procrastinate's: `lock`, `priority` and `schedule_at`."""
    return _QUEUE.configure_task(task, **options).make_new_job(**arguments)


def defer(connection: Connection, jobs: Sequence[Job]) -> None:
    if jobs:
        _QUEUE.job_manager.batch_defer_jobs(list(jobs), connection=connection.connection.driver_connection)
