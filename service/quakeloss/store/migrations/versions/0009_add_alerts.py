"""Add alerts: their rules, their standing on each event, the changes to check, and their messages."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0009"
down_revision = "0008"

_MOMENT = sa.DateTime(timezone=True)


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _now(name: str) -> sa.Column[Any]:
    return sa.Column(name, _MOMENT, server_default=sa.func.clock_timestamp(), nullable=False)


def _owner(table: str, name: str, kind: Any = sa.BigInteger) -> sa.Column[Any]:
    key = sa.ForeignKey(f"{name}s.id", name=f"{table}_{name}_fk", ondelete="CASCADE")
    return sa.Column(name, kind, key, nullable=False)


def upgrade() -> None:
    op.create_table(
        "alerts",
        _required("id", sa.Uuid),
        _owner("alerts", "portfolio"),
        _required("url", sa.Text),
        _required("secret", sa.Text),
        _required("exceed", sa.Double),
        _required("chance", sa.Double),
        _required("perspective", sa.Text),
        _now("created_at"),
        sa.Column("stopped_at", _MOMENT),
        sa.PrimaryKeyConstraint("id", name="alerts_pk"),
    )
    op.create_table(
        "alert_standings",
        _owner("alert_standings", "alert", sa.Uuid),
        _owner("alert_standings", "event"),
        _required("event_id", sa.Text),
        _required("met", sa.Boolean),
        sa.Column("probability", sa.Double),
        sa.Column("problem", sa.Text),
        _now("checked_at"),
        sa.PrimaryKeyConstraint("alert", "event", name="alert_standings_pk"),
    )
    op.create_table(
        "alert_checks",
        sa.Column("id", sa.BigInteger, sa.Identity(), nullable=False),
        _owner("alert_checks", "portfolio"),
        _owner("alert_checks", "event"),
        _required("event_id", sa.Text),
        _required("cause", sa.Text),
        _required("shakemap_version", sa.Integer),
        _required("portfolio_version", sa.Integer),
        sa.Column("as_of", _MOMENT),
        _now("at"),
        sa.PrimaryKeyConstraint("id", name="alert_checks_pk"),
    )
    op.create_table(
        "deliveries",
        _required("id", sa.Uuid),
        _owner("deliveries", "alert", sa.Uuid),
        sa.Column("event_id", sa.Text),
        _required("body", sa.Text),
        sa.Column("status", sa.Text, server_default="pending", nullable=False),
        sa.Column("attempts", JSONB, server_default="[]", nullable=False),
        _now("created_at"),
        sa.Column("next_attempt_at", _MOMENT),
        sa.PrimaryKeyConstraint("id", name="deliveries_pk"),
    )
    for table, column in (("alerts", "portfolio"), ("alert_checks", "portfolio"), ("deliveries", "alert")):
        op.create_index(f"{table}_{column}_ix", table, [column])
