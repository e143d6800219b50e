"""Keep each set of a claim's values once, with a record of which update sent it. Add totals, paid and coverage.

Rows stored so far get negative serial numbers, which mark them as older than any record.
"""

import io
import zlib

import polars as pl
import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0004"
down_revision = "0003"

_MOMENT = sa.DateTime(timezone=True)
_IDS_AT_ONCE = 200_000
_TABLES = {
    "claims": (
        "claim_id",
        "zip, policy_id, insured_value, loss, incurred, deductible_fraction, deductible_dollars, limit_fraction, "
        "limit_dollars, status, reported_at, year_built",
    ),
    "samples": ("sample_id", "zip, insured_value, loss, size, loss_ratio, cov_loss, cov_value, status"),
}


def upgrade() -> None:
    op.add_column("feeds", sa.Column("serials", sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("claims", sa.Column("coverage", sa.Text))
    op.add_column("claims", sa.Column("paid", sa.Double))
    op.drop_constraint("claims_pk", "claims")
    op.drop_constraint("samples_pk", "samples")
    op.drop_column("claims", "shard")
    for table, (id_column, values) in _TABLES.items():
        _refile(table, id_column, values)
    op.execute("DELETE FROM shards")
    op.execute("""
        INSERT INTO shards (feed, shard, stamp, valuations, last_dated)
        SELECT feed, bucket / 8388608, gen_random_uuid(), sum(cardinality(stands_from)),
            max(greatest(valued_at, reported_at))
        FROM claims GROUP BY 1, 2
    """)
    _create_tables()
    _list_past_updates()


def _filing() -> list[sa.Column]:  # type: ignore[type-arg]
    return [
        sa.Column("bucket", sa.Integer, nullable=False),
        sa.Column("serial", sa.BigInteger, nullable=False),
        sa.Column("stands_from", ARRAY(sa.BigInteger), nullable=False),
        sa.Column("apart", sa.Boolean, nullable=False),
    ]


def _refile(table: str, id_column: str, values: str) -> None:
    """Spellings of one id that were stored as several claims stay so. A mere repeat stands from no date."""
    op.execute('CREATE TEMPORARY TABLE spellings (id text COLLATE "C", key text COLLATE "C", bucket integer)')
    _list_spellings(table, id_column)
    op.execute("ANALYZE spellings")
    op.execute(f"""
        CREATE TEMPORARY TABLE refiled AS
        SELECT feed, {id_column}, valued_at, {values}, bucket, -row_number() OVER (PARTITION BY feed) AS serial,
            CASE WHEN ROW({values})::text = lag(ROW({values})::text) OVER history THEN '{{}}'
                ELSE ARRAY[(extract(epoch FROM valued_at) * 1000000)::bigint] END AS stands_from,
            min(id) OVER alike <> max(id) OVER alike AS apart
        FROM {table} JOIN spellings ON id = {id_column}
        WINDOW history AS (PARTITION BY feed, id ORDER BY valued_at), alike AS (PARTITION BY feed, key)
    """)
    op.execute(f"TRUNCATE {table}")
    for column in _filing():
        op.add_column(table, column)
    names = f"feed, {id_column}, valued_at, {values}, bucket, serial, stands_from, apart"
    op.execute(f"INSERT INTO {table} ({names}) SELECT {names} FROM refiled ORDER BY feed, bucket")
    op.execute("DROP TABLE spellings, refiled")
    op.create_primary_key(f"{table}_pk", table, ["feed", "bucket", "serial"])


def _list_spellings(table: str, id_column: str) -> None:
    """With the key and the bucket as they were defined at this revision."""
    driver = op.get_bind().connection.driver_connection
    assert driver is not None
    with driver.cursor("ids") as stored:
        stored.execute(f"SELECT DISTINCT {id_column} FROM {table}")
        while rows := stored.fetchmany(_IDS_AT_ONCE):
            ids = pl.Series([row[0] for row in rows])
            keys = ids.str.replace_all(r"^'|\s+", "").str.to_uppercase()
            keys = keys.str.replace_all(r"(^|[^0-9.])0+([0-9])", "$1$2")
            buckets, text = [zlib.crc32(key.encode()) // 2 for key in keys], io.BytesIO()
            pl.DataFrame({"id": ids, "key": keys, "bucket": buckets}).write_csv(text, quote_style="non_numeric")
            with driver.cursor() as cursor, cursor.copy("COPY spellings FROM STDIN (FORMAT csv, HEADER)") as copy:
                copy.write(text.getvalue())


def _owner(name: str, table: str) -> sa.Column[int]:
    return sa.Column(name, sa.BigInteger, sa.ForeignKey(f"{table}.id", ondelete="CASCADE"), nullable=False)


def _create_tables() -> None:
    figures = "claims_reported", "claims_closed", "closed_without_payment", "incurred", "paid"
    op.create_table(
        "totals",
        _owner("feed", "feeds"),
        *_filing(),
        sa.Column("total_id", sa.Text, nullable=False),
        sa.Column("valued_at", _MOMENT, nullable=False),
        sa.Column("zip", sa.Text),
        sa.Column("county", sa.Text),
        *(sa.Column(name, sa.Double) for name in figures),
        sa.PrimaryKeyConstraint("feed", "bucket", "serial"),
    )
    op.create_table(
        "receipts",
        sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
        _owner("feed", "feeds"),
        sa.Column("update_id", sa.Uuid, nullable=False, index=True),
        sa.Column("key_id", sa.Uuid),
        sa.Column("received_at", _MOMENT, nullable=False),
        sa.Column("completed_at", _MOMENT),
        sa.Column("shakemap_version", sa.Integer),
        sa.Column("portfolio_version", sa.Integer),
        sa.Column("as_of", _MOMENT, nullable=False),
        sa.Column("has_claims", sa.Boolean, nullable=False, server_default="false"),
        sa.Column("vouched", sa.Boolean, nullable=False),
        sa.Column("assumed", sa.Boolean, nullable=False),
        sa.Column("latest_date", _MOMENT),
        sa.Column("dated_throughout", sa.Boolean, nullable=False),
        sa.Column("event_time", _MOMENT),
        *(
            sa.Column(name, sa.BigInteger, nullable=False, server_default="0")
            for name in ("new", "revised", "unchanged")
        ),
        sa.Column("undoable", sa.Boolean, nullable=False, server_default="true"),
        sa.Index("receipts_feed_as_of_ix", "feed", "as_of"),
    )
    op.create_table(
        "rolls",
        sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
        _owner("receipt", "receipts"),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("entries", sa.LargeBinary, nullable=False),
        sa.Column("first_serial", sa.BigInteger, nullable=False),
        sa.Column("last_serial", sa.BigInteger, nullable=False),
        sa.Column("first_date", sa.BigInteger),
        sa.Column("last_date", sa.BigInteger),
        sa.Column("undated", sa.Boolean, nullable=False),
        sa.Index("rolls_receipt_ix", "receipt"),
    )


def _list_past_updates() -> None:
    """One for each `as_of`, with the sender and counts in the audit trail since the feed was last deleted.

    Nothing says which rows such an update held, so it can be undone only if it held none. An `as_of` that had only
    partial requests is listed too.
    """
    op.execute("""
        WITH entries AS (
            SELECT feeds.id AS feed, audit.*, (details ->> 'as_of')::timestamptz AS as_of,
                max(audit.id) FILTER (WHERE action <> 'update') OVER (PARTITION BY feeds.id) AS last_deletion
            FROM feeds
            JOIN portfolios ON portfolios.id = feeds.portfolio
            JOIN events ON events.id = feeds.event
            JOIN audit ON audit.organisation = portfolios.organisation
                AND details ->> 'portfolio_id' = portfolios.portfolio_id
                AND coalesce(details ->> 'event_id', events.event_id) = events.event_id
            WHERE action IN ('update', 'delete_evidence', 'delete_portfolio')
        ), sent AS (
            SELECT feed, as_of, min(at) AS at, (array_agg(key_id ORDER BY id))[1] AS key_id,
                coalesce(sum((details ->> 'new')::bigint), 0) AS added,
                coalesce(sum((details ->> 'revised')::bigint), 0) AS revised,
                coalesce(sum((details ->> 'unchanged')::bigint), 0) AS unchanged
            FROM entries WHERE id > coalesce(last_deletion, 0) GROUP BY feed, as_of
        ), dates AS (
            SELECT feed, max(greatest(reported_at, CASE WHEN as_of IS NULL THEN valued_at END)) AS latest
            FROM claims LEFT JOIN (SELECT feed, as_of, as_of AS valued_at FROM updates) moments USING (feed, valued_at)
            GROUP BY feed
        )
        INSERT INTO receipts (
            feed, update_id, key_id, received_at, completed_at, shakemap_version, portfolio_version, as_of, has_claims,
            vouched, assumed, latest_date, dated_throughout, "new", revised, unchanged, undoable
        )
        SELECT feed, gen_random_uuid(), key_id, least(at, received_at), received_at, shakemap_version,
            portfolio_version, as_of, coalesce(covers_claims, true), true, false,
            CASE WHEN added + revised + unchanged > 0 THEN latest END, false,
            coalesce(added, 0), coalesce(revised, 0), coalesce(unchanged, 0),
            coalesce(added + revised + unchanged = 0, false)
        FROM updates FULL JOIN sent USING (feed, as_of) LEFT JOIN dates USING (feed)
        ORDER BY least(at, received_at)
    """)
