"""Running the service."""

import json
import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from quakeloss.errors import StartupError
from quakeloss.settings import Settings

Host = Annotated[str, typer.Option(help="Address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="Port to listen on.")]
DataDir = Annotated[Path | None, typer.Option(file_okay=False, help="Folder of the embedded PostgreSQL.")]


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = None,
    workers: Annotated[int, typer.Option(min=1, help="Number of processes that answer requests.")] = 1,
) -> None:
    """Run the service, on embedded PostgreSQL unless QUAKELOSS_DATABASE_URL is set."""
    import uvicorn

    listen(host, port).close()  # fail before the database is started
    with database(Settings(data_dir=data_dir) if data_dir else Settings()) as settings:
        assert settings.database_url is not None
        os.environ["QUAKELOSS_DATABASE_URL"] = settings.database_url.get_secret_value()  # for the workers
        uvicorn.run("quakeloss.api.app:create_app", factory=True, host=host, port=port, workers=workers)


def openapi() -> None:
    """Print the OpenAPI document."""
    from quakeloss.api.app import create_app

    print(json.dumps(create_app().openapi(), indent=2))


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise StartupError(f"Cannot listen on {host}:{port}: {error.strerror}. Try another --port.") from None


@contextmanager
def database(settings: Settings) -> Iterator[Settings]:
    """The settings with the URL of a migrated database, which stays up until the block ends."""
    from pydantic import SecretStr
    from sqlalchemy.exc import OperationalError

    from quakeloss.store.database import connect
    from quakeloss.store.embedded import embedded_postgres
    from quakeloss.workflows.access import prepare
    from quakeloss.workflows.service import Service

    # Uvicorn raises the signal again once it has stopped. As an exit, it lets PostgreSQL stop cleanly too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        url = settings.database_url or SecretStr(stack.enter_context(embedded_postgres(settings.data_dir)))
        engine = connect(url.get_secret_value())
        try:
            admin_key = prepare(Service(engine, settings))
        except OperationalError as error:
            raise StartupError(f"The database cannot be reached: {error.orig}") from None
        finally:
            engine.dispose()
        if admin_key:
            print(f"Admin key (shown only this once): {admin_key}", flush=True)
        yield settings.model_copy(update={"database_url": url})
