"""Which risk a claim is on, how far it can grow there, and which cover it reaches."""

import numpy as np
import pytest

import quakeloss
from quakeloss.estimation.pipeline import run
from quakeloss.library import read_inputs
from tests.support import codes, day, grid, homes
from tests.support.contracts import excess, flat, layer, location, recoveries, treaty

ZIPS = ("91301", "91324", "91335", "91344")
LATE = {"as_of": day(1500), "complete_to": day(1500), "feed": "all", "draws": 300}
EARLY = {"as_of": day(10), "feed": "all", "draws": 300}
CHAIN = [location(f"L{n}", 1e7, PostalCode=code) for n, code in enumerate(ZIPS)]
EXCESS = [layer("PA", LayerAttachment=1e6, LayerLimit=5e6)]


def one(policy_id, status="closed", name="c", **fields):
    return {"claim_id": name, "policy_id": policy_id, "status": status, "reported_at": day(4)} | fields


def outcome(*arguments, **options):
    return run(read_inputs(*arguments, **options)).netted.outcome


def half_of(**scope):
    return {"ri_info": [treaty(1, "QS", PlacedPercent=0.5)], "ri_scope": [{"ReinsNumber": 1} | scope]}


@pytest.mark.parametrize("book", ["policies", "aggregated", "oed"])
@pytest.mark.parametrize("named", [True, False])
def test_no_claim_passes_its_limit(book, named):
    rows = {
        "policies": [homes(policies=1, each=1e6, policy_id=n, limit=3e5) for n in range(30)],
        "aggregated": [homes(policies=30, each=1e6, limit=3e5)],
        "oed": [location(n, 1e6, LocDed6All=1e5, LocLimit6All=3e5) for n in range(30)],
    }[book]
    fields = {"zip": "91301", "insured_value": 1e6}
    claims = [one(n if named else None, "open", f"c{n}", incurred=3e5 - n % 2 * 1e5, **fields) for n in range(10)]
    treaties = [excess(2.9e5, 1e4, kind="per_risk"), excess(3e5, None, kind="per_risk")]
    below, above = outcome(grid(), rows, claims=claims, treaties=treaties, **EARLY).recovery.values
    assert below.mean() > 1e4
    assert above.max() < 0.01


def test_two_claims_on_one_policy_share_its_limit():
    rows = [homes(policies=1, each=1e6, policy_id=n, limit=3e5) for n in range(30)]
    claims = [one(1, "open", name, incurred=1.45e5) for name in "ab"]
    ceded = outcome(grid(), rows, claims=claims, treaties=[excess(3e5, None, kind="per_risk")], **EARLY).recovery
    assert ceded.values.max() < 0.01


@pytest.mark.parametrize(
    ("policy_id", "zip", "scope", "ceded"),
    [
        ("L0", "10001", {"LocNumber": "L0"}, 1e6),
        ("L0", "91324", {"LocNumber": "L0"}, 1e6),
        ("L1", "91301", {"LocNumber": "L0"}, 0),
        ("other", "91301", {"LocNumber": "L0"}, 0),
        ("other", "91301", {"AccNumber": "A"}, 0),
        ("other", "91301", {"PortNumber": "P"}, 1e6),
        (None, "91301", {"LocNumber": "L0"}, 1e6),
    ],
)
def test_a_claim_reaches_only_cover_that_names_its_risk(policy_id, zip, scope, ceded):
    claims = [one(policy_id, zip=zip, insured_value=1e7, incurred=2e6)]
    answer = quakeloss.estimate(grid(), CHAIN, claims=claims, **half_of(**scope), **LATE)
    assert answer.treaties[0].recovery.median == pytest.approx(ceded, abs=3e4)
    assert ("claim_without_policy" in codes(answer)) == (policy_id == "other" and not ceded)


def test_a_claim_that_fits_several_sites_reaches_cover_on_the_policy_but_not_on_one_of_them():
    sites = [row | {"PostalCode": "91301"} for row in CHAIN]
    claims = [one("PA", zip="91301", insured_value=1e7, incurred=2e6)]
    every_site = {"ri_scope": [{"ReinsNumber": 1, "LocNumber": f"L{n}"} for n in range(4)]}
    for cover, ceded in ((half_of(LocNumber="L0"), 0), (half_of(PolNumber="PA"), 1e6), (half_of() | every_site, 1e6)):
        answer = quakeloss.estimate(grid(), sites, accounts=EXCESS, claims=claims, **cover, **LATE)
        assert answer.treaties[0].recovery.median == pytest.approx(ceded, abs=3e4)
        assert "claim_without_site" in codes(answer)


@pytest.mark.parametrize("sites", [1, 4])
def test_claims_are_on_the_layers_that_they_name(sites):
    accounts = [layer("low", LayerLimit=2e6), layer("high", LayerAttachment=2e6, LayerLimit=3e6, LayerNumber=2)]
    claims = [one("low", "closed", "a", incurred=2e6), one("high", "open", "b", incurred=2.9e6, paid=2.5e6)]
    options = half_of(PolNumber="high") | EARLY
    ceded = outcome(grid(), CHAIN[:sites], accounts=accounts, claims=claims, **options).recovery.values
    assert 1.25e6 - 1 <= ceded.min() < ceded.max() <= 1.5e6 + 1


@pytest.mark.parametrize(
    "place", [{}, {"zip": "10001"}, {"zip": "91324", "insured_value": 4e7}, {"zip": "91324", "insured_value": 5e6}]
)
def test_a_claim_for_a_policy_of_several_sites_stays_within_its_limit(place):
    claims = [one("PA", "open", incurred=3e6, paid=1e6, **place)]
    answer = quakeloss.estimate(grid(), CHAIN, accounts=EXCESS, claims=claims, by="zip", **EARLY)
    loss = answer.insured_loss
    assert 1e6 <= loss.lower < loss.mean < loss.upper <= 5e6 + 1
    assert [place.zip for place in answer.zips] == list(ZIPS)


@pytest.mark.parametrize(
    ("losses", "closed"),
    [({"L0": 8e6}, 5e6), ({"L0": 2e6, "L2": 1.5e6}, 2.5e6), ({"L1": 9e5}, 0), ({"PA": 4e6}, 3e6)],
)
def test_closed_ground_up_losses_reconcile_with_the_ledger(losses, closed):
    claims = [one(name, name=name, loss=loss) for name, loss in losses.items()]
    answer = quakeloss.estimate(grid(), CHAIN, accounts=EXCESS, claims=claims, **LATE)
    parts = answer.explanation
    assert [parts.closed, answer.claims.incurred, answer.claims.paid] == pytest.approx([closed] * 3, abs=1)
    assert answer.insured_loss.lower >= closed - 1
    assert answer.insured_loss.median == pytest.approx(closed, abs=1e5)
    assert parts.unreported >= 0


def test_an_open_and_a_closed_loss_share_their_accounts_attachment():
    claims = [one("L0", "closed", "a", loss=3e6), one("L1", "open", "b", loss=1e6)]
    answer = quakeloss.estimate(grid(), CHAIN, accounts=EXCESS, claims=claims, **EARLY)
    assert answer.claims.incurred == pytest.approx(3e6)
    assert (answer.explanation.closed, answer.explanation.open) == pytest.approx((2.25e6, 0.75e6))


def test_each_building_of_an_aggregated_row_is_a_risk():
    """Ten buildings each lose 200,000."""
    row = [location(1, 4e6, IsAggregate=1, NumberOfBuildings=10)]
    for level, ceded in (("LOC", 10 * 5e4), ("ACC", 2e6 - 1.5e5)):
        answer = flat(row, 0.5, ri_info=[treaty(1, "PR", RiskLevel=level, RiskAttachment=1.5e5)])
        assert recoveries(answer) == pytest.approx([ceded])
        assert "values_assumed" in codes(answer)


def test_a_rows_values_are_spread_but_its_limit_in_dollars_is_not():
    def upper_layer(limit):
        treaties = [excess(2e5, None, kind="per_risk")]
        return quakeloss.estimate(grid(), [homes(limit=limit)], treaties=treaties, draws=300)

    assert upper_layer(0.9).treaties[0].chance_hit > 0.3
    assert upper_layer(180_000).treaties[0].chance_hit == 0
    assert "values_assumed" in codes(upper_layer(0.9))


def dated(days, **fields):
    return [
        one(None, name=f"c{n}", zip="91301", insured_value=2e5, incurred=1e5, reported_at=day(45), **fields)
        | {"occurred_at": when and day(when)[:10]}
        for n, when in enumerate(days)
    ]


def test_a_claim_belongs_to_the_shock_of_its_date_of_loss():
    """The maps are alike, but three claims are the first shock's and nine the second's."""
    shocks = quakeloss.read_sequence([grid(), grid(event_time=day(30))])
    claims, treaties = dated([0.1] * 3 + [30] * 8 + [33]), [excess(5e5, None)]
    recovery = quakeloss.estimate(shocks, [homes(policies=40)], claims=claims, treaties=treaties, **LATE).treaties[0]
    assert [recovery.recovery.lower, recovery.recovery.median] == pytest.approx([4e5, 4e5], rel=0.03)


def test_a_claim_with_no_date_of_loss_is_still_one_loss_with_one_retention():
    shocks = quakeloss.read_sequence([grid(), grid(event_time=day(30))])
    treaties = [excess(6e4, None, kind="per_risk"), excess(1e5, None)]
    found = outcome(shocks, [homes(policies=40)], claims=dated([None] * 6), treaties=treaties, **LATE)
    assert np.median(found.recovery.values[0]) == pytest.approx(6 * 4e4, rel=0.05)
    assert found.subject[1].std() > 2e4  # the draws differ in which shock has the most claims
