"""A blend drawn risk by risk, against each of its models drawn alone."""

import numpy as np
import pytest

import quakeloss
from quakeloss.estimation.pipeline import run
from quakeloss.library import read_inputs
from tests.support import day, grid, homes
from tests.support.contracts import excess, layer, location
from tests.support.programmes import EVERY_MEASURE

MAP = grid(fields=EVERY_MEASURE)
SITES = [location(n, 3e5, AccNumber=n // 4, LocDed6All=3e4) for n in range(120)]
ACCOUNTS = [layer(AccNumber=number, PolDed6All=5e4, PolLimit6All=2e5) for number in range(30)]
PER_RISK = [excess("60k", "100k", kind="per_risk")]
TWO_SHOCKS = [grid(fields=EVERY_MEASURE, event_time=day(days)) for days in (0, 5)]


@pytest.mark.parametrize("terms", ["accounts", "two windows", "per risk"])
def test_a_blends_gross_and_net_loss_are_its_models_weighed(terms):
    shaking = quakeloss.read_sequence(TWO_SHOCKS) if terms == "two windows" else MAP
    book, options = (SITES, {"accounts": ACCOUNTS}) if terms == "accounts" else ([homes(policies=150)], {})
    options["treaties"] = PER_RISK * (terms == "per risk") or None
    blend = quakeloss.estimate(shaking, book, model="blend", **options)
    each = [quakeloss.estimate(shaking, book, model=part.model, **options) for part in blend.blend]
    weights = np.array([part.weight for part in blend.blend])
    for figure in ("insured_loss", "net_loss"):
        weighed = weights @ [getattr(one, figure).mean for one in each]
        assert getattr(blend, figure).mean == pytest.approx(weighed, rel=0.01)
    for part, alone in zip(blend.blend, each, strict=True):
        assert part.insured_loss.median == pytest.approx(alone.insured_loss.median, rel=0.1)


@pytest.mark.parametrize("accounts", [None, ACCOUNTS], ids=["plain", "accounts"])
def test_a_treaty_leaves_a_blends_gross_loss_alone_in_every_draw(accounts):
    bare, covered = (
        run(read_inputs(MAP, SITES, accounts=accounts, treaties=treaties, model="blend", draws=300)).netted.outcome
        for treaties in (None, PER_RISK)
    )
    np.testing.assert_array_equal(bare.gross.values, covered.gross.values)
    np.testing.assert_allclose(covered.net.values + covered.recovery.values, covered.gross.values, rtol=1e-6)
