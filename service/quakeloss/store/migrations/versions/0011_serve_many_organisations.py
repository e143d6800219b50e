"""Let jobs and alerts be about programmes, recognise retries, let organisations go, and put tasks in lanes."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0011"
down_revision = "0010"

_MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    for table in ("alerts", "alert_checks"):
        op.add_column(table, sa.Column("organisation", sa.BigInteger))
        op.execute(f"UPDATE {table} SET organisation = p.organisation FROM portfolios p WHERE p.id = portfolio")
        op.alter_column(table, "organisation", nullable=False)
        op.create_foreign_key(
            f"{table}_organisation_fk", table, "organisations", ["organisation"], ["id"], ondelete="CASCADE"
        )
        op.create_index(f"{table}_organisation_ix", table, ["organisation"])
    for table in ("jobs", "alerts", "alert_checks"):
        op.add_column(table, sa.Column("programme_id", sa.Text))
        op.alter_column(table, "portfolio", nullable=True)
        names = ["programme_id", "organisation"]
        op.create_foreign_key(f"{table}_programme_id_fk", table, "programmes", names, names, ondelete="CASCADE")
    op.alter_column("alert_checks", "portfolio_version", nullable=True)
    op.alter_column("shakemaps", "posted_by", nullable=True)
    op.add_column("jobs", sa.Column("started_at", _MOMENT))
    op.add_column("deliveries", sa.Column("attempt_began_at", _MOMENT))
    op.add_column("receipts", sa.Column("digests", ARRAY(sa.Text), server_default="{}", nullable=False))
    # The first worker to start queues each unfinished job, check and message again, in its own lane.
    op.execute("DELETE FROM procrastinate_jobs")
