"""Run by Alembic: with the service's connection, or from the command line with QUAKELOSS_DATABASE_URL."""

import os

from alembic import context
from sqlalchemy import Connection

from quakeloss.store.database import connect, is_ours
from quakeloss.store.tables import metadata


def _run(connection: Connection) -> None:
    context.configure(
        connection=connection,
        target_metadata=metadata,
        include_name=lambda name, kind, _: kind != "table" or is_ours(name or ""),
    )
    context.run_migrations()


if given := context.config.attributes.get("connection"):
    _run(given)
else:
    with connect(os.environ["QUAKELOSS_DATABASE_URL"]).begin() as own:
        _run(own)
