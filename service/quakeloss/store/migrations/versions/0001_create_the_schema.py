"""Create the schema."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "claims",
        sa.Column("feed", sa.BigInteger(), nullable=False),
        sa.Column("shard", sa.SmallInteger(), nullable=False),
        sa.Column("claim_id", sa.Text(collation="C"), nullable=False),
        sa.Column("valued_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("zip", sa.Text(), nullable=False),
        sa.Column("policy_id", sa.Text(), nullable=True),
        sa.Column("insured_value", sa.Double(), nullable=False),
        sa.Column("loss", sa.Double(), nullable=True),
        sa.Column("incurred", sa.Double(), nullable=True),
        sa.Column("deductible_fraction", sa.Double(), nullable=True),
        sa.Column("deductible_dollars", sa.Double(), nullable=True),
        sa.Column("limit_fraction", sa.Double(), nullable=True),
        sa.Column("limit_dollars", sa.Double(), nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("reported_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("year_built", sa.SmallInteger(), nullable=True),
        sa.PrimaryKeyConstraint("feed", "shard", "claim_id", "valued_at", name=op.f("claims_pk")),
    )
    op.create_table(
        "events",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("event_id", sa.Text(), nullable=False),
        sa.Column("current_version", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("events_pk")),
        sa.UniqueConstraint("event_id", name=op.f("events_event_id_uq")),
    )
    op.create_table(
        "organisations",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("organisations_pk")),
        sa.UniqueConstraint("name", name=op.f("organisations_name_uq")),
    )
    op.create_table(
        "audit",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), server_default=sa.text("clock_timestamp()"), nullable=False),
        sa.Column("organisation", sa.BigInteger(), nullable=True),
        sa.Column("key_id", sa.Uuid(), nullable=True),
        sa.Column("request_id", sa.Text(), nullable=True),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("details", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.ForeignKeyConstraint(["organisation"], ["organisations.id"], name=op.f("audit_organisation_fk")),
        sa.PrimaryKeyConstraint("id", name=op.f("audit_pk")),
    )
    op.create_index(op.f("audit_organisation_ix"), "audit", ["organisation"], unique=False)
    op.create_table(
        "calibrations",
        sa.Column("organisation", sa.BigInteger(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("stamp", sa.Uuid(), nullable=False),
        sa.Column("content", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.ForeignKeyConstraint(
            ["organisation"], ["organisations.id"], name=op.f("calibrations_organisation_fk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("organisation", "name", name=op.f("calibrations_pk")),
    )
    op.create_table(
        "keys",
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("organisation", sa.BigInteger(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column(
            "created_at", sa.DateTime(timezone=True), server_default=sa.text("clock_timestamp()"), nullable=False
        ),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["organisation"], ["organisations.id"], name=op.f("keys_organisation_fk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("keys_pk")),
        sa.UniqueConstraint("digest", name=op.f("keys_digest_uq")),
    )
    op.create_table(
        "portfolios",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("organisation", sa.BigInteger(), nullable=False),
        sa.Column("portfolio_id", sa.Text(), nullable=False),
        sa.Column("current_version", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["organisation"], ["organisations.id"], name=op.f("portfolios_organisation_fk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("portfolios_pk")),
        sa.UniqueConstraint("organisation", "portfolio_id", name=op.f("portfolios_organisation_portfolio_id_uq")),
    )
    op.create_table(
        "shakemaps",
        sa.Column("event", sa.BigInteger(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("header", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("nodes", sa.LargeBinary(), nullable=False),
        sa.Column("became_current", sa.Boolean(), nullable=False),
        sa.Column("posted_by", sa.BigInteger(), nullable=False),
        sa.Column(
            "received_at", sa.DateTime(timezone=True), server_default=sa.text("clock_timestamp()"), nullable=False
        ),
        sa.ForeignKeyConstraint(["event"], ["events.id"], name=op.f("shakemaps_event_fk"), ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["posted_by"], ["organisations.id"], name=op.f("shakemaps_posted_by_fk")),
        sa.PrimaryKeyConstraint("event", "version", name=op.f("shakemaps_pk")),
        sa.UniqueConstraint("event", "digest", name=op.f("shakemaps_event_digest_uq")),
    )
    op.create_table(
        "estimates",
        sa.Column("portfolio", sa.BigInteger(), nullable=False),
        sa.Column("event", sa.BigInteger(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("answer", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["event"], ["events.id"], name=op.f("estimates_event_fk"), ondelete="CASCADE"),
        sa.ForeignKeyConstraint(
            ["portfolio"], ["portfolios.id"], name=op.f("estimates_portfolio_fk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("portfolio", "event", name=op.f("estimates_pk")),
    )
    op.create_table(
        "exposures",
        sa.Column("portfolio", sa.BigInteger(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("header", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("rows", sa.LargeBinary(), nullable=False),
        sa.Column("cells", postgresql.ARRAY(sa.Integer()), nullable=False),
        sa.Column(
            "received_at", sa.DateTime(timezone=True), server_default=sa.text("clock_timestamp()"), nullable=False
        ),
        sa.ForeignKeyConstraint(
            ["portfolio"], ["portfolios.id"], name=op.f("exposures_portfolio_fk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("portfolio", "version", name=op.f("exposures_pk")),
    )
    op.create_table(
        "feeds",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("portfolio", sa.BigInteger(), nullable=False),
        sa.Column("event", sa.BigInteger(), nullable=False),
        sa.Column("stamp", sa.Uuid(), nullable=False),
        sa.ForeignKeyConstraint(["event"], ["events.id"], name=op.f("feeds_event_fk"), ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["portfolio"], ["portfolios.id"], name=op.f("feeds_portfolio_fk"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name=op.f("feeds_pk")),
        sa.UniqueConstraint("portfolio", "event", name=op.f("feeds_portfolio_event_uq")),
    )
    op.create_table(
        "jobs",
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("organisation", sa.BigInteger(), nullable=False),
        sa.Column("portfolio", sa.BigInteger(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("arguments", sa.JSON(), nullable=False),
        sa.Column("status", sa.Text(), server_default="queued", nullable=False),
        sa.Column("progress", sa.Double(), server_default="0", nullable=False),
        sa.Column("attempts", sa.Integer(), server_default="0", nullable=False),
        sa.Column("result", sa.JSON(), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column(
            "created_at", sa.DateTime(timezone=True), server_default=sa.text("clock_timestamp()"), nullable=False
        ),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["organisation"], ["organisations.id"], name=op.f("jobs_organisation_fk"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["portfolio"], ["portfolios.id"], name=op.f("jobs_portfolio_fk"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name=op.f("jobs_pk")),
    )
    op.create_index(op.f("jobs_finished_at_ix"), "jobs", ["finished_at"], unique=False)
    op.create_index(op.f("jobs_organisation_ix"), "jobs", ["organisation"], unique=False)
    op.create_index(op.f("jobs_portfolio_ix"), "jobs", ["portfolio"], unique=False)
    op.create_table(
        "samples",
        sa.Column("feed", sa.BigInteger(), nullable=False),
        sa.Column("sample_id", sa.Text(collation="C"), nullable=False),
        sa.Column("valued_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("zip", sa.Text(), nullable=False),
        sa.Column("insured_value", sa.Double(), nullable=True),
        sa.Column("loss", sa.Double(), nullable=True),
        sa.Column("size", sa.BigInteger(), nullable=True),
        sa.Column("loss_ratio", sa.Double(), nullable=True),
        sa.Column("cov_loss", sa.Double(), nullable=True),
        sa.Column("cov_value", sa.Double(), nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["feed"], ["feeds.id"], name=op.f("samples_feed_fk"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("feed", "sample_id", "valued_at", name=op.f("samples_pk")),
    )
    op.create_table(
        "shards",
        sa.Column("feed", sa.BigInteger(), nullable=False),
        sa.Column("shard", sa.SmallInteger(), nullable=False),
        sa.Column("stamp", sa.Uuid(), nullable=False),
        sa.Column("valuations", sa.BigInteger(), nullable=False),
        sa.Column("last_dated", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["feed"], ["feeds.id"], name=op.f("shards_feed_fk"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("feed", "shard", name=op.f("shards_pk")),
    )
    op.create_table(
        "updates",
        sa.Column("feed", sa.BigInteger(), nullable=False),
        sa.Column("as_of", sa.DateTime(timezone=True), nullable=False),
        sa.Column("covers_claims", sa.Boolean(), nullable=False),
        sa.Column("shakemap_version", sa.Integer(), nullable=False),
        sa.Column("portfolio_version", sa.Integer(), nullable=False),
        sa.Column(
            "received_at", sa.DateTime(timezone=True), server_default=sa.text("clock_timestamp()"), nullable=False
        ),
        sa.ForeignKeyConstraint(["feed"], ["feeds.id"], name=op.f("updates_feed_fk"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("feed", "as_of", name=op.f("updates_pk")),
    )
