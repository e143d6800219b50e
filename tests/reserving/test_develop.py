"""The update with no map and no portfolio."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import quakeloss

EVENT = "1994-01-17T12:00:00Z"


def day(number):
    return (datetime.fromisoformat(EVENT) + timedelta(days=number)).isoformat()


def develop(**given):
    return quakeloss.develop(event_time=EVENT, **{"weeks": 2, "draws": 1000} | given)


def totals(scale=1):
    figures = (14, 3000, 40e6, 2e6), (30, 4600, 75e6, 15e6), (90, 5800, 110e6, 80e6)
    return [{"as_of": day(d), "claims_reported": n, "incurred": i * scale, "paid": p * scale} for d, n, i, p in figures]


def claims(scale=1):
    """With no ZIP, policy or insured value. They were all reported by day 60, and half are closed."""
    rng = np.random.default_rng(0)
    amounts, days = rng.lognormal(10, 0.8, 300).round() * scale, rng.lognormal(2.3, 0.7, 300).clip(0, 60)
    return [
        {"claim_id": f"c{n}", "incurred": amount, "paid": amount * (n % 2), "status": ("open", "closed")[n % 2]}
        | {"reported_at": day(when)}
        for n, (amount, when) in enumerate(zip(amounts.tolist(), days.tolist(), strict=True))
    ]


def codes(answer):
    return {warning.code for warning in answer.warnings}


@pytest.mark.parametrize("expected", [None, 2e7, 2e8])
@pytest.mark.parametrize("make", [totals, claims])
def test_the_currency_changes_nothing(make, expected):
    dollars, yen = (
        develop(**{make.__name__: make(rate)}, as_of=day(90), expected_loss=expected and expected * rate)
        for rate in (1, 150)
    )
    assert dict(yen.ultimate) == pytest.approx({name: 150 * value for name, value in dollars.ultimate}, rel=1e-3)
    assert dict(yen.claims) == pytest.approx(dict(dollars.claims), rel=1e-3)
    assert yen.weeks[1].payments.mean == pytest.approx(150 * dollars.weeks[1].payments.mean, rel=0.01)


def test_the_unit_of_the_mean_claim_changes_nothing(monkeypatch):
    usual = develop(totals=totals()).ultimate
    monkeypatch.setattr("quakeloss.reserving.bookless._mean_claim", lambda *_: 1000.0)  # the feed's is about 25,000
    assert dict(develop(totals=totals()).ultimate) == pytest.approx(dict(usual), rel=0.1)


def test_no_bound_is_below_what_is_known_and_the_weeks_pay_the_rest():
    found = develop(totals=totals(), weeks=104)
    assert (found.reported, found.incurred, found.paid) == (5800, 110e6, 80e6)
    assert 80e6 <= found.ultimate.lower < 125e6 < found.ultimate.upper < 250e6
    assert found.claims.lower >= 5800
    assert 0 < found.ibnr.mean < found.ultimate.mean - 80e6
    assert found.weeks[-1].cumulative_payments.mean == pytest.approx(found.ultimate.mean - 80e6, rel=0.15)
    assert found.weeks[-1].cumulative_claims.mean == pytest.approx(found.claims.mean - 5800, rel=0.1)


def test_claims_need_no_place_and_open_ones_may_grow():
    rows = claims()
    found, incurred = develop(claims=rows, as_of=day(60)), sum(row["incurred"] for row in rows)
    assert (found.reported, found.incurred) == (300, pytest.approx(incurred))
    assert found.ultimate.median - found.ibnr.median > incurred
    assert not codes(found) & {"placeholder_reserve", "rows_by_home"}


@pytest.mark.parametrize(
    "given",
    [
        {"totals": [{"as_of": day(14), "claims_reported": 3000}]},
        {"totals": [{"as_of": day(14), "claims_reported": 3000, "incurred": 0, "paid": 0}]},
        {"claims": [row | {"incurred": 1000, "paid": 0, "status": "open"} for row in claims()], "as_of": day(60)},
    ],
)
def test_with_no_real_amount_the_loss_is_the_callers_own(given):
    with pytest.raises(quakeloss.InputError, match="Nothing fixes the ultimate loss"):
        develop(**given)
    found = develop(**given, expected_loss="50m")
    assert found.ultimate.mean == pytest.approx(50e6, rel=0.15)
    assert "no_amounts" in codes(found)


def test_early_amounts_are_weighed_only_against_a_prior():
    advances = [{"as_of": day(7), "claims_reported": 2000, "incurred": 2e6}]
    assert "amounts_taken_as_real" in codes(develop(totals=advances))
    assert "amounts_taken_as_real" in codes(develop(totals=[advances[0] | {"paid": 2e6}]))
    assert "amounts_taken_as_real" not in codes(develop(totals=totals()))
    assert develop(totals=advances, expected_loss=2e8).ultimate.median > 5e7


def test_mature_figures_overrule_a_wrong_prior():
    flat, misled = (develop(totals=totals(), expected_loss=expected) for expected in (None, 5e6))
    assert misled.ultimate.median == pytest.approx(flat.ultimate.median, rel=0.2)
    assert "prior_conflict" in codes(misled) - codes(flat)


def test_with_no_count_the_number_is_not_made_up():
    amounts = [{"as_of": row["as_of"], "incurred": row["incurred"]} for row in totals()]
    found = develop(totals=amounts)
    assert (found.claims, found.reported, found.weeks[0].new_claims) == (None, None, None)
    assert "no_counts" in codes(found)
    assert develop(totals=amounts, expected_claims=7000).claims.mean == pytest.approx(7000, rel=0.15)


def test_a_loss_with_no_deductible_is_warned_of():
    rows = [{"claim_id": row["claim_id"], "loss": row["incurred"]} for row in claims()]
    assert "no_deductible_known" in codes(develop(claims=rows, as_of=day(60)))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "Give totals, claims or both"),
        ({"totals": totals(), "expected_loss": 0}, "expected_loss"),
        ({"totals": totals(), "model": "hazus"}, "not a known"),
        ({"totals": [{"as_of": day(-9), "paid": 5e6}]}, "before the event"),
        ({"claims": [], "as_of": day(3), "expected_loss": 5e6}, "give expected_claims"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(quakeloss.InputError, match=message):
        develop(**given)
