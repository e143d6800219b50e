"""Only the OED policies that were in force pay. The shock is on 17 January 1994, and the figures are worked by hand."""

import pytest

import quakeloss
from quakeloss.errors import InputError
from tests.support import claim, codes, day, grid, ok, unique
from tests.support.contracts import flat, layer, location, recoveries, treaty
from tests.support.net_cases import check_kind

OLD = {"PolInceptionDate": "1992-07-01", "PolExpiryDate": "1993-06-30"}
NOW = {"PolInceptionDate": "1993-07-01", "PolExpiryDate": "1994-06-30"}
NEXT = {"PolInceptionDate": "1994-07-01", "PolExpiryDate": "1995-06-30"}
HOUSE = [location(1, 1000)]


def gross(accounts, locations=HOUSE, shakemap=None):
    return flat(locations, 0.5, shakemap, accounts=accounts).insured_loss.mean


def test_the_shared_cases():
    check_kind("j")


@pytest.mark.parametrize(
    ("accounts", "paid"),
    [
        ([layer("a", PolDed6All=10, **OLD), layer("b", PolDed6All=20, **NOW), layer("c", **NEXT)], 480),
        ([layer(PolDed6All=10, **OLD), layer(PolDed6All=20, **NOW), layer(**NEXT)], 480),  # under one number
        ([layer(PolDed6All=10, PolInceptionDate="1992-07-01"), layer(PolInceptionDate="1993-07-01")], 500),
        ([layer(PolDed6All=10, PolExpiryDate="1993-06-30"), layer(PolInceptionDate="1993-07-01")], 500),
        ([layer(AccDed6All=10, AccParticipation=0.1, **OLD), layer(AccDed6All=30, **NOW)], 470),
        ([layer(AccDed6All=10, **OLD), layer(**NOW)], 500),
        ([layer(LayerLimit=100, AccDed6All=10, **NOW), layer("two", LayerAttachment=100)], 490),
        ([layer(LayerLimit=100, **OLD), layer("two", LayerAttachment=100, **NOW)], 400),  # the excess stays above it
        ([layer(**NOW), layer(PolDed6All=20), layer("two", **OLD)], 480),  # a further row leaves the dates blank
        ([layer(PolStatus="B", PolDed6All=20, **NOW), layer(PolStatus="Q", PolInceptionDate="1994-01-01")], 480),
    ],
)
def test_one_location(accounts, paid):
    answer = flat(HOUSE, 0.5, accounts=accounts)
    assert answer.insured_loss.mean == pytest.approx(paid)
    assert "policies_overlap" not in codes(answer)


@pytest.mark.parametrize(
    ("first", "last", "paid"),
    [
        ("1993-01-18", "1994-01-17", 500),
        ("1993-01-17", "1994-01-17", 0),
        ("1994-01-17", None, 500),
        ("1994-01-18", None, 0),
    ],
)
def test_the_first_and_last_days_are_a_plain_tables(first, last, paid):
    rows = [*HOUSE, location(2, 100, AccNumber="B")]
    assert gross([layer(PolInceptionDate=first, PolExpiryDate=last), layer(AccNumber="B")], rows) == paid + 50


def towers():
    """Two sites under two layers, renewed with a sublimit on one site; and an account that was not renewed."""
    rows = [location(1, 1000, CondTag="x"), location(2, 3000), location(3, 5000, AccNumber="lapsed")]
    accounts = [layer(AccNumber="lapsed", **OLD)]
    for dates, sublimit, first in ((OLD, 400, 500), (NOW, 100, 1000)):
        shared = {"CondTag": "x", "CondLimit6All": sublimit} | dates
        accounts += [
            layer(LayerNumber=1, LayerLimit=first, **shared),
            layer(LayerNumber=2, LayerAttachment=first, LayerParticipation=0.5, **shared),
        ]
    return rows, accounts


def test_several_layers_and_locations_under_a_treaty():
    rows, accounts = towers()
    answer = flat(rows, 0.5, accounts=accounts, ri_info=[treaty(1, "PR", RiskLevel="ACC", RiskAttachment=1100)])
    assert (answer.ground_up_loss.mean, answer.insured_loss.mean) == pytest.approx((2000, 1000 + 600 / 2))
    assert recoveries(answer) == pytest.approx([200])
    (said,) = (warning.message for warning in answer.warnings if warning.code == "not_in_force")
    assert "1 row, $5,000; 3 layers in the account file" in said


def test_a_random_loss_is_that_of_the_file_with_only_the_policies_in_force():
    rows, accounts = towers()
    found = quakeloss.estimate(grid(), rows, accounts=accounts).insured_loss
    assert dict(found) == pytest.approx(dict(quakeloss.estimate(grid(), rows[:2], accounts=accounts[3:]).insured_loss))


def test_a_location_that_has_left_its_account_takes_no_part_of_the_terms():
    rows = [location(1, 1000), location(2, 3000, LocExpiryDate="1993-12-01")]
    accounts = [layer(PolDed6All=100, LayerLimit=600)]
    found = quakeloss.estimate(grid(), rows, accounts=accounts).insured_loss
    assert dict(found) == pytest.approx(dict(quakeloss.estimate(grid(), rows[:1], accounts=accounts).insured_loss))


def test_an_event_outside_every_period_meets_the_book_as_it_last_stood():
    accounts = [layer(PolDed6All=10, **OLD), layer(PolDed6All=20, **NOW)]
    answer = flat(HOUSE, 0.5, grid(event_time="2020-01-01T00:00:00Z"), accounts=accounts)
    assert answer.insured_loss.mean == pytest.approx(480)
    assert "book_as_if" in codes(answer)


def test_a_book_that_is_never_in_force_is_refused():
    with pytest.raises(InputError, match="No location is ever in force"):
        gross([layer(**OLD)], [location(1, 1000, LocInceptionDate="1995-01-01")])


def test_the_dates_can_be_ignored():
    rows, accounts = [*HOUSE, location(2, 100, AccNumber="B")], [layer(**OLD), layer(AccNumber="B", **NOW)]
    exposure = quakeloss.read_exposure(rows, accounts=accounts, column=["ignore:PolExpiryDate"])
    assert flat(exposure, 0.5).insured_loss.mean == pytest.approx(550)


def test_periods_of_one_layer_may_not_overlap():
    with pytest.raises(InputError, match="rows 1 and 2 are both of P/A/one/1, with periods that overlap"):
        gross([layer(**NOW), layer(PolInceptionDate="1994-01-01")])
    with pytest.raises(InputError, match="periods that overlap"):
        gross([layer(**OLD), layer(**NOW), layer(PolDed6All=5)])
    assert "policies_overlap" in codes(
        flat(HOUSE, 0.5, accounts=[layer(**NOW), layer("two", PolInceptionDate="1994-01-01")])
    )


def test_one_stored_portfolio_serves_the_events_of_both_years(user):
    rows, accounts = towers()
    rows.append(location("home", 1e6, AccNumber="home"))
    accounts += [layer(AccNumber="home", PolDed6All=1e5, **OLD), layer(AccNumber="home", PolDed6All=2e5, **NOW)]
    user.set_up()
    ok(user.call("PUT", f"/portfolios/{user.ids['portfolio_id']}", json={"exposure": rows, "accounts": accounts}))
    for days, others, deductible in ((0, 1300, 2e5), (-300, 2500 + 500 + 1400 / 2, 1e5)):
        user.ids["event_id"] = unique()
        ok(user.call("POST", "/shakemaps", params={"event_id": user.ids["event_id"]}, json=grid(event_time=day(days))))
        certain = ok(user.loss(model="flat", loss_ratio=0.5, draws=100))
        assert certain["insured_loss"]["mean"] == pytest.approx(others + 5e5 - deductible)
        lost = claim("c", policy_id="home", loss=3e5, insured_value=1e6, reported_at=day(days + 1))
        assert ok(user.update([lost], as_of=day(days + 5)))["claims"]["incurred"] == pytest.approx(3e5 - deductible)
