"""What every model owes: bounds, and service as the update's prior."""

import pytest

from quakeloss.vulnerability.catalogue import MODELS
from tests.support import claim, day, grid, homes, ok, shared

FIELDS = {"sa03": [60, 70, 80, 90], "sa10": [30, 40, 50, 60], "mmi": [7, 7.5, 8, 8.5]}
MAP = grid(fields={measure: {"values": values} for measure, values in FIELDS.items()})


@pytest.mark.parametrize("model", MODELS)
def test_bounds_before_and_after_claims(user, model):
    rows = [homes(), homes("91303", limit="40%", contents_value=2e7), homes("91306", deductible=0)]
    answer = ok(user.set_up(MAP, rows).loss(model=model, draws=40_000, layer="0"))
    before = answer["insured_loss"]
    assert 0 < before["lower"] < before["mean"] < before["upper"]
    assert answer["layers"][0]["loss"]["mean"] == pytest.approx(before["mean"], rel=0.03)  # the draws' own mean

    claims = [claim(f"c{i}", rows[i % 3]["zip"], reported_at=day(1 + i / 12), status="closed") for i in range(300)]
    for method in ("spatial", "taylor"):
        after = ok(user.update(claims, as_of=day(200), model=model, method=method))
        assert after["prior"]["insured_loss"]["mean"] == before["mean"]
    after = ok(user.loss(model=model))
    assert after["claims"]["incurred"] <= after["insured_loss"]["lower"] < 1.1 * after["claims"]["incurred"]


def test_models_side_by_side(user):
    answer = ok(user.call("POST", "/compare", json={"shakemap": grid(), "exposure": [homes()]}))
    assert [item["model"] for item in answer["items"]] == ["wesson", "shome", "shome_beta"]
    assert {item["model"]: item["reason"] for item in answer["skipped"]}["taylor_mmi"].endswith("the map has sa03.")
    assert all(item["checked"] and item["valid_range"] for item in ok(user.call("GET", "/models"))["items"])


def test_every_model_runs_on_northridge(user):
    files = {"shakemap": "shakemaps/northridge_1994/grid.xml", "exposure": "exposure/northridge_homes.csv"}
    answer = ok(user.call("POST", "/compare", files={name: shared(path).read_bytes() for name, path in files.items()}))
    assert [item["model"] for item in answer["items"]] == list(MODELS)
