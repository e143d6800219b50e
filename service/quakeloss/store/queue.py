"""The queue of tasks, in Procrastinate's tables. A task is queued if and only if the caller commits.

A task only points to a job, a check or a message, whose own table is the record. So one that is lost can be made again,
and each is safe to run twice.
"""

from collections.abc import Collection, Mapping, Sequence
from enum import StrEnum
from typing import Any, NamedTuple

from procrastinate import App, SyncPsycopgConnector
from sqlalchemy import ColumnElement, Connection, Text, column, func, select, table, text
from sqlalchemy.dialects.postgresql import JSONB

PRESUMED_DEAD_S = 12  # a worker that has sent no heartbeat for this long
_APP = App(connector=SyncPsycopgConnector())  # never opened: it writes through the caller's connection
_TASKS = table("procrastinate_jobs", column("queue_name"), column("status"), column("priority"), column("args", JSONB))
_LIVE = _TASKS.c.status.cast(Text).in_(("todo", "doing"))
_ALIVE = f"SELECT id FROM procrastinate_workers WHERE last_heartbeat > now() - interval '{PRESUMED_DEAD_S} s'"
_SWEEP_LOCK = 0x7175616C  # any number, so long as every worker uses the same


class Lane(StrEnum):
    """Each has its own room in every worker. The names are part of the stored format."""

    MESSAGES = "messages"
    RETRIES = "retries"
    CHECKS = "checks"
    ESTIMATES = "estimates"  # after a new map
    JOBS = "default"  # those that are asked for
    LONG_ESTIMATES = "long estimates"  # checks too
    LONG_JOBS = "long jobs"

    @property
    def is_long(self) -> bool:
        return self in (Lane.LONG_ESTIMATES, Lane.LONG_JOBS)


class Task(NamedTuple):
    name: str
    arguments: dict[str, Any]  # with the `organisation` whose turn it takes
    options: dict[str, Any]  # Procrastinate's: `lock`, `priority` and `schedule_at`


class Taken(NamedTuple):
    id: int
    lane: Lane
    name: str
    arguments: dict[str, Any]

    @property
    def crashes(self) -> int:
        return self.arguments.get("crashes", 0)


def defer(connection: Connection, lane: Lane, tasks: Sequence[Task]) -> None:
    if jobs := [_APP.configure_task(t.name, queue=lane, **t.options).make_new_job(**t.arguments) for t in tasks]:
        _APP.job_manager.batch_defer_jobs(jobs, connection=connection.connection.driver_connection)


def defer_in_turn(connection: Connection, lane: Lane, tasks: Sequence[Task]) -> None:
    priorities = turns(connection, lane, [task.arguments["organisation"] for task in tasks])
    ranked = zip(tasks, priorities, strict=True)
    defer(connection, lane, [task._replace(options=task.options | {"priority": turn}) for task, turn in ranked])


def turns(connection: Connection, lane: Lane, organisations: Sequence[int]) -> list[int]:
    """A priority for a new task of each. The lane is served in rounds, with one task of an organisation in each.

    One that has nothing waiting joins the round that is under way, so no other's backlog delays it.
    """
    if not organisations:
        return []
    owner = _TASKS.c.args["organisation"].as_integer()
    query = select(owner, func.max(_TASKS.c.priority), func.min(_TASKS.c.priority))
    held = connection.execute(query.where(_TASKS.c.queue_name == lane.value, _LIVE).group_by(owner)).all()
    front = max((first for _, first, _ in held), default=0)
    following, priorities = {organisation: last - 1 for organisation, _, last in held}, []
    for organisation in organisations:
        priorities.append(following.get(organisation, front))
        following[organisation] = priorities[-1] - 1
    return priorities


def has_task(arguments: Mapping[str, ColumnElement[Any]], lists: str | None = None) -> ColumnElement[bool]:
    """Whether a task that waits or runs has these arguments. `lists` names an argument that lists several of them."""
    wanted = func.concat_ws("/", *arguments.values())
    given = func.concat_ws("/", *(_TASKS.c.args[name].astext for name in arguments))
    found: ColumnElement[bool] = wanted.in_(select(given).where(_LIVE))
    if lists:
        found |= wanted.in_(select(func.jsonb_array_elements_text(_TASKS.c.args[lists])).where(_LIVE))
    return found


def may_sweep(connection: Connection) -> bool:
    """True for one worker at a time, until its transaction ends."""
    return bool(connection.scalar(select(func.pg_try_advisory_xact_lock(_SWEEP_LOCK))))


def beat(connection: Connection, worker: int | None) -> int:
    """Says that the worker is alive. Gives its number, which is new at first and after a long absence."""
    alive = text("UPDATE procrastinate_workers SET last_heartbeat = now() WHERE id = :worker RETURNING id")
    known = worker and connection.scalar(alive, {"worker": worker})
    return known or connection.execute(text("SELECT procrastinate_register_worker_v1()")).scalar_one()


def count_workers(connection: Connection) -> int:
    return connection.execute(text(f"SELECT count(*) FROM ({_ALIVE}) AS alive")).scalar_one()


def sign_off(connection: Connection, worker: int) -> None:
    release(connection, worker, running=())
    connection.execute(text("SELECT procrastinate_unregister_worker_v1(:worker)"), {"worker": worker})


def take(connection: Connection, worker: int, lanes: Collection[Lane]) -> Taken | None:
    query = text("SELECT id, queue_name, task_name, args FROM procrastinate_fetch_job_v2(:lanes, :worker)")
    number, lane, name, arguments = connection.execute(query, {"lanes": list(map(str, lanes)), "worker": worker}).one()
    return None if number is None else Taken(number, Lane(lane), name, arguments)


def finish(connection: Connection, task: int) -> None:
    """It may have gone already, if it was run twice."""
    query = "SELECT procrastinate_finish_job_v1(id, 'succeeded', true) FROM procrastinate_jobs WHERE id = :task"
    connection.execute(text(query), {"task": task})


def release(connection: Connection, worker: int, running: Collection[int]) -> int:
    """Queues again the tasks that a worker holds but is not running. Gives their number."""
    return _requeue(connection, "worker_id = :worker AND id <> ALL(:running)", worker=worker, running=list(running))


def release_crashed(connection: Connection, task: int) -> None:
    _requeue(connection, "id = :task", crashed=True, task=task)


def release_stalled(connection: Connection) -> int:
    """Queues again the tasks of workers that have died. Gives their number."""
    count = _requeue(connection, f"(worker_id IS NULL OR worker_id NOT IN ({_ALIVE}))", crashed=True)
    connection.execute(text("SELECT procrastinate_prune_stalled_workers_v1(600)"))
    return count


def _requeue(connection: Connection, chosen: str, *, crashed: bool = False, **values: Any) -> int:
    counted = ", args = args || jsonb_build_object('crashes', coalesce((args ->> 'crashes')::int, 0) + 1)" * crashed
    held = f"SELECT id FROM procrastinate_jobs WHERE status = 'doing' AND {chosen} FOR UPDATE SKIP LOCKED"
    query = f"UPDATE procrastinate_jobs SET status = 'todo', worker_id = NULL{counted} WHERE id IN ({held})"
    return connection.execute(text(query), values).rowcount
