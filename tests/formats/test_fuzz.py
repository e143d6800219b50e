"""No input makes a reader fail in any way but a refusal."""

import gzip
import json
import os
import random
import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

import quakeloss
from quakeloss.errors import InputError
from quakeloss.formats.archive import File, gunzip
from quakeloss.formats.claims import read_update
from quakeloss.formats.maps import read_hazard_curve
from quakeloss.formats.maps.accelerograms import read_accelerograms
from quakeloss.formats.sources import as_file
from tests.formats.exposure.test_oed import HOME
from tests.formats.maps.test_forms import TABLE
from tests.formats.tables.test_forms import CSV, FORMS, zipped
from tests.papers.test_mcguire_toro import sine
from tests.papers.test_wesson_hazard import STATIONS
from tests.support import day, grid, grid_xml, homes

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 40))
TOKENS = [b"", b" ", b"\n", b"\r", b"\0", b"\xff", b"9" * 30, "٣é".encode()]
TOKENS += b'0 -1 1e308 1e-308 nan inf " , ; < % $ null [] Total'.split()
OED = HOME | {
    "LocDed1Building": 0.1,
    "LocDedType1Building": 2,
    "LocLimit6All": 3e5,
    "NumberOfBuildings": 2,
    "IsAggregate": 1,
}
CLAIMS = b"claim_id,zip,insured_value,loss,status,reported_at,limit\n"
CLAIMS += b"1,91301,2e5,50000,open,1/20/1994 3:00 PM,$9000\n2,91302,1e5,7,closed,34355,\n"
TOTALS = b"Amounts in thousands\nAs Of,Line,Claims,Paid,Reserve\n"
TOTALS += b"1994-02-01,Home,7,300,20\n1994-02-01,Condo,2,50,0\n1994-02-01,Total,9,350,20\n2/8/1994,Home,8,400,\n"
LAYOUTS = {
    "cede": b"LocationID,PostalCode,BuildingValue,RiskCount,LocPerils,DeductType,DeductBldg,LimitBldg,ExpirationDate,"
    b"ConstructionCode\n1,91301,5e5,1,PES,CB,0.05,400000,31/12/2022,101\n2,91302,6e5,1,PWH,S,900,0,,100\n",
    "rms": b"LOCNUM,LATITUDE,LONGITUDE,EQCV1VAL,EQCV1VCUR,EQCV1DED,EQSITELIM,OCCTYPE\n1,34,-118,5e5,USD,0.01,3e5,5\n",
    "gem": b"LONGITUDE,LATITUDE,TAXONOMY,BUILDINGS,TOTAL_REPL_COST_USD,COST_CONTENTS_USD\n-118,34,W,2.5,9e5,1e5\n",
    "geojson": b'{"features": [{"properties": {"val_struct": 3e5}, '
    b'"geometry": {"coordinates": [[[-118, 34], [1, 2]]]}}]}',
    "renewals": b"Policy,Zip,TIV,Status,Effective,Expiry,Original Inception\n"
    b"1,91301,4e5,Renewal,2024-06-01,2025-06-01,\n2,91301,5e5,Active,6/1/2024,,2015-06-01\nTotal,,9e5,,,,\n",
}
CHANNELS = b"Units: g\nstation,channel,lon,lat,pga,units,flag\nA,HNE,-119,34,300,gal,0\nA,HNZ,-119,34,0.9,g,0\n"
CHANNELS += b"B,HNE,-118,34,0.3,g,0\nC,90,-118.7,35,30,%g,\nD,HNE,-118.5,34.2,4,gal,T\n"
HDR = b"NROWS 2\nNCOLS 2\nULXMAP -119\nULYMAP 35\nXDIM 1\nYDIM 1\nNODATA 999.0\n"
XYZ = b"x 6.6 34 -118 NOV 25 2016 14:24:29 UTC -119 34 -118 35 (t) X\n" + b"".join(
    b"%d %d 9 9 7\n" % (x, y) for y in (35, 34) for x in (-119, -118)
)
LIST = "".join(
    f'<station code="{x}" lon="{x}" lat="{y}"><comp name="E"><pga value="30" flag="0"/></comp></station>'
    for x, y in ((-119, 34), (-118, 34), (-118.7, 35))
)
AT2 = b"PEER\nx, 52\nACCELERATION IN UNITS OF G\nNPTS= 6, DT= .05 SEC\n.1 -.2E-01 .3\n.1 0 0\n"
V2 = (
    b"CORRECTED\n35.9N, 120.4W\nCHAN 1: 90 DEG\n 4 POINTS OF ACCEL DATA EQUALLY SPACED AT .05 SEC. (UNITS: CM/SEC2)\n"
    + b"    -3.038" * 4
)
SMC = (
    b"2 CORRECTED ACCELEROGRAM\n"
    + b"*\n" * 10
    + (b"         4" * 8 + b"\n") * 6
    + (b"  0.2000000E+02" * 5 + b"\n") * 10
    + b"|\n" * 4
    + b" 1.5057E+0" * 4
)


def on_map(data):
    return quakeloss.estimate(data, [homes()], draws=100)


def of_exposure(data):
    return quakeloss.estimate(grid(), data, draws=100)


def with_claims(data):
    return quakeloss.estimate(grid(), [homes()], claims=data, as_of=day(9), draws=100)


def record(data):
    return read_accelerograms(File("r", data))


CASES = {
    "grid.xml": (on_map, grid_xml()),
    "json grid": (on_map, json.dumps(grid()).encode()),
    "scenario": (
        on_map,
        b'{"magnitude": 6, "fault": [[-118.7,34,1],[-118.6,34,1],[-118.6,34.1,9],[-118.7,34.1,9]],"radius_km":10}',
    ),
    "xyz": (on_map, XYZ),
    "lattice": (on_map, TABLE.encode()),
    "stations": (on_map, STATIONS),
    "station list": (on_map, f"<stationlist>{LIST}</stationlist>".encode()),
    "raster header": (lambda data: on_map(zipped(**{"pga_mean.flt": bytes(16), "pga_mean.hdr": data})), HDR),
    "raster": (lambda data: on_map(zipped(**{"pga_mean.flt": data[:16], "pga_mean.hdr": HDR})), bytes(20)),
    "csv": (of_exposure, CSV.encode()),
    **{form: (of_exposure, FORMS[form].encode()) for form in ("as typed", "decimal commas", "json lines")},
    **{form: (of_exposure, FORMS[form]) for form in ("zip", "gzip", "excel", "parquet", "utf-16")},
    "oed": (of_exposure, (",".join(OED) + "\n" + ",".join(map(str, OED.values()))).encode()),
    "claims": (with_claims, CLAIMS),
    "totals": (lambda data: read_update(data, None), TOTALS),
    **{name: (quakeloss.read_exposure, data) for name, data in LAYOUTS.items()},
    "channels": (on_map, CHANNELS),
    "curve": (
        lambda data: read_hazard_curve(data, "pga"),
        b"ground_motion_g,annual_exceedance_rate\n0.1,0.01\n0.5,0.001",
    ),
    **{
        name: (record, data)
        for name, data in {"at2": AT2, "v2": V2, "smc": SMC, "text": sine(0.3, seconds=0.2)}.items()
    },
}


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        words = [found.span() for found in re.finditer(rb"[-\w.]+", data)] or [(0, 0)]
        start = rng.randrange(len(data) + 1)
        start, end = rng.choice([rng.choice(words), rng.choice(words), (start, start + rng.choice([0, 1, 9, 10**6]))])
        data = data[:start] + rng.choice([*TOKENS, data[start:end] * 2, rng.randbytes(end - start & 7)]) + data[end:]
    return data


@pytest.mark.parametrize("case", CASES)
def test_a_damaged_file_is_read_or_refused(case):
    (reader, data), rng = CASES[case], random.Random(case)
    assert reader(data)
    for _ in range(ROUNDS):
        damaged = mutated(data, rng)
        with suppress(InputError):
            print(damaged[:1000])  # shown if it fails
            if isinstance(answer := reader(damaged), quakeloss.Estimate):
                assert 0 <= answer.insured_loss.lower <= answer.insured_loss.upper < float("inf")
                assert 0 <= answer.insured_loss.mean < float("inf")


@given(st.lists(st.binary(max_size=300), min_size=1, max_size=3), st.integers(1, 10_000))
def test_gzip_members_are_joined(parts, repeats):
    assert gunzip(File("", b"".join(gzip.compress(part * repeats) for part in parts)), "x").data == b"".join(
        p * repeats for p in parts
    )


@given(st.integers(1, 10**12), st.sampled_from(["{:.2f}", "${:,.2f}", "{:,.2f} USD"]), st.booleans())
def test_an_amount_survives_any_way_of_writing_it(cents, form, european):
    text = form.format(cents / 100).translate(str.maketrans(",.", ".,") if european else {})
    rows = quakeloss.read_exposure(as_file(f"zip;insured_value\n91301;{text}".encode()).data, amounts="dollars").rows
    assert rows["insured_value"][0] == cents / 100
