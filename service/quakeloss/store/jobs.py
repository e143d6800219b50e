"""Jobs as their owners see them. Procrastinate's queue holds only each one's id."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import Connection, Double, bindparam, column, delete, func, insert, select, table, update

from quakeloss.store import queue
from quakeloss.store.paging import page_of
from quakeloss.store.tables import Record, jobs

TASK, BATCH_TASK = "quakeloss.run", "quakeloss.run_batch"  # part of the stored format
UNFINISHED = jobs.c.status.in_(("queued", "running"))
PRESUMED_DEAD_S = 12  # a worker that has sent no heartbeat for this long
_WORKERS = table("procrastinate_workers", column("last_heartbeat"))
_PER_BATCH = 20
_KEPT = timedelta(days=7)
_FINISH = update(jobs).where(jobs.c.id == bindparam("job_id"), UNFINISHED).values(finished_at=func.now())


def add_job(connection: Connection, kind: str, organisation: int, portfolio: int, arguments: dict[str, Any]) -> UUID:
    """It is queued if and only if the caller commits."""
    (job_id,) = _insert(connection, kind, [(organisation, portfolio, arguments)])
    enqueue(connection, jobs.c.id == job_id)
    return job_id


def add_estimates(connection: Connection, owned: Sequence[tuple[int, int, dict[str, Any]]]) -> None:
    """For a new map. They are queued in batches, since the queue would cost as much as a small estimate does."""
    ids = list(map(str, _insert(connection, "estimate", owned)))
    batches = (ids[start : start + _PER_BATCH] for start in range(0, len(ids), _PER_BATCH))
    queue.defer(connection, [queue.job(BATCH_TASK, {"job_ids": batch}, priority=1) for batch in batches])


def _insert(connection: Connection, kind: str, owned: Sequence[tuple[int, int, dict[str, Any]]]) -> list[UUID]:
    """Each is an organisation, a portfolio and arguments."""
    ids = [uuid4() for _ in owned]
    rows = [
        {"id": job_id, "organisation": organisation, "portfolio": portfolio, "kind": kind, "arguments": arguments}
        for job_id, (organisation, portfolio, arguments) in zip(ids, owned, strict=True)
    ]
    if rows:
        connection.execute(insert(jobs), rows)
    return ids


def enqueue(connection: Connection, chosen: Any) -> None:
    """An organisation's long jobs run one at a time, and behind estimates, so that none can hold up the others."""
    query = select(jobs.c.id, jobs.c.organisation, jobs.c.kind).where(chosen).order_by(jobs.c.created_at)
    queued = [
        queue.job(TASK, {"job_id": str(job_id)}, lock=f"{kind} {organisation}", priority=int(kind == "estimate"))
        for job_id, organisation, kind in connection.execute(query)
    ]
    queue.defer(connection, queued)


def find_job(connection: Connection, organisation: int, job_id: UUID) -> Record | None:
    return connection.execute(select(jobs).where(jobs.c.id == job_id, jobs.c.organisation == organisation)).first()


def list_jobs(connection: Connection, organisation: int, *, limit: int, offset: int) -> tuple[Sequence[Record], int]:
    query = select(*(field for field in jobs.c if field is not jobs.c.result)).where(
        jobs.c.organisation == organisation
    )
    return page_of(connection, query.order_by(jobs.c.created_at.desc(), jobs.c.id), limit, offset)


def count_unfinished(connection: Connection, organisation: int) -> int:
    return connection.execute(select(func.count()).where(UNFINISHED, jobs.c.organisation == organisation)).scalar_one()


def queue_state(connection: Connection) -> Record:
    """The `workers` that are alive, the jobs `unfinished` and `queued`, and the `longest_wait` in seconds."""
    alive = _WORKERS.c.last_heartbeat > func.now() - timedelta(seconds=PRESUMED_DEAD_S)
    queued = jobs.c.status == "queued"
    waited = func.extract("epoch", func.now() - func.min(jobs.c.created_at).filter(queued))
    query = select(
        select(func.count()).where(alive).scalar_subquery().label("workers"),
        func.count().label("unfinished"),
        func.count().filter(queued).label("queued"),
        func.greatest(waited, 0).cast(Double).label("longest_wait"),
    )
    return connection.execute(query.where(jobs.c.finished_at.is_(None))).one()


def start_job(connection: Connection, job_id: UUID) -> Record | None:
    """None if it has finished, or has gone with its portfolio."""
    started = update(jobs).where(jobs.c.id == job_id, UNFINISHED).values(status="running", attempts=jobs.c.attempts + 1)
    return connection.execute(started.returning(jobs)).first()


def start_untried(connection: Connection, job_ids: Sequence[UUID]) -> Sequence[Record]:
    started = update(jobs).where(jobs.c.id.in_(job_ids), UNFINISHED, jobs.c.attempts == 0)
    return connection.execute(started.values(status="running", attempts=1).returning(jobs)).all()


def set_progress(connection: Connection, job_id: UUID, progress: float) -> None:
    connection.execute(update(jobs).where(jobs.c.id == job_id, UNFINISHED).values(progress=progress))


def finish_job(connection: Connection, job_id: UUID, *, result: Any = None, error: str | None = None) -> None:
    outcome = (
        {"status": "failed", "error": error} if error else {"status": "succeeded", "result": result, "progress": 1}
    )
    connection.execute(_FINISH, outcome | {"job_id": job_id})


def delete_old_jobs(connection: Connection) -> None:
    connection.execute(delete(jobs).where(jobs.c.finished_at < func.now() - _KEPT))
