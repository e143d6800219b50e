"""Whether the service can work, and what is holding it up."""

from collections.abc import Iterator

import quakeloss
from quakeloss.config.limits import LIMITS
from quakeloss.errors import LaterSchemaError
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.service import Readiness
from quakeloss.store.backlog import Backlog, measure_backlog
from quakeloss.store.database import UNAVAILABLE, check_schema, is_read_only, reading
from quakeloss.workflows.service import Service

_ALERTS_LATE_S = 60


def check_readiness(service: Service) -> Readiness:
    with reading(service.engine) as connection:
        check_schema(connection)
        backlog, read_only = measure_backlog(connection), is_read_only(connection)
        if read_only:
            connection.invalidate()  # a new one may reach the primary
    return Readiness(
        status="ok",
        version=quakeloss.__version__,
        workers=backlog.workers,
        jobs_queued=backlog.jobs_queued,
        longest_wait_seconds=backlog.job_wait,
        checks_waiting=backlog.checks,
        messages_waiting=backlog.messages,
        warnings=list(_warnings(backlog, read_only)),
    )


def backlog_figures(service: Service) -> dict[str, float]:
    """None while the database cannot be used."""
    try:
        with reading(service.engine) as connection:
            check_schema(connection)
            return measure_backlog(connection)._asdict()
    except (*UNAVAILABLE, LaterSchemaError):
        return {}


def _warnings(backlog: Backlog, read_only: bool) -> Iterator[Notice]:
    if read_only:
        yield Notice("database_read_only", "The database is read-only. Requests that would store anything get 503.")
    if not backlog.workers:
        yield Notice("jobs_not_taken", "No worker is taking jobs. Start `quakeloss worker`, or read its log.")
    if (wait := max(backlog.check_wait, backlog.message_wait)) > _ALERTS_LATE_S:
        yield Notice("alerts_late", f"An alert has waited {wait:,.0f} s to be checked or sent.")
    if backlog.job_run > LIMITS.job_seconds:
        yield Notice("job_overdue", f"A job has run for {backlog.job_run:,.0f} s, which is more than any should need.")
