"""A process or thread that takes tasks from the queue. It outlives the database's absence.

Each lane of the queue has its own room here, so nothing waits behind work of another kind. So the loop is ours:
Procrastinate's own has one pool of slots for all its queues, and forgets a task whose end it could not record.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from uuid import UUID

from sqlalchemy.exc import IntegrityError

from quakeloss._pacing import AbandonedError
from quakeloss.errors import LaterSchemaError
from quakeloss.store import alerts, audit, deliveries, jobs, queue
from quakeloss.store.database import UNAVAILABLE, cause_of, check_schema, connect
from quakeloss.store.queue import Lane, Taken
from quakeloss.workflows.alerts.checks import run_check
from quakeloss.workflows.alerts.delivery import deliver
from quakeloss.workflows.budgets import WORKER_STOPPING
from quakeloss.workflows.jobs import give_up, run_jobs
from quakeloss.workflows.service import Service
from quakeloss.workflows.tuning import open_files_allowed

_POLL_S, _HEARTBEAT_S, _PRUNE_S, _GRACE_S = 0.2, 2, 60, 16
_MOST_CRASHES = 3
_MOST_POSTS, _FILES_PER_POST = 1000, 4  # under way at once, in each of the two lanes of messages
_log = logging.getLogger(__name__)


@contextmanager
def working(service: Service, concurrency: int = 2) -> Iterator[None]:
    """Works in a thread until the block ends. A task that cannot finish by then is left for another worker."""
    worker = _Worker(service, concurrency)
    thread = threading.Thread(target=worker.run, name="worker", daemon=True)
    thread.start()
    try:
        yield
    finally:
        worker.stop()
        thread.join(_GRACE_S + 4)


def run_task(service: Service, task: Taken) -> None:
    """One that keeps ending its worker is given up. A batch is split at once, so that the job at fault fails alone."""
    given, reason = task.arguments, None
    if task.crashes >= _MOST_CRASHES:
        reason = f"The work was cut short {task.crashes} times, and is not tried again. It may need more memory."
        _log.error("task given up", extra={"fields": {"task": task.name, "job_id": given.get("job_id")}})
    match task.name:
        case jobs.BATCH_TASK if not task.crashes:  # or else its jobs are found to have no task, and each gets its own
            run_jobs(service, list(map(UUID, given["job_ids"])), task.lane)
        case jobs.TASK if reason:
            give_up(service, UUID(given["job_id"]), reason)
        case jobs.TASK:
            run_jobs(service, [UUID(given["job_id"])], task.lane)
        case alerts.CHECK_TASK:
            watched = alerts.Watched(*(given[name] for name in alerts.Watched._fields))
            run_check(service, watched, task.lane, given_up=reason)
        case deliveries.DELIVERY_TASK:
            deliver(service, UUID(given["delivery"]), given["attempt"])


class _Worker:
    def __init__(self, service: Service, concurrency: int) -> None:
        self._service = service
        self._engine = connect(service.engine.url)  # its own, so that a busy process does not miss its heartbeats
        posts = min(_MOST_POSTS, open_files_allowed() // (4 * _FILES_PER_POST))
        self._room = dict.fromkeys(Lane, concurrency) | {Lane.MESSAGES: posts, Lane.RETRIES: posts}
        self._room[Lane.LONG_ESTIMATES] += 1  # alerts wait there, and an organisation takes only one place
        self._running: dict[threading.Thread, Taken] = {}
        self._woken = threading.Event()
        self._number: int | None = None
        self._stop_at: float | None = None
        self._beat_at = self._prune_at = 0.0
        self._sweeper = threading.Thread()
        self._trouble: dict[str, str] | None = None

    def stop(self) -> None:
        self._stop_at = time.monotonic() + _GRACE_S
        self._woken.set()

    def run(self) -> None:
        while self._stop_at is None or (self._running and not self._is_past_grace()):
            self._woken.clear()
            try:
                self._step()
                self._report(None)
            except IntegrityError:  # another worker took a task with the same lock at the same moment
                continue
            except Exception as error:
                self._report(error)
            self._woken.wait(1 if self._trouble else _POLL_S)
        with suppress(*UNAVAILABLE), self._engine.begin() as connection:
            if self._number is not None:
                queue.sign_off(connection, self._number)
        self._engine.dispose()

    def _is_past_grace(self) -> bool:
        return self._stop_at is not None and time.monotonic() >= self._stop_at

    def _step(self) -> None:
        if self._number is None or time.monotonic() >= self._beat_at:
            self._number = self._beat()
        while self._stop_at is None and time.monotonic() < self._beat_at:
            busy = Counter(task.lane for task in list(self._running.values()))
            with self._engine.begin() as connection:
                check_schema(connection)
                task = queue.take(connection, self._number, [lane for lane in Lane if busy[lane] < self._room[lane]])
            if task is None:
                return
            thread = threading.Thread(target=self._carry_out, args=(task,), name=task.lane, daemon=True)
            self._running[thread] = task
            try:
                thread.start()
            except RuntimeError:  # the system allows no more threads
                del self._running[thread]
                raise

    def _beat(self) -> int:
        with self._engine.begin() as connection:
            check_schema(connection)
            number = queue.beat(connection, self._number)
            queue.release(connection, number, [task.id for task in list(self._running.values())])
        self._beat_at = time.monotonic() + _HEARTBEAT_S
        if not self._sweeper.is_alive() and self._stop_at is None:
            self._sweeper = threading.Thread(target=self._sweep, name="sweeper", daemon=True)
            self._sweeper.start()
        return number

    def _carry_out(self, task: Taken) -> None:
        """A task that is left unfinished is queued again at the next heartbeat."""
        WORKER_STOPPING.set(self._is_past_grace)
        try:
            try:
                run_task(self._service, task)
                ending = queue.finish
            except (*UNAVAILABLE, AbandonedError):
                raise
            except BaseException:  # a panic in a native library is no `Exception`
                _log.exception("task failed", extra={"fields": {"task": task.name}})
                ending = queue.release_crashed
                time.sleep(_HEARTBEAT_S)
            with self._service.engine.begin() as connection:
                ending(connection, task.id)
        except UNAVAILABLE as error:
            _log.error("task put off", extra={"fields": {"task": task.name, **cause_of(error)}})
        except AbandonedError:
            _log.info("task left for another worker", extra={"fields": {"task": task.name}})
        finally:
            del self._running[threading.current_thread()]
            self._woken.set()

    def _sweep(self) -> None:
        """Queues again what dead workers held and what has no task, and deletes what is old."""
        with suppress(*UNAVAILABLE), self._engine.begin() as connection:  # the heartbeat reports that
            if not queue.may_sweep(connection):
                return
            found = {"stalled": queue.release_stalled(connection), "jobs": jobs.enqueue_lost(connection)}
            found |= {"checks": alerts.enqueue_lost(connection), "messages": deliveries.enqueue_lost(connection)}
            if any(found.values()):
                _log.warning("work queued again", extra={"fields": found})
        if time.monotonic() >= self._prune_at:
            with suppress(*UNAVAILABLE), self._engine.begin() as connection:
                jobs.delete_old_jobs(connection)
                deliveries.delete_old_deliveries(connection)
                if days := self._service.settings.audit_days:
                    audit.delete_old_entries(connection, timedelta(days=days))
                self._prune_at = time.monotonic() + _PRUNE_S

    def _report(self, error: Exception | None) -> None:
        """Once for each change, and not at every try."""
        trouble = None
        if error:
            known = isinstance(error, (*UNAVAILABLE, LaterSchemaError))
            trouble = cause_of(error) if known else {"cause": type(error).__name__}
        if trouble and trouble != self._trouble:
            _log.error("worker paused", extra={"fields": trouble})
        elif self._trouble and not trouble:
            _log.warning("worker resumed")
        self._trouble = trouble
