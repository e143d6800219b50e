"""The first estimate away from Northridge: its measure, its design levels, and how it is shown."""

import io

import polars as pl
import pytest

import quakeloss
from benchmarks.real_earthquakes import EL_MAYOR, NAPA, napa_shares
from quakeloss.cli.reports import show_comparison, show_estimate
from quakeloss.formats.answers import render
from quakeloss.reports.estimate import estimate_of
from quakeloss.vulnerability.stock import BUILDINGS, Stock
from tests.support import analyse, codes, exposure_of, grid, homes, shared


@pytest.fixture
def data():
    shared("")


def test_napas_loss_is_where_it_was_seen(data):
    assert 0.3 < napa_shares().filter(zip="94558")["ours"].item() < 0.75


def test_napas_stations_agree_with_its_map():
    stations = quakeloss.estimate(shared("shakemaps/napa_2014/stationlist_v35.xml.gz"), NAPA.exposure(), draws=100)
    assert stations.measure == "sa03"
    for loss in ("ground_up_loss", "insured_loss"):
        assert 1 / 1.6 < getattr(stations, loss).mean / getattr(NAPA.estimate(draws=100), loss).mean < 1.6


def test_el_mayor_is_read_from_the_stations_that_cover_it_and_its_bounds_reach_down(data):
    answer = EL_MAYOR.estimate()
    assert answer.exposure.modelled_value > 0.95 * answer.exposure.insured_value
    assert "measure_passed_over" in codes(answer)
    assert answer.ground_up_loss.lower < 50e6
    assert "stations_lack_measure" in codes(EL_MAYOR.estimate(model="hazus", draws=100))


def stations(middle):
    corners = [(-119.5, 33.5), (-117.5, 33.5), (-119.5, 35.5), (-117.5, 35.5)]
    rows = [{"station": f"s{i}", "lon": x, "lat": y, "pga": 5, "sa03": 11} for i, (x, y) in enumerate(corners)]
    return (
        pl.DataFrame([*rows, {"station": "near", "lon": -118.76, "lat": 34.15, "pga": 50} | middle])
        .write_csv()
        .encode()
    )


def test_a_measure_that_the_nearest_station_lacks_is_passed_over_even_inside_the_network():
    whole, holed = (quakeloss.estimate(stations(middle), [homes()], draws=100) for middle in ({"sa03": 110}, {}))
    assert (whole.relation, holed.relation) == ("sa03", "interpolated_pga")
    assert "measure_passed_over" in codes(holed)


# Hazus Technical Manual (2003), Table 5.20, for zones 4, 3, 2B, 2A, 1 and 0.
@pytest.mark.parametrize(
    ("years", "kind", "levels"),
    [
        ((1976, 2020), "W1", "high moderate moderate low low low"),
        ((1976, 2020), "C1L", "high moderate moderate low low pre"),
        ((1941, 1975, None), "W1", "moderate moderate low low low low"),
        ((1941, 1975, None), "C1L", "moderate moderate low low pre pre"),
        ((1900, 1940), "W1", "moderate moderate low low low low"),
        ((1900, 1940), "C1L", "pre pre pre pre pre pre"),
        ((1960,), "URML", "low low low low pre pre"),
    ],
)
def test_design_levels_follow_hazus(years, kind, levels):
    for year in years:
        rows = exposure_of([homes(building_type=kind, year_built=year)] * 6).rows
        stock = Stock.of(rows, pl.Series(["4", "3", "2B", "2A", "1", "0"]))
        assert BUILDINGS["level"].gather(stock.building).to_list() == levels.split()


def spectra(**changes):
    return grid(fields={"sa03": {"values": [60] * 4}, "sa10": {"values": [30] * 4}}, **changes)


def test_the_zone_is_the_states_with_a_warning_unless_it_is_given():
    new_york = spectra(lon_min=-75, lon_max=-73, lat_min=40, lat_max=42)

    def answer(row=None, **options):
        return estimate_of(analyse([homes("10001") | (row or {})], new_york, model="hazus", draws=100, **options))

    low, moderate = (answer({"design_level": level}).ground_up_loss.mean for level in ("low", "moderate"))
    assert answer().ground_up_loss.mean == answer({"zip": "", "lat": 40.75, "lon": -74}).ground_up_loss.mean == low
    assert codes(answer())["seismic_zone_assumed"] == ["10001"]
    for given in ("4", "nj:1, NY:3"):
        assert answer(seismic_zone=given).ground_up_loss.mean == moderate < low
        assert "seismic_zone_assumed" not in codes(answer(seismic_zone=given))
    for wrong in ("5", "XX:3", "NY:3,NY:4"):
        with pytest.raises(quakeloss.InputError, match="in seismic_zone"):
            answer(seismic_zone=wrong)


def test_hazus_components_add_up_on_a_poorly_recorded_map():
    shakemap = grid(fields={measure: {"values": [50] * 4, "sigma": [0.8] * 4} for measure in ("sa03", "sa10")})
    answer = estimate_of(analyse([homes()], shakemap, model="hazus", draws=100))
    assert sum(part.loss for part in answer.components.values()) == pytest.approx(answer.ground_up_loss.mean, rel=2e-3)


def test_max_loss_is_what_a_total_loss_would_pay():
    rows = [homes(), homes("91303", limit="$50,000"), homes("10001")]
    melt = pl.read_csv(io.BytesIO(render(analyse(rows, grid(50), by="zip").inputs, "melt")))
    assert melt["MaxLoss"].to_list() == pytest.approx([0, 0, 9e7, 9e7, 2.5e7, 2.5e7])


def test_a_mean_far_above_the_median_is_printed_with_it(capsys):
    show_estimate(estimate_of(analyse([homes()], grid(45), by="zip")))
    assert "; median $" in next(line for line in capsys.readouterr().out.splitlines() if line.startswith("91301"))
    show_comparison(quakeloss.compare(grid(45), [homes()], draws=500))
    assert capsys.readouterr().out.count("; median $") == 3
    show_comparison(quakeloss.compare(grid(150), [homes()], draws=500))
    assert "median" not in capsys.readouterr().out
