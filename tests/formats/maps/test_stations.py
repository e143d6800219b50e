"""Tables and lists of stations, as agencies write them."""

import numpy as np
import pytest

from quakeloss.errors import InputError
from quakeloss.formats.maps import override_event, read_shakemap
from quakeloss.schemas.maps import EventOverrides
from tests.formats.tables.files import table, with_column
from tests.support import grid_xml, shared
from tests.support.archives import zipped

PLACES = "station|lon|lat\nA|-118.8|34\nB|-118.2|34.1\nC|-118.7|34.5\nD|-118.5|34.2"
PGA = [20, 10, 30, 40]
IN_GAL = [f"{value * 9.80665:.4f}" for value in PGA]


def pga(text):
    return read_shakemap(table(text)).medians["pga"].tolist()


def public(name):
    path = shared(f"public_files/ingv/{name}")
    return override_event(read_shakemap(path.read_bytes(), name=path.name), EventOverrides())


@pytest.mark.parametrize(
    "text",
    [
        with_column(PLACES, "PGA (cm/sec²)", *IN_GAL),
        with_column(with_column(PLACES, "pga", *IN_GAL), "Units", "cm/s/s"),
        with_column(with_column(PLACES, "pga", 0.2, 10, IN_GAL[2], 400), "pga unit", "g", "%g", "gal", "mg"),
        "Accelerations in cm/s^2\n" + with_column(PLACES, "pga", *IN_GAL),
        with_column(PLACES, "pga", *IN_GAL).replace("\nA", "\n|deg|deg|gal\nA"),
        with_column(with_column(with_column(PLACES, "HNZ_PGA", 99), "HNE_PGA", *PGA), "HNN_PGA", 8),
    ],
)
def test_the_stated_units_and_the_larger_horizontal(text):
    assert pga(text) == pytest.approx(PGA, rel=1e-4)


def test_a_row_for_each_channel():
    stations = list(zip(PLACES.splitlines()[1:], PGA, strict=True))
    rows = [
        f"{at}|{name}|{share * peak}" for name, share in (("360", 0.8), ("UP", 2), ("90", 1)) for at, peak in stations
    ]
    assert pga("\n".join(["station|lon|lat|Component|pga (%g)", *rows])) == pytest.approx(PGA)


@pytest.mark.parametrize(
    ("value", "header", "mark"),
    [
        (0, "Note", ""),
        ("Null", "Note", ""),
        (4, "Flag", "T"),
        (4, "pga_flag", "1"),
        (4, "QC", "Clipped"),
        (9e4, "Note", ""),
    ],
)
def test_no_value_where_there_was_no_good_record(value, header, mark):
    found = pga(with_column(with_column(PLACES, "pga (%g)", *PGA[:3], value), header, 0, "", "OK", mark))
    assert found == pytest.approx([*PGA[:3], np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_column(with_column(PLACES, "pga", *PGA), "units", "counts"), "'counts' is not a known unit"),
        (with_column(with_column(PLACES, "pga (g)", 0.2), "units", "gal"), "is at odds with the header"),
        (with_column(PLACES, "pga (g)", *PGA[:2], 35, 40), r"2 stations have .* C \(pga of 3,500 %g\)"),
    ],
)
def test_units_that_cannot_be_right_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        pga(text)


def test_one_faulty_station_does_not_sink_norcias_list():
    shakemap = public("norcia_2016_dat.xml.gz")
    assert len(shakemap.nodes.codes) == 472
    assert "CRTO" in next(notice.message for notice in shakemap.notices if notice.code == "station_left_out")
    assert np.nanmax(shakemap.without_stations(["CRTO"]).medians["pga"]) == np.nanmax(shakemap.medians["pga"]) < 200


@pytest.mark.parametrize(
    ("name", "count", "peak"),
    [("norcia_2016_stationlist.json.gz", 363, 147.64), ("ridgecrest_2019_stations.csv.gz", 1025, 80.57)],
)
def test_other_peoples_stations(name, count, peak):
    values = public(name).medians["pga"]
    assert (np.isfinite(values).sum(), np.nanmax(values)) == pytest.approx((count, peak), abs=0.005)


def test_other_peoples_polygons_and_contours():
    medians = public("la_thuile_2026_shape.zip").medians
    assert (medians["pga"].max(), medians["sa03"].max(), "sa30" in medians) == (2, 4, True)
    # Its strongest line is 50 %g, and the next, which is not drawn, would be 100.
    assert 50 < np.nanmax(public("macquarie_2025_cont_psa0p3.json").medians["sa03"]) <= 100 + 1e-9


def test_another_component_is_known_by_its_name():
    for data, name in ((grid_xml(), "grid_ROTD50.xml"), (zipped(**{"pga_ROTD50_mean.flt": b"0"}), "raster.zip")):
        with pytest.raises(InputError, match="component ROTD50"):
            read_shakemap(data, name=name)
    both = zipped(**{"grid_GEOMETRIC_MEAN.xml": grid_xml(), "grid.xml": grid_xml()})
    assert read_shakemap(both).medians.keys() == read_shakemap(grid_xml()).medians.keys()
