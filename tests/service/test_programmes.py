"""Stored accounts, treaties and programmes."""

import io
import json

import polars as pl
import pytest
from fastapi.testclient import TestClient

from quakeloss.api.app import create_app
from quakeloss.config.settings import Settings
from quakeloss.store.backup import restore_backup, write_backup
from quakeloss.store.database import connect
from tests.support import User, codes, grid, homes, ok, refusal
from tests.support.contracts import excess, layer, location, treaty
from tests.support.programmes import put_books, put_programme, together

FLAT = {"model": "flat", "loss_ratio": 0.5, "draws": 100}
ZIPS = ["91301", "91303", "91324", "91325", "91335", "91344"]
TOWER = [{"name": "share", "kind": "quota_share", "share": 0.25}, excess("10m", "30m", name="layer")]


def means(answer):
    losses = answer["insured_loss"], *(one["recovery"] for one in answer["treaties"]), answer["net_loss"]
    return [loss["mean"] for loss in losses]


def as_csv(rows):
    return pl.DataFrame(rows).write_csv().encode()


def test_a_portfolios_version_holds_its_accounts_and_treaties(user):
    ok(user.post_map())
    files = {"exposure": as_csv([location(n, 100) for n in (1, 2)]), "accounts": as_csv([layer(PolDed6All=20)])}
    treaties = {"ri_info": as_csv([treaty(1, "QS")]), "ri_scope": as_csv([{"ReinsNumber": 1, "LocNumber": 2}])}
    versions = [ok(user.call("PUT", "/portfolios/homes", files=sent))["version"] for sent in (files | treaties,) * 2]
    assert [*versions, ok(user.call("PUT", "/portfolios/homes", files=files))["version"]] == [1, 1, 2]
    assert means(ok(user.loss(**FLAT))) == [80, 80]
    assert means(ok(user.loss(portfolio_version=1, **FLAT))) == [80, 40, 40]
    ok(user.call("POST", "/portfolios/homes/restore", params={"version": 1}))
    assert means(ok(user.loss(**FLAT))) == [80, 40, 40]

    bad = files | {"accounts": as_csv([layer(PolSIR=20)])}
    assert "PolSIR" in refusal(user.call("PUT", "/portfolios/homes", files=bad))
    assert ok(user.call("GET", "/portfolios/homes"))["version"] == 3


def test_exports_show_net_beside_gross(user):
    ok(user.post_map())
    put_books(user, homes={"exposure": [homes(), homes("91324", 250)], "treaties": TOWER})
    rows = pl.read_csv(user.loss(format="csv", **FLAT).content)
    assert [*rows["insured_loss_mean"], *rows["net_loss_mean"]] == pytest.approx([40e6, 20e6, 10e6, 5e6])
    assert ok(user.loss(format="geojson", **FLAT))["features"][0]["properties"]["net_loss_upper"] == pytest.approx(10e6)
    gross, net = (
        pl.read_csv(io.BytesIO(user.loss(format="selt", draws=200, perspective=view).content))["Loss"]
        for view in ("gross", "net")
    )
    assert net.to_list() == pytest.approx((0.75 * gross - (0.75 * gross - 10e6).clip(0, 30e6)).to_list(), abs=0.02)


def test_two_halves_of_a_book_give_the_bounds_of_the_whole(user):
    ok(user.post_map(grid([60, 90, 120, 150])))
    rows = [homes(code) for code in ZIPS]
    put_books(user, homes=rows, west=rows[::2], east=rows[1::2])
    ok(put_programme(user, ["west", "east"]), 201)
    answer, whole = ok(together(user, by="zip")), ok(user.loss())
    assert answer["insured_loss"] == pytest.approx(whole["insured_loss"])
    assert answer["net_loss"] == answer["insured_loss"]
    assert (len(answer["zips"]), answer["exposure"]) == (6, whole["exposure"])
    assert [one["portfolio_id"] for one in answer["portfolios"]] == ["west", "east"]


def test_a_portfolios_own_treaties_inure_to_the_programme(user):
    ok(user.post_map())
    own = [{"name": "own", "kind": "quota_share", "share": 0.5}]
    put_books(user, one={"exposure": [homes()], "treaties": own}, two=[homes("91324")])
    stored = ok(put_programme(user, ["one", "two"], TOWER))
    assert [(one["priority"], one["limit"]) for one in stored["treaties"]] == [(1, None), (2, 30e6)]
    answer = ok(together(user, **FLAT))
    assert means(answer) == pytest.approx([80e6, 20e6, 15e6, 30e6, 15e6])
    assert [one["name"] for one in answer["treaties"]] == ["one: own", "share", "layer"]

    ok(put_programme(user, ["one", "two"], TOWER[:1]), 200)
    put_books(user, two=[homes("91324", 250)])
    assert means(ok(together(user, **FLAT))) == pytest.approx([60e6, 20e6, 10e6, 30e6])
    assert ok(together(user, "/loss/history", **FLAT))["total"] == 1
    assert "event: estimate" in together(user, "/loss/stream", seconds=0, **FLAT).text


def test_a_programme_from_oed_files(user):
    ok(user.post_map())
    oed = {"exposure": [location(1, 100, ReinsTag="x"), location(2, 300)], "accounts": [layer(PolLimit6All=100)]}
    put_books(user, oed=oed, plain=[homes(policies=2, each=1000)])
    scope = [
        {"ReinsNumber": 1, "ReinsTag": "x"},
        {"ReinsNumber": 2, "PortNumber": "plain"},
        {"ReinsNumber": 2, "LOB": "?"},
    ]
    info = [treaty(1, "QS"), treaty(2, "PR", RiskLevel="LOC", RiskAttachment=300)]
    files = {"ri_info": json.dumps(info), "ri_scope": json.dumps(scope)}
    stored = ok(user.call("PUT", "/programmes/all", data={"portfolio_ids": ["oed", "plain"]}, files=files))
    assert "scope_matches_nothing" in codes(stored)
    assert means(ok(together(user, **FLAT))) == pytest.approx([100 + 800, 25, 200, 675])
    as_json = {"portfolio_ids": ["oed", "plain"], "ri_info": info, "ri_scope": scope}
    assert ok(user.call("PUT", "/programmes/all", json=as_json))["changed_at"] == stored["changed_at"]


def test_a_programme_is_its_organisations_alone(user):
    user.set_up()
    ok(put_programme(user, ["homes"], TOWER))
    stranger = User(user.client)
    stranger.ids = user.ids
    refusal(together(stranger), 404)
    refusal(stranger.call("DELETE", "/programmes/all"), 404)
    assert "'homes'" in refusal(put_programme(stranger, ["homes"]), 404)
    assert ok(stranger.call("GET", "/programmes"))["total"] == 0

    assert "twice" in refusal(put_programme(user, ["homes", "homes"]))
    assert "cannot go with programme_id" in refusal(together(user, portfolio_id="homes"))
    assert len(ok(user.call("GET", "/programmes/all"))["treaties"]) == 2
    ok(user.call("DELETE", "/portfolios/homes"))
    assert "'homes'" in refusal(together(user), 404)
    ok(user.call("DELETE", "/programmes/all"), 204)


def test_portfolios_in_two_currencies_are_not_added(user):
    put_books(user, here=[homes()], there=[homes(currency="EUR")], oed=[location(1, 1e5, LocCurrency="EUR")])
    assert "here in USD, there in EUR" in refusal(put_programme(user, ["here", "there"]))
    ok(put_programme(user, ["oed", "there"]))


def test_the_first_releases_portfolios_take_a_programme_and_it_is_backed_up(upgraded, new_database, tmp_path):
    user, options = upgraded.insurer, {"draws": 200}
    ok(put_programme(user, ["homes"], TOWER))
    ok(user.call("PUT", "/sequences/one", json={"event_ids": ["northridge"]}))
    put_books(user, oed={"exposure": [location(1, 1e5)], "accounts": [layer(PolDed6All=1e4)], "treaties": TOWER})

    def answers():
        return [ok(together(user, **options)), ok(user.loss(event_id="one", portfolio_id="oed", **options))]

    before = answers()
    assert before[0]["insured_loss"] == ok(user.loss(**options))["insured_loss"]
    assert before[0]["claims"]["reported"] > 0
    write_backup(upgraded.client.app.state.service.engine, tmp_path / "backup.zip")
    engine = connect(url := new_database())
    restore_backup(engine, tmp_path / "backup.zip")
    engine.dispose()
    with TestClient(create_app(Settings(database_url=url))) as user.client:
        assert answers() == before
