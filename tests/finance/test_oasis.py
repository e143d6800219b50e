"""Oasis' published results, through the API."""

import json
from collections import Counter

import polars as pl
import pytest

from tests.finance import oasis
from tests.support import grid, ok

RESULTS = {
    **{"policies": 299, "accounts": 102 * 4, "conditions": 23, "interruption": 2 * 5, "treaties": 58},
    **{"examples": 48, "scope": 8, "attachment": 2, "issues": 4},
}


def estimate(user, tables, ratio, **options):
    """A damage ratio past 1 is a total loss with demand surge."""
    files = {name: table.write_csv().encode() for name, table in tables.items()}
    files["shakemap"] = json.dumps(grid(event_time="2025-06-01T00:00:00Z"))
    options |= {"model": "flat", "loss_ratio": min(ratio, 1), "demand_surge": max(ratio - 1, 0), "draws": 100}
    return ok(user.call("POST", "/estimate", params=options, files=files))


def close(gross):
    """Oasis works in single precision, and its results are rounded to cents at each location."""
    return {"abs": 0.1 + 2e-6 * gross}


@pytest.mark.parametrize("folder", RESULTS)
def test_every_case_in_gross_net_and_ceded_loss(user, folder):
    tables, expected = oasis.read(folder)
    assert len(expected) == RESULTS[folder]
    for (ratio,), cases in expected.group_by("damage_ratio"):
        answer = estimate(user, tables, ratio, by="zip")
        gross, net = Counter(), Counter()
        for place in answer["zips"]:
            case = place["zip"][place["zip"].index("case ") :]
            gross[case] += place["insured_loss"]["mean"]
            net[case] += place.get("net_loss", place["insured_loss"])["mean"]
        for case, wanted_gross, wanted_net in cases.select("case", "gross", "net").iter_rows():
            wanted = wanted_gross, wanted_net, wanted_gross - wanted_net
            found = gross[case], net[case], gross[case] - net[case]
            assert found == pytest.approx(wanted, **close(wanted_gross)), case
        recovered = sum(treaty["recovery"]["mean"] for treaty in answer["treaties"])
        assert recovered == pytest.approx((cases["gross"] - cases["net"]).sum(), **close(cases["gross"].sum()))
        assert answer["insured_loss"]["std"] == answer["net_loss"]["std"] == 0


@pytest.mark.parametrize("folder", ["scope", "issues", "attachment"])
def test_a_case_sent_alone(user, folder):
    tables, expected = oasis.read(folder)
    for case, ratio, gross, net in expected.iter_rows():
        alone = tables | {"exposure": tables["exposure"].filter(pl.col("PostalCode") == case)}
        answer = estimate(user, alone, ratio)
        found = answer["insured_loss"]["mean"], answer["net_loss"]["mean"]
        assert found == pytest.approx((gross, net), **close(gross)), case
