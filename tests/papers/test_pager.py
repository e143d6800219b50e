"""Deaths, against PAGER's own check and an independent run of its method."""

import numpy as np
import pytest
from scipy.stats import lognorm

import quakeloss
from quakeloss.formats.archive import File
from quakeloss.formats.places import read_places
from quakeloss.reports.impact import assess
from quakeloss.schemas.impact import ImpactOptions
from quakeloss.vulnerability import pager
from tests.support import shared


def test_northridge_from_pagers_own_counts():
    people = [6_509_154, 6_690_236, 3_405_381, 1_892_446, 5182]
    assert pager.death_rate(np.arange(5, 10), np.array(["CA"] * 5)) @ people == pytest.approx(22.2, abs=0.05)


def test_the_ends_of_the_scale_and_the_regions():
    west, east = (lognorm(beta, scale=theta).cdf(9) for theta, beta in ((37.729406, 0.360337), (46.155474, 0.434135)))
    rates = pager.death_rate(np.array([4, 9, 10, 9, 9]), np.array(["CA", "WA", "CA", "TN", "PR"]))
    np.testing.assert_allclose(rates, [0, west, west, east, east])


def test_the_figure_is_the_median_of_a_lognormal():
    found, law = pager.deaths(22.2, 0.8), lognorm(1, scale=22.2)
    assert [value for _, value in found] == pytest.approx([law.mean(), 22.2, law.std(), *law.interval(0.8)])


@pytest.fixture(scope="module")
def people():
    """Without the homes, so that no loss is simulated."""
    places, _ = read_places([File("", shared("us/zip_reference.csv.gz").read_bytes())])
    return type(places)(places.loaded.with_columns(housing_units=places.loaded["housing_units"] * 0))


@pytest.mark.parametrize(
    ("path", "deaths"),
    [("northridge_1994/grid.xml", 26.9), ("loma_prieta_1989_v35/grid.xml", 8.1), ("napa_2014/atlas_grid.xml.gz", 0.5)],
)
def test_real_maps(people, path, deaths):
    impact = assess(quakeloss.read_shakemap(shared(f"shakemaps/{path}")), people, ImpactOptions())
    assert impact.deaths.median == pytest.approx(deaths, abs=0.05)
