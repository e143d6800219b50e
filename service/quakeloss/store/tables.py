"""The schema. A change here needs a migration, and a test fails until it has one."""

from typing import Any, TypeAlias

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Integer,
    LargeBinary,
    MetaData,
    Row,
    SmallInteger,
    Table,
    Text,
    UniqueConstraint,
    Uuid,
    func,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

Record: TypeAlias = Row[*tuple[Any, ...]]

metadata = MetaData(
    naming_convention={
        "pk": "%(table_name)s_pk",
        "fk": "%(table_name)s_%(column_0_name)s_fk",
        "uq": "%(table_name)s_%(column_0_N_name)s_uq",
        "ix": "%(table_name)s_%(column_0_N_name)s_ix",
    }
)
_MOMENT = DateTime(timezone=True)
_ID_TEXT = Text(collation="C")  # ordered by bytes: fast, and the same under every locale


def _id() -> Column[int]:
    return Column("id", BigInteger, Identity(), primary_key=True)


def _owner(name: str, table: str, **options: Any) -> Column[int]:
    return Column(name, BigInteger, ForeignKey(f"{table}.id", ondelete="CASCADE"), nullable=False, **options)


def _now(name: str) -> Column[Any]:
    return Column(name, _MOMENT, nullable=False, server_default=func.clock_timestamp())


organisations = Table("organisations", metadata, _id(), Column("name", Text, nullable=False, unique=True))

keys = Table(
    "keys",
    metadata,
    Column("id", Uuid, primary_key=True),
    _owner("organisation", "organisations"),
    Column("role", Text, nullable=False),
    Column("digest", LargeBinary, nullable=False, unique=True),
    _now("created_at"),
    Column("revoked_at", _MOMENT),
    Column("name", Text),
    Column("expires_at", _MOMENT),
    Column("last_used_at", _MOMENT),
)

events = Table(
    "events",
    metadata,
    _id(),
    Column("event_id", Text, nullable=False, unique=True),
    Column("current_version", Integer, nullable=False),
)

shakemaps = Table(
    "shakemaps",
    metadata,
    _owner("event", "events", primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("digest", Text, nullable=False),
    Column("header", JSONB, nullable=False),
    Column("nodes", LargeBinary, nullable=False),  # Parquet
    Column("became_current", Boolean, nullable=False),
    Column("posted_by", BigInteger, ForeignKey("organisations.id"), nullable=False),
    _now("received_at"),
    UniqueConstraint("event", "digest"),
)

portfolios = Table(
    "portfolios",
    metadata,
    _id(),
    _owner("organisation", "organisations"),
    Column("portfolio_id", Text, nullable=False),
    Column("current_version", Integer, nullable=False),
    UniqueConstraint("organisation", "portfolio_id"),
)

exposures = Table(
    "exposures",
    metadata,
    _owner("portfolio", "portfolios", primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("digest", Text, nullable=False),
    Column("header", JSONB, nullable=False),
    Column("rows", LargeBinary, nullable=False),  # Parquet
    Column("cells", ARRAY(Integer), nullable=False),  # the squares of one degree that it occupies
    _now("received_at"),
)

# One portfolio's evidence on one event. A `stamp` is random and changes with what it covers, so a cache
# keyed by it cannot be stale, not even after the database is restored to an earlier state.
feeds = Table(
    "feeds",
    metadata,
    _id(),
    _owner("portfolio", "portfolios"),
    _owner("event", "events"),
    Column("stamp", Uuid, nullable=False),
    UniqueConstraint("portfolio", "event"),
)

updates = Table(
    "updates",
    metadata,
    _owner("feed", "feeds", primary_key=True),
    Column("as_of", _MOMENT, primary_key=True),
    Column("covers_claims", Boolean, nullable=False),
    Column("shakemap_version", Integer, nullable=False),
    Column("portfolio_version", Integer, nullable=False),
    _now("received_at"),
)

# Claims are spread over shards by id, so that one new claim means reading again only a part of the feed.
shards = Table(
    "shards",
    metadata,
    _owner("feed", "feeds", primary_key=True),
    Column("shard", SmallInteger, primary_key=True),
    Column("stamp", Uuid, nullable=False),
    Column("valuations", BigInteger, nullable=False),
    Column("last_dated", _MOMENT, nullable=False),  # no valuation or report in it is later
)

# No foreign key: its check on every row would halve the rate of a bulk load. `delete_feeds` clears these.
claims = Table(
    "claims",
    metadata,
    Column("feed", BigInteger, primary_key=True),
    Column("shard", SmallInteger, primary_key=True),
    Column("claim_id", _ID_TEXT, primary_key=True),
    Column("valued_at", _MOMENT, primary_key=True),
    Column("zip", Text, nullable=False),
    Column("policy_id", Text),
    Column("insured_value", Double, nullable=False),
    Column("loss", Double),
    Column("incurred", Double),
    Column("deductible_fraction", Double),
    Column("deductible_dollars", Double),
    Column("limit_fraction", Double),
    Column("limit_dollars", Double),
    Column("status", Text, nullable=False),
    Column("reported_at", _MOMENT),
    Column("year_built", SmallInteger),
)

samples = Table(
    "samples",
    metadata,
    _owner("feed", "feeds", primary_key=True),
    Column("sample_id", _ID_TEXT, primary_key=True),
    Column("valued_at", _MOMENT, primary_key=True),
    Column("zip", Text, nullable=False),
    Column("insured_value", Double),
    Column("loss", Double),
    Column("size", BigInteger),
    Column("loss_ratio", Double),
    Column("cov_loss", Double),
    Column("cov_value", Double),
    Column("status", Text, nullable=False),
)

calibrations = Table(
    "calibrations",
    metadata,
    _owner("organisation", "organisations", primary_key=True),
    Column("name", Text, primary_key=True),
    Column("stamp", Uuid, nullable=False),
    Column("content", JSONB, nullable=False),
)

# A cache that replicas share. `key` names all that the answer depends on, so a row is never stale, only unused.
estimates = Table(
    "estimates",
    metadata,
    _owner("portfolio", "portfolios", primary_key=True),
    _owner("event", "events", primary_key=True),
    Column("key", Text, nullable=False),
    Column("answer", LargeBinary, nullable=False),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", Uuid, primary_key=True),
    _owner("organisation", "organisations", index=True),
    _owner("portfolio", "portfolios", index=True),
    Column("kind", Text, nullable=False),
    Column("arguments", JSON, nullable=False),
    Column("status", Text, nullable=False, server_default="queued"),
    Column("progress", Double, nullable=False, server_default="0"),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("result", JSON),
    Column("error", Text),
    _now("created_at"),
    Column("finished_at", _MOMENT, index=True),
)

audit = Table(
    "audit",
    metadata,
    _id(),
    _now("at"),
    Column("organisation", BigInteger, ForeignKey("organisations.id"), index=True),
    Column("key_id", Uuid),
    Column("request_id", Text),
    Column("action", Text, nullable=False),
    Column("details", JSONB, nullable=False),
)
