"""The store against a plain model of it, which keeps every row of every update that was not undone."""

from datetime import timedelta
from unittest.mock import patch
from uuid import uuid4

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import text

from quakeloss.claims.evidence import CLAIM_SCHEMA, Evidence, end_replaced_parts
from quakeloss.store import feeds, histories, receipts, rolls, valuations
from tests.support import ORIGIN, User

CLAIM_OF = {"7": "7", "007": "7", "b": "b"}
ROW = st.tuples(
    st.sampled_from(["7", "7", "b", "b", "007"]),
    st.sampled_from([None, None, None, "dwelling", "contents"]),
    st.none() | st.integers(1, 4),  # its own day, or else the update's
    st.sampled_from([None, 0.0, 5.0, 5.0]),
)
SEND = st.tuples(st.integers(1, 4), st.lists(ROW, min_size=1, max_size=4, unique_by=lambda row: row[:3]))
STEPS = st.lists(SEND | SEND | st.integers(0, 9), min_size=5, max_size=9)  # a number undoes one of the updates


def moment(day):
    return day and ORIGIN + timedelta(days=day)


def frame(rows):
    names = "claim_id", "coverage", "valued_at", "incurred"
    fixed = {"zip": "91301", "insured_value": 2e5, "status": "open"}
    return pl.DataFrame([dict(zip(names, row, strict=True)) | fixed for row in rows], schema=CLAIM_SCHEMA)


def modelled(sends):
    """The amount of each live part at the end of each day."""
    apart = any({"7", "007"} <= {row[0] for row in rows} for _, rows in sends)
    last = {
        (own or as_of, part is not None, name if apart else CLAIM_OF[name], part): amount
        for as_of, rows in sends
        for name, part, own, amount in sorted(rows, key=lambda row: row[2] is None)
    }
    live, days = {}, []
    for today in range(1, 5):
        for (day, in_parts, name, part), amount in sorted(last.items(), key=lambda item: item[0][:2]):
            if day == today:
                live = {key: value for key, value in live.items() if key[0] != name or (key[1] is not None) == in_parts}
                live[name, part] = amount
        days.append(sorted(((CLAIM_OF[name], str(part), str(amount)) for (name, part), amount in live.items())))
    return days


def replayed(claims):
    days = []
    for today in range(1, 5):
        known = claims.filter(pl.col("valued_at") <= moment(today)).sort("valued_at")
        live = known.unique(["claim_id", "coverage"], keep="last").filter(pl.col("status") != "withdrawn")
        rows = live.select("claim_id", "coverage", "incurred").rows()
        days.append(sorted((CLAIM_OF[name], str(part), str(amount)) for name, part, amount in rows))
    return days


def store(connection, feed, as_of, rows):
    dating = {"as_of": moment(as_of), "vouched": True, "assumed": False, "dated_throughout": False}
    receipt = receipts.add_receipt(connection, feed=feed, update_id=uuid4(), received_at=ORIGIN, **dating).id
    claims = frame([(name, part, moment(own), amount) for name, part, own, amount in rows])
    assert valuations.store_evidence(connection, feed, receipt, Evidence(claims), moment(as_of)).counts.total() == len(
        rows
    )
    return receipt


def contents(connection, feed):
    """The histories, the versions that are kept for them, and each shard's count."""
    versions = text("SELECT claim_id, coverage, incurred FROM claims WHERE feed = :feed ORDER BY 1, 2, 3")
    return (
        valuations.read_claims(connection, feed).sort("claim_id", "coverage", "valued_at").rows(),
        connection.execute(versions, {"feed": feed}).all(),
        [(shard.shard, shard.valuations) for shard in valuations.list_shards(connection, feed)],
    )


@pytest.fixture(scope="module")
def two_feeds(client):
    """The portfolio and event of each."""
    users = [User(client).set_up() for _ in range(2)]
    query = text("SELECT (SELECT max(id) FROM portfolios), id FROM events WHERE event_id = :event_id")
    with client.app.state.service.engine.connect() as connection:
        return [connection.execute(query, user.ids).one() for user in users]


@settings(max_examples=25)
@given(steps=STEPS, at_once=st.sampled_from([1000, 1]))
def test_any_sends_and_undos_leave_what_a_fresh_feed_would_hold(client, two_feeds, steps, at_once):
    with (
        client.app.state.service.engine.connect() as connection,  # never committed
        patch.object(histories, "_ENTRIES_AT_ONCE", at_once),
        patch.multiple(valuations, _ROWS_PER_QUERY=at_once, _ROWS_WORTH_SIFTING=at_once),
    ):
        feed, fresh = (feeds.lock_feed(connection, *subject).id for subject in two_feeds)
        standing = {}
        for step in steps:
            if isinstance(step, tuple):
                standing[store(connection, feed, *step)] = step
            elif standing:
                undone = list(standing)[step % len(standing)]
                sent = valuations.versions_sent(connection, [undone])
                since = rolls.earliest_date(connection, [undone])
                receipts.delete_receipt(connection, undone)
                valuations.rebuild(connection, feed, sent, since)
                del standing[undone]
            assert replayed(valuations.read_claims(connection, feed)) == modelled(standing.values())
        for send in standing.values():
            store(connection, fresh, *send)
        assert contents(connection, feed) == contents(connection, fresh)


def test_a_claim_that_is_split_into_coverages_does_not_count_twice():
    rows = [("b", None, moment(1), 9.0), ("b", "dwelling", moment(2), 7.0), ("b", "contents", moment(2), 2.0)]
    whole, parts = [("b", "None", "9.0")], [("b", "contents", "2.0"), ("b", "dwelling", "7.0")]
    assert replayed(end_replaced_parts(frame([*rows, ("b", None, moment(4), 9.0)]))) == [whole, parts, parts, whole]
