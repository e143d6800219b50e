from importlib import import_module
from importlib.resources import files

import pytest
from alembic import command
from sqlalchemy import text

from quakeloss.errors import StartupError
from quakeloss.store.database import alembic_config, connect, migrate


@pytest.fixture
def connection(new_database):
    engine = connect(new_database())
    with engine.begin() as connection:
        migrate(connection)
        yield connection
    engine.dispose()


def test_the_migrations_give_the_tables_in_the_code(connection, capsys):
    command.check(alembic_config(connection))  # raises if they differ
    assert connection.scalar(text("SELECT count(*) FROM claims")) == 0


def test_a_database_from_a_later_release_is_left_alone(connection):
    connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(StartupError, match="later version"):
        migrate(connection)


def test_the_queue_has_every_migration_that_procrastinate_ships():
    shipped = max(
        script.name for script in files("procrastinate.sql.migrations").iterdir() if script.name.endswith(".sql")
    )
    assert shipped == import_module("quakeloss.store.migrations.versions.0002_add_the_job_queue").LAST
