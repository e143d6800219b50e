"""Let an organisation save reading options under a name."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "mappings",
        sa.Column("organisation", sa.BigInteger(), nullable=False),
        sa.Column("mapping_id", sa.Text(), nullable=False),
        sa.Column("saved_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("options", postgresql.JSONB(), nullable=False),
        sa.ForeignKeyConstraint(
            ["organisation"], ["organisations.id"], name=op.f("mappings_organisation_fk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("organisation", "mapping_id", name=op.f("mappings_pk")),
    )
