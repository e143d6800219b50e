"""Keys, roles, and the wall between organisations."""

import pytest
from sqlalchemy import text

from quakeloss.api.app import create_app
from tests.support import ADMIN_KEY, User, claim, day, grid, homes, ok, refusal

ADMIN = {"Authorization": f"Bearer {ADMIN_KEY}"}
OPERATIONS = [
    (method.upper(), path, operation)
    for path, methods in create_app().openapi()["paths"].items()
    for method, operation in methods.items()
]
KEYED = [(method, path) for method, path, _ in OPERATIONS if path not in ("/health", "/ready")]
# Found from the document, so that a new route cannot go untested.
ON_A_PORTFOLIO = [
    (method, path)
    for method, path, operation in OPERATIONS
    if path.startswith("/portfolios/") or any(p["name"] == "portfolio_id" for p in operation.get("parameters", []))
]


@pytest.mark.parametrize(("method", "path"), KEYED)
@pytest.mark.parametrize("header", [{}, {"Authorization": "Bearer wrong"}, {"Authorization": "Basic eDp5"}])
def test_every_route_needs_a_key(client, method, path, header):
    response = client.request(method, path, headers=header)
    refusal(response, 401)
    assert response.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("path", ["/health", "/ready", "/docs", "/openapi.json"])
def test_open_routes(client, path):
    assert client.get(path).status_code == 200


@pytest.mark.parametrize(("method", "path"), KEYED)
def test_roles(client, method, path):
    insurer = User(client, "insurer")
    for_admin = path.startswith(("/keys", "/organisations", "/metrics")) or (path == "/places" and method != "GET")
    for_anyone = method == "GET" and path in ("/models", "/assumptions", "/audit", "/whoami", "/places")
    forbidden = for_admin or (path == "/shakemaps" and method != "GET")
    assert (insurer.call(method, path).status_code == 403) == forbidden
    assert (client.request(method, path, headers=ADMIN).status_code == 403) != (for_admin or for_anyone)


def test_a_key_is_stored_hashed_and_can_be_revoked(client, user):
    with client.app.state.service.engine.connect() as connection:
        stored = connection.scalar(text("SELECT keys::text FROM keys WHERE id = :id"), {"id": user.key_id})
    assert user.key not in stored
    assert user.key.encode().hex() not in stored
    assert user.key not in client.get("/keys", headers=ADMIN, params={"limit": 1000}).text

    ok(user.call("GET", "/events"))
    ok(client.delete(f"/keys/{user.key_id}", headers=ADMIN), 204)
    refusal(user.call("GET", "/events"), 401)
    refusal(client.delete(f"/keys/{user.key_id}", headers=ADMIN), 404)


@pytest.mark.parametrize(("method", "path"), ON_A_PORTFOLIO)
def test_another_organisations_portfolio_answers_as_a_missing_one(client, user, method, path):
    before = ok(user.set_up().update([claim()], as_of=day(7)))
    del before["received"]
    stranger = User(client)

    def attempt(portfolio_id):
        body = {"exposure": [homes("90001")]} if method == "PUT" else {"claims": [claim("theirs")]}
        params = {} if "{id}" in path else user.ids | {"portfolio_id": portfolio_id}
        params |= {"name": "theirs"} if path == "/calibrations" else {}
        params |= {"version": 1} if path.endswith("/restore") else {}
        params |= {"since": day(1)} if path == "/loss/change" else {}
        return stranger.call(method, path.format(id=portfolio_id), params=params, json=body)

    if method == "PUT":
        assert ok(attempt("homes"), 201)["version"] == 1
        assert ok(stranger.call("GET", "/loss", params=user.ids))["claims"]["reported"] == 0
    else:
        assert refusal(attempt("homes"), 404) == refusal(attempt("absent"), 404).replace("absent", "homes")
        assert ok(stranger.call("GET", "/portfolios"))["items"] == []
    assert ok(user.loss()) == before


def test_keys_of_one_organisation_share_its_portfolios(client):
    first, second = (User(client, role, "One & Only Mutual") for role in ("agency", "insurer"))
    first.set_up(grid())
    assert ok(second.call("GET", "/loss", params=first.ids)) == ok(first.loss())
