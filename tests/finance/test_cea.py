"""The California Earthquake Authority's policies, against figures worked out by hand."""

import numpy as np
import pytest
from scipy import stats

import quakeloss
from tests.support import day, grid
from tests.support.contracts import flat, layer, location
from tests.support.net_cases import check_kind


def home(number=1, code=5, **fields):
    """A dwelling of 500,000, with a deductible of 50,000."""
    return location(number, 500_000, LocDed1Building=0.1, LocDedType1Building=2, LocDedCode1Building=code, **fields)


def shocks(*hours, **terms):
    return quakeloss.read_sequence([grid(event_time=day(hour / 24)) for hour in hours], **terms)


def test_the_shared_cases():
    check_kind("k")


@pytest.mark.parametrize("buildings", [1, 20], ids=["drawn", "pooled"])
@pytest.mark.parametrize(
    ("code", "fields", "ratio", "paid"),
    [
        (5, {}, 0.09, 0),
        (6, {}, 0.09, 0),
        (5, {}, 0.095, 52_250 - 50_000),  # the dwelling alone is under the deductible
        (5, {"LocDed2Other": 0.1, "LocDedType2Other": 2}, 0.3, 165_000 - 50_000),  # there is one deductible
        (5, {"LocLimit1Building": 0.8, "LocLimitType1Building": 2}, 1, 400_000),  # and one limit
        (5, {"LocLimit2Other": 0.2, "LocLimitType2Other": 2}, 1, 500_000 * 10 / 11 + 10_000),
        (5, {"ContentsTIV": 20_000}, 0.095, 2250 + 1900),  # the extensions help to meet it for the contents
        (5, {"ContentsTIV": 20_000, "BITIV": 10_000}, 0.09, 900),
        (6, {"ContentsTIV": 20_000, "LocDed3Contents": 0.05, "LocDedType3Contents": 2}, 0.09, 1800 - 1000),
    ],
)
def test_other_structures_share_the_dwellings_terms(code, fields, ratio, paid, buildings):
    row = home(code=code, OtherTIV=50_000, IsAggregate=1, NumberOfBuildings=buildings, **fields)
    row |= {name: value * buildings for name, value in row.items() if name.endswith("TIV")}
    assert flat([row], ratio).insured_loss.mean == pytest.approx(paid * buildings, abs=1)


def test_other_policies_keep_a_deductible_for_each_coverage():
    rows = [home(1, OtherTIV=50_000), home(2, code=0, OtherTIV=50_000)]
    assert flat(rows, 0.08).insured_loss.mean == pytest.approx(4000)


@pytest.mark.parametrize(("hours", "paid"), [(120, 130_000), (359, 130_000), (361, 50_000 + 30_000)])
@pytest.mark.parametrize("code", [5, 6])
def test_shocks_within_360_hours_bear_one_deductible(code, hours, paid):
    """The shocks do 100,000 and 80,000 of damage."""
    assert flat([home(code=code)], 0.2, shocks(0, hours)).insured_loss.mean == pytest.approx(paid)


def test_a_stated_hours_clause_outranks_the_code():
    assert flat([home()], 0.2, shocks(0, 120), accounts=[layer(HoursClause=72)]).insured_loss.mean == pytest.approx(8e4)
    assert flat([home()], 0.2, shocks(0, 120), accounts=[layer()]).insured_loss.mean == pytest.approx(130_000)


def test_the_jump_in_contents_over_two_random_shocks():
    """Wesson's gamma at 100 %g, for each shock."""
    first, second = stats.gamma(0.5229, scale=0.299).rvs((2, 1_000_000), random_state=0)
    lost = first + np.maximum(1 - first, 0) * second
    paid = np.maximum(lost * 550_000 - 50_000, 0) + lost * 200_000 * (lost * 550_000 > 50_000)
    rows = [home(OtherTIV=50_000, ContentsTIV=200_000)]
    found = quakeloss.estimate(shocks(0, 120), rows, correlation="none").insured_loss
    assert (found.mean, found.std) == pytest.approx((paid.mean(), paid.std()), rel=0.01)
