"""The USGS's other downloads, and OpenQuake's station table."""

import io
import json

import numpy as np
import pytest
import shapefile

import quakeloss
from quakeloss.errors import InputError
from quakeloss.formats.maps import read_shakemap
from tests.formats.tables.test_forms import zipped
from tests.support import ok, refusal, shared


def napa(name):
    return quakeloss.read_shakemap(shared(f"shakemaps/napa_2014/{name}"))


def errors(shakemap, grid, measure):
    """At the grid's nodes that reach intensity VI: in MMI, or in the log of a motion."""
    strong = grid.medians["mmi"] >= 5.5
    found = shakemap.median(measure, *(axis[strong] for axis in grid.nodes.coordinates()))
    given = grid.medians[measure][strong]
    assert np.isfinite(found).mean() > 0.95
    return found - given if measure == "mmi" else np.log(found / given)


@pytest.mark.parametrize(
    ("case", "name"),
    [
        ("j-contours", "cont_psa0p3.json"),
        ("j-openquake-stations", "station_data.csv"),
        ("j-shape-zip", "shape.zip"),
        ("j-stationlist-json", "stationlist.json"),
    ],
)
def test_each_product_gives_the_loss_of_its_plain_twin(case, name):
    folder = shared(f"../cases/files/{case}")
    book = folder / "book.csv" if (folder / "book.csv").exists() else folder.parent / "book.csv"
    found, twin = (quakeloss.estimate(folder / file, book, draws=100).insured_loss for file in (name, "clean.csv"))
    assert found.mean == pytest.approx(twin.mean, rel=1e-3)


def test_napas_polygons_are_within_a_step_of_the_grid_that_was_sampled_from_them():
    polygons, grid = napa("shape.zip"), napa("atlas_grid.xml.gz")
    assert polygons.measures == grid.measures
    for measure in grid.measures:
        assert np.abs(errors(polygons, grid, measure)).mean() < 0.01
        assert np.nanmax(polygons.medians[measure]) == pytest.approx(grid.medians[measure].max())


@pytest.mark.parametrize(
    ("name", "measure", "step"), [("cont_MMI.json.gz", "mmi", 1), ("cont_PSA0p3.json.gz", "sa03", np.log(3))]
)
def test_napas_contours_tell_more_than_their_bands(name, measure, step):
    """Giving each band the value of its outer line would leave an error of a step over the root of 3."""
    found = errors(napa(name), napa("grid.xml.gz"), measure)
    assert np.sqrt(np.nanmean(found**2)) < step / np.sqrt(3)


def test_napas_stations_agree_with_the_grid_and_with_their_xml():
    stations, xml = napa("stationlist.json.gz"), napa("stationlist_v35.xml.gz")
    at, grid = (stations.nodes.lon, stations.nodes.lat), napa("grid.xml.gz")
    for measure in grid.measures:  # the grid was made to pass through these stations
        assert np.nanmedian(grid.median(measure, *at) / stations.medians[measure]) == pytest.approx(1, abs=0.2)
    assert np.nanmedian(xml.median("sa03", *at) / stations.medians["sa03"]) == pytest.approx(1, abs=0.01)


def station(code, lon, lat, channels, **properties):
    channels = [{"name": name, "amplitudes": [amplitude]} for name, amplitude in channels.items()]
    return {
        "geometry": {"type": "Point", "coordinates": [lon, lat, 0]},
        "properties": {"code": code, "channels": channels, "intensity": None} | properties,
    }


def test_a_station_list_in_other_units_and_spellings(user):
    def pga(value, units="%g", flag="0"):
        return {"name": "pga", "value": value, "units": units, "flag": flag}

    features = [
        station("A", -119, 34, {"HN1": pga("12"), "HN2": pga(20), "HNZ": pga(90)}),
        station("B", -118, 34, {"HNE": pga(np.log(0.3), "ln(g)", 0), "HNN": pga(80, flag="G")}),
        station("C", -118, 35, {"HNE": pga(0.4, "g", ""), "HNN": pga("null")}),
        station("D", -119, 35, {}, pga=25.0, pgv="null"),
        station("E", -118.5, 34.5, {"DERIVED": pga(70)}, network="CIIM"),
    ]
    listed = {"features": features, "metadata": {"eventid": "ci1", "magnitude": 6.7, "time": "1994-01-17T12:30:55Z"}}
    shakemap = read_shakemap(zipped(**{"stationlist.json": json.dumps(listed), "info.json": "{}"}))
    np.testing.assert_allclose(shakemap.medians["pga"], [20, 30, 40, 25])
    assert (shakemap.event.event_id, shakemap.event.magnitude) == ("ci1", 6.7)
    assert ok(user.post_map(listed))["nodes"] == 4


def test_openquakes_table_with_felt_reports_and_other_periods():
    table = """STATION_ID,LONGITUDE,LATITUDE,STATION_TYPE,SA(1)_VALUE,SA(10.0)_VALUE,PGV_VALUE,MMI_VALUE
a,-119,34,seismic,0.2,0.01,21,
b,-118,34,Seismic,0.3,0.01,32,
c,-118,35,seismic,0.4,0.01,43,
d,-118.2,34.3,macroseismic,0.9,0.01,99,9"""
    shakemap = read_shakemap(table.encode())
    assert {m: list(values) for m, values in shakemap.medians.items()} == {"sa10": [20, 30, 40], "pgv": [21, 32, 43]}
    assert "felt_reports_skipped" in [notice.code for notice in shakemap.notices]


def rings(units, levels):
    """Circles about (-118, 0), where a degree is as long one way as the other."""
    turn = np.linspace(0, 2 * np.pi, 90)
    return {
        "features": [
            {
                "geometry": {
                    "type": "LineString",
                    "coordinates": np.column_stack([radius * np.cos(turn) - 118, radius * np.sin(turn)]).tolist(),
                },
                "properties": {"value": value, "units": units},
            }
            for radius, value in levels.items()
        ]
    }


def test_contours_of_a_known_field():
    """Shaking of 8 over the distance in degrees, which passes 80 only inside the strongest ring."""
    files = {
        "cont_pga.json": json.dumps(rings("pctg", {0.8: 10, 0.4: 20, 0.2: 40})),
        "cont_mi.json": json.dumps(rings("mmi", {0.8: 5, 0.4: 6, 0.2: 7})),
    }
    shakemap = read_shakemap(zipped(**files))
    degrees = np.array([0.7, 0.55, 0.4, 0.3, 0.13])
    np.testing.assert_allclose(shakemap.median("pga", degrees - 118, 0 * degrees), 8 / degrees, rtol=0.07)
    np.testing.assert_allclose(shakemap.median("mmi", degrees - 118, 0 * degrees), 5 + np.log2(0.8 / degrees), atol=0.1)
    assert np.nanmax(shakemap.medians["pga"]) == pytest.approx(80)
    assert np.isnan(shakemap.median("pga", np.array([-117.25]), np.array([0.75])))


def test_contours_that_cannot_be_read_say_why(user):
    assert "cont_psa0p3.json" in refusal(user.post_map(rings("pctg", {0.8: 10, 0.4: 20})))
    assert "fewer than two levels" in refusal(user.post_map(rings("mmi", {0.8: 5})))
    assert "'Polygon'" in refusal(user.post_map({"features": [{"geometry": {"type": "Polygon"}}]}))
    assert ok(user.post_map(rings("cms", {0.8: 10, 0.4: 20})))["measures"] == ["pgv"]


def square(west, south, side):
    return [[west, south], [west, south + side], [west + side, south + side], [west + side, south], [west, south]]


def layer(name, polygons, field="PARAMVALUE"):
    parts = {kind: io.BytesIO() for kind in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts) as writer:
        writer.field(field, "N", 14, 4)
        for value, outlines in polygons:
            writer.poly(outlines)
            writer.record(value)
    return {f"{name}.{kind}": part.getvalue() for kind, part in parts.items()}


@pytest.mark.parametrize("west", [-119, 179.5])
def test_polygons_with_holes_islands_and_overlaps(west):
    hole, inner = square(west + 0.1, 34.1, 0.2), square(west + 0.5, 34.5, 0.3)
    polygons = [(0.6, [inner, square(west + 0.15, 34.15, 0.05)]), (0.2, [square(west, 34, 1), hole[::-1]])]
    shakemap = read_shakemap(zipped(**layer("shape/PSA03", polygons, "VALUE")))
    along = np.array([0, 0.05, 0.17, 0.25, 0.4, 0.6, 1, 1.01])
    found = shakemap.median("sa03", west + along, 34 + along)
    np.testing.assert_allclose(found, [20, 20, 60, np.nan, 20, 60, 20, np.nan])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda files: files.pop("pga.dbf"), "no pga.dbf"),
        (lambda files: files.update({"pga.shp": files["pga.shp"][:150]}), "damaged or truncated"),
        (lambda files: files.update({"pga.shp": files["pga.shp"][:100]}), "damaged or truncated"),
        (lambda files: files.update({"pga.dbf": files["pga.dbf"][:40]}), "damaged or truncated"),
        (lambda files: files.update({"pga.prj": 'PROJCS["UTM 11N"]'}), "projected"),
        (lambda files: files.update(layer("pga", [(0.2, [square(3e5, 4e6, 1e4)])])), "not longitude and latitude"),
        (lambda files: files.update(layer("pga", [(0.2, [square(-119, 34, 1)])], "Z")), "no field PARAMVALUE"),
        (lambda files: files.update(layer("pga", [(None, [square(-119, 34, 1)])])), "has no value"),
    ],
)
def test_bad_shapefiles_are_refused(change, message):
    files = layer("pga", [(0.2, [square(-119, 34, 1)])])
    change(files)
    with pytest.raises(InputError, match=message):
        read_shakemap(zipped(**files))
