"""Keep each claim's date of loss. Claims stored so far have none."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("claims", sa.Column("occurred_at", sa.DateTime(timezone=True)))
