"""Treaties, against figures worked out by hand."""

import numpy as np
import pytest

import quakeloss
from quakeloss.errors import InputError, TooLargeError
from quakeloss.finance.hours import choices, windows
from quakeloss.finance.treaties import Cession, Treaty, reinsure
from quakeloss.schemas.amounts import parse_amount
from tests.support import codes, day, grid, homes
from tests.support.contracts import excess, flat, layer, location, recoveries, treaty

SITES = [location(1, 60, LocGroup="north"), location(2, 40, AccNumber="B", LocGroup="north")]
A_MONTH = 720


def over_shocks(losses, times=None, **terms):
    gross = np.array(losses, dtype=float)[:, None, None]
    times = times or [A_MONTH * shock for shock in range(len(losses))]
    ceded = reinsure(gross, [Cession(Treaty(name="t", **terms), slice(None))], times)
    return ceded.recovery.item(), ceded.premium.item()


def test_reinstatements_and_their_premium():
    """10 over 5, once reinstated for a premium of 2: the events recover 6, 10 and 4, and cost 1.2, 0.8 and nothing."""
    terms = {"attachment": 5, "limit": 10, "reinstatements": 1, "premium": 2}
    assert over_shocks([11], **terms) == pytest.approx((6, 1.2))
    assert over_shocks([11, 20], **terms) == pytest.approx((16, 2))
    assert over_shocks([11, 20, 20], **terms) == pytest.approx((20, 2))
    assert over_shocks([20, 20], **terms | {"reinstatements": 0}) == pytest.approx((10, 0))
    rising = terms | {"reinstatements": 3, "charges": (0, 0.5, 1), "placed": 0.5}
    assert over_shocks([20, 20, 9], **rising) == pytest.approx((12, 0 + 1 + 0.8))
    assert over_shocks([20], **terms, earlier_loss=16) == pytest.approx((4, 0))


def test_aggregates_run_over_their_period():
    terms = {"aggregate_attachment": 20, "aggregate_limit": 100, "placed": 0.8}
    assert over_shocks([15, 30], **terms)[0] == pytest.approx(0.8 * 25)
    assert over_shocks([15, 30, 200], **terms)[0] == pytest.approx(80)
    assert over_shocks([15, 30, 200], **terms, aggregate_hours=1000)[0] == pytest.approx(0.8 * (25 + 100))
    assert over_shocks([15, 30], attachment=10, limit=15, aggregate_attachment=8)[0] == pytest.approx(5 + 15 - 8)


def test_the_hours_clause_decides_what_is_one_occurrence():
    terms = {"attachment": 10, "limit": 20}
    assert over_shocks([8, 9], [0, 34], **terms)[0] == 7
    assert over_shocks([8, 9], [0, 34], **terms, hours=24)[0] == 0
    assert over_shocks([40, 40], [0, 34], **terms)[0] == 20  # periods may not overlap, so these cannot be split
    assert over_shocks([40, 40], [0, 72], **terms)[0] == 40
    # The cedant starts the period after the small first shock, to bring the two others together.
    assert over_shocks([1, 9, 9], [0, 60, 100], **terms)[0] == 8
    assert over_shocks([9, 9, 1], [0, 60, 100], **terms)[0] == 8


def test_the_groupings_of_shocks():
    assert windows([0, 60, 100, 300], 72) == (range(2), range(2, 3), range(3, 4))
    assert set(choices([0, 60, 100], 72)) == {(range(2), range(2, 3)), (range(1, 3),)}
    assert choices([0, 0], 72) == [(range(2),)]


@pytest.mark.parametrize(
    ("terms", "recovered"),
    [
        (treaty(1, "QS", CededPercent=0.2, OccLimit=30), 20),
        (treaty(1, "QS", PlacedPercent=0.2, OccLimit=30), 6),
        (treaty(1, "PR", RiskLevel="LOC", RiskAttachment=30, RiskLimit=25), 25 + 10),
        (treaty(1, "PR", RiskLevel="LGR", RiskAttachment=30), 70),
        (treaty(1, "CXL", OccFranchiseDed=99, OccLimit=70), 70),
        (treaty(1, "CXL", OccFranchiseDed=100), 0),
        (treaty(1, "CXL", OccReverseFranchise=99), 0),
        (treaty(1, "AXL", AggAttachment=20, AggLimit=50, PlacedPercent=0.8), 40),
        (treaty(1, "QS", UseReinsDates="Y", ReinsInceptionDate="1993-01-18", ReinsExpiryDate="1994-01-17"), 100),
        (treaty(1, "QS", UseReinsDates="Y", ReinsInceptionDate="1993-01-17", ReinsExpiryDate="1994-01-16"), 0),
    ],
)
def test_one_treaty_on_a_loss_of_100(terms, recovered):
    answer = flat(SITES, 1, ri_info=[terms])
    assert [*recoveries(answer), answer.net_loss.mean] == pytest.approx([recovered, 100 - recovered])


def test_a_recovery_goes_back_to_its_risks_before_the_next_priority():
    """The catastrophe cover leaves 30 and 20, of which the per-risk treaty takes what is above 25."""
    info = [treaty(1, "CXL", OccAttachment=50), treaty(7, "PR", RiskLevel="LOC", RiskAttachment=25)]
    assert recoveries(flat(SITES, 1, ri_info=info)) == pytest.approx([50, 5])


@pytest.mark.parametrize(
    ("first", "last", "fields", "says"),
    [
        ("1993-01-17", "1994-01-16", {}, "recover all the same"),
        ("1994-01-18", None, {}, "recover all the same"),
        ("1993-01-17", "1994-01-16", {"UseReinsDates": "Y"}, "recover nothing"),
        ("1993-01-18", "1994-01-17", {}, None),
        ("1993-01-01", "1993-12-31", {"AttachmentBasis": "RA"}, None),  # it follows the policies of 1993
    ],
)
def test_a_shock_outside_a_treatys_dates_gets_a_warning(first, last, fields, says):
    treaties = [treaty(1, "QS", ReinsInceptionDate=first, ReinsExpiryDate=last, **fields)]
    answer = flat([location(1, 100)], 1, accounts=[layer(PolInceptionDate="1993-06-01")], ri_info=treaties)
    said = [warning.message for warning in answer.warnings if warning.code == "treaty_dates"]
    assert [says in message for message in said] == [True] * bool(says)


def test_a_treaty_that_expires_within_a_sequence_gets_the_warning():
    shocks = quakeloss.read_sequence([grid(event_time=day(0)), grid(event_time=day(5))])
    treaties = [treaty(1, "QS", ReinsExpiryDate="1994-01-20")]
    assert "treaty_dates" in codes(flat([location(1, 100)], 0.1, shocks, ri_info=treaties))


def test_dates_with_the_day_first():
    accounts = [layer(PolInceptionDate="04/03/2024"), layer(AccNumber="B", PolInceptionDate="20/03/2024")]
    dates = {"AttachmentBasis": "RA", "ReinsInceptionDate": "13/01/2024", "ReinsExpiryDate": "10/03/2024"}
    assert recoveries(flat(SITES, 1, accounts=accounts, ri_info=[treaty(1, "QS", **dates)])) == pytest.approx([60])


def test_oed_reinstatements():
    terms = {"OccAttachment": 70, "OccLimit": 60, "Reinstatement": 2, "ReinstatementCharge": "0.5;1", "ReinsPremium": 8}
    (found,) = flat(SITES, 1, ri_info=[treaty(1, "CXL", **terms)]).treaties
    assert (found.reinstatement_premium, found.chance_hit, found.chance_exhausted) == (8 * 0.5 * 30 / 60, 1, 0)


def test_layers_in_a_row_are_a_tower_on_what_the_quota_share_leaves():
    tower = [{"kind": "quota_share", "share": "25%"}, excess("100m", "0.2B"), excess("$300,000,000", "500m", share=0.5)]
    answer = flat([homes(policies=5000, deductible=0)], 0.6, treaties=tower)
    assert recoveries(answer) == pytest.approx([150e6, 200e6, 75e6])
    assert answer.net_loss.mean == pytest.approx(175e6)
    assert [found.chance_exhausted for found in answer.treaties] == [0, 1, 0]


def test_a_layer_that_overlaps_the_tower_sees_the_loss_net_of_it():
    answer = flat(SITES, 1, treaties=[excess(20, 50), excess(20, 50)])
    assert recoveries(answer) == pytest.approx([50, 30])
    assert "layers_overlap" in codes(answer)
    shared = flat(SITES, 1, treaties=[excess(20, 50, share=0.6), excess(20, 50, share=0.4)])
    assert recoveries(shared) == pytest.approx([30, 20])


def test_each_policy_of_a_plain_row_is_a_risk():
    answer = flat([homes(policies=30)], 0.5, treaties=[excess("50k", "20k", kind="per_risk")])
    assert recoveries(answer) == pytest.approx([30 * 20_000])


def test_treaties_cannot_recover_more_than_the_loss():
    answer = flat(SITES, 1, ri_info=[treaty(number, "QS", PlacedPercent=0.8, InuringPriority=1) for number in (1, 2)])
    assert [*recoveries(answer), answer.net_loss.mean] == pytest.approx([50, 50, 0])
    assert "ceded_over_loss" in codes(answer)


def test_a_scope_that_matches_nothing_gets_a_warning():
    info = [treaty(1, "QS"), treaty(2, "QS"), treaty(3, "QS", ReinsPeril="WW1")]
    scope = [{"ReinsNumber": 1, "AccNumber": "B"}, {"ReinsNumber": 1, "AccNumber": "Z"}]
    answer = flat(SITES, 1, ri_info=info, ri_scope=scope)
    assert recoveries(answer) == pytest.approx([40, 0])
    assert codes(answer).keys() >= {"scope_matches_nothing", "treaty_without_scope", "treaty_not_for_shaking"}
    assert "row 2 (QS 1)" in " ".join(warning.message for warning in answer.warnings)


def test_a_scope_on_one_policy_takes_that_layer_alone():
    accounts = [layer(LayerLimit=20), layer("two", LayerAttachment=20), layer(AccNumber="B")]
    scope = [{"ReinsNumber": 1, "PolNumber": "two"}]
    assert recoveries(flat(SITES, 1, accounts=accounts, ri_info=[treaty(1, "QS")], ri_scope=scope)) == [40]


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"ri_info": [treaty(1, "XL")]}, "ReinsType: 'XL' must be one of"),
        ({"ri_info": [treaty(1, "QS", ReinsFXrate=1.2)]}, "ReinsFXrate: '1.2' is a term that is not applied"),
        ({"ri_info": [treaty(1, "CXL", OccLimt=5)]}, "OccLimt: '5' is a term"),
        ({"ri_info": [treaty(1, "PR", RiskLimit=5)]}, "RiskLimit: '5' needs a RiskLevel"),
        ({"ri_info": [treaty(1, "QS", ReinsCurrency="EUR")]}, "ReinsCurrency EUR, but the exposure is in USD"),
        ({"ri_info": [treaty(1, "QS", PlacedPercent=50)]}, "PlacedPercent: '50' must be at most 1"),
        ({"ri_info": [treaty(1, "CXL", ReinstatementCharge="all")]}, "'all' must be fractions"),
        ({"ri_info": [treaty(1, "QS"), treaty(1, "QS")]}, "is on several rows"),
        ({"ri_info": [treaty(1, "FAC", RiskLevel="LOC")]}, "needs ri_scope"),
        ({"ri_info": [treaty(1, "FAC", RiskLevel="LOC")], "ri_scope": [{"ReinsNumber": 1}]}, "must name its risks"),
        ({"ri_info": [treaty(1, "QS")], "ri_scope": [{"ReinsNumber": 1, "CededPercent": 0.5}]}, "only for a surplus"),
        ({"ri_info": [treaty(1, "QS")], "ri_scope": [{"ReinsNumber": 1, "AreaCode": "CA"}]}, "AreaCode: 'CA'"),
        ({"ri_scope": [{"ReinsNumber": 1}]}, "Give the treaties too"),
        ({"treaties": [excess(5, 0)]}, "a limit of 0"),
        ({"treaties": [excess("3,5B", 5)]}, "must be an amount such as"),
        ({"treaties": [excess(5, 5, franchise=1)]}, "franchise' is not a known key"),
        ({"treaties": [{"kind": "quota_share", "share": 30}]}, "less than or equal to 1"),
    ],
)
def test_what_is_not_applied_is_refused_by_name(parts, cause):
    with pytest.raises(InputError, match=cause):
        flat(SITES, 1, **parts)


def test_amounts_as_people_type_them():
    typed = {"3.5B": 3.5e9, "500m": 5e8, "$1,250,000": 1.25e6, "2.3 bn": 2.3e9, "250K": 2.5e5, "5e6": 5e6, ".5M": 5e5}
    assert {text: parse_amount(text) for text in typed} == typed
    options = [{"exceed": ["5m"], "layer": ["2M:0.01b"]}, {"exceed": [5e6], "layer": ["2000000:1e7"]}]
    first, second = (quakeloss.estimate(grid(), [homes()], draws=200, **given) for given in options)
    assert first == second
    assert first.layers[0].limit == 1e7


EIGHT_SHOCKS = (0.0, 34.0, 35.0, 60.0, 100.0, 140.0, 190.0, 250.0)


def test_layers_with_hours_of_their_own_each_recover_what_they_would_alone():
    gross = np.random.default_rng(0).exponential(100, (8, 50, 1))
    layers = [
        Cession(Treaty(name="t", attachment=100 + 20 * n, limit=20, hours=48 + 24 * n), slice(None)) for n in range(6)
    ]
    alone = [reinsure(gross, [layer], EIGHT_SHOCKS).recovery[0] for layer in layers]
    np.testing.assert_allclose(reinsure(gross, layers, EIGHT_SHOCKS).recovery, alone)


def test_clauses_that_would_multiply_are_refused_with_the_limit():
    layers = [
        Cession(Treaty(name="t", attachment=1, hours=hours, priority=priority), slice(None))
        for hours in (48, 72, 96)
        for priority in (1, 2)
    ]
    with pytest.raises(TooLargeError, match=r"48, 72, 96 .* the limit is \d+"):
        reinsure(np.ones((8, 1, 1)), layers, EIGHT_SHOCKS)


def test_too_many_treaties_for_the_draws_are_refused_at_once():
    layers = [treaty(n, "CXL", OccAttachment=1e3 * n, OccLimit=1e3, InuringPriority=1) for n in range(1, 401)]
    with pytest.raises(TooLargeError, match=r"400 treaties .* draws=50000 or fewer"):
        quakeloss.estimate(grid(), [homes()], ri_info=layers, draws=100_000)
