"""The California Earthquake Authority's policies, against figures worked out by hand."""

import numpy as np
import pytest
from scipy import stats

import quakeloss
from tests.support import claim, day, grid
from tests.support.contracts import excess, flat, layer, location, recoveries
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


def mixed_book(count):
    """As many CEA homes as others, which differ only in their window."""
    return [home(f"{code}-{number}", code) for code in (5, 0) for number in range(count)]


def test_each_policy_in_a_book_keeps_its_own_window():
    """The CEA's home is paid 50,000 and then 80,000, and the other 50,000 and 30,000."""
    treaties = [excess(60_000, None, kind="per_risk"), excess(50_000, None)]
    answer = flat(mixed_book(1), 0.2, shocks(0, 120), treaties=treaties)
    assert answer.insured_loss.mean == pytest.approx(210_000)
    assert recoveries(answer) == pytest.approx([20_000, 50_000 + 40_000])

    rows = [location(number, 500_000, AccNumber=account) for account in "AB" for number in (1, 2)]
    accounts = [layer(PolDed6All=50_000, HoursClause=168), layer(AccNumber="B", PolDed6All=50_000)]
    assert flat(rows, 0.2, shocks(0, 120), accounts=accounts).insured_loss.mean == pytest.approx(310_000 + 260_000)


def test_a_mixed_book_against_a_home_by_home_simulation():
    first, second = stats.gamma(0.5229, scale=0.299).rvs((2, 20_000, 200), random_state=0)
    second *= np.maximum(1 - first, 0)
    once, twice = (first + second - 0.1).clip(0), (first - 0.1).clip(0) + (second - 0.1).clip(0)
    paid = 500_000 * (once[:, :100] + twice[:, 100:]).sum(axis=1)
    found = quakeloss.estimate(shocks(0, 120), mixed_book(100), correlation="none", draws=10_000).insured_loss
    assert found.mean == pytest.approx(paid.mean(), rel=0.01)
    assert (found.lower, found.upper) == pytest.approx(np.quantile(paid, [0.05, 0.95]), rel=0.03)


@pytest.mark.parametrize("kind", ["claims", "totals"])
def test_a_mixed_book_with_evidence_keeps_its_gross_loss_under_a_treaty(kind):
    claims = [
        claim(
            f"c{code}-{n}",
            policy_id=f"{code}-{n}",
            incurred=4e4 + 1e3 * n,
            insured_value=5e5,
            reported_at=day(6 + n / 2),
        )
        for code in (5, 0)
        for n in range(25)
    ]
    incurred = sum(one["incurred"] for one in claims)
    evidence = claims if kind == "claims" else [{"as_of": day(20), "claims_reported": 50, "incurred": incurred}]
    plain, ceded = (
        quakeloss.estimate(
            shocks(0, 120), mixed_book(100), **{kind: evidence}, as_of=day(20), treaties=treaties, draws=500
        )
        for treaties in (None, [excess(60_000, None, kind="per_risk")])
    )
    assert dict(ceded.insured_loss) == pytest.approx(dict(plain.insured_loss))
    assert incurred < plain.insured_loss.mean == pytest.approx(ceded.net_loss.mean + sum(recoveries(ceded)))
    one_window = quakeloss.estimate(
        shocks(0, 120, policy_hours=360), mixed_book(100), **{kind: evidence}, as_of=day(20), draws=500
    )
    assert plain.insured_loss.mean == pytest.approx(one_window.insured_loss.mean, rel=0.05)  # the feed sets the level


def test_the_jump_in_contents_over_two_random_shocks():
    """Wesson's gamma at 100 %g, for each shock."""
    first, second = stats.gamma(0.5229, scale=0.299).rvs((2, 1_000_000), random_state=0)
    lost = first + np.maximum(1 - first, 0) * second
    paid = np.maximum(lost * 550_000 - 50_000, 0) + lost * 200_000 * (lost * 550_000 > 50_000)
    rows = [home(OtherTIV=50_000, ContentsTIV=200_000)]
    found = quakeloss.estimate(shocks(0, 120), rows, correlation="none").insured_loss
    assert (found.mean, found.std) == pytest.approx((paid.mean(), paid.std()), rel=0.01)
