"""Step payouts, against figures worked out by hand and plain simulations."""

import numpy as np
import pytest
from scipy import stats

import quakeloss
from quakeloss.errors import InputError
from quakeloss.vulnerability.wesson import REGRESSIONS
from tests.support import claim, codes, day, grid, ok
from tests.support.contracts import excess, flat, layer, location, recoveries, treaty
from tests.support.net_cases import check_kind

# Japan's grades since 2017: where each starts for the building and for the contents, and what it pays.
STARTS, CONTENTS_STARTS, SHARES = (0.03, 0.2, 0.4, 0.5), (0.1, 0.3, 0.6, 0.8), (0.05, 0.3, 0.6, 1.0)
WESSON = REGRESSIONS["sa03"].at(np.array(100.0))  # the shaking of `grid`
DAMAGE = stats.gamma(float(WESSON.shape), scale=float(WESSON.scale))
HOUSE = [location(1, 1e6)]


def step(start, end, payout, cover="Building", **fields):
    kind = {"Building": 1, "Contents": 2, "BuildingContents": 3}[cover]
    band = {f"Trigger{cover}Start": start, f"Trigger{cover}End": end, f"PayOut{cover}Start": payout}
    return layer(**{"StepTriggerType": kind, "TriggerType": 2, "PayOutType": 2} | band | fields)


def japan(**fields):
    return [step(*grade, **fields) for grade in zip(STARTS, (*STARTS[1:], 1), SHARES, strict=True)]


def share_paid(damage):
    return np.array([0, *SHARES])[np.searchsorted(STARTS, damage, "right")]


def street(count):
    """Houses of 1,000,000, each with its own policy."""
    rows = [location(f"L{n}", 1e6, AccNumber=f"A{n}") for n in range(count)]
    return rows, [row for n in range(count) for row in japan(AccNumber=f"A{n}")]


def gross(accounts, ratio, locations=HOUSE, shakemap=None, **options):
    return flat(locations, ratio, shakemap, accounts=accounts, **options).insured_loss.mean


def shocks(*hours):
    return quakeloss.read_sequence([grid(event_time=day(hour / 24)) for hour in hours])


def test_the_shared_cases():
    check_kind("m")


@pytest.mark.parametrize(
    ("ratio", "paid"), [(0.029999, 0), (0.03, 5e4), (0.199999, 5e4), (0.2, 3e5), (0.4, 6e5), (0.5, 1e6), (1, 1e6)]
)
def test_a_grade_starts_at_its_threshold(ratio, paid):
    assert gross(japan(), ratio) == pytest.approx(paid)


def test_demand_surge_can_raise_the_grade_but_not_the_last_payout():
    assert [gross(japan(), ratio, demand_surge=0.2) for ratio in (0.18, 1)] == pytest.approx([3e5, 1e6])


@pytest.mark.parametrize(("ratio", "paid"), [(0.05, 25_000), (0.25, 150_000 + 5000), (0.7, 500_000 + 60_000)])
def test_building_and_contents_have_their_own_grades_and_sums_insured(ratio, paid):
    """Each is insured for half its value. Other structures have no step."""
    accounts = japan(StepTriggerType=5, PayOutType=3, PayOutLimitBuilding=5e5, PayOutLimitContents=1e5)
    for row, start, end, share in zip(accounts, CONTENTS_STARTS, (*CONTENTS_STARTS[1:], 1), SHARES, strict=True):
        row |= {"TriggerContentsStart": start, "TriggerContentsEnd": end, "PayOutContentsStart": share}
    answer = flat([location(1, 1e6, ContentsTIV=2e5, OtherTIV=1e5)], ratio, accounts=accounts)
    assert answer.insured_loss.mean == pytest.approx(paid)
    assert "coverage_without_steps" in codes(answer)


@pytest.mark.parametrize(
    ("accounts", "paid"),
    [
        ([step(0.1, 1, 7000, PayOutType=0)], 7000),
        ([step(0.1, 1, 0.5, PayOutLimitBuilding=2e5)], 2e5),
        ([step(0.1, 1, 0.5, IsLimitAtDamage=1)], 3e5),
        ([step(0.1, 1, 0.5, "Contents")], 1e5),
        ([step(0.1, 1, 0.5, "BuildingContents")], 6e5),
        ([step(0.1, 1, 0.7, PayOutType=1, DeductibleBuilding=1e4)], 2e5),
        ([step(0.1, 0.5, 0.2, PayOutBuildingEnd=0.6), step(0.5, 1, 1)], 4e5),  # halfway up a ramp
        ([step(0.1, 0.25, 0.2), step(0.35, 1, 1)], 0),  # in a gap
        ([step(3e5, None, 0.5, TriggerType=0, PayOutBuildingEnd=0.5)], 5e5),
        ([step(300_001, None, 0.5, TriggerType=0)], 0),
        ([step(0, 1, 0.1, ExtraExpenseFactor=0.3, ExtraExpenseLimit=2e4, DebrisRemovalFactor=0.1)], 1.2e5 * 1.1),
        (japan(LayerParticipation=0.5, PolLimit6All=2e5), 1e5),  # other terms come after the steps
        ([*japan(), layer("excess", LayerAttachment=3.5e5)], 3e5 + 1e4),
        ([*japan(PolPeril="WW1"), layer(PolPeril="QEQ", PolDed6All=1e4)], 3.5e5),
    ],
)
def test_each_field(accounts, paid):
    """The building loses 300,000 of 1,000,000, and the contents 60,000 of 200,000."""
    assert gross(accounts, 0.3, [location(1, 1e6, ContentsTIV=2e5)]) == pytest.approx(paid)


def test_business_interruption_passes_the_steps():
    assert gross(japan(PolDed4BI=1000), 0.1, [location(1, 1e6, BITIV=1e5)]) == pytest.approx(5e4 + 9000)


def expenses(factor, limit, debris=0):
    return {"ExtraExpenseFactor": factor, "ExtraExpenseLimit": limit, "DebrisRemovalFactor": debris}


def each_by_itself(payout, **fields):
    contents = {"TriggerContentsStart": 0.3, "TriggerContentsEnd": 1, "PayOutContentsStart": payout}
    return step(0.3, 1, payout, StepTriggerType=5, **contents, **fields)


@pytest.mark.parametrize(
    ("last_step", "published"),
    [
        pytest.param(step(0.3, 1, 1, PayOutType=1, **expenses(0.143, 5e6, 0.021)), 11_670_030, id="C5_T1"),
        pytest.param(step(0.3, 1, 0.7, "Contents", PayOutType=1, **expenses(0.2, 3e6)), 16_800_000, id="D4_T2"),
        pytest.param(
            step(0.3, 1, 1, "BuildingContents", PayOutType=1, **expenses(0.183, 5e6, 0.026)), 35_910_000, id="C6_T3"
        ),
        pytest.param(each_by_itself(1, PayOutType=1, **expenses(0.15, 6e5)), 31_200_000, id="B1_T5"),
        pytest.param(
            step(0, 1, 1, PayOutType=1, DeductibleBuilding=1e4, **expenses(0.3, 5e6, 0.0295)), 13_370_117, id="B5_T1"
        ),
        pytest.param(
            step(0, 1, 1, PayOutType=1, DeductibleBuilding=1e5, **expenses(0.3, 5e6, 0.1)), 14_157_000, id="D3_T1"
        ),
        pytest.param(
            step(0.2, 1, 0.05, "BuildingContents", PayOutType=3, PayOutLimitBuildingContents=5e6), 250_000, id="PPT3_T3"
        ),
        pytest.param(step(0.1, 1, 200_000, "Contents", PayOutType=0), 200_000, id="PPT5_T2"),
    ],
)
def test_total_losses_that_oasis_has_published(last_step, published):
    """From validation/insurance_step in OasisLMF/OasisLMF, by account. It works in single precision.

    Its business interruption is left out here, since these results are from before Oasis paid that.
    """
    rows = [location(1, 1e7, OtherTIV=1.5e7, ContentsTIV=2e7)]
    assert gross([last_step], 1, rows) == pytest.approx(published, rel=2e-7)


def test_no_damage_pays_nothing_though_a_step_starts_at_zero():
    assert gross([step(0, 1, 0.05)], 0) == 0
    faint = quakeloss.estimate(grid(2, magnitude=4), HOUSE, accounts=[step(0, 1, 0.05)], correlation="none")
    assert faint.insured_loss.mean < 50


@pytest.mark.parametrize("deductible", [0, 12_345])
def test_the_mean_and_variance_are_exact_at_the_jumps(deductible):
    """A location's deductible comes first, and so moves each threshold up."""
    chances = -np.diff(DAMAGE.sf(np.array(STARTS) + deductible / 1e6), append=0)
    mean, square = chances @ SHARES, chances @ np.square(SHARES)
    exposure = quakeloss.read_exposure([location(1, 1e6, LocDed1Building=deductible)], accounts=japan())
    found = quakeloss.estimate(grid(), exposure, correlation="none")
    assert found.insured_loss.mean == pytest.approx(1e6 * mean, rel=1e-5)
    assert found.insured_loss.std == pytest.approx(1e6 * np.sqrt(square - mean**2), rel=2e-4)
    assert found.expected_claims == pytest.approx(chances.sum(), rel=1e-5)


def test_a_curve_with_a_gap_a_ramp_and_a_share_of_the_loss():
    accounts = [step(0.05, 0.1, 0.2), step(0.15, 0.3, 0.3, PayOutBuildingEnd=0.6), step(0.3, 1, 0.7, PayOutType=1)]
    x = DAMAGE.ppf((np.arange(400_000) + 0.5) / 400_000)
    paid = 1e6 * np.select([x < 0.05, x < 0.1, x < 0.15, x < 0.3], [0, 0.2, 0, 0.3 + 2 * (x - 0.15)], 0.7 * x)
    found = quakeloss.estimate(grid(), HOUSE, accounts=accounts, correlation="none").insured_loss
    assert (found.mean, found.std) == pytest.approx((paid.mean(), paid.std()), rel=1e-3)


def test_a_policy_of_several_buildings_is_graded_on_their_sum():
    rows = [location(1, 1e6), location(2, 3e6)]
    paid = 4e6 * share_paid(DAMAGE.rvs((400_000, 2), random_state=0) @ [0.25, 0.75])
    answer = quakeloss.estimate(grid(), rows, accounts=japan(), correlation="none", draws=20_000)
    assert (answer.insured_loss.mean, answer.insured_loss.std) == pytest.approx((paid.mean(), paid.std()), rel=0.03)
    assert "steps_on_sum" in codes(answer)


def test_treaties_see_the_payouts():
    rows, accounts = street(3)
    treaties = [excess(4e5, 5e5, kind="per_risk"), excess(1e6, 1e6)]
    assert recoveries(flat(rows, 0.45, accounts=accounts, treaties=treaties)) == pytest.approx([6e5, 2e5])

    rows, accounts = street(40)
    paid = 1e6 * share_paid(DAMAGE.rvs((50_000, 40), random_state=1))
    ceded = np.clip(paid - 4e5, 0, 5e5).sum(axis=1)
    per_risk = [treaty(1, "PR", RiskLevel="LOC", RiskAttachment=4e5, RiskLimit=5e5)]
    answer = quakeloss.estimate(grid(), rows, accounts=accounts, ri_info=per_risk, correlation="none", draws=20_000)
    for found, wanted in ((answer.insured_loss, paid.sum(axis=1)), (answer.treaties[0].recovery, ceded)):
        assert (found.mean, found.std) == pytest.approx((wanted.mean(), wanted.std()), rel=0.02)


def test_each_window_of_a_sequence_is_graded_by_itself():
    """The shocks do 25% and 18.75% of damage."""
    assert gross(japan(), 0.25, shakemap=shocks(0, 30)) == pytest.approx(6e5)
    assert gross(japan(), 0.25, shakemap=shocks(0, 100)) == pytest.approx(3e5 + 5e4)


@pytest.mark.parametrize("hours", [30, 100])
def test_two_random_shocks(hours):
    first, second = DAMAGE.rvs((2, 1_000_000), random_state=2)
    second *= np.maximum(1 - first, 0)
    paid = 1e6 * (share_paid(first + second) if hours < 72 else share_paid(first) + share_paid(second))
    rows, accounts = street(30)
    found = quakeloss.estimate(shocks(0, hours), rows, accounts=accounts, correlation="none", draws=10_000).insured_loss
    assert found.mean == pytest.approx(30 * paid.mean(), rel=0.02)
    if hours < 72:
        assert found.std == pytest.approx(np.sqrt(30) * paid.std(), rel=0.06)
    else:  # pooled homes' windows are drawn apart, which can only widen the bounds
        apart = 1e6 * np.hypot(share_paid(first).std(), share_paid(second).std())
        assert found.std == pytest.approx(np.sqrt(30) * apart, rel=0.06)


@pytest.mark.parametrize("treaties", [None, [excess(4e5, 5e5, kind="per_risk")]], ids=["gross", "per risk"])
def test_a_ground_up_claim_is_paid_its_grade(user, treaties):
    losses, paid = [29_999, 30_000, 199_999, 200_000, 450_000, 500_000], 0 + 5e4 + 5e4 + 3e5 + 6e5 + 1e6
    rows, accounts = street(len(losses))
    user.set_up()
    body = {"exposure": rows, "accounts": accounts, "treaties": treaties}
    ok(user.call("PUT", f"/portfolios/{user.ids['portfolio_id']}", json=body))
    closed = {"status": "closed", "insured_value": 1e6, "reported_at": day(2)}
    claims = [claim(f"c{n}", policy_id=f"L{n}", loss=loss, **closed) for n, loss in enumerate(losses)]
    ok(user.update(claims, as_of=day(400)))
    answer = ok(user.loss())
    assert answer["claims"]["incurred"] == pytest.approx(paid)
    assert answer["insured_loss"]["median"] == pytest.approx(paid, rel=0.03)
    if treaties:
        assert answer["treaties"][0]["recovery"]["median"] == pytest.approx(2e5 + 5e5, rel=0.05)


@pytest.mark.parametrize(
    ("accounts", "cause"),
    [
        ([step(0.1, 1, 0.5, StepTriggerType=4)], "StepTriggerType: '4' is not applied"),
        ([step(0.1, 1, 0.5, StepTriggerType=None)], "TriggerBuildingStart: '0.1' applies only where StepTriggerType"),
        ([step(0.1, 1, 0.5, PayOutContentsStart=0.5)], "PayOutContentsStart: '0.5' applies only where"),
        ([step(0.1, 1, 0.5, TriggerType=1)], "TriggerType: '1' must be 0"),
        ([step(0.1, 1, 0.5, PayOutType=None)], "PayOutType.* must be 0"),
        ([layer(StepTriggerType=1, TriggerType=2, PayOutType=2)], "has no trigger or payout"),
        ([step(3, 100, 0.5)], "TriggerBuildingStart: '3' must be a fraction"),
        ([step(0.1, 1, 5)], "PayOutBuildingStart: '5' must be a fraction"),
        ([step(0.1, 1, 0.5, PayOutType=0)], "PayOutBuildingStart: '0.5' is under 1"),
        ([step(0.5, 0.1, 0.5)], "TriggerBuildingEnd: '0.1' must be above"),
        ([step(0.1, 1, 0.5, PayOutType=3)], "is required for PayOutType 3"),
        ([step(0.1, 1, 0.5, DeductibleBuilding=5)], "DeductibleBuilding: '5' is applied only with PayOutType 1"),
        ([step(0.1, 1, 0.5, MinimumTIV=5)], "MinimumTIV: '5' is a term that is not applied"),
        ([step(0.1, 1, 0.5, ScaleFactor=1.1)], "ScaleFactor: '1.1' is a term that is not applied"),
        ([step(0.1, 0.5, 0.5), step(0.4, 1, 1)], r"P/A/one \(accounts row 1\) has a step that overlaps"),
        ([step(0.1, 0.5, 0.5)], "nothing for a total loss"),
        ([step(1e5, 5e5, 0.5, TriggerType=0)], "nothing for a total loss"),
        ([step(0.1, 1, 0.5), step(0.1, 1, 0.5, "BuildingContents")], "would pay twice"),
        ([step(0.1, 1, 0.5, PolLimit1Building=5)], "Pol terms on property"),
    ],
)
def test_what_is_not_applied_is_refused_by_name(accounts, cause):
    with pytest.raises(InputError, match=cause):
        quakeloss.read_exposure(HOUSE, accounts=accounts)


def test_a_claim_with_no_policy_id_takes_the_steps_that_its_zip_shares():
    rows, accounts = street(20)
    claims = [claim(f"c{loss}", loss=loss, insured_value=1e6, reported_at=day(2)) for loss in (190_000, 450_000)]
    answer = quakeloss.estimate(grid(), rows, accounts=accounts, claims=claims, as_of=day(10), draws=200)
    assert answer.claims.incurred == pytest.approx(5e4 + 6e5)


def test_a_step_that_pays_more_than_the_damage_leaves_the_ground_up_loss_as_it_was():
    rows, accounts = street(2)
    closed = {"loss": 520_000, "insured_value": 1e6, "status": "closed", "reported_at": day(2)}
    claims = [claim(f"c{n}", policy_id=row["LocNumber"], **closed) for n, row in enumerate(rows)]
    answer = quakeloss.estimate(grid(), rows, accounts=accounts, claims=claims, as_of=day(900), draws=200)
    assert answer.claims.incurred == pytest.approx(2e6)
    assert answer.insured_loss.mean - answer.ground_up_loss.mean == pytest.approx(2e6 - 2 * 520_000, rel=0.1)


def test_steps_over_a_share_of_a_location_are_refused():
    with pytest.raises(InputError, match="LocParticipation"):
        quakeloss.read_exposure([location(1, 1e6, LocParticipation=0.5)], accounts=japan())
