"""A process or thread that takes jobs from the queue. It outlives the database's absence."""

import asyncio
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import UUID

from procrastinate import App, PsycopgConnector, RetryStrategy

from quakeloss.store import alerts, deliveries, jobs
from quakeloss.store.connections import configure_async, driver_arguments
from quakeloss.workflows.alerts.checks import run_checks
from quakeloss.workflows.alerts.delivery import deliver
from quakeloss.workflows.jobs import run_batch, run_job
from quakeloss.workflows.service import Service

_POLL_S = 0.25
_HEARTBEAT_S = 2
_log = logging.getLogger(__name__)


@contextmanager
def working(service: Service, concurrency: int = 2) -> Iterator[None]:
    """Works in a thread until the block ends. A job that cannot finish by then is taken up by another worker."""
    stop = threading.Event()
    thread = threading.Thread(target=_keep_working, args=(service, concurrency, stop), name="worker", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(20)


def _keep_working(service: Service, concurrency: int, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            service.engine.connect().close()
            asyncio.run(_work(service, concurrency, stop))
        except Exception as error:
            _log.warning("worker paused", extra={"fields": {"cause": type(error).__name__}})
            stop.wait(1)


async def _work(service: Service, concurrency: int, stop: threading.Event) -> None:
    connector = PsycopgConnector(
        kwargs=driver_arguments(service.engine.url), configure=configure_async, min_size=1, max_size=3, timeout=5
    )
    app = App(connector=connector)

    @app.task(name=jobs.TASK, retry=RetryStrategy(wait=2))
    def run(job_id: str) -> None:
        run_job(service, UUID(job_id))

    @app.task(name=jobs.BATCH_TASK, retry=RetryStrategy(wait=2))
    def run_several(job_ids: list[str]) -> None:
        run_batch(service, list(map(UUID, job_ids)))

    @app.task(name=alerts.CHECK_TASK, retry=RetryStrategy(wait=2))
    def check_alerts(portfolio: int) -> None:
        run_checks(service, portfolio)

    @app.task(name=deliveries.DELIVERY_TASK, retry=RetryStrategy(wait=2))
    def deliver_alert(delivery: str, attempt: int) -> None:
        deliver(service, UUID(delivery), attempt)

    async with app.open_async():
        worker = asyncio.create_task(
            app.run_worker_async(
                concurrency=concurrency,
                install_signal_handlers=False,
                delete_jobs="always",
                listen_notify=False,  # LISTEN needs a session of its own, which a pooler does not give
                fetch_job_polling_interval=_POLL_S,
                update_heartbeat_interval=_HEARTBEAT_S,
                shutdown_graceful_timeout=15,
            )
        )
        try:
            due = 0.0
            while not stop.is_set() and not worker.done():
                if time.monotonic() > due:
                    due = time.monotonic() + _HEARTBEAT_S
                    await _tidy(service, app)
                await asyncio.sleep(0.1)
        finally:
            worker.cancel()
            with suppress(asyncio.CancelledError):
                await worker


async def _tidy(service: Service, app: App) -> None:
    """Procrastinate notices a dead worker's jobs, but leaves it to us to queue them again."""
    for job in await app.job_manager.get_stalled_jobs(seconds_since_heartbeat=jobs.PRESUMED_DEAD_S):
        await app.job_manager.retry_job(job)

    def forget() -> None:
        with service.engine.begin() as connection:
            jobs.delete_old_jobs(connection)

    await asyncio.to_thread(forget)
