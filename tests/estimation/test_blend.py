"""`model=blend`: a mixture of the models that apply."""

import numpy as np
import polars as pl
import pytest

import quakeloss
from quakeloss.estimation.pipeline import run
from quakeloss.library import read_inputs
from tests.simulation.test_prior import VALLEY, wesson_sa03
from tests.support import claim, codes, day, grid, homes, ok, refusal

FIELDS = {"sa03": [50, 60, 110, 130], "sa10": [25, 30, 55, 65], "mmi": [7, 7.2, 8.2, 8.5]}
MAP = grid(fields={measure: {"values": values} for measure, values in FIELDS.items()})
BOOK = [homes(zip) for zip in VALLEY]
PARTS = ["wesson", "hazus", "mcguire_toro", "taylor_mmi"]


def test_it_is_the_mixture_of_the_models_own_answers():
    amounts = [3e7, 1e8, 2e8]
    blend = quakeloss.estimate(MAP, BOOK, model="blend", by="zip", exceed=amounts, draws=8000)
    alone = [quakeloss.estimate(MAP, BOOK, model=name, by="zip", exceed=amounts, seed=1, draws=8000) for name in PARTS]
    weights = np.array([part.weight for part in blend.blend])
    assert [part.model for part in blend.blend] == PARTS
    assert weights.sum() == pytest.approx(1)
    assert weights == pytest.approx([part.prior_weight for part in blend.blend])

    def mixed(figure):
        return weights @ np.array([figure(answer) for answer in alone])

    assert blend.insured_loss.mean == pytest.approx(mixed(lambda a: a.insured_loss.mean))
    assert blend.zips[3].ground_up_loss.mean == pytest.approx(mixed(lambda a: a.zips[3].ground_up_loss.mean))
    chances = mixed(lambda a: [passing.probability for passing in a.exceedance])
    assert [passing.probability for passing in blend.exceedance] == pytest.approx(chances, abs=0.01)
    square = mixed(lambda a: a.insured_loss.std**2 + a.insured_loss.mean**2)
    assert blend.insured_loss.std == pytest.approx(np.sqrt(square - blend.insured_loss.mean**2), rel=0.02)


def test_a_model_that_the_inputs_cannot_feed_is_left_out_and_named():
    answer = quakeloss.estimate(grid(), BOOK, model="blend", draws=200)
    assert [(part.model, part.weight) for part in answer.blend] == [("wesson", 1)]
    assert answer.insured_loss == quakeloss.estimate(grid(), BOOK, draws=200).insured_loss
    assert "hazus" in next(warning.message for warning in answer.warnings if warning.code == "blend_leaves_out")
    with pytest.raises(quakeloss.InputError, match="has no relation"):
        quakeloss.estimate(MAP, BOOK, model="blend", relation="mmi")


def test_a_model_whose_stations_miss_the_exposure_is_left_out():
    corners = [(-119.5, 33.5), (-117.5, 33.5), (-118.5, 35.5)]
    rows = [{"station": f"s{x}", "lon": x, "lat": y, "mmi": 5.0, "sa03": 11, "sa10": 5} for x, y in corners]
    stations = pl.DataFrame([*rows, {"station": "near", "lon": -118.76, "lat": 34.15, "mmi": 7.5}]).write_csv().encode()
    answer = quakeloss.estimate(stations, [homes()], model="blend", magnitude=6.7, draws=200)
    assert [part.model for part in answer.blend] == ["wesson", "mcguire_toro", "taylor_mmi"]


def test_hazus_counts_for_most_where_the_buildings_are_not_houses():
    answer = quakeloss.estimate(MAP, [homes(building_type="URML")], model="blend", draws=200)
    assert answer.blend[1].weight > 0.5


def test_claims_move_the_weight_to_the_model_that_foretold_them():
    """Claims at the rate and size of Wesson's curve, on a map whose MMI makes two models expect almost none."""
    shakemap = grid(fields={"sa03": {"values": [100] * 4}, "mmi": {"values": [6] * 4}})
    rng = np.random.default_rng(0)
    losses = rng.gamma(*wesson_sa03(100.0), (10, 500)) * 200_000
    claims = [
        claim(f"{row}-{home}", VALLEY[row], loss=losses[row, home], reported_at=day(min(rng.lognormal(2.5, 1), 100)))
        for row, home in np.argwhere(losses > 20_000)
    ]
    answer = quakeloss.estimate(
        shakemap, BOOK, claims=claims, as_of=day(120), model="blend", trust_map=True, draws=1000
    )
    wesson = answer.blend[0]
    assert wesson.prior_weight < 0.5
    assert wesson.weight > 0.85
    assert answer.insured_loss.mean == pytest.approx(sum(part.weight * part.insured_loss.mean for part in answer.blend))
    parts = answer.explanation
    assert parts.closed + parts.open + parts.development + parts.unreported == pytest.approx(answer.insured_loss.mean)
    before = quakeloss.estimate(shakemap, BOOK, model="blend", trust_map=True, draws=1000)
    assert answer.prior.insured_loss == before.insured_loss


def test_a_draw_follows_one_model_in_every_zip():
    analysis = run(read_inputs(MAP, [homes(zip, 10**6) for zip in VALLEY], model="blend", draws=1000))
    by_zip = analysis.blend.ultimate.losses(np.arange(10), 10).ground_up.values.sum(axis=0)
    assert np.corrcoef(by_zip, analysis.blend.ultimate.total.ground_up.values[0])[0, 1] > 0.999


def test_every_route_takes_it(user):
    blend = {"model": "blend", "draws": 200}
    claims = [claim(f"c{i}", VALLEY[i % 10], reported_at=day(1 + i / 10)) for i in range(60)]
    answer = ok(user.set_up(MAP, BOOK).update(claims, as_of=day(8), **blend))
    assert [part["model"] for part in answer["blend"]] == PARTS
    assert "net_of_deductible" in codes(answer)
    assert ok(user.loss("/survey-plan", n=20, **blend))["inspections"] == 20
    assert ok(user.loss("/loss/forecast", **blend))["weeks"]
    assert ok(user.loss(method="taylor", **blend))["blend"]
    for form in ("csv", "melt"):
        assert user.loss(format=form, **blend).is_success
    assert ok(user.call("POST", "/estimate", params=blend, json={"shakemap": MAP, "exposure": BOOK}))["blend"]
    assert "blend" in [item["name"] for item in ok(user.call("GET", "/models"))["items"]]
    assert "portfolio" in refusal(user.call("GET", "/home-loss", params={"model": "blend", "shaking": "sa03:90"}))


def test_a_programme_with_a_treaty_takes_it(user):
    claims = [claim(f"c{i}", VALLEY[i % 5], reported_at=day(1 + i / 10)) for i in range(60)]
    ok(user.set_up(MAP, BOOK[:5]).update(claims, as_of=day(8), estimate=False))
    ok(user.call("PUT", "/portfolios/more", json={"exposure": BOOK[5:]}))
    treaties = [{"name": "half", "kind": "quota_share", "share": 0.5}]
    ok(user.call("PUT", "/programmes/all", json={"portfolio_ids": ["homes", "more"], "treaties": treaties}))
    asked = {"event_id": user.ids["event_id"], "programme_id": "all", "model": "blend", "draws": 200}
    answer = ok(user.call("GET", "/loss", params=asked))
    gross = sum(part["weight"] * part["insured_loss"]["mean"] for part in answer["blend"])
    assert (answer["insured_loss"]["mean"], answer["net_loss"]["mean"]) == pytest.approx((gross, gross / 2))
    assert answer["claims"]["reported"] == 60
    assert any(part["weight"] != pytest.approx(part["prior_weight"]) for part in answer["blend"])
