"""HUD's and the Census Bureau's files, as they are downloaded."""

import csv
import io
import json
import zipfile

import pytest

from quakeloss.errors import InputError
from quakeloss.formats.archive import File
from quakeloss.formats.places import read_places
from quakeloss.places.table import PACKAGED
from tests.support import shared


def read(*files):
    return read_places([File("", file if isinstance(file, bytes) else shared(file).read_bytes()) for file in files])


def by_zip(places):
    return {row["zip"]: row for row in places.table(places.loaded["zip"].to_list()).to_dicts()}


@pytest.mark.parametrize("name", ["hud_centroids_extract.csv", "hud_centroids_other_layout_extract.csv"])
def test_both_of_huds_layouts(name):
    places, notices = read(f"us/{name}")
    found = by_zip(places)
    given = list(csv.DictReader(shared(f"us/{name}").read_text("utf-8-sig").splitlines()))
    assert len(found) == len(given)
    for row in given:
        lon = abs(float(row["LONGITUDE"])) * (1 if row["STD_ZIP5"].startswith("969") else -1)
        assert [found[row["STD_ZIP5"]][key] for key in ("lon", "lat", "point_source")] == [
            lon,
            float(row["LATITUDE"]),
            "hud",
        ]
    wrong = {row["STD_ZIP5"] for row in given if row["STD_ZIP5"].startswith("969") and float(row["LONGITUDE"]) < 0}
    assert {code for notice in notices if notice.code == "longitude_sign" for code in notice.zips} == wrong


def test_the_census_counts():
    found = by_zip(read("us/census_acs_2023_extract.json")[0])
    _, *given = json.loads(shared("us/census_acs_2023_extract.json").read_text())
    assert {code: (row["population"], row["housing_units"]) for code, row in found.items()} == {
        code: (int(people), int(homes)) for _, people, homes, code in given
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_older_census_answer_with_no_estimate_for_one_zip(encoding):
    rows = [["B01003_001E", "B25001_001E", "state", "zip code tabulation area"], ["9", "-666666666", "06", "94558"]]
    row = by_zip(read(json.dumps(rows).encode(encoding))[0])["94558"]
    assert [row[key] for key in ("population", "housing_units", "state", "town")] == [9, None, "CA", "Napa"]


DOWNLOAD = (
    b'\xef\xbb\xbf"GEO_ID","NAME","B01003_001E","B01003_001M",\n'
    b'"Geography","Geographic Area Name","Estimate!!Total","Margin of Error!!Total",\n'
    b'"860Z200US00601","ZCTA5 00601","16721","477",\n"860Z200US94558","ZCTA5 94558","9","*****",\n'
)


def as_downloaded(table):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("ACSDT5Y2023.B01003-Column-Metadata.csv", '"Column Name","Label"\n"GEO_ID","Geography"\n')
        archive.writestr("ACSDT5Y2023.B01003-Data.csv", table)
        archive.writestr("ACSDT5Y2023.B01003-Table-Notes.txt", "Notes on the table")
    return buffer.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        DOWNLOAD,
        as_downloaded(DOWNLOAD),
        DOWNLOAD.replace(b"860Z200", b"8600000").replace(b'"Geography"', b'"id"'),
        b'[["GEO_ID","B01003_001E"],["860Z200US00601","16721"],["860Z200US94558","9"]]',
    ],
    ids=["table", "zipped", "older", "api"],
)
def test_the_bureaus_long_ids(data):
    places, notices = read(data)
    assert (places.loaded.select("zip", "population").rows(), notices) == ([("00601", 16721), ("94558", 9)], [])


def test_a_county_in_a_summary_file_is_not_taken_for_the_zip_with_its_number():
    places, (notice,) = read(b"GEO_ID|B25001_E001|B25001_M001\n0500000US06037|3624084|9\n860Z200US94558|26000|9\n")
    assert places.loaded.select("zip", "housing_units").rows() == [("94558", 26000)]
    assert "areas that are not ZIPs" in notice.message


@pytest.mark.parametrize("older", [False, True])
def test_the_gazetteer_gives_land_and_never_replaces_a_better_point(older):
    data = shared("us/census_gazetteer_2025_extract.txt").read_bytes()
    if older:  # zipped, with tabs, and lines padded with spaces
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            archive.writestr("2020_Gaz_zcta_national.txt", data.replace(b"|", b"\t").replace(b"\n", b"      \n"))
        data = buffer.getvalue()
    found = by_zip(read(data)[0])
    assert found["00650"]["land_km2"] == pytest.approx(82.253812)
    assert (found["99503"]["lon"], found["99503"]["lat"]) == PACKAGED.table(["99503"]).select("lon", "lat").row(0)

    hud = "us/hud_centroids_extract.csv"
    assert by_zip(read(hud, data)[0]) == by_zip(read(data, hud)[0])
    assert by_zip(read(hud, data)[0])["99503"]["point_source"] == "hud"


def test_a_census_point_serves_where_there_is_no_other():
    row = by_zip(read(b"GEOID|ALAND|INTPTLAT|INTPTLONG\n00001|1000000|34.2|-118.5\n")[0])["00001"]
    assert (row["lon"], row["point_source"]) == (-118.5, "census")


def test_the_plain_table():
    places, _ = read("us/zip_reference.csv.gz")
    row = places.table(["00601"]).row(0, named=True)
    assert len(places.loaded) == 37_432
    assert [row[key] for key in ("lat", "county_fips", "population", "housing_units", "county")] == [
        *(18.1398, "72001", 16721, 7356, "Adjuntas Municipio")
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("zip,insured_value\n94558,5\n", "needs zip, and any of"),
        ("zip,lat\n94558,38\n", "lat with lon"),
        ("zip,lat,lon\n", "no rows"),
        ("zip,lat,lon\n94558,-122.3,38.3\n", "must be at least -90"),
        ("zip,lat,lon\n00601,-66.7,18.1\n", "not swapped"),
        ("zip,lat,lon\n94558,38.3,\n", "is blank"),
        ("zip,population\n94558,5\n94558,6\n", "is given twice"),
        ("zip,population\n94558,-5\n", "cannot be negative"),
        ('[["zip","population"],["94558"]]', "row 1 does not have"),
        ("GEO_ID,B01003_001E\n0500000US06037,5\n", "no ZIP areas"),
        ('\n<html style="font-size: 14px;"><head><title>Missing Key</title></head></html>', "&key="),
    ],
)
def test_what_would_mislead_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text.encode())
