import pytest
from fastapi.testclient import TestClient

from quakeloss.api.app import create_app
from quakeloss.config.settings import Settings
from quakeloss.store.database import connect, migrate
from tests.support import ADMIN_KEY, User, claim, day, grid, homes, ok

FAR = {"lon_min": -91, "lon_max": -90, "lat_min": 36, "lat_max": 37}


@pytest.fixture
def user(new_database):
    """On a service of its own, since every organisation sees the same events."""
    engine = connect(url := new_database())
    with engine.begin() as connection:
        migrate(connection)
    engine.dispose()
    with TestClient(create_app(Settings(database_url=url, admin_key=ADMIN_KEY))) as client:
        yield User(client)


def post(user, event_id, shakemap):
    user.ids["event_id"] = event_id
    ok(user.post_map(shakemap))


def overview(user, **query):
    return ok(user.call("GET", "/overview", params=query))


def test_every_pair_has_the_figures_of_its_own_estimate_and_the_worst_is_first(user):
    assert overview(user) == {"items": [], "total": 0, "events": [], "portfolios": 0}
    post(user, "strong", grid(150))
    post(user, "weak", grid(60, event_time=day(1)))
    for name, rows in (("large", [homes()]), ("small", [homes(policies=5)]), ("east", [homes("10001")])):
        ok(user.call("PUT", f"/portfolios/{name}", json={"exposure": rows}))
    treaties = [{"name": "half", "kind": "quota_share", "share": 0.5}]
    ok(user.call("PUT", "/programmes/all", json={"portfolio_ids": ["large", "small"], "treaties": treaties}))
    ok(user.call("PUT", "/sequences/both", json={"event_ids": ["strong", "weak"]}))
    ok(user.update([claim()], portfolio_id="large", as_of=day(7), estimate=False))

    assert sum(item["pending"] for item in overview(user, wait=0)["items"]) == 8  # of nine that need an estimate
    found = overview(user)
    assert found["total"] == 12
    means = [item["insured_loss"]["mean"] for item in found["items"]]
    assert means == sorted(means, reverse=True)
    for item in found["items"]:
        ids = {name: item[name] for name in ("event_id", "portfolio_id", "programme_id") if item[name]}
        own = ok(user.call("GET", "/loss", params=ids))
        assert (item["insured_loss"], item["as_of"]) == (own["insured_loss"], own["as_of"])
        assert item["net_loss"] == (own["net_loss"] if item["programme_id"] else None)
        assert item["reached"] == (item["portfolio_id"] != "east")
    assert overview(user, limit=2, offset=1)["items"] == found["items"][1:3]

    stranger = overview(User(user.client))
    assert (stranger["items"], [event["event_id"] for event in stranger["events"]]) == ([], ["weak", "strong"])


def test_far_events_do_not_crowd_out_one_that_matters_and_a_failure_spoils_only_its_row(user):
    ok(user.put_exposure())
    post(user, "near", grid(100))
    post(user, "unusable", b"lon,lat,distance\n-119,34,9\n-118,34,9\n-119,35,9\n-118,35,9")
    for number in range(3):
        post(user, f"far {number}", grid(100, **FAR))
    items = overview(user, events=2)["items"]
    assert [item["event_id"] for item in items] == ["near", "unusable", "far 2", "far 1"]
    assert "needs the measure sa03" in items[1]["problem"]

    ok(user.call("DELETE", "/shakemaps", params={"event_id": "near", "version": 1}))
    assert "near" not in [item["event_id"] for item in overview(user)["items"]]
