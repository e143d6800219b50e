"""A key's name, expiry and last use, and the viewer."""

from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import text

from quakeloss.store import keys
from quakeloss.store.tables import metadata
from tests.service.test_access import ADMIN, KEYED
from tests.support import User, claim, codes, day, homes, ok, refusal, unique


def create(client, **request):
    return client.post("/keys", headers=ADMIN, json={"organisation": unique(), "role": "insurer"} | request)


def listed(client, key_id):
    last = client.get("/keys", headers=ADMIN).json()["total"] - 1
    (key,) = ok(client.get("/keys", headers=ADMIN, params={"offset": last}))["items"]
    assert key["id"] == key_id
    return key


def change(client, key_id, assignment):
    with client.app.state.service.engine.begin() as connection:
        connection.execute(text(f"UPDATE keys SET {assignment} WHERE id = :id"), {"id": key_id})


def test_a_key_keeps_its_name_and_works_until_it_expires(client):
    made = ok(create(client, name="Night feed", expires_at="2999-01-01T02:00:00+02:00"), 201)
    bearer = {"Authorization": f"Bearer {made['key']}"}
    shown = {
        "organisation": made["organisation"],
        "role": "insurer",
        "name": "Night feed",
        "expires_at": "2999-01-01T00:00:00Z",
    }
    assert ok(client.get("/whoami", headers=bearer)) == shown
    assert listed(client, made["id"]).items() >= shown.items()
    assert ok(client.get("/audit", headers=ADMIN))["items"][0]["details"] == shown | {"id": made["id"]}

    change(client, made["id"], "expires_at = '2020-02-03T04:05:06Z'")
    refused = client.get("/events", headers=bearer)
    assert "expired at 2020-02-03 04:05:06 UTC" in refusal(refused, 401)
    assert refused.json()["type"].endswith(":key-expired")
    assert "in the past" in refusal(create(client, expires_at="2020-01-01"))
    assert "ISO 8601" in refusal(create(client, expires_at="next week"))


def test_an_expired_admin_key_counts_as_none_so_that_the_next_start_makes_one(client):
    User(client, "admin")
    with client.app.state.service.engine.connect() as connection:  # rolled back
        assert keys.has_admin_key(connection)
        connection.execute(text("UPDATE keys SET expires_at = now() - interval '1 second'"))
        assert not keys.has_admin_key(connection)


def test_the_last_use_is_recorded_once_a_minute(client, user):
    def after_a_use():
        ok(user.call("GET", "/events"))
        return datetime.fromisoformat(listed(client, user.key_id)["last_used_at"])

    assert listed(client, user.key_id)["last_used_at"] is None
    first = after_a_use()
    assert abs(first - datetime.now(UTC)) < timedelta(minutes=1)
    assert after_a_use() == first
    change(client, user.key_id, "last_used_at = now() - interval '61 seconds'")
    assert after_a_use() > first


@pytest.mark.parametrize(
    "slip", [str.lower, " {} ".format, lambda name: name.replace(" ", "\u00a0 "), lambda name: name.replace(" ", "")]
)
def test_a_new_organisation_that_is_nearly_another_is_warned_of(client, slip):
    name = f"Étoile Mutual {unique()}"
    assert "warnings" not in ok(create(client, organisation=name))
    assert "warnings" not in ok(create(client, organisation=name))
    assert "warnings" not in ok(create(client, organisation=name + "2"))
    made = ok(create(client, organisation=slip(name)), 201)
    assert list(codes(made)) == ["similar_organisation"]
    assert name in made["warnings"][0]["message"]


def test_a_client_that_cannot_read_the_warning_finds_it_in_the_audit_trail(client):
    name, first = unique(), ADMIN | {"User-Agent": "python-httpx/0.28.1"}
    ok(create(client, organisation=name))
    made = ok(client.post("/keys", json={"organisation": f" {name}", "role": "insurer"}, headers=first))
    assert set(made) == {"organisation", "role", "id", "key"}
    assert "only in case or spacing" in ok(client.get("/audit", headers=first))["items"][0]["details"]["warnings"][0]
    named = ok(client.post("/keys", json={"organisation": f"{name} ", "role": "insurer", "name": "n"}, headers=first))
    assert list(codes(named)) == ["similar_organisation"]


@pytest.fixture(scope="module")
def colleagues(client):
    name = unique()
    agency = User(client, "agency", name).set_up()
    ok(agency.update([claim()], as_of=day(7), estimate=False))
    insurer, viewer = User(client, "insurer", name), User(client, "viewer", name)
    insurer.ids = viewer.ids = agency.ids
    return insurer, viewer


def stored(client):
    """A digest of each table, but for the keys' times of last use."""
    with client.app.state.service.engine.connect() as connection:
        query = "SELECT sum(hashtext((to_jsonb(t) - 'last_used_at')::text)) FROM {} t"
        return {name: connection.scalar(text(query.format(name))) for name in metadata.tables}


def test_a_viewer_reads_what_an_insurer_does_and_changes_nothing_on_any_route(client, colleagues):
    insurer, viewer = colleagues
    document, before = client.app.openapi(), stored(client)
    given = viewer.ids | {"draws": 100, "seconds": 0, "version": 1}
    for method, path in KEYED:
        takes = {parameter["name"] for parameter in document["paths"][path][method.lower()].get("parameters", [])}
        params = {name: value for name, value in given.items() if name in takes}
        url = path.replace("{id}", "homes")
        if method == "GET":
            seen, expected = (user.call(method, url, params=params) for user in (viewer, insurer))
            assert seen.status_code == expected.status_code, path
        else:
            assert "has the role viewer" in refusal(viewer.call(method, url, params=params, json=[homes()]), 403)
    assert stored(client) == before
    assert ok(viewer.loss()) == ok(insurer.loss())
    stranger = User(client, "viewer")
    refusal(stranger.call("GET", "/loss", params=viewer.ids), 404)
