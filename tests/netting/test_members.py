"""Each portfolio's part of a programme that is drawn risk by risk."""

from dataclasses import replace

import numpy as np
import pytest

from quakeloss.estimation.pipeline import run
from quakeloss.library import read_inputs
from tests.support import claim, day, grid, homes
from tests.support.contracts import excess


@pytest.mark.parametrize("claims", [0, 30])
def test_the_members_add_up_to_the_programme(claims):
    feed = {"claims": [claim(f"c{n}", reported_at=day(n / 3)) for n in range(claims)], "as_of": day(10)}
    treaties = [excess("50k", "50k", kind="per_risk")]
    small = read_inputs(grid(), [homes(policies=200)], treaties=treaties, draws=500, **feed if claims else {})
    large = read_inputs(grid(), [homes("91324", 600)])
    netted = run(replace(small, portfolios=[*small.portfolios, *large.portfolios])).netted
    members, total = netted.members(), netted.total.insured
    np.testing.assert_allclose(members.values.sum(axis=0), total.values[0])
    assert members.mean.sum() == pytest.approx(total.mean[0])
    assert claims or members.mean[1] == pytest.approx(3 * members.mean[0], rel=0.03)
