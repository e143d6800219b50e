"""McGuire and Toro, and Taylor's Table 3-2: the relations that give the loss after the deductible."""

import io
import zipfile
from math import exp, log

import numpy as np
import polars as pl
import pytest

import quakeloss
from quakeloss.errors import InputError
from quakeloss.formats.archive import File
from quakeloss.formats.maps import read_records
from quakeloss.vulnerability.mcguire_toro import RELATIONS, total_sd
from tests.support import codes, grid, homes, ok, refusal, shared


def paid(user, model="mcguire_toro", **params):
    answer = ok(user.call("GET", "/home-loss", params={"model": model, "deductible": 0.1} | params))
    return answer["expected"][0]["expected_loss"]


def test_equation_10_gives_table_2():
    for *terms, printed in [
        (1.449, 0.856, 0.661, -0.433, 0.970),
        (2.953, 0.932, 0.217, -0.358, 0.923),
        (2.380, 0.801, 0.299, -0.270, 0.917),
        (2.470, 0.788, 0.258, -0.182, 0.919),
        (1.895, 0.819, 0.749, -0.432, 1.297),
    ]:
        assert total_sd(*terms) == pytest.approx(printed, abs=0.001)


@pytest.mark.parametrize(
    ("relation", "shaking", "median"),
    [
        ("mmi", "mmi:8", exp(-14.777 + 1.449 * 8)),
        ("mmi_all", "mmi:7", exp(-14.156 + 1.366 * 7)),
        ("distance", "distance:20", exp(-11.965 + 8.056 * log(20) - 1.776 * log(20) ** 2)),
        ("distance", "distance:2", exp(-11.965 + 8.056 * log(9.7) - 1.776 * log(9.7) ** 2)),
        ("distance_mmi", "distance:30", exp(-14.777 + 1.449 * (4.673 + 3.324 * log(30) - 0.805 * log(30) ** 2))),
        ("sa01", "sa01:80", exp(-2.25) * 0.8**2.953),
        ("ductility_02", "ductility_02:10", exp(-8.14) * 10**2.38),
        ("damage_factor_02", "damage_factor_02:7", exp(-7.87) * 7**2.47),
        ("damage_factor_02_sa01", ["damage_factor_02:7", "sa01:80"], exp(-10.95) * 7**3.772 * 0.8**-1.704),
        ("energy_02", "energy_02:50", exp(-7.59 + 0.293 * log(50) + 0.2 * log(50) ** 2)),
    ],
)
def test_the_printed_median_and_its_mean_are_paid_with_no_second_deductible(user, relation, shaking, median):
    asked = {"relation": relation, "shaking": shaking}
    assert paid(user, **asked, assume="scatter_share:0") == pytest.approx(median, rel=1e-3)
    assert paid(user, **asked) == pytest.approx(median * exp(RELATIONS[relation].residual_sd ** 2 / 2), rel=1e-3)


def test_a_ratio_past_a_total_loss_is_capped(user):
    assert paid(user, shaking="ductility_02:57") == pytest.approx(0.9, abs=1e-3)


def test_taylors_table_3_2(user):
    ratios = [paid(user, "taylor_mmi", shaking=f"mmi:{mmi}") for mmi in range(5, 11)]
    assert ratios[1:] == pytest.approx([0.003, 0.023, 0.076, 0.163, 0.163], rel=1e-4)
    assert np.dot(ratios[:5], [69_957.2, 38_818.0, 41_321.3, 26_468.5, 1_848.6]) == pytest.approx(
        3413.7 - 6.7, rel=0.01
    )


def test_distance_needs_a_fault():
    with pytest.raises(InputError, match="give the fault's corners"):
        quakeloss.estimate(grid(), [homes()], model="mcguire_toro")
    row = homes(lon=-118.5, lat=34.5)
    answer = quakeloss.estimate(grid(), [row], model="mcguire_toro", fault="-118.5,34.5,20", by="zip")
    assert answer.zips[0].shaking == pytest.approx(20)
    assert "mean_not_median" in codes(answer)


@pytest.fixture(scope="module")
def files():
    return [File(path.name, path.read_bytes()) for path in sorted(shared("records").iterdir())]


def test_the_oscillator_against_reference_values(files):
    found = {item.record: item for item in read_records(files).items}
    assert "ce36456p_CE36456.V2:2" not in found  # the vertical channel
    assert (found["0111a.smc"].lon, found["ce36456p_CE36456.V2:3"].lat) == (-122.385, 35.908)
    names = {"pga": "pga_g", "sa01": "sa10hz_g", "sa03": "sa03_g", "sa10": "sa10_g"}
    names |= {name: f"{name}g" for name in ("ductility_02", "damage_factor_02", "ductility_03")}
    for row in pl.read_csv(shared("reference/oscillator.csv")).to_dicts():
        ours = {
            theirs: found[row["record"]].measures[name] / (100 if theirs.endswith("_g") else 1)
            for name, theirs in names.items()
        }
        assert ours == pytest.approx({name: row[name] for name in ours}, rel=0.01), row["record"]


def sine(peak_g, header="# time (s), acceleration (g)\n", seconds=1.0, hertz=2):
    times = np.arange(0, seconds, 0.01)
    return (header + "".join(f"{t:.2f} {peak_g * np.sin(2 * hertz * np.pi * t):.6f}\n" for t in times)).encode()


def test_a_slow_push_yields_as_statics_says():
    """0.3 g on a yield of 0.2 g with a tenth of the stiffness beyond: ductility 6, and 4.5 of it slip."""
    (item,) = read_records([File("slow", sine(0.3, seconds=10, hertz=0.025))]).items
    found = [item.measures[f"{name}_02"] for name in ("ductility", "damage_factor", "energy")]
    assert found == pytest.approx([6, 4, 0.5 + 0.9 * 5], rel=0.01)


def test_records_are_interpolated_to_zips(user):
    peaks = {"a.txt": 0.3, "b.txt": 0.6, "c.txt": 0.9}
    positions = b"file,lon,lat\na.txt,-119,34\nb.txt,-118,34\nc.txt,-118.5,35\n"
    parts = [*(("records", (name, sine(peak))) for name, peak in peaks.items()), ("positions", positions)]
    corners = [item["measures"]["damage_factor_02"] for item in ok(user.call("POST", "/records", files=parts))["items"]]

    ok(user.call("POST", "/shakemaps", params={"event_id": user.ids["event_id"]}, files=parts))
    ok(user.put_exposure([homes(lon=-118.5, lat=34 + 1 / 3), homes("10001")]))
    answer = ok(user.loss(model="mcguire_toro", by="zip"))
    assert answer["measure"] == "damage_factor_02"
    assert [row["shaking"] for row in answer["zips"]] == [None, pytest.approx(np.mean(corners), rel=1e-3)]

    with zipfile.ZipFile(zipped := io.BytesIO(), "w") as archive:
        for name, peak in peaks.items():
            archive.writestr(f"records/{name}", sine(peak))
    parts = {
        "records": zipped.getvalue(),
        "positions": positions,
        "exposure": b"lon,lat,insured_value\n-118.5,34.3,1e6",
    }
    assert ok(user.call("POST", "/estimate", files=parts))["relation"] == "sa03"


def test_a_record_needs_units_and_a_position(user):
    bare = ("records", ("a.txt", sine(300, header="")))
    assert "'a.txt' has no units" in refusal(user.call("POST", "/records", files=[bare]))
    given = ok(user.call("POST", "/records", files=[bare, ("positions", b"file,units\na.txt,cm/s/s")]))
    assert given["items"][0]["measures"]["pga"] == pytest.approx(300 / 9.80665, rel=0.01)
    assert "no position: a.txt" in refusal(user.call("POST", "/shakemaps", files={"records": ("a.txt", sine(0.3))}))


def test_cut_records_are_refused(files):
    for file in files:
        with pytest.raises(InputError, match="truncated"):
            read_records([File(file.name, file.data[:15_000])])
