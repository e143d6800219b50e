"""The groups of shared/cases/update, each of which says nearly one thing in several ways; and ladders through them."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import quakeloss
from tests.support import claim, codes, day, grid, homes, shared
from tests.support.net_cases import check_kind


@cache
def northridge():
    folder = shared("shakemaps/northridge_1994")
    return quakeloss.read_shakemap(next(folder.glob("grid.xml*"))), quakeloss.read_exposure(
        shared("exposure/northridge_homes.csv")
    )


def of_totals(totals):
    source = shared(f"../cases/update/{totals}.csv") if isinstance(totals, str) else totals
    return quakeloss.estimate(*northridge(), totals=source, draws=1000)


def of_claims(claims, totals=None):
    folder, as_of = shared("../cases/update"), "1994-04-17T12:31Z" if "90" in claims else "1994-01-24T12:31Z"
    sources = {"claims": folder / f"{claims}.csv", "totals": totals and folder / f"{totals}.csv"}
    return quakeloss.estimate(northridge()[0], folder / "exposure.csv", as_of=as_of, draws=1000, **sources)


def assert_no_step_is_steep(medians):
    assert max(max(a / b, b / a) for a, b in pairwise(medians)) < 1.5, medians


@pytest.mark.parametrize(("first", "second"), [("counties", "counties_then_count"), ("paid_same_day", "paid_next_day")])
def test_a_later_row_never_discards_an_earlier_one(first, second):
    one, other = of_totals(first), of_totals(second)
    assert dict(other.insured_loss) == pytest.approx(dict(one.insured_loss), rel=0.05)
    assert other.insured_loss.lower >= other.claims.paid == one.claims.paid


@pytest.mark.parametrize("name", ["nothing_paid", "nothing_reserved", "advances", "advances_and_one_reserve"])
def test_little_or_nothing_reserved_in_the_first_weeks_is_a_count_alone(name):
    counts, found = of_totals("counts").insured_loss, of_totals(name).insured_loss
    assert (found.lower, found.mean, found.upper) == pytest.approx((counts.lower, counts.mean, counts.upper), rel=0.25)


@pytest.mark.parametrize("name", ["by_line", "paid_and_reserve"])
def test_lines_and_reserves_add_up(name):
    answer = of_totals(name)
    assert answer.claims.incurred == 1.6e9
    assert answer.insured_loss.median > 1.6e9


def test_a_count_beside_the_claims_adds_claims_with_no_amount():
    alone, both = of_claims("day90_claims"), of_claims("day90_claims", "day90_count")
    assert 1 < both.insured_loss.mean / alone.insured_loss.mean < 1.08
    assert (both.claims.reported, both.claims.incurred) == (386, alone.claims.incurred)
    assert 37.8e6 < both.insured_loss.lower < both.insured_loss.upper


@pytest.mark.parametrize(
    "files",
    [
        ["day7_standard_reserves"],
        ["day7_standard_reserves", "day7_standard_totals"],
        ["day7_advances"],
        ["day7_formula_reserves"],
    ],
    ids="+".join,
)
def test_advances_and_standard_reserves_say_nothing_of_the_damage(files):
    plain, found = of_claims("day7_no_reserves").insured_loss, of_claims(*files)
    assert dict(found.insured_loss) == pytest.approx(dict(plain), rel=0.12)
    assert "placeholder_reserve" in codes(found)


@pytest.mark.parametrize("paid", [None, 5e6])
def test_the_ladder_of_incurred_totals(paid):
    def median(incurred):
        rows = [{"as_of": "1994-01-24T12:00Z", "claims_reported": 20_000}]
        rows += [{"as_of": "1994-01-31T12:00Z", "claims_reported": 36_000, "incurred": incurred, "paid": paid}]
        return of_totals(rows).insured_loss.median

    assert_no_step_is_steep([median(5e6 * 1.4**step) for step in range(20)])


ZIPS = ["91301", "91303", "91324", "91325", "91335", "91344"]
BOOK = [homes(code, 2000) for code in ZIPS]


def feed(count, last_day, seed=0, **fields):
    """Simulated claims whose reports follow a lognormal delay."""
    rng = np.random.default_rng(seed)
    days = rng.lognormal(np.log(16), 1.1, 20 * count)
    sizes = rng.lognormal(10, 0.9, count).clip(max=170_000).round()
    pairs = enumerate(zip(days[days < last_day][:count].tolist(), sizes.tolist(), strict=True))
    return [claim(f"c{n}", ZIPS[n % 6], incurred=size, reported_at=day(when)) | fields for n, (when, size) in pairs]


def median_of(claims, as_of):
    return quakeloss.estimate(grid(90), BOOK, claims=claims, as_of=day(as_of), draws=1000).insured_loss.median


@pytest.mark.parametrize("as_of", [30, 90])
def test_the_ladder_of_open_claims_among_closed_ones(as_of):
    claims = feed(800, as_of, status="closed")
    steps = [[row | {"status": "open"} for row in claims[:count]] + claims[count:] for count in range(30)]
    assert_no_step_is_steep([median_of(rows, as_of) for rows in steps])


@pytest.mark.parametrize("advance", [lambda n: 1500, lambda n: 500 + 37 * n], ids=["one amount", "many"])
def test_the_ladder_of_advances(advance):
    claims = feed(100, 7, status="open", incurred=0, paid=0)
    paid = [row | dict.fromkeys(("incurred", "paid"), advance(n)) for n, row in enumerate(claims)]
    medians = [median_of(paid[:count] + claims[count:], 7) for count in range(0, 101, 5)]
    assert_no_step_is_steep(medians)
    assert medians[-1] > medians[0] / 1.5


@pytest.mark.parametrize(("shaking", "policies"), [(70, 300), (60, 2000), (120, 50_000)])
def test_an_empty_first_hour_says_almost_nothing(shaking, policies):
    answer = quakeloss.estimate(grid(shaking), [homes(code, policies) for code in ZIPS], claims=[], as_of=day(1 / 24))
    assert answer.insured_loss.median == pytest.approx(answer.prior.insured_loss.median, rel=0.05)


def test_each_shock_starts_its_own_wave_of_reports():
    check_kind("d-")
