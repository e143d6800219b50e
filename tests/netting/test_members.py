"""Each portfolio's part of a programme that is drawn risk by risk."""

from dataclasses import replace

import numpy as np
import pytest

from quakeloss.estimation.pipeline import run
from quakeloss.library import read_inputs
from tests.support import claim, day, grid, homes
from tests.support.contracts import excess, layer, location


@pytest.mark.parametrize("claims", [0, 30])
@pytest.mark.parametrize("accounts", [None, [layer(PolDed6All=1e5)]])
def test_the_members_add_up_to_the_programme_whatever_its_treaties(claims, accounts):
    feed = {"claims": [claim(f"c{n}", reported_at=day(n / 3)) for n in range(claims)], "as_of": day(10)}
    sites = [location(n, 2e5, LocDed6All=2e4) for n in range(100)]

    def netted(treaties):
        own = read_inputs(grid(), sites, accounts=accounts, treaties=treaties, draws=300, **feed if claims else {})
        other = read_inputs(grid(), [homes("91324", 300)])
        return run(replace(own, portfolios=[*own.portfolios, *other.portfolios])).netted

    low, high = (netted([excess(attachment, "50k", kind="per_risk")]) for attachment in ("20k", "50k"))
    members = low.members()
    assert members.mean.sum() == pytest.approx(low.total.insured.mean[0])
    np.testing.assert_array_equal(members.values, high.members().values)
    assert claims or accounts or members.mean[1] == pytest.approx(3 * members.mean[0])
