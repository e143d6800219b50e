"""Claims and updates that the first release stored, under today's undo and matching of ids."""

from datetime import datetime, timedelta

import polars as pl
import pytest
from sqlalchemy import text

from quakeloss.store import valuations
from quakeloss.store.database import connect, migrate
from tests.service.test_histories import store
from tests.support import ORIGIN, claim, day, ok, refusal

pytestmark = pytest.mark.slow


def test_its_updates_are_listed_and_only_one_with_no_rows_can_be_undone(upgraded):
    insurer = upgraded.insurer
    listed = ok(insurer.loss("/updates"))["items"]
    dates = [datetime.fromisoformat(item["as_of"]).isoformat() for item in listed]
    assert dates == [day(21), day(20), day(14), day(7)]
    assert [(item["new"], item["revised"], item["undoable"]) for item in listed] == [
        (0, 0, True),
        (2, 0, False),
        (1, 2, False),
        (3, 0, False),
    ]
    senders = {entry["key_id"] for entry in ok(insurer.call("GET", "/audit"))["items"] if entry["action"] == "update"}
    assert {item["key_id"] for item in listed} == senders != {None}
    assert "earlier release" in refusal(insurer.call("DELETE", f"/updates/{listed[2]['update_id']}"))
    ok(insurer.call("DELETE", f"/updates/{listed[0]['update_id']}"))
    assert datetime.fromisoformat(ok(insurer.loss(draws=100))["as_of"]).isoformat() == day(20)


def test_an_update_that_overwrites_its_claims_is_undone_exactly(upgraded):
    def answers():
        return [ok(insurer.loss(draws=100, **moment)) for moment in ({}, {"as_of": day(7)})]

    insurer = upgraded.insurer
    before = answers()
    rows = [claim("A ", "90009", incurred=1, valued_at=day(when)) for when in (7, 14)]
    received = ok(insurer.update(rows, as_of=day(14), estimate=False))["received"]
    assert received["new"] == 0
    assert [answer["claims"]["incurred"] for answer in answers()] == [10_501.1, 10_001.1]
    ok(insurer.call("DELETE", f"/updates/{received['update_id']}"))
    assert answers() == before


def test_its_repeats_and_look_alike_ids_keep_their_meaning(new_database):
    """It stored a row for every night, and kept 7 and 007 as two claims."""
    stored = [("b", 1, 5), ("b", 2, 5), ("b", 4, 5), ("7", 1, 1), ("007", 2, 2), ('é"\\, ', 1, 3)]
    engine = connect(new_database())
    with engine.begin() as connection:
        migrate(connection, "0002")
        connection.execute(
            text("""
                INSERT INTO organisations (name) VALUES ('o');
                INSERT INTO events (event_id, current_version) VALUES ('e', 1);
                INSERT INTO portfolios (organisation, portfolio_id, current_version) VALUES (1, 'p', 1);
                INSERT INTO feeds (portfolio, event, stamp) VALUES (1, 1, gen_random_uuid())
            """)
        )
        connection.execute(
            text("""
                INSERT INTO claims (feed, shard, claim_id, valued_at, zip, insured_value, incurred, status)
                VALUES (1, 0, :name, :valued_at, '91301', 2e5, :amount, 'open')
            """),
            [{"name": n, "valued_at": ORIGIN + timedelta(days=d), "amount": a} for n, d, a in stored],
        )
        migrate(connection)

        def held():
            days = (pl.col("valued_at") - ORIGIN).dt.total_days()
            return set(valuations.read_claims(connection, 1).select("claim_id", days, "incurred").rows())

        assert held() == set(stored) - {("b", 2, 5), ("b", 4, 5)}
        store(connection, 1, 3, [("b", None, None, 9.0), ("007", None, None, 2.0), ('É"\\,', None, None, 4.0)])
        assert held() == set(stored) - {("b", 2, 5)} | {("b", 3, 9), ('é"\\, ', 3, 4)}
    engine.dispose()


def test_its_claims_take_a_date_of_loss_without_a_revision(upgraded):
    with upgraded.insurer.client.app.state.service.engine.connect() as connection:
        feed = connection.scalar(text("SELECT feed FROM claims WHERE claim_id = 'a'"))
        held = valuations.read_claims(connection, feed).sort("valued_at").unique("claim_id", keep="last")
        assert not held["occurred_at"].count()
        dated = held.with_columns(occurred_at=pl.lit(ORIGIN)).write_csv().encode()
        received = ok(upgraded.insurer.update(dated, as_of=day(400), estimate=False))["received"]
        assert (received["new"], received["revised"], received["unchanged"]) == (0, 0, len(held))
        connection.rollback()
        assert valuations.read_claims(connection, feed)["occurred_at"].count() == len(held)


def test_the_second_releases_claims_take_a_date_of_loss_and_it_can_be_undone(upgraded_second):
    insurer, subject = upgraded_second.insurer, {"portfolio_id": "weekly"}
    before = ok(insurer.loss(draws=100, **subject))
    with insurer.client.app.state.service.engine.connect() as connection:
        feed = connection.scalar(text("SELECT feed FROM claims WHERE claim_id = 'same'"))
        held = valuations.read_claims(connection, feed).sort("valued_at").unique("claim_id", keep="last")
    assert not held["occurred_at"].count()
    dated = held.drop("valued_at").with_columns(occurred_at=pl.lit(ORIGIN)).write_csv().encode()
    received = ok(insurer.update(dated, as_of=before["as_of"], estimate=False, **subject))["received"]
    assert (received["new"], received["revised"], received["unchanged"]) == (0, 0, len(held))
    ok(insurer.call("DELETE", f"/updates/{received['update_id']}"))
    assert ok(insurer.loss(draws=100, **subject)) == before
