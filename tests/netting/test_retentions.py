"""Buildings whose limits keep them below every per-risk layer are not drawn one by one."""

import pytest

import quakeloss
from quakeloss.errors import TooLargeError
from quakeloss.estimation.pipeline import run
from quakeloss.library import read_inputs
from tests.support import day, grid, homes
from tests.support.contracts import excess, location, treaty

PER_RISK = [excess("100k", "400k", kind="per_risk")]
LARGE = homes(policies=40, each=1e6)


def drawn_singly(rows, shaking=None, **options):
    return run(read_inputs(shaking or grid(), rows, draws=100, **options)).netted.each_model[0].homes


@pytest.mark.parametrize(
    ("limit", "expense", "singly"), [(100_000, 0, 40), (100_001, 0, 340), (100_000, 0.05, 340), (0.4, 0, 340)]
)
def test_only_the_homes_that_can_pass_the_retention_are_drawn(limit, expense, singly):
    """A limit of 40% is 80,000 on the mean home, but more on a large one."""
    rows = [LARGE, homes(policies=300, limit=limit)]
    assert drawn_singly(rows, treaties=PER_RISK, adjustment_expense=expense) == singly


def test_two_windows_can_each_pay_the_limit_into_one_occurrence():
    shocks = quakeloss.read_sequence([grid(event_time=day(days)) for days in (0, 5)])
    assert drawn_singly([homes(policies=300, limit=60_000)], shocks, treaties=PER_RISK) == 300


@pytest.mark.parametrize(("level", "singly"), [("LOC", 0), ("ACC", 20)])
def test_small_locations_are_drawn_where_together_they_are_one_risk(level, singly):
    sites = [location(n, 2e5, AccNumber=n // 4, LocLimit6All=8e4) for n in range(20)]
    assert drawn_singly(sites, ri_info=[treaty(1, "PR", RiskLevel=level, RiskAttachment=1e5)]) == singly


@pytest.mark.parametrize("limit", [100_000, 100_001], ids=["pooled", "drawn"])
def test_small_homes_add_nothing_to_the_per_risk_layer_and_are_still_under_the_others(limit):
    treaties = [*PER_RISK, {"kind": "quota_share", "share": 0.3}]
    answer = quakeloss.estimate(grid(), [LARGE, homes(policies=300, limit=limit)], treaties=treaties)
    (alone,) = quakeloss.estimate(grid(), [LARGE], treaties=PER_RISK).treaties
    per_risk, quota_share = (one.recovery.mean for one in answer.treaties)
    assert per_risk == pytest.approx(alone.recovery.mean, rel=0.03)
    assert quota_share == pytest.approx(0.3 * (answer.insured_loss.mean - per_risk))


def test_millions_of_homes_below_the_retention_are_not_refused():
    answer = quakeloss.estimate(grid(), [homes(policies=4_000_000, limit=90_000)], treaties=PER_RISK)
    assert answer.treaties[0].chance_hit == 0
    assert answer.net_loss.mean == pytest.approx(answer.insured_loss.mean)


def test_the_limit_on_buildings_is_for_the_whole_programme():
    books = {name: [homes(policies=300_000)] for name in ("a", "b")}
    totals = {"a": [{"as_of": day(10), "claims_reported": 20_000}]}
    with pytest.raises(TooLargeError, match=r"600,000 buildings .* Give draws=3333 or fewer"):
        quakeloss.estimate(grid(), books, totals=totals, treaties=PER_RISK)
