"""Jobs as their owners see them. The queue holds only each one's id."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import ColumnElement, Connection, delete, exists, func, insert, select, update

from quakeloss.store import queue
from quakeloss.store.paging import page_of
from quakeloss.store.queue import Lane, Task
from quakeloss.store.tables import Record, jobs, portfolios, programmes

TASK, BATCH_TASK = "quakeloss.run", "quakeloss.run_batch"  # part of the stored format
UNFINISHED = jobs.c.finished_at.is_(None)
_PER_BATCH = 20
_KEPT = timedelta(days=7)


def add_job(connection: Connection, kind: str, arguments: dict[str, Any], **about: Any) -> UUID:
    """`about` gives the `organisation`, and a `portfolio` or `programme_id`. It is queued when the caller commits."""
    row = {"id": (job_id := uuid4()), "kind": kind, "arguments": arguments}
    connection.execute(insert(jobs), row | about)
    _enqueue(connection, jobs.c.id == job_id)
    return job_id


def add_estimates(connection: Connection, owned: Sequence[tuple[int, int, dict[str, Any]]]) -> None:
    """For a new map, each from an organisation, a portfolio and arguments.

    Those of one round are queued in batches, since the queue would cost as much as a small estimate does.
    """
    rows: list[dict[str, Any]] = [
        {"id": uuid4(), "organisation": organisation, "portfolio": portfolio, "kind": "estimate", "arguments": given}
        for organisation, portfolio, given in owned
    ]
    if not rows:
        return
    connection.execute(insert(jobs), rows)
    rounds, tasks = defaultdict(list), []
    for row, turn in zip(rows, queue.turns(connection, Lane.ESTIMATES, [one[0] for one in owned]), strict=True):
        rounds[turn].append(row)
    for turn, members in rounds.items():
        for batch in (members[start : start + _PER_BATCH] for start in range(0, len(members), _PER_BATCH)):
            owner = {"organisation": batch[0]["organisation"]} if len(batch) == 1 else {}
            tasks.append(Task(BATCH_TASK, {"job_ids": [str(row["id"]) for row in batch]} | owner, {"priority": turn}))
    queue.defer(connection, Lane.ESTIMATES, tasks)


def enqueue_lost(connection: Connection) -> int:
    """Queues the unfinished jobs that have no task, and gives their number."""
    return _enqueue(connection, UNFINISHED & ~queue.has_task({"job_id": jobs.c.id}, lists="job_ids"))


def hand_on(connection: Connection, job_id: UUID) -> None:
    """To a lane for long work."""
    connection.execute(update(jobs).where(jobs.c.id == job_id, UNFINISHED).values(status="queued"))
    _enqueue(connection, jobs.c.id == job_id, long=True)


def _enqueue(connection: Connection, chosen: ColumnElement[bool], *, long: bool = False) -> int:
    """In each lane, an organisation's jobs run one at a time."""
    query = select(jobs.c.id, jobs.c.organisation, jobs.c.kind).where(chosen).order_by(jobs.c.created_at)
    lanes = defaultdict(list)
    for job_id, organisation, kind in (rows := connection.execute(query).all()):
        if kind == "estimate":
            lane = Lane.LONG_ESTIMATES if long else Lane.ESTIMATES
        else:
            lane = Lane.LONG_JOBS if long or kind == "calibration" else Lane.JOBS
        arguments = {"job_id": str(job_id), "organisation": organisation}
        lanes[lane].append(Task(TASK, arguments, {"lock": f"{lane} {organisation}"}))
    for lane, tasks in lanes.items():
        queue.defer_in_turn(connection, lane, tasks)
    return len(rows)


def find_job(connection: Connection, organisation: int, job_id: UUID) -> Record | None:
    return connection.execute(select(jobs).where(jobs.c.id == job_id, jobs.c.organisation == organisation)).first()


def list_jobs(connection: Connection, organisation: int, *, limit: int, offset: int) -> tuple[Sequence[Record], int]:
    query = select(*(field for field in jobs.c if field is not jobs.c.result)).where(
        jobs.c.organisation == organisation
    )
    return page_of(connection, query.order_by(jobs.c.created_at.desc(), jobs.c.id), limit, offset)


def count_unfinished(connection: Connection, organisation: int) -> int:
    return connection.execute(select(func.count()).where(UNFINISHED, jobs.c.organisation == organisation)).scalar_one()


def start_jobs(connection: Connection, job_ids: Sequence[UUID]) -> Sequence[Record]:
    """Those that have not finished, nor gone with their portfolio."""
    started = update(jobs).where(jobs.c.id.in_(_in_order(jobs.c.id.in_(job_ids) & UNFINISHED)))
    started = started.values(status="running", attempts=jobs.c.attempts + 1, started_at=func.now())
    return connection.execute(started.returning(jobs)).all()


def set_progress(connection: Connection, job_id: UUID, progress: float) -> None:
    connection.execute(update(jobs).where(jobs.c.id == job_id, UNFINISHED).values(progress=progress))


def finish_job(connection: Connection, started: Record, *, result: Any = None, error: str | None = None) -> bool:
    """False, with nothing kept, if the job has been deleted, set back or started again since `start_jobs` gave it."""
    outcome: dict[str, Any] = (
        {"status": "failed", "error": error} if error else {"status": "succeeded", "result": result, "progress": 1}
    )
    same = jobs.c.id == started.id, jobs.c.attempts == started.attempts, jobs.c.status == "running"
    return connection.execute(update(jobs).where(*same).values(finished_at=func.now(), **outcome)).rowcount > 0


def forget_results(connection: Connection, organisation: int, portfolio: int, event_id: str | None = None) -> None:
    """A result may name claims, so it goes with them. A job that is under way starts again without them.

    So does a programme's, if the programme holds the portfolio, or has changed since and may have held it.
    """
    name = select(portfolios.c.portfolio_id).filter_by(id=portfolio).scalar_subquery()
    held = programmes.c.header["portfolio_ids"].has_key(name) | (programmes.c.changed_at > jobs.c.created_at)
    joint = exists().where(programmes.c.organisation == organisation, programmes.c.programme_id == jobs.c.programme_id)
    chosen = (jobs.c.organisation == organisation) & ((jobs.c.portfolio == portfolio) | joint.where(held))
    if event_id is not None:
        chosen &= jobs.c.arguments["event_id"].as_string() == event_id
    connection.execute(update(jobs).where(jobs.c.id.in_(_in_order(chosen & UNFINISHED))).values(status="queued"))
    connection.execute(delete(jobs).where(chosen, ~UNFINISHED))


def _in_order(chosen: ColumnElement[bool]) -> Any:
    """Their ids, locked in one order so that two writers of several jobs cannot deadlock."""
    return select(jobs.c.id).where(chosen).order_by(jobs.c.id).with_for_update()


def delete_old_jobs(connection: Connection) -> None:
    connection.execute(delete(jobs).where(jobs.c.finished_at < func.now() - _KEPT))
