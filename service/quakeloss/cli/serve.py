"""Running the service. FastAPI and the embedded server are imported on use, so that other commands start quickly."""

import logging.config
import os
import signal
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import SecretStr, ValidationError

from quakeloss.config.logs import log_config
from quakeloss.config.settings import Settings
from quakeloss.errors import StartupError
from quakeloss.schemas.fields import describe
from quakeloss.store.database import UNAVAILABLE, connect
from quakeloss.workflows.access import prepare
from quakeloss.workflows.service import Service
from quakeloss.workflows.worker import working

Host = Annotated[str, typer.Option(help="Address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="Port to listen on.")]
DataDir = Annotated[Path | None, typer.Option(file_okay=False, help="Folder of the embedded PostgreSQL.")]
UVICORN: dict[str, Any] = {"access_log": False, "timeout_graceful_shutdown": 25, "timeout_keep_alive": 65}
_SILENT_WORKER_S = 120  # uvicorn's 5 would kill a process that is only busy with a large upload on a loaded machine


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = None,
    workers: Annotated[int, typer.Option(min=1, help="Number of processes that answer requests.")] = 1,
    jobs: Annotated[bool, typer.Option(help="Also take queued jobs, as `quakeloss worker` does.")] = True,
) -> None:
    """Run the service, on embedded PostgreSQL unless QUAKELOSS_DATABASE_URL is set."""
    import uvicorn

    listen(host, port).close()  # fail before the database is started
    with database(settings_for(data_dir)) as service, ExitStack() as stack:
        if admin_key := prepare(service):
            print(f"Admin key (shown only this once): {admin_key}", flush=True)
        assert service.settings.database_url is not None
        os.environ["QUAKELOSS_DATABASE_URL"] = service.settings.database_url.get_secret_value()  # for the processes
        if workers > 1:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = stack.enter_context(tempfile.TemporaryDirectory())
        if jobs:
            stack.enter_context(working(service, concurrency=2))
        logs = log_config(service.settings.log_level)
        uvicorn.run(
            "quakeloss.api.app:create_app",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            log_config=logs,
            timeout_worker_healthcheck=_SILENT_WORKER_S,
            **UVICORN,
        )


def worker(
    data_dir: DataDir = None,
    concurrency: Annotated[int, typer.Option(min=1, max=16, help="Jobs of each kind at once.")] = 2,
) -> None:
    """Take queued jobs from the service's database."""
    with database(settings_for(data_dir)) as service:
        prepare(service, admin_key=False)
        with working(service, concurrency):
            logging.getLogger(__name__).info("worker started")
            wait_for_signal()


def wait_for_signal() -> None:
    """Not on an event: Polars installs a handler under which Ctrl-C restarts that wait, where it should end it."""
    while True:
        time.sleep(0.2)


def settings_for(data_dir: Path | None) -> Settings:
    try:
        return Settings(data_dir=data_dir) if data_dir else Settings()
    except ValidationError as error:
        raise StartupError(f"A QUAKELOSS_ variable is not valid. {describe(error.errors())}") from None


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise StartupError(f"Cannot listen on {host}:{port}: {error.strerror}. Try another --port.") from None


@contextmanager
def database(settings: Settings) -> Iterator[Service]:
    """The service's database, which stays up until the block ends. Its URL is in the settings."""
    from quakeloss.store.embedded import embedded_postgres

    logging.config.dictConfig(log_config(settings.log_level))
    # Uvicorn raises the signal again once it has stopped. As an exit, it lets PostgreSQL stop cleanly too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    signal.signal(signal.SIGINT, signal.default_int_handler)  # as Uvicorn does, even if it was inherited as ignored
    with ExitStack() as stack:
        url = settings.database_url or SecretStr(stack.enter_context(embedded_postgres(settings.data_dir)))
        engine = connect(url.get_secret_value())
        stack.callback(engine.dispose)
        try:
            yield Service(engine, settings.model_copy(update={"database_url": url}))
        except UNAVAILABLE as error:
            raise StartupError(f"The database cannot be reached: {getattr(error, 'orig', error)}") from None
