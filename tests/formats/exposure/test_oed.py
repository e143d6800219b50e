"""OED location files."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import quakeloss
from quakeloss.errors import InputError
from tests.support import codes, grid, homes, shared

HOME = {
    **{"PortNumber": 1, "AccNumber": 1, "LocNumber": 1, "CountryCode": "US", "PostalCode": "91301"},
    **{"LocPerilsCovered": "QEQ", "LocPeril": "QEQ", "LocCurrency": "USD", "BuildingTIV": 500_000},
}


def payment(row, ratio):
    """What the stored terms pay at a damage ratio, in dollars for the whole row."""
    value = row["insured_value"] + row["contents_value"]
    if row["payout"]:
        return value * np.interp(ratio, row["payout"][::2], row["payout"][1::2])
    limit = np.inf if row["limit_dollars"] is None else row["limit_dollars"]
    return row["policies"] * np.clip(ratio * value / row["policies"] - row["deductible_dollars"], 0, limit)


def pays(ratio, **fields):
    return payment(quakeloss.read_exposure([HOME | fields]).rows.row(0, named=True), ratio)


def test_all_615_oasis_results():
    locations = pl.read_csv(shared("oed/location.csv"), infer_schema=False)
    with pytest.raises(InputError, match="mixes currencies"):
        quakeloss.read_exposure(locations)
    parts = [quakeloss.read_exposure(part) for part in locations.partition_by("LocCurrency")]
    assert all("currency" in [notice.code for notice in part.notices] for part in parts)
    rows = {row["policy_id"]: row for part in parts for row in part.rows.to_dicts()}
    expected = pl.read_csv(shared("oed/expected_oasislmf_2.5.8_five_ratios.csv"), infer_schema=False).rows()
    assert len(expected) == 615
    for *key, ratio, ground_up, insured in expected:
        row = rows["/".join(key)]
        assert float(ratio) * (row["insured_value"] + row["contents_value"]) == pytest.approx(
            float(ground_up), rel=1e-6
        )
        assert payment(row, float(ratio)) == pytest.approx(float(insured), abs=1e-6 * float(ground_up)), key


TERM = st.one_of(
    st.tuples(st.just(0), st.sampled_from([0, 1e4, 2e5, 2e6])),
    st.tuples(st.sampled_from([1, 2]), st.sampled_from([0, 0.05, 0.5, 1])),
)


@given(st.lists(st.tuples(TERM, TERM), min_size=6, max_size=6))
def test_any_mix_of_terms_pays_what_step_by_step_arithmetic_does(terms):
    values, ratio = [5e5, 5e4, 2e5, 0.5e5], np.linspace(0, 1.2, 25)
    fields = dict(zip(("BuildingTIV", "OtherTIV", "ContentsTIV", "BITIV"), values, strict=True))
    for level, pair in zip(("1Building", "2Other", "3Contents", "4BI", "5PD", "6All"), terms, strict=True):
        for kind, (form, amount) in zip(("Ded", "Limit"), pair, strict=True):
            fields |= {f"Loc{kind}Type{level}": form, f"Loc{kind}{level}": amount}

    def step(loss, value, pair):
        deductible, limit = (amount * (1, loss, value)[form] for form, amount in pair)
        return np.minimum(np.maximum(loss - deductible, 0), limit if pair[1][1] else np.inf)

    each = [step(ratio * value, value, pair) for value, pair in zip(values, terms, strict=False)]
    expected = step(step(sum(each[:3]), sum(values[:3]), terms[4]) + each[3], sum(values), terms[5])
    np.testing.assert_allclose(pays(ratio, **fields), expected, atol=0.5)


def test_an_aggregate_row():
    terms = {"LocDed6All": 0.2, "LocDedType6All": 2, "LocLimit6All": 0.9, "LocLimitType6All": 2}
    assert pays(1, BuildingTIV=1_170_000, NumberOfBuildings=10, IsAggregate=1, **terms) == pytest.approx(936_000)


def test_franchise_minimum_maximum_and_share():
    assert pays(np.array([0.09, 0.11]), LocDed1Building=50_000, LocDedCode1Building=2) == pytest.approx([0, 55_000])
    bounded = {"LocDed1Building": 0.1, "LocDedType1Building": 1, "LocMinDed1Building": 1e4, "LocMaxDed1Building": 3e4}
    assert pays(np.array([0.1, 0.4, 1]), **bounded) == pytest.approx([40_000, 180_000, 470_000])
    assert pays(0.5, LocDed1Building=50_000, LocParticipation=0.25) == pytest.approx(50_000)
    assert pays(0.5, LocDed1Building=500, LocMaxDed6All=100) == pytest.approx(249_900)
    days = {"BuildingTIV": 0, "BITIV": 36_500, "BIWaitingPeriod": 7, "BIPOI": 100}
    assert pays(np.array([0.01, 0.1, 1]), **days) == pytest.approx([0, 3650 - 700, 10_000])


def test_the_ceas_two_deductibles():
    """From the CEA's table of homeowners' coverages: a 10% dwelling deductible, and 5% on $25,000 of contents."""
    policy = {"ContentsTIV": 25_000, "BITIV": 10_000, "LocDed1Building": 0.1, "LocDedType1Building": 2}
    policy |= {"LocDed3Contents": 0.05, "LocDedType3Contents": 2}
    ratios = np.array([0.08, 0.2])
    assert pays(ratios, **policy, LocDedCode1Building=5) == pytest.approx([800, 50_000 + 5000 + 2000])
    assert pays(ratios, **policy, LocDedCode1Building=6) == pytest.approx([2000 - 1250 + 800, 57_000])


def test_the_estimate_integrates_the_payout():
    row = HOME | {"ContentsTIV": 2e5, "LocDed1Building": 5e4, "LocDedCode1Building": 5, "LocLimit3Contents": 3e4}
    loss = stats.gamma(0.5229, scale=0.299).ppf((np.arange(400_000) + 0.5) / 400_000)
    paid = np.maximum(loss * 5e5 - 5e4, 0) + np.minimum(loss * 2e5, 3e4) * (loss > 0.1)
    answer = quakeloss.estimate(grid(), [row], correlation="none")
    assert (answer.insured_loss.mean, answer.insured_loss.std) == pytest.approx((paid.mean(), paid.std()), rel=3e-3)


def test_plain_terms_give_what_a_plain_table_does():
    row = HOME | {"BuildingTIV": 1e8, "IsAggregate": 1, "NumberOfBuildings": 500, "LocDed1Building": 1e7}
    found, expected = (dict(quakeloss.estimate(grid(), [given]).insured_loss) for given in (row, homes()))
    assert found == pytest.approx(expected, rel=1e-6)


def test_a_location_counts_from_its_inception_to_its_expiry():
    terms = [("1993-01-18", "1994-01-17"), ("1993-01-01", "1993-12-31"), ("1994-06-01", "1995-06-01"), (None, None)]
    rows = [
        HOME | {"LocNumber": n, "BuildingTIV": 10**n * 1000, "LocInceptionDate": start, "LocExpiryDate": end}
        for n, (start, end) in enumerate(terms)
    ]
    answer = quakeloss.estimate(grid(), rows, draws=100)
    assert answer.exposure.insured_value == 1000 + 1_000_000
    assert "not_in_force" in codes(answer)
    ignored = ["ignore:LocInceptionDate", "ignore:LocExpiryDate"]
    assert quakeloss.estimate(grid(), rows, draws=100, column=ignored).exposure.insured_value == 1_111_000


def test_a_location_file_with_the_names_of_oeds_drafts():
    row = {"AccountNumber": 7, "LocNumber": 1, "CountryCode": "US", "PostalCode": 91301, "LocPeril": "QQ1"}
    rows = quakeloss.read_exposure([row | {"BuildingTIV": 5e5, "LocDeductible1Bldg": 9000}]).rows
    assert rows["policy_id", "insured_value", "deductible_dollars"].row(0) == ("1/7/1", 5e5, 9000)


def test_perils_and_codes():
    rows = [
        HOME | {"LocPerilsCovered": "WW1;QQ1", "LocPeril": "WW1", "LocDed1Building": 1},
        HOME
        | {"LocPerilsCovered": "WW1;QQ1", "LocDed1Building": 50_000, "ConstructionCode": 5103, "OccupancyCode": 1052},
        HOME | {"LocNumber": 2, "LocPerilsCovered": "WW1;QFF", "BuildingTIV": 123},
    ]
    exposure = quakeloss.read_exposure(rows)
    assert exposure.rows.select("insured_value", "deductible_dollars", "building_type", "occupancy").rows() == [
        (5e5, 5e4, "URML", "RES3")
    ]
    assert "$123 is not covered for shaking" in " ".join(notice.message for notice in exposure.notices)
    assert codes(quakeloss.estimate(grid(), [HOME | {"CountryCode": "DE"}]))["unlocated"] == ["DE 91301"]
    with pytest.raises(InputError, match="None of the 500 OED locations"):
        quakeloss.read_exposure(shared("oed/property_location.csv"))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"LocDed1Building": 15, "LocDedType1Building": 2}, "LocDed1Building: '15' must be a fraction"),
        ({"LocDedType1Building": 7}, "'7' must be 0"),
        ({"LocDedCode6All": 1}, "LocDedCode6All: '1' is not modelled"),
        ({"LocLimitCode6All": 1}, "is annual"),
        ({"BuildingTIV": -1}, "cannot be negative"),
        ({"LocDed1Building": 0.05}, "'0.05' is under 1, but its type says that it is an amount"),
        ({"LocDed1Bldng": 5000}, "column=locded1building:LocDed1Bldng"),
        ({"ContentTIV": 5000}, "column=contentstiv:ContentTIV"),
    ],
)
def test_what_is_not_modelled_is_refused_with_its_value(fields, cause):
    with pytest.raises(InputError, match=cause):
        quakeloss.read_exposure([HOME | fields])
