"""Let maps be withdrawn and held aside. Each map stored so far gets one posting, so the same ones stay current."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "map_postings",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("event", sa.BigInteger(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("forced", sa.Boolean(), nullable=False),
        sa.Column("became_current", sa.Boolean(), nullable=False),
        sa.Column("posted_at", sa.DateTime(timezone=True), server_default=sa.func.clock_timestamp(), nullable=False),
        sa.ForeignKeyConstraint(["event"], ["events.id"], name="map_postings_event_fk", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="map_postings_pk"),
    )
    op.create_index("map_postings_event_ix", "map_postings", ["event"])
    op.execute(
        "INSERT INTO map_postings (event, version, forced, became_current, posted_at) "
        "SELECT event, version, false, became_current, received_at FROM shakemaps ORDER BY event, version"
    )
    op.drop_column("shakemaps", "became_current")
    op.add_column("shakemaps", sa.Column("held_aside", sa.Text()))
    op.add_column("shakemaps", sa.Column("withdrawn_at", sa.DateTime(timezone=True)))
    op.add_column("shakemaps", sa.Column("comcat_product", sa.Text()))
