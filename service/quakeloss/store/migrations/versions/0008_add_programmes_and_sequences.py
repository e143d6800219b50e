"""Add programmes and sequences."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    _create(
        "programmes",
        "programme_id",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("header", postgresql.JSONB(), nullable=False),
        sa.Column("tables", sa.LargeBinary(), nullable=False),
    )
    _create(
        "sequences",
        "sequence_id",
        sa.Column("event", sa.BigInteger(), nullable=False),
        sa.Column("event_ids", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("policy_hours", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["event"], ["events.id"], name="sequences_event_fk", ondelete="CASCADE"),
    )


def _create(table: str, name: str, *parts: Any) -> None:
    op.create_table(
        table,
        sa.Column("organisation", sa.BigInteger(), nullable=False),
        sa.Column(name, sa.Text(), nullable=False),
        *parts,
        sa.Column("changed_at", sa.DateTime(timezone=True), server_default=sa.func.clock_timestamp(), nullable=False),
        sa.ForeignKeyConstraint(
            ["organisation"], ["organisations.id"], name=f"{table}_organisation_fk", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("organisation", name, name=f"{table}_pk"),
    )
