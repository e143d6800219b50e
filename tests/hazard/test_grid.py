import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from quakeloss.errors import InputError
from quakeloss.hazard.grid import Grid

SQUARE = np.array([[80.0, 90.0], [100.0, 110.0]])


def sample(grid, values, *points):
    return grid.sample(values, *np.array(points, dtype=float).T).tolist()


def test_sampling_meets_scipy():
    rng = np.random.default_rng(0)
    values, lon, lat = rng.random((7, 11)), rng.uniform(-120, -117, 200), rng.uniform(33, 35, 200)
    peer = RegularGridInterpolator((np.linspace(35, 33, 7), np.linspace(-120, -117, 11)), values)
    assert Grid(-120, -117, 33, 35, 11, 7).sample(values, lon, lat) == pytest.approx(peer((lat, lon)))


def test_the_edge_is_inside_and_nothing_beyond_is_tied_to_it():
    points = (-119, 35), (-118, 34), (-118.5, 35), (-117.9999, 34.5), (-118.5, 33.9999), (61.5, 34.5)
    expected = [80, 110, 85, np.nan, np.nan, np.nan]
    assert sample(Grid(-119, -118, 34, 35, 2, 2), SQUARE, *points) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("bounds", [(179, -179), (179, 181), (-181, -179)])
def test_a_map_across_180_degrees(bounds):
    points = (179.5, 1), (-179.5, 1), (180.5, 1), (0, 1)
    expected = [82.5, 87.5, 87.5, np.nan]
    assert sample(Grid(*bounds, 0, 1, 2, 2), SQUARE, *points) == pytest.approx(expected, nan_ok=True)


def test_nodes_without_a_value_are_left_out():
    values = np.array([[np.nan, 90], [np.nan, 110]])
    found = sample(Grid(0, 1, 0, 1, 2, 2), values, (0.5, 0.5), (0, 0.5))
    assert found == pytest.approx([100, np.nan], nan_ok=True)


@pytest.mark.parametrize("bounds", [(-118, -119, 34, 35), (-119, -118, 35, 34), (0, 0, 0, 1), (0, 1, 0, 91)])
def test_impossible_bounds_are_refused(bounds):
    with pytest.raises(InputError, match="_min"):
        Grid(*bounds, 2, 2)
