"""A treaty never changes the gross loss, and other terms never move it from what is known."""

import numpy as np
import pytest

import quakeloss
from quakeloss.estimation.pipeline import run
from quakeloss.library import read_inputs
from tests.support import claim, day, grid
from tests.support.contracts import layer, location, treaty

ZIPS = ("91301", "91324", "91335")
# Four accounts of three sites, twelve of one, and a row of 40 homes.
SITES = [
    *(
        location(n, 1e6, AccNumber=f"A{n // 3 if n < 12 else n}", PostalCode=ZIPS[n % 3], LocDed6All=5e4)
        for n in range(24)
    ),
    location("homes", 12e6, AccNumber="homes", IsAggregate=1, NumberOfBuildings=40, LocDed6All=0.1, LocDedType6All=2),
]
ACCOUNTS = [
    *(layer(f"P{n}", AccNumber=f"A{n}", PolDed6All=1e5, LayerLimit=9e5) for n in (*range(4), *range(12, 24))),
    layer("homes", AccNumber="homes"),
]
CLAIMS = [
    claim(f"c{n}", ZIPS[n % 3], policy_id=n, insured_value=1e6, incurred=2e4 * (n + 1), reported_at=day(6 + n / 2))
    | {"status": "closed" if n % 4 else "open"}
    for n in range(0, 24, 2)
]
TOTALS = [{"as_of": day(30), "claims_reported": 20, "claims_closed": 5, "incurred": 4e6, "paid": 3e6}]
SAMPLES = [{"sample_id": 1, "zip": "91301", "size": 20, "loss_ratio": 0.1, "cov_loss": 1.5, "cov_value": 0.3}]
EVIDENCE = {
    "none": {},
    "claims": {"claims": CLAIMS, "as_of": day(30)},
    "totals": {"totals": TOTALS},
    "both": {"claims": CLAIMS, "totals": TOTALS, "as_of": day(30)},
    "samples": {"samples": SAMPLES, "as_of": day(30)},
}
TREATIES = {
    "ri_info": [
        treaty(1, "FAC", RiskLevel="LOC", PlacedPercent=0.5),
        treaty(2, "PR", RiskLevel="LOC", RiskAttachment=1e5, RiskLimit=4e5),
        treaty(3, "CXL", OccAttachment=1e6, OccLimit=2e6),
    ],
    "ri_scope": [{"ReinsNumber": 1, "LocNumber": 14}, {"ReinsNumber": 2}, {"ReinsNumber": 3}],
}


def two_shocks():
    return quakeloss.read_sequence([grid(), grid(80, event_time=day(5))])


@pytest.mark.parametrize("evidence", EVIDENCE)
@pytest.mark.parametrize("terms", ["plain", "accounts", "windows", "blend"])
def test_every_draw_of_the_gross_loss_is_as_without_the_treaties(evidence, terms):
    shaking = two_shocks() if terms == "windows" else grid()
    options = EVIDENCE[evidence] | {"draws": 200, "by": "zip", "accounts": None if terms == "plain" else ACCOUNTS}
    options["model"] = "blend" if terms == "blend" else "wesson"
    bare, covered = (run(read_inputs(shaking, SITES, **options, **more)).netted for more in ({}, TREATIES))
    by_zip = np.arange(3), 3
    for ours, theirs in ((covered.total, bare.total), (covered.losses(*by_zip), bare.losses(*by_zip))):
        for figure in ("values", "mean", "variance"):
            np.testing.assert_array_equal(getattr(ours.insured, figure), getattr(theirs.insured, figure))

    gross, net, recovery = covered.outcome.gross, covered.outcome.net, covered.outcome.recovery
    np.testing.assert_allclose(net.values[0] + recovery.values.sum(axis=0), gross.values[0], rtol=1e-6, atol=1e-3)
    assert net.mean + recovery.mean.sum() == pytest.approx(gross.mean)
    assert covered.losses(*by_zip).net.mean.sum() == pytest.approx(net.mean[0], rel=1e-3)
    assert (recovery.mean > 0).all()
    paid = {"claims": sum(one["incurred"] for one in CLAIMS if one["status"] == "closed"), "totals": 3e6, "both": 3e6}
    assert gross.values.min() >= paid.get(evidence, 0) * (1 - 1e-6)


@pytest.mark.parametrize("terms", ["accounts", "windows"])
def test_totals_that_are_all_closed_stay_as_they_are(terms):
    closed = {"claims_reported": 12, "claims_closed": 12, "incurred": 3e6, "paid": 3e6}
    totals = [{"as_of": day(when)} | closed for when in (200, 700, 1500)]
    shaking, accounts = (grid(), ACCOUNTS) if terms == "accounts" else (two_shocks(), None)
    loss = quakeloss.estimate(shaking, SITES, accounts=accounts, totals=totals, draws=300).insured_loss
    assert loss.lower >= 3e6 * (1 - 1e-6)
    assert loss.median == pytest.approx(3e6, rel=0.02)


def test_totals_leave_only_the_rest_of_an_accounts_limit():
    sites = [row | {"AccNumber": "A"} for row in SITES[:24]]
    totals = [{"as_of": day(5), "claims_reported": 6, "incurred": 1.9e6, "paid": 1.5e6}]
    gross = run(read_inputs(grid(), sites, accounts=[layer(LayerLimit=2e6)], totals=totals, draws=300)).netted.total
    assert 1.5e6 <= round(gross.insured.values.min(), 2) <= gross.insured.values.max() <= 2e6 + 1


def test_one_building_cedes_its_own_layer_of_every_draw():
    parts = {"ri_info": [treaty(1, "PR", RiskLevel="LOC", RiskAttachment=1e5, RiskLimit=3e5)]}
    outcome = run(read_inputs(grid(), SITES[:1], draws=500, **parts)).netted.outcome
    np.testing.assert_allclose(outcome.recovery.values, (outcome.gross.values - 1e5).clip(0, 3e5), atol=0.01)
