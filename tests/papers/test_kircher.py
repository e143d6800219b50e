"""Kircher et al. (1997). Table 5's columns are MMI V to IX."""

import numpy as np
import polars as pl
import pytest

import quakeloss
from quakeloss.hazard.shaking import Shaking
from quakeloss.vulnerability.capacity import capacity, log_displacement
from quakeloss.vulnerability.hazus import Hazus, exceedance
from quakeloss.vulnerability.stock import BUILDINGS, OCCUPANCIES, Stock
from tests.support import claim, codes, day, grid, homes, ok, refusal, shared

W1 = Stock.houses().building
DISPLACEMENT = np.array([0.21, 0.29, 0.42, 0.70, 1.25])
STATES = np.array(
    [
        [85.3, 12.8, 1.83, 0.04, 0.01],
        [73.9, 21.4, 4.5, 0.15, 0.04],
        [57.3, 31.9, 10.2, 0.55, 0.15],
        [26.7, 40.7, 28.2, 3.4, 1.0],
        [8.9, 31.0, 44.7, 11.3, 4.2],
    ]
)
VALUE = np.array([148, 143, 153, 61, 5]) * 1e9
# Figure 5's spectra are not printed. The first three are the printed accelerations times the reduction for
# 15% damping; the fourth is fitted, and the paper makes the fifth 1.5 times it.
SA03 = np.array([0.17 * 1.549, 0.25 * 1.549, 0.35 * 1.549, 0.87, 1.305]) * 100


def spectra(sa03, sa10=None, **changes):
    return grid(fields={"sa03": {"values": [sa03] * 4}, "sa10": {"values": [sa10 or sa03] * 4}}, **changes)


def column(index, **options):
    row = homes(policies=1000, each=VALUE[index] / 1500, contents_value=VALUE[index] / 3)
    return quakeloss.estimate(spectra(SA03[index]), [row], model="hazus", draws=100, **options)


def test_table_5_probabilities_at_the_printed_displacements():
    found = -100 * np.diff(exceedance(W1, DISPLACEMENT, np.ones(5))[:, 0], prepend=1, append=0)
    np.testing.assert_allclose(found[:3], STATES[:3], atol=1)
    assert np.abs(found[3:] - STATES[3:]).max(axis=1).min() > 5  # there the paper disagrees with itself


def test_table_5_displacements_and_accelerations():
    found = np.exp(log_displacement(W1[0], 6.7, 0, SA03[3:] / 100, SA03[3:] / 100))
    np.testing.assert_allclose(found, DISPLACEMENT[3:], rtol=0.01)
    np.testing.assert_allclose(capacity(W1[0]).acceleration(DISPLACEMENT[:3]), [0.17, 0.25, 0.35], atol=0.01)


@pytest.mark.parametrize("index", [3, 4])
def test_table_5_probabilities_at_viii_and_ix_follow_from_ten_percent_damping(index):
    states = column(index, assume=["elastic_damping_pct:10"]).components["structural"].damage_states
    np.testing.assert_allclose(100 * np.array(list(states.values())), STATES[index], atol=0.5)


def test_the_countys_loss():
    columns = [column(index) for index in range(5)]
    assert sum(c.ground_up_loss.mean for c in columns) == pytest.approx(13.1e9, rel=0.10)
    for estimate in columns:
        assert sum(part.loss for part in estimate.components.values()) == pytest.approx(
            estimate.ground_up_loss.mean, rel=1e-3
        )


def test_performance_points_against_a_separate_root_search():
    for row in pl.read_csv(shared("reference/capacity_spectrum.csv")).filter(loop="tangent").to_dicts():
        (building,) = BUILDINGS.with_row_index().filter(type=row["building_type"], level=row["design_level"])["index"]
        found = np.exp(log_displacement(building, 6.7, 0, np.array([row["sa03_g"]]), np.array([row["sa10_g"]])))
        assert (found[0], capacity(building).acceleration(found)[0]) == pytest.approx(
            (row["sd_in"], row["sa_g"]), rel=2e-3
        )


def test_the_coefficients_are_femas():
    ours = {(row["type"], row["level"]): row for row in BUILDINGS.to_dicts()}
    rows = pl.read_csv(shared("tables/hazus_fragility.csv")).filter(permitted=1).to_dicts()
    assert len(ours) == len(rows) / 3 == 128
    for row in rows:
        part = row["component"].rpartition("_")[2][0]
        for number, state in enumerate(("slight", "moderate", "extensive", "complete"), 1):
            held = ours[row["building_type"], row["design_level"]]
            assert (held[f"m_{part}{number}"], held[f"b_{part}{number}"]) == (
                row[f"median_{state}"],
                row[f"beta_{state}"],
            )


@pytest.mark.parametrize("magnitude", [5, 6.7, 8])
def test_every_building_loses_more_as_shaking_rises(magnitude):
    count, motion = len(BUILDINGS), np.r_[0, np.geomspace(1, 500, 40)]
    stock = Stock(np.arange(count), np.arange(count) % len(OCCUPANCIES), np.full(count, 0.3)).column(slice(None))
    mean = (
        Hazus()
        .loss(Shaking({"sa03": motion, "sa10": motion * 0.6}, magnitude), np.zeros(1), stock)
        .tail(np.zeros(1))
        .mean
    )
    assert (np.diff(mean) >= -1e-12).all()
    assert mean[:, 0].max() < 1e-9 < 0.1 < mean[:, -1].min() <= mean.max() <= 1


def test_the_deductible_applies_to_the_distribution(user):
    asked = {"model": "hazus", "shaking": ["sa03:87", "sa10:87"], "magnitude": 6.7, "deductible": [0, 0.1]}
    answer = ok(user.call("GET", "/home-loss", params=asked | {"samples": 100_000}))
    whole, paid = (row["expected_loss"] for row in answer["expected"])
    assert whole < 0.1 < paid * 10  # the mean is under the deductible, yet much is paid
    assert np.maximum(np.array(answer["samples"]) - 0.1, 0).mean() == pytest.approx(paid, rel=0.04)


def test_year_and_level_choose_the_building():
    def loss(**kind):
        return quakeloss.estimate(spectra(80), [homes(**kind)], model="hazus", draws=100).ground_up_loss.mean

    assert loss(design_level="Pre-Code") > loss() == loss(year_built=1930) > loss(year_built=1990)
    assert loss(building_type="urml") == loss(building_type="URML", design_level="low") > loss()


@pytest.mark.parametrize(
    ("shakemap", "row", "cause"),
    [
        (grid(), {}, "needs the measure sa03 and sa10"),
        (spectra(50, magnitude=None), {}, "needs a magnitude"),
        (spectra(50), {"building_type": "Igloo"}, "no building_type 'IGLOO', which is in the exposure's data row 1"),
        (spectra(50), {"building_type": "URML", "design_level": "high"}, "only at the levels low and pre"),
        (spectra(50), {"occupancy": "zoo"}, "It needs one of: RES1"),
    ],
)
def test_what_hazus_cannot_use_is_refused_before_anything_is_stored(user, shakemap, row, cause):
    assert cause in refusal(user.set_up(shakemap, [homes(**row)]).update([claim()], as_of=day(3), model="hazus"))
    assert ok(user.loss())["claims"]["reported"] == 0


def test_other_models_warn_of_what_only_hazus_tells_apart():
    found = codes(quakeloss.estimate(grid(), [homes(building_type="URML", contents_value=1e6)], draws=100))
    assert {"other_building_kind", "contents_as_building"} <= found.keys()
