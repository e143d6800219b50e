"""Loaded places in the service. They are shared by all its users, so these tests have a database of their own."""

import io

import polars as pl
import pytest
import zipcodes
from sqlalchemy import select, update

from quakeloss.config.settings import Settings
from quakeloss.store.backup import restore_backup, write_backup
from quakeloss.store.database import connect
from quakeloss.store.tables import exposures
from quakeloss.workflows.places import read_current_places
from quakeloss.workflows.service import Service
from tests.support import codes, grid, homes, ok, refusal

TABLE = b"zip,lat,lon,population,housing_units\n91301,34.75,-118.5,25000,9000\n"
MAP = grid([120, 120, 40, 40])


def test_loading_moves_new_uploads_and_past_answers_replay(upgraded, new_database, tmp_path):
    admin, user = upgraded.admin, upgraded.agency
    user.ids = {"event_id": "sloping", "portfolio_id": "book"}
    before = ok(user.set_up(MAP, [homes(), homes("91303")]).loss(by="zip"))
    assert before["places"] == {"version": None, "value_by_source": {"packaged": 2e8}}

    refusal(user.call("PUT", "/places", content=TABLE), 403)
    assert "is given twice" in refusal(
        admin.call("PUT", "/places", files=[("places", TABLE), ("places", b"zip,homes\n91303,1\n91303,2\n")])
    )
    assert ok(user.call("GET", "/places"))["version"] == 0
    for _ in range(2):
        loaded = ok(admin.call("PUT", "/places", content=TABLE))
        assert [loaded[key] for key in ("version", "points", "population")] == [1, {"table": 1}, 25_000]

    waiting = ok(user.loss(by="zip"))
    assert waiting["insured_loss"] == before["insured_loss"]
    assert codes(waiting)["places_outdated"] == ["91301"]

    assert ok(user.call("POST", "/portfolios/book/relocate"))["version"] == 2
    assert ok(user.put_exposure([homes(), homes("91303")]))["version"] == 2
    after = ok(user.loss(by="zip"))
    assert after["zips"][0]["shaking"] == pytest.approx(100)
    assert after["places"] == {"version": 1, "value_by_source": {"packaged": 1e8, "table": 1e8}}
    assert "places_outdated" not in codes(after)
    unstored = ok(user.call("POST", "/estimate", json={"shakemap": MAP, "exposure": [homes(), homes("91303")]}))
    assert (unstored["insured_loss"], unstored["places"]) == (after["insured_loss"], after["places"])

    write_backup(upgraded.client.app.state.service.engine, tmp_path / "backup.zip")
    restore_backup(engine := connect(new_database()), tmp_path / "backup.zip")
    restored = read_current_places(Service(engine, Settings())).table(["91301"])
    engine.dispose()
    assert restored.select("lat", "housing_units").row(0) == (34.75, 9000)

    ok(admin.call("DELETE", "/places"))
    assert ok(user.call("GET", "/places"))["zips"] == 0
    assert ok(user.loss(by="zip", portfolio_version=1)) == before
    assert ok(user.loss(by="zip", portfolio_version=2)) == after


def test_a_portfolio_that_the_first_release_stored_keeps_its_points_until_it_is_moved(upgraded):
    """That release wrote the point of `zipcodes` into the row, in a table with no columns about points."""
    user, (entry,) = upgraded.insurer, zipcodes.matching("91301")
    point = {"lon": float(entry["long"]), "lat": float(entry["lat"])}
    with upgraded.client.app.state.service.engine.begin() as connection:
        which = exposures.c.digest == connection.scalar(select(exposures.c.digest).where(exposures.c.version == 2))
        rows = pl.read_parquet(connection.scalar(select(exposures.c.rows).where(which)))
        rows = pl.concat([rows, rows[:1].with_columns(zip=pl.lit("91301"), **point)])
        rows.write_parquet(buffer := io.BytesIO())
        connection.execute(update(exposures).where(which).values(rows=buffer.getvalue()))

    ok(upgraded.admin.call("PUT", "/places", content=TABLE))
    kept = ok(user.loss(by="zip"))
    assert next(row["lat"] for row in kept["zips"] if row["zip"] == "91301") == pytest.approx(point["lat"])
    assert list(kept["places"]["value_by_source"]) == ["coordinates", "zipcodes"]
    assert codes(kept)["places_outdated"] == ["91301"]

    ok(user.call("POST", "/portfolios/homes/relocate"))
    moved = ok(user.loss(by="zip"))
    assert next(row["lat"] for row in moved["zips"] if row["zip"] == "91301") == 34.75
    assert ok(user.loss(portfolio_version=kept["portfolio_version"]))["insured_loss"] == kept["insured_loss"]
