"""Add procrastinate's tables, by its own migrations up to a fixed one."""

from importlib.resources import files

from alembic import op

revision = "0002"
down_revision = "0001"

LAST = "03.04.00_50_post_add_retry_failed_job_procedure.sql"


def upgrade() -> None:
    driver = op.get_bind().connection.driver_connection
    assert driver is not None
    for script in sorted(files("procrastinate.sql.migrations").iterdir(), key=lambda script: script.name):
        if script.name.endswith(".sql") and script.name <= LAST:
            driver.execute(script.read_text(encoding="utf-8"))
