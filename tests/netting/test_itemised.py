"""Single claims beside running totals, under an update whose figures are given."""

from dataclasses import dataclass

import numpy as np
import pytest

from quakeloss.estimation.pipeline import run
from quakeloss.library import read_inputs
from quakeloss.netting.netted import apply_contracts
from quakeloss.simulation.draws import Draws, Losses
from tests.support import claim, day, grid
from tests.support.contracts import layer, location, treaty

DRAWS = 200


@dataclass
class Settled:
    """Every draw has these dollars reported in the two ZIPs, and nothing to come."""

    by_zip: tuple

    @property
    def total(self):
        loss = Draws(np.full((1, DRAWS), sum(self.by_zip)), np.array([sum(self.by_zip)]), np.zeros(1))
        return Losses(loss, loss, np.array([15.0]))

    def ibnr_by_site(self):
        return np.zeros((2, DRAWS), dtype=np.float32)

    def reported(self, group, groups):
        return np.array(self.by_zip)[:, None].repeat(DRAWS, axis=1)


@pytest.mark.parametrize("by_zip", [(2e6, 1e6), (1e5, 2.9e6)], ids=["more than the claim", "less than the claim"])
@pytest.mark.parametrize("accounts", [None, [layer(PolDed6All=1e4)]])
def test_what_the_claims_do_not_explain_is_on_other_buildings(by_zip, accounts):
    sites = [location(n, 1e6, PostalCode=("91301", "91324")[n % 2], LocDed6All=1e5) for n in range(60)]
    cover = {
        "ri_info": [treaty(1, "FAC", RiskLevel="LOC"), treaty(2, "PR", RiskLevel="LOC", RiskAttachment=1e4)],
        "ri_scope": [{"ReinsNumber": 1, "LocNumber": 0}, {"ReinsNumber": 2}],
    }
    claims = [claim(policy_id=0, insured_value=1e6, incurred=3e5, status="closed", reported_at=day(3))]
    inputs = read_inputs(grid(), sites, accounts=accounts, claims=claims, as_of=day(90), draws=DRAWS, **cover)
    netted, update = run(inputs).netted, Settled(by_zip)
    (model,) = netted.models
    book = model.books[0]._replace(draws=update, claims_to_come=0, has_totals=True)
    outcome = apply_contracts(
        netted.contracts, update, [model._replace(whole=update, members=[update], books=[book])]
    ).outcome
    np.testing.assert_allclose(outcome.gross.values, 3e6)
    named, per_risk = outcome.recovery.values
    assert 3e5 - 1 <= named.min() <= named.max() < 3.3e5
    assert 2.3e6 < per_risk.mean() < 2.69e6  # the other 2,700,000, less a retention on each of several buildings
