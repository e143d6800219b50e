"""Rasters, grid.xyz, tables and zips."""

import numpy as np
import pytest

import quakeloss
from quakeloss.errors import InputError
from quakeloss.formats.archive import File, unpack
from quakeloss.formats.maps import read_shakemap
from tests.formats.tables.test_forms import zipped
from tests.support import codes, grid, grid_xml, homes, ok, refusal, shared

TABLE = "Longitude,Latitude,PSA03 (g)\n-118,34,1.1\n-119,35,0.8\n-118,35,0.9\n-119,34,1\n"


def read(path, uncertainty=None):
    return quakeloss.read_shakemap(
        shared(f"shakemaps/{path}"), uncertainty=uncertainty and shared(f"shakemaps/{uncertainty}")
    )


@pytest.mark.parametrize(
    ("folder", "sigmas"), [("northridge_1994", "uncertainty.xml.gz"), ("coso_ca_2020_v4", "uncertainty.xml")]
)
def test_raster_and_xml_of_one_event_agree(folder, sigmas):
    raster, xml = read(f"{folder}/raster.zip"), read(f"{folder}/grid.xml", f"{folder}/{sigmas}")
    assert vars(raster.nodes) == pytest.approx(vars(xml.nodes), abs=1e-4)
    for measure in xml.measures:
        np.testing.assert_allclose(
            raster.medians[measure], xml.medians[measure], rtol=1e-3, atol=0.051 * (measure == "mmi")
        )
        np.testing.assert_allclose(
            raster.sigmas[measure], xml.sigmas[measure], atol=0.051 if measure == "mmi" else 1e-3
        )


def test_xyz_and_zipped_xml_agree():
    xyz, xml = (
        read("xinjiang_2016_zips/grid.xyz.zip"),
        read("xinjiang_2016_zips/grid.xml.zip", "xinjiang_2016_zips/uncertainty.xml.zip"),
    )
    assert (xyz.nodes, xyz.event.event_time, xyz.event.description) == (
        xml.nodes,
        xml.event.event_time,
        xml.event.description,
    )
    np.testing.assert_allclose([xyz.medians[m] for m in xml.measures], [xml.medians[m] for m in xml.measures])
    lines = unpack(File("", shared("shakemaps/xinjiang_2016_zips/grid.xyz.zip").read_bytes()), "")[0].data.split(b"\n")
    for rows in (5000, 1 + 361 * 20):
        with pytest.raises(InputError, match="may be truncated"):
            read_shakemap(b"\n".join(lines[:rows]))


def test_a_rock_grid_is_refused_by_name_and_doubted_without_one(user):
    packed = shared("shakemaps/xinjiang_2016_zips/rock_grid.xml.zip").read_bytes()
    (file,) = unpack(File("", packed), "")
    assert "rock grid" in refusal(user.post_map(packed))
    assert "rock grid" in refusal(user.call("POST", "/shakemaps", files={"shakemap": file}))
    assert "possibly_rock_grid" in codes(ok(user.post_map(file.data)))
    for folder in ("hawaii_2018_v35", "loma_prieta_1989_v35", "coso_ca_2020_v4", "scenario_nyc_m58", "nz_2015_v35"):
        assert "possibly_rock_grid" not in [notice.code for notice in read(f"{folder}/grid.xml").notices]


def test_a_zip_of_products_gives_the_map_with_its_uncertainty():
    sigmas = grid_xml(
        [f"{place} 0.5" for place in ("-119 35", "-118 35", "-119 34", "-118 34")], [("STDPSA03", "ln(g)")]
    )
    files = {
        "x/info.xml": "<a/>",
        "x/rock_grid.xml": grid_xml(event_id="rock"),
        "x/y/grid.xml": grid_xml(),
        "x/uncertainty.xml": sigmas,
    }
    shakemap = read_shakemap(zipped(**files))
    assert (shakemap.event.event_id, shakemap.sigmas["sa03"].max()) == ("test", 0.5)
    assert [n.code for n in read_shakemap(grid_xml(event_id="other"), sigmas).notices] == ["uncertainty_differs"]
    with pytest.raises(InputError, match="several maps"):
        read_shakemap(zipped(**{"a/grid.xml": grid_xml(), "b/grid.xml": grid_xml()}))


def test_a_table_in_any_order_is_a_grid():
    for text in (TABLE, TABLE.replace(" (g)", "_g").replace(",", "  ")):
        np.testing.assert_allclose(read_shakemap(text.encode()).medians["sa03"], [[80, 90], [100, 110]])
    with pytest.raises(InputError, match="could be in g or in %g"):
        read_shakemap(TABLE.replace(" (g)", "").encode())


@pytest.mark.parametrize(("west", "east"), [(179, -179), (179, 181), (-181, -179)])
def test_maps_across_180_degrees(west, east):
    xml = grid_xml([f"{west} 35 20", f"{east} 35 60", f"{west} 34 20", f"{east} 34 60"])
    xml = xml.replace(b'lon_min="-119"', b'lon_min="%d"' % west).replace(b'lon_max="-118"', b'lon_max="%d"' % east)
    table = f"lon,lat,sa03\n{west},35,20\n{east},35,60\n{west},34,20\n{east},34,60".encode()
    for data in (xml, table):
        found = read_shakemap(data).median("sa03", np.array([179.5, -179.5, 0]), np.full(3, 34.5))
        np.testing.assert_allclose(found, [30, 50, np.nan])


def test_sites_inside_on_and_outside_the_edge():
    rows = [homes(str(90001 + i), lon=lon, lat=34.5) for i, lon in enumerate((-118.0001, -118, -117.999, -100))]
    answer = quakeloss.estimate(grid(), rows, by="zip", draws=100)
    assert [row.shaking for row in answer.zips] == [pytest.approx(100), pytest.approx(100), None, None]
    assert codes(answer)["outside_map"] == ["90003", "90004"]


def test_two_zips_at_one_point_and_a_sigma_of_zero():
    shakemap = grid(fields={"sa03": {"values": [100] * 4, "sigma": [0] * 4}})
    answer = quakeloss.estimate(shakemap, [homes(z, lon=-118.5, lat=34.5) for z in ("90001", "90002")])
    assert answer.insured_loss.lower < answer.insured_loss.mean == pytest.approx(0.0956 * 2e8, rel=1e-3)


def test_zips_with_no_area_are_located_or_reported():
    zips = ["06459", "18711", "45501", "99950", "94203", "29402", "00000", None]
    totals = quakeloss.estimate(grid(), [homes(code) for code in zips], draws=100).exposure
    assert totals.outside_map_value + totals.unlocated_value == totals.insured_value == 8e8
    assert totals.unlocated_value >= 2e8


def test_a_blank_limit_among_filled_ones_is_no_limit():
    answer = quakeloss.estimate(grid(), [homes(limit="$1,000"), homes("91302", limit=None)], by="zip")
    assert answer.zips[0].insured_loss.mean < 500 * 1000
    assert answer.zips[1].insured_loss.mean == pytest.approx(0.0956e8, rel=1e-3)
