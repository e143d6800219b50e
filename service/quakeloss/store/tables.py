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
    ForeignKeyConstraint,
    Identity,
    Index,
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


def _portfolio_or_programme() -> list[Any]:
    """What a job, rule or check is about. It goes when that does."""
    return [
        _owner("organisation", "organisations", index=True),
        Column("portfolio", BigInteger, ForeignKey("portfolios.id", ondelete="CASCADE"), index=True),
        Column("programme_id", Text),
        ForeignKeyConstraint(
            ["programme_id", "organisation"], ["programmes.programme_id", "programmes.organisation"], ondelete="CASCADE"
        ),
    ]


def _now(name: str) -> Column[Any]:
    return Column(name, _MOMENT, nullable=False, server_default=func.clock_timestamp())


def _filing() -> list[Column[Any]]:
    """What claims, samples and totals share. A row is one set of values for an id: see `histories`."""
    return [
        Column("bucket", Integer, primary_key=True),  # a hash that every spelling of the id shares
        Column("serial", BigInteger, primary_key=True, autoincrement=False),  # negative if release 0.1.0 stored it
        Column("valued_at", _MOMENT, nullable=False),  # as it was first sent
        Column("stands_from", ARRAY(BigInteger), nullable=False),  # microseconds since 1970, rising
        Column("apart", Boolean, nullable=False),  # a request held another spelling of the id beside this one
    ]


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
    Column("posted_by", BigInteger, ForeignKey("organisations.id")),  # null once that has been erased
    _now("received_at"),
    Column("held_aside", Text),  # the reason, while it is
    Column("withdrawn_at", _MOMENT),
    Column("comcat_product", Text),
    UniqueConstraint("event", "digest"),
)

# Each time that a map was offered as its event's. Withdrawing a map deletes its postings.
map_postings = Table(
    "map_postings",
    metadata,
    _id(),
    _owner("event", "events", index=True),
    Column("version", Integer, nullable=False),
    Column("forced", Boolean, nullable=False),
    Column("became_current", Boolean, nullable=False),
    _now("posted_at"),
)

places = Table(
    "places",
    metadata,
    Column("version", Integer, primary_key=True, autoincrement=False),
    Column("digest", Text, nullable=False),
    Column("header", JSONB, nullable=False),
    Column("rows", LargeBinary, nullable=False),  # Parquet
    _now("received_at"),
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
    Column("serials", BigInteger, nullable=False, server_default="0"),  # how many have been given out
    UniqueConstraint("portfolio", "event"),
)

# One for each update that has not been undone. Several requests may make up one update.
receipts = Table(
    "receipts",
    metadata,
    _id(),
    _owner("feed", "feeds"),
    Column("update_id", Uuid, nullable=False, index=True),
    Column("key_id", Uuid),
    Column("received_at", _MOMENT, nullable=False),
    Column("completed_at", _MOMENT),  # null, as the versions are, while every request has been partial
    Column("shakemap_version", Integer),
    Column("portfolio_version", Integer),
    Column("as_of", _MOMENT, nullable=False),
    Column("has_claims", Boolean, nullable=False, server_default="false"),
    Column("vouched", Boolean, nullable=False),  # the sender or the rows vouch for `as_of`
    Column("assumed", Boolean, nullable=False),  # no `as_of` was given, and it was chosen from the next three
    Column("latest_date", _MOMENT),
    Column("dated_throughout", Boolean, nullable=False),
    Column("event_time", _MOMENT),
    *(Column(name, BigInteger, nullable=False, server_default="0") for name in ("new", "revised", "unchanged")),
    Column("undoable", Boolean, nullable=False, server_default="true"),
    Column("digests", ARRAY(Text), nullable=False, server_default="{}"),  # of each request's rows, to know a retry
    Index(None, "feed", "as_of"),
)

# The rows of claims, samples or totals that one request held. The spans let a reader pass over most rolls.
rolls = Table(
    "rolls",
    metadata,
    _id(),
    _owner("receipt", "receipts", index=True),
    Column("kind", Text, nullable=False),  # the name of the rows' table
    Column("entries", LargeBinary, nullable=False),  # Parquet
    Column("first_serial", BigInteger, nullable=False),
    Column("last_serial", BigInteger, nullable=False),
    Column("first_date", BigInteger),  # microseconds since 1970, of the entries that have a date
    Column("last_date", BigInteger),
    Column("undated", Boolean, nullable=False),  # some entries take the receipt's `as_of`
)

# Derived from the receipts: each `as_of` that a feed has reached, with the versions at the first update to do so.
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
    *_filing(),
    Column("claim_id", _ID_TEXT, nullable=False),
    Column("coverage", Text),
    Column("zip", Text, nullable=False),
    Column("policy_id", Text),
    Column("insured_value", Double, nullable=False),
    Column("loss", Double),
    Column("incurred", Double),
    Column("paid", Double),
    Column("deductible_fraction", Double),
    Column("deductible_dollars", Double),
    Column("limit_fraction", Double),
    Column("limit_dollars", Double),
    Column("status", Text, nullable=False),
    Column("reported_at", _MOMENT),
    Column("year_built", SmallInteger),
    Column("occurred_at", _MOMENT),
)

samples = Table(
    "samples",
    metadata,
    _owner("feed", "feeds", primary_key=True),
    *_filing(),
    Column("sample_id", _ID_TEXT, nullable=False),
    Column("zip", Text, nullable=False),
    Column("insured_value", Double),
    Column("loss", Double),
    Column("size", BigInteger),
    Column("loss_ratio", Double),
    Column("cov_loss", Double),
    Column("cov_value", Double),
    Column("status", Text, nullable=False),
)

totals = Table(
    "totals",
    metadata,
    _owner("feed", "feeds", primary_key=True),
    *_filing(),
    Column("total_id", Text, nullable=False),  # its date and place
    Column("zip", Text),
    Column("county", Text),
    *(
        Column(name, Double)
        for name in ("claims_reported", "claims_closed", "closed_without_payment", "incurred", "paid")
    ),
)

programmes = Table(
    "programmes",
    metadata,
    _owner("organisation", "organisations", primary_key=True),
    Column("programme_id", Text, primary_key=True),
    Column("digest", Text, nullable=False),
    Column("header", JSONB, nullable=False),
    Column("tables", LargeBinary, nullable=False),  # a zip of Parquet files
    _now("changed_at"),
)

sequences = Table(
    "sequences",
    metadata,
    _owner("organisation", "organisations", primary_key=True),
    Column("sequence_id", Text, primary_key=True),
    _owner("event", "events"),  # its own, which has no map and holds its feeds
    Column("event_ids", ARRAY(Text), nullable=False),
    Column("policy_hours", Double, nullable=False),
    _now("changed_at"),
)

calibrations = Table(
    "calibrations",
    metadata,
    _owner("organisation", "organisations", primary_key=True),
    Column("name", Text, primary_key=True),
    Column("stamp", Uuid, nullable=False),
    Column("content", JSONB, nullable=False),
)

mappings = Table(
    "mappings",
    metadata,
    _owner("organisation", "organisations", primary_key=True),
    Column("mapping_id", Text, primary_key=True),
    Column("saved_at", DateTime(timezone=True), nullable=False),
    Column("options", JSONB, nullable=False),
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
    *_portfolio_or_programme(),
    Column("kind", Text, nullable=False),
    Column("arguments", JSON, nullable=False),
    Column("status", Text, nullable=False, server_default="queued"),
    Column("progress", Double, nullable=False, server_default="0"),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("result", JSON),
    Column("error", Text),
    _now("created_at"),
    Column("started_at", _MOMENT),
    Column("finished_at", _MOMENT, index=True),
)

alerts = Table(
    "alerts",
    metadata,
    Column("id", Uuid, primary_key=True),
    *_portfolio_or_programme(),
    Column("url", Text, nullable=False),
    Column("secret", Text, nullable=False),  # itself, since a hash could not sign
    Column("exceed", Double, nullable=False),
    Column("chance", Double, nullable=False),
    Column("perspective", Text, nullable=False),
    _now("created_at"),
    Column("stopped_at", _MOMENT),
)

# Where a rule stood on an event at its last check. It posts when `met` turns true.
alert_standings = Table(
    "alert_standings",
    metadata,
    Column("alert", ForeignKey("alerts.id", ondelete="CASCADE"), primary_key=True),
    _owner("event", "events", primary_key=True),
    Column("event_id", Text, nullable=False),
    Column("met", Boolean, nullable=False),
    Column("probability", Double),
    Column("problem", Text),
    _now("checked_at"),
)

# Changes that rules have yet to be checked against, each with the state that it left.
alert_checks = Table(
    "alert_checks",
    metadata,
    _id(),
    *_portfolio_or_programme(),
    _owner("event", "events"),
    Column("event_id", Text, nullable=False),
    Column("cause", Text, nullable=False),
    Column("shakemap_version", Integer, nullable=False),  # 0 for none
    Column("portfolio_version", Integer),  # null for a programme
    Column("as_of", _MOMENT),
    _now("at"),
)

deliveries = Table(
    "deliveries",
    metadata,
    Column("id", Uuid, primary_key=True),
    Column("alert", ForeignKey("alerts.id", ondelete="CASCADE"), nullable=False, index=True),
    Column("event_id", Text),  # null for a test
    Column("body", Text, nullable=False),  # the same bytes in every attempt
    Column("status", Text, nullable=False, server_default="pending"),
    Column("attempts", JSONB, nullable=False, server_default="[]"),
    _now("created_at"),
    Column("next_attempt_at", _MOMENT),
    Column("attempt_began_at", _MOMENT),  # of an attempt that has no outcome yet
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
