import gzip
import io
import json
from datetime import UTC, datetime

import numpy as np
import pytest

from quakeloss.errors import InputError
from quakeloss.formats.maps import read_shakemap
from tests.support import grid, grid_xml, shared

SQUARE = [[80, 90], [100, 110]]


def read(folder, uncertainty=None):
    path = shared(f"shakemaps/{folder}")
    return read_shakemap((path / "grid.xml").read_bytes(), uncertainty and (path / uncertainty).read_bytes())


@pytest.mark.parametrize(
    ("folder", "columns"),
    [
        ("northridge_1994", "mmi pga pgv sa03 sa10 sa30"),
        ("coso_ca_2020_v4", "mmi pga pgv sa03 sa10 sa30"),
        ("loma_prieta_1989_v35", "pga pgv mmi sa03 sa10 sa30"),
        ("loma_prieta_1989_cropped", "pga pgv mmi sa03 sa10 sa30"),
        ("hawaii_2018_v35", "pga pgv mmi sa03 sa10 sa30"),
        ("nz_2015_v35", "pga pgv mmi sa03 sa10 sa30"),
        ("scenario_nyc_m58", "pga pgv mmi sa03 sa10 sa30"),
        ("simeonof_ak_2020_v35", "pga pgv mmi"),
        ("indonesia_papua_2013", "pga pgv mmi"),
    ],
)
def test_real_maps_give_what_numpy_reads_from_their_rows(folder, columns):
    text = shared(f"shakemaps/{folder}/grid.xml").read_text()
    rows = np.loadtxt(io.StringIO(text.split("<grid_data>")[1].split("</grid_data>")[0]))
    shakemap = read(folder)
    assert set(shakemap.measures) == set(columns.split())
    for index, measure in enumerate(columns.split(), 2):
        np.testing.assert_allclose(shakemap.medians[measure].ravel(), rows[:, index], rtol=1e-14)
    lon, lat = shakemap.nodes.coordinates()
    np.testing.assert_allclose(np.c_[lon.ravel(), lat.ravel()], rows[:, :2], atol=2e-4)
    assert shakemap.event.scenario == folder.startswith("scenario")


def test_event_times_are_utc():
    assert read("northridge_1994").event.event_time == datetime(1994, 1, 17, 12, 30, 55, tzinfo=UTC)
    assert read("indonesia_papua_2013").event.event_time == datetime(2013, 11, 4, 23, 8, 9, tzinfo=UTC)


@pytest.mark.parametrize(
    ("folder", "name", "first"),
    [
        ("northridge_1994", "uncertainty.xml.gz", 0.6212),
        ("coso_ca_2020_v4", "uncertainty.xml", 0.7471),
        ("loma_prieta_1989_cropped", "uncertainty.xml", 0.5011),
        ("nz_2015_v35", "uncertainty.xml", 0.71),
    ],
)
def test_sigmas_are_never_rescaled(folder, name, first):
    assert read(folder, name).sigmas["sa03"][0, 0] == pytest.approx(first)


def test_a_truncated_map_is_refused_with_the_row_counts():
    with pytest.raises(InputError, match=r"has \d rows, but its 361 x 318 grid needs 114,798"):
        read("gorkha_2015_truncated")


def test_an_uncertainty_file_must_be_the_maps_own():
    sigmas = shared("shakemaps/coso_ca_2020_v4/uncertainty.xml").read_bytes()
    with pytest.raises(InputError, match="it is an uncertainty file"):
        read_shakemap(sigmas)
    with pytest.raises(InputError, match="for another grid"):
        read_shakemap(grid_xml(), sigmas)
    with pytest.raises(InputError, match="must hold STD fields"):
        read_shakemap(grid_xml(), grid_xml())


@pytest.mark.parametrize(
    "data",
    [
        grid_xml(),
        gzip.compress(grid_xml()),
        grid_xml().replace(b"\n", b"\r\n"),
        grid_xml().decode().replace("UTF-8", "UTF-16").encode("utf-16"),
        grid_xml(["  -119\t35   80 ", "", "-118 35 90", "-119 34 100", "-118 34 1.1e2"]),
        grid_xml(["-119 34 100", "-118 34 110", "-119 35 80", "-118 35 90"]),
        grid_xml(["-119 35 0.8", "-118 35 0.9", "-119 34 1", "-118 34 1.1"], fields=[("PSA03", "g")]),
        grid_xml(root='xmlns:s="urn:x"').replace(b"grid_data", b"s:grid_data"),
        json.dumps(grid([80, 90, 100, 110])).encode(),
    ],
    ids=["plain", "gzip", "crlf", "utf-16", "untidy", "south first", "in g", "prefix", "json"],
)
def test_forms_of_one_map(data):
    np.testing.assert_allclose(read_shakemap(data).medians["sa03"], SQUARE)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"hello", "it starts 'hello'"),
        (b"<html><body/></html>", "no <grid_data>"),
        (grid_xml()[:-40], "truncated"),
        (grid_xml()[:-5], "truncated"),
        (gzip.compress(grid_xml())[:-20], "truncated"),
        (grid_xml(["-119 35 80", "-118 35 x", "-119 34 1", "-118 34 1"]), "row 2, field PSA03: 'x'"),
        (grid_xml(["-119 35 80", "-118 35", "-119 34 1", "-118 34 1"]), "row 2 has 2 values"),
        (grid_xml(["-119 35 1 7", "-118 35 1 7", "-119 34 1 7", "-118 34 1 7"]), "row 1 has 4 values"),
        (grid_xml(["-119 35 80", "-118 35 inf", "-119 34 1", "-118 34 1"]), "node 2 is inf"),
        (grid_xml(["9 35 80", "10 35 1", "9 34 1", "10 34 1"]), "do not match its <grid_specification>"),
        (grid_xml(fields=[("PSA03", "g")]), "Check the field's units"),
        (grid_xml(fields=[("PSA03", "furlongs")]), "'furlongs'"),
        (grid_xml(fields=[("SVEL", "m/s")]), "no values for any measure"),
        (grid_xml(prologue='<!DOCTYPE a [<!ENTITY e "x">]>', event_id="&e;"), "entities"),
        (grid_xml().replace(b'nlon="2"', b'nlon="99999999"'), "the limit is"),
        (json.dumps(grid([1, 2, 3])).encode(), "has 3 values, but 2 x 2 nodes need 4"),
        (json.dumps(grid(nlat="many")).encode(), "nlat is 'many'"),
        (json.dumps(grid(colour=1)).encode(), "'colour' is not a known key"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(data, cause):
    with pytest.raises(InputError) as refused:
        read_shakemap(data)
    assert cause in str(refused.value)


def test_negative_shaking_is_no_value_and_is_reported():
    shakemap = read_shakemap(json.dumps(grid([-999, 90, 100, 110])).encode())
    assert np.isnan(shakemap.medians["sa03"][0, 0])
    assert [notice.code for notice in shakemap.notices] == ["negative_shaking"]
