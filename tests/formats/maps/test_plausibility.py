"""Maps that contradict themselves, and maps that only seem to."""

from dataclasses import replace

import numpy as np
import pytest

import quakeloss
from quakeloss.errors import InputError
from quakeloss.formats.maps.plausibility import checked
from tests.support import codes, grid, grid_xml, homes, ok, refusal, shared

STRONG = {"sa03": [80, 90, 100, 110], "pga": [35, 40, 45, 50], "pgv": [35, 40, 45, 50], "mmi": [7.6, 7.8, 8, 8.2]}


def scaled(magnitude=6.7, **factors):
    fields = {name: {"values": [value * factor for value in STRONG[name]]} for name, factor in factors.items()}
    return grid(fields=fields, magnitude=magnitude)


@pytest.fixture(scope="module")
def real_maps():
    paths = [path for path in sorted(shared("shakemaps").glob("*/*")) if "truncated" not in str(path)]
    others = ("PROVENANCE", "uncertainty", "rock_grid")
    return {path: quakeloss.read_shakemap(path) for path in paths if not path.name.startswith(others)}


def test_no_real_map_is_doubted_whole_or_by_any_one_measure(real_maps):
    assert len(real_maps) > 20
    for path, shakemap in real_maps.items():
        assert not {"measure_left_out", "map_doubted"} & {notice.code for notice in shakemap.notices}, path
        for measure, values in shakemap.medians.items():
            alone = replace(shakemap, medians={measure: values})
            assert checked(alone) is alone, (path, measure)


@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_slip_of_units_is_caught_in_every_real_map_that_has_a_witness(real_maps, factor):
    tried = 0
    for shakemap in real_maps.values():
        medians = shakemap.medians
        if "sa03" in medians and len(medians) > 1 and np.nanmax(medians["sa03"]) > 20:
            slipped = {m: values * (1 if m in ("mmi", "pgv") else factor) for m, values in medians.items()}
            with pytest.raises(InputError, match="Check its units"):
                checked(replace(shakemap, medians=slipped))
            tried += 1
    assert tried > 12


@pytest.mark.parametrize(
    ("case", "name", "message", "before"),
    [
        ("h-accelerations-all-zero", "map.csv", "sa03 is zero", 0),
        ("h-g-labelled-percent-g", "map.json", "it may be in g", 0),
        ("h-percent-g-labelled-g", "map.csv", "it may be in %g", 6_623_214),
    ],
)
def test_the_cases_are_refused_and_can_be_read_as_they_stand(case, name, message, before):
    path, book = shared(f"../cases/files/{case}/{name}"), shared("../cases/files/book.csv")
    with pytest.raises(InputError, match=f"{message}.*trust_map=true"):
        quakeloss.estimate(path, book)
    for trusted in (
        quakeloss.estimate(path, book, trust_map=True, draws=100),
        quakeloss.estimate(quakeloss.read_shakemap(path, trust_map=True), book, draws=100),
    ):
        assert "map_doubted" in codes(trusted)
        assert trusted.insured_loss.mean == pytest.approx(before, abs=1, rel=0.01)


ROWS = ["-119 35 {}", "-118 35 {}", "-119 34 {}", "-118 34 {}"]


def xml(values, **event):
    text = grid_xml([row.format(value) for row, value in zip(ROWS, values, strict=True)]).decode()
    for name, value in event.items():
        given = {"lon": "-118.5", "lat": "34.2", "magnitude": "6.7"}[name]
        text = text.replace(f' {name}="{given}"', f' {name}="{value}"')
    return text.encode()


def stations(*rows):
    return "\n".join(["station,lon,lat,mmi", "a,-119,34,7", "b,-118,34,7", "c,-118,35,8", *rows]).encode()


@pytest.mark.parametrize(
    ("shakemap", "message"),
    [
        (scaled(sa03=0.01, pga=0.01, pgv=1), "sa03 is about 0.95 %g where its pgv is about 42 cm/s"),
        (scaled(sa03=0.01, pga=0.01, pgv=0.01, mmi=1), "where its mmi is about 7.9"),
        (scaled(sa03=9.81, mmi=1), "may be in %g or cm/s2"),
        (scaled(sa03=0.0981, mmi=1), "Check its units"),
        (scaled(sa03=1, pga=0.01), "where its pga is about"),
        (scaled(pgv=0.01, pga=1), "Check its units"),
        (scaled(pga=1, mmi=0), "mmi is zero"),
        (scaled(sa03=0.01, pga=0.01), "too weak for magnitude 6.7"),
        (scaled(pga=0.01), "too weak for magnitude 6.7"),
        (scaled(sa03=20, magnitude=None), "more than any earthquake"),
        (scaled(sa03=5, magnitude=3.5), "too strong for magnitude 3.5"),
        (xml([0.3, 0.4, 0.5, 0.6]), "too weak for magnitude 6.7 52 km from its source"),
        (xml([0, 0, 0, 0]), "zero everywhere"),
        (xml(STRONG["sa03"], lon=118.5), "a longitude has the wrong sign"),
        (xml(STRONG["sa03"], lat=-34.2), "a latitude has the wrong sign"),
        (xml(STRONG["sa03"], lon=34.2, lat=-118.5), "swapped"),
        (stations("d,118.5,34.5,9"), "1 point far from the rest, such as 'd' at 118.5, 34.5: a longitude"),
    ],
)
def test_a_contradiction_is_refused_unless_the_map_is_trusted(user, shakemap, message):
    detail = refusal(user.post_map(shakemap))
    assert message in detail
    assert "trust_map=true" in detail
    body = {"content": shakemap} if isinstance(shakemap, bytes) else {"json": shakemap}
    stored = ok(user.call("POST", "/shakemaps", params={"event_id": user.ids["event_id"], "trust_map": True}, **body))
    assert (stored["version"], "map_doubted" in codes(stored)) == (1, True)


@pytest.mark.parametrize(
    "shakemap",
    [
        scaled(sa03=0.01, magnitude=4),  # a small earthquake
        scaled(sa03=0.01, magnitude=None),
        scaled(sa03=0.01, pga=0.01, pgv=0.01),  # a far corner of a large one, as its velocity shows
        scaled(sa03=0.01, mmi=0.35),
        xml([0.8, 0.9, 1, 1.1], lon=-114),  # and as its epicentre shows
        xml(STRONG["sa03"], lon=0, lat=0),  # a placeholder
        stations("d,-122,38,3"),
    ],
)
def test_weak_or_distant_shaking_is_no_contradiction(shakemap):
    assert {notice.code for notice in quakeloss.read_shakemap(shakemap).notices} <= {"from_stations"}


@pytest.mark.parametrize(
    ("factors", "left"),
    [
        ({"sa03": 1, "mmi": 1, "pgv": 0.01}, ("sa03", "mmi")),
        ({"mmi": 1, "pga": 0.01}, ("mmi",)),
        ({"sa03": 1, "pga": 1, "mmi": 0}, ("sa03", "pga")),
        ({"sa03": 1, "pgv": 0}, ("sa03",)),
    ],
)
def test_a_lesser_measure_that_is_contradicted_is_left_out(factors, left):
    shakemap = quakeloss.read_shakemap(scaled(**factors))
    assert (shakemap.measures, [notice.code for notice in shakemap.notices]) == (left, ["measure_left_out"])
    assert set(quakeloss.read_shakemap(scaled(**factors), trust_map=True).measures) == set(factors)


def test_swapped_columns_are_named():
    with pytest.raises(InputError, match="latitude and longitude look swapped"):
        quakeloss.read_shakemap(stations().replace(b"lon,lat", b"lat,lon"))


@pytest.mark.parametrize(
    ("bounds", "zip", "message"),
    [
        ({"lon_min": 118, "lon_max": 119}, "91301", "a longitude has the wrong sign"),
        ({"lon_min": 32, "lon_max": 33.5, "lat_min": -81, "lat_max": -79}, "29401", "swapped"),
    ],
)
def test_a_map_that_is_the_mirror_of_the_exposure(user, bounds, zip, message):
    body = {"shakemap": grid(**bounds), "exposure": [homes(zip)]}
    assert message in refusal(user.call("POST", "/estimate", json=body))
    with pytest.raises(InputError, match=message):
        quakeloss.estimate(**body)
    assert codes(quakeloss.estimate(**body, trust_map=True))["outside_map"] == [zip]
    assert codes(quakeloss.estimate(grid(**bounds), [homes("98101")]))["outside_map"] == ["98101"]
