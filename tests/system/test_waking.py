"""What wakes a stream."""

from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import islice

import pytest
from sqlalchemy import text

from quakeloss import Client
from quakeloss.store import audit
from quakeloss.store.changes import watch
from quakeloss.store.database import connect
from tests.support import ADMIN_KEY, User, claim, day, ok, unique
from tests.system.servers import url_of
from tests.system.test_postgresql import migrated


@pytest.fixture(params=["direct", "pooled"])
def engine(request, new_database):
    if request.param == "direct":
        url = new_database()
    else:
        url = url_of(request.getfixturevalue("pooler"), request.getfixturevalue("system_postgres").new_database())
    engine = connect(migrated(url))
    yield engine
    engine.dispose()


def test_a_change_is_seen_once_even_if_a_later_one_commits_first(engine):
    def change(connection, organisation, action="update"):
        audit.add_entry(connection, organisation=organisation, action=action, details={})

    def news():
        return next(filter(None, islice(changes, 30)))

    with engine.begin() as connection:
        first, second = connection.scalars(text("INSERT INTO organisations (name) VALUES ('a'), ('b') RETURNING id"))
    with closing(watch(engine)) as changes:
        assert next(changes) == {None}
        with engine.begin() as slow:
            change(slow, first)
            with engine.begin() as quick:
                change(quick, second)
            assert news() == {second}
        assert news() == {first}
        for actions, concerned in {
            "save_mapping put_programme put_sequence create_key create_alert calibrate": first,
            "post_shakemap withdraw_shakemap put_places revoke_key erase_organisation": None,
        }.items():
            for action in actions.split():
                with engine.begin() as connection:
                    change(connection, None, "create_key")
                    change(connection, first, action)
                assert news() == {concerned}


def test_a_stream_follows_an_undo(live):
    user = User(live).set_up()
    update_id = ok(user.update([claim()], as_of=day(7), estimate=False))["received"]["update_id"]
    with Client(live.url, user.key, timeout=60) as client:
        stream = client.follow(**user.ids, draws=100)
        assert next(stream).claims.reported == 1
        client.undo_update(update_id)
        assert next(stream).claims.reported == 0


def test_a_quiet_stream_ends_when_its_key_expires(live):
    name = unique()
    user = User(live, organisation=name).set_up()
    key = {"organisation": name, "role": "viewer", "expires_at": (datetime.now(UTC) + timedelta(seconds=2)).isoformat()}
    user.key = ok(live.post("/keys", json=key, headers={"Authorization": f"Bearer {ADMIN_KEY}"}))["key"]
    start = datetime.now(UTC)
    assert "key-expired" in user.loss("/loss/stream", draws=100, seconds=100).text
    assert datetime.now(UTC) - start < timedelta(seconds=100)  # it did not just run its course
