from importlib.resources import files

import psycopg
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


QUEUE = """
    SELECT proname || ' ' || pg_get_function_identity_arguments(oid) FROM pg_proc WHERE proname LIKE 'procrastinate%'
    UNION SELECT concat_ws(' ', table_name, column_name, udt_name, is_nullable)
        FROM information_schema.columns WHERE table_name LIKE 'procrastinate%'
    UNION SELECT enumtypid::regtype || ' ' || enumlabel FROM pg_enum
    UNION SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE tgname LIKE 'procrastinate%'
"""


def test_a_new_queue_is_the_same_as_one_that_the_first_release_built_step_by_step(connection, new_database):
    """It fails too when procrastinate changes its schema, which then needs a migration of ours."""
    with psycopg.connect(new_database(), autocommit=True) as stepwise:
        for script in sorted(files("procrastinate.sql.migrations").iterdir(), key=lambda script: script.name):
            if script.name.endswith(".sql") and script.name < "03.04.01":
                stepwise.execute(script.read_text())
        expected = {line for (line,) in stepwise.execute(QUEUE)}
    assert len(expected) > 50
    assert set(connection.scalars(text(QUEUE))) == expected
