"""Add procrastinate's tables.

Its own migrations cannot be replayed in one transaction before PostgreSQL 17, since they add a value to an enum and
then use it. Its whole schema gives the same tables, for the series that pyproject.toml pins.
"""

from alembic import op
from procrastinate.schema import SchemaManager

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    driver = op.get_bind().connection.driver_connection
    assert driver is not None
    driver.execute(SchemaManager.get_schema())
