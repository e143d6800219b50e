"""Policy and account terms, against figures worked out by hand."""

import pytest

import quakeloss
from quakeloss.errors import InputError
from tests.support import codes, grid
from tests.support.contracts import flat, layer, location


def gross(locations, accounts, ratio=1):
    return flat(locations, ratio, accounts=accounts).insured_loss.mean


@pytest.mark.parametrize(
    ("terms", "paid"),
    [
        ({}, 160),
        ({"PolDed6All": 30}, 130),
        ({"PolMinDed6All": 30}, 160),  # the 10 that it adds comes off the 20 that the limit cut off
        ({"PolMinDed6All": 50}, 150),
        ({"PolMaxDed6All": 15}, 165),
        ({"PolMaxDed6All": 5}, 170),  # only the site under its limit can take its deductible back
        ({"PolDed6All": 0.25, "PolDedType6All": 1}, 120),
        ({"PolDed6All": 0.25, "PolDedType6All": 2}, 110),
        ({"PolDed6All": 150, "PolDedCode6All": 2}, 160),
        ({"PolDed6All": 160, "PolDedCode6All": 2}, 0),
        ({"LayerAttachment": 100, "LayerLimit": 50, "LayerParticipation": 0.5, "AccDed6All": 5}, 20),
        ({"AccLimit6All": 100, "AccParticipation": 0.3}, 30),
        ({"PolDed6All": 30, "PolPeril": "WW1"}, 160),
    ],
)
def test_two_sites_that_lose_100_each(terms, paid):
    sites = [location(1, 100, LocDed6All=10), location(2, 100, LocDed6All=10, LocLimit6All=70)]
    assert gross(sites, [layer(**terms)]) == pytest.approx(paid)


def test_a_limit_on_one_coverage_lets_the_others_pass():
    sites = [location(number, 1000, BITIV=400) for number in (1, 2)]
    assert gross(sites, [layer(PolLimit4BI=300)], 0.5) == pytest.approx(1000 + 300)
    assert gross(sites, [layer(PolLimit4BI=300, PolDed5PD=200, PolLimit6All=1050)], 0.5) == pytest.approx(1050)


def test_nested_conditions_apply_in_order_of_priority():
    """The shape of example 5 in the specification's chapter 7, with a deductible so that the order shows."""
    tags = {1: ["CA", "US"], 2: ["CA", "US"], 3: ["NM", "US"], 4: [None]}
    sites = [location(number, 20, CondTag=tag) for number, own in tags.items() for tag in own]

    def conditions(child, parent):
        return [
            layer(CondTag="CA", CondLimit6All=10, CondPriority=child),
            layer(CondTag="NM", CondLimit6All=5, CondPriority=child),
            layer(CondTag="US", CondDed6All=6, CondPriority=parent),
        ]

    assert gross(sites, conditions(1, 2), 0.5) == pytest.approx(10 + 5 - 6 + 10)
    assert gross(sites, conditions(2, 1), 0.5) == pytest.approx(10 + 5 + 10)
    with pytest.raises(
        InputError, match="P/A/1 is under two conditions of the policy 'one' with the same CondPriority"
    ):
        gross(sites, conditions(1, 1))


def test_a_restriction_keeps_a_layer_to_its_tagged_locations():
    sites = [location(1, 100, CondTag="in"), location(2, 300)]
    restricted = layer(CondTag="in", CondClass=1, PolDed6All=0.1, PolDedType6All=2)
    assert gross(sites, [restricted], 0.5) == pytest.approx(50 - 10)
    assert gross(sites, [restricted, layer("two", LayerAttachment=150)], 0.5) == pytest.approx(40 + 50)
    assert "location_not_insured" in codes(flat(sites, 1, accounts=[restricted]))


def test_a_policy_that_does_not_cover_shaking_pays_nothing():
    assert gross([location(1, 100)], [layer(LayerLimit=60), layer("wind", PolPerilsCovered="WW1")]) == 60


def test_an_account_is_never_handed_back_more_than_it_lost():
    tower = [layer(LayerLimit=50, AccMaxDed6All=1), layer("two", LayerAttachment=50, AccMaxDed6All=1)]
    assert gross([location(1, 100, LocDed6All=10)], tower) == pytest.approx(100)


@pytest.mark.parametrize(
    ("terms", "paid"),
    [
        ({"LayerLimit": 600}, 600),  # the layer is full already
        ({"LayerLimit": 920}, 920),
        ({"LayerAttachment": 950}, 50),  # of the 90 that the maximum would hand back, only 50 is above the attachment
        ({"LayerParticipation": 0.25}, 250),  # never more than its share of the whole loss
    ],
)
def test_an_accounts_maximum_deductible_hands_back_only_what_the_layer_would_pay(terms, paid):
    assert gross([location(1, 1000, LocDed6All=100)], [layer(AccMaxDed6All=10, **terms)]) == pytest.approx(paid)


def test_a_layer_pays_the_same_whatever_terms_the_others_have():
    """Building 1,000 and contents 500. oasislmf 2.5.8 differs on accounts of this kind."""
    first = layer(PolDed1Building=200, LayerLimit=400, LayerParticipation=0.25)
    second = layer("two", PolDed6All=100, LayerAttachment=400)
    assert gross([location(1, 1000, ContentsTIV=500)], [first, second]) == pytest.approx(100 + 1000)


def test_a_policys_own_deductible_comes_off_though_its_minimum_falls_on_loss_above_a_limit():
    """The site pays 700 and its limit cuts off 300, which takes the 30 that the minimum adds. oasislmf pays 700."""
    assert gross([location(1, 1000, LocLimit6All=700)], [layer(PolDed6All=50, PolMinDed6All=80)]) == pytest.approx(650)


def test_demand_surge_comes_before_the_deductible_and_expense_after_it():
    answer = flat([location(1, 1000, LocDed6All=100)], 0.5, demand_surge=0.2, adjustment_expense=0.1)
    found = answer.ground_up_loss, answer.insured_loss, answer.expense, answer.net_loss
    assert [loss.mean for loss in found] == pytest.approx([600, 500, 50, 550])


@pytest.mark.parametrize(
    ("accounts", "cause"),
    [
        ([layer(PolDedCode6All=1)], "PolDedCode6All: '1' is not modelled"),
        ([layer(AccLimitCode6All=1)], "AccLimitCode6All: '1' is annual"),
        ([layer(MinimumTIV=1)], "MinimumTIV: '1' is a term that is not applied"),
        ([layer(LayerAggLimit=5)], "LayerAggLimit: '5' is a term that is not applied"),
        ([layer(PolSIR=5)], "PolSIR: '5' is a term"),
        ([layer(BIWaitingPeriod=5)], "BIWaitingPeriod: '5' is a term"),
        ([layer(PolDed6Al=5)], "PolDed6Al: '5' is a term"),
        ([layer(CondLimit6All=5)], "is required, to say which locations"),
        ([layer(LayerParticipation=30)], "LayerParticipation: '30' must be at most 1"),
        ([layer(LayerLimit=5), layer(LayerLimit=6)], "rows 1, 2 differ in layerlimit"),
        ([layer(AccDed6All=5), layer("two", AccDed6All=6)], "rows 1, 2 differ in accded6all"),
        ([layer(AccNumber="B")], "no row for 1 account of the exposure.*P/A"),
        ([layer(AccCurrency="EUR")], "AccCurrency 'EUR', but the exposure is in USD"),
    ],
)
def test_what_is_not_applied_is_refused_by_name(accounts, cause):
    with pytest.raises(InputError, match=cause):
        gross([location(1, 100)], accounts)


def test_likely_slips_get_a_warning():
    accounts = [layer(CondTag="typo", CondLimit6All=5), layer("two"), layer(AccNumber="B", ScaleFactor=1)]
    found = codes(flat([location(1, 100)], 1, accounts=accounts))
    assert found.keys() >= {"condition_matches_nothing", "policies_overlap", "account_without_locations"}
    assert "location_terms_only" not in found


@pytest.mark.parametrize("options", [{"model": "flat"}, {"loss_ratio": 0.5}, {"model": "flat", "loss_ratio": 1.5}])
def test_the_flat_model_needs_its_ratio(options):
    with pytest.raises(InputError, match="loss_ratio"):
        quakeloss.estimate(grid(), [location(1, 100)], **options)
