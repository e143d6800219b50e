"""The default update over HTTP: real figures, neighbours, the tail and the survey plan."""

import pytest

from tests.papers.taylor_tables import EXPOSURE, FINAL, PRIOR, SAMPLES
from tests.support import claim, codes, day, grid, homes, ok

TAYLOR = {"samples": SAMPLES, "as_of": day(400), "prior_loss_ratio": PRIOR, "level": 0.95, "by": "zip"}


def test_taylors_samples_give_bounds_that_hold_the_final_loss(user):
    answer = ok(user.set_up(rows=EXPOSURE).update(**TAYLOR))
    total = answer["ground_up_loss"]
    assert answer["method"] == "spatial"
    assert total["lower"] < 1215e6 < total["upper"] < 2.2 * total["lower"]
    ratios = [row["loss_ratio"] for row in answer["zips"]]
    assert sum(r["lower"] < final < r["upper"] for r, final in zip(ratios, FINAL, strict=True)) >= 5

    blind = ok(user.update(**TAYLOR, assume="development_median:1"))["ground_up_loss"]
    assert blind["lower"] < 1215e6 < blind["upper"]


def test_evidence_in_one_zip_moves_its_neighbour_more_than_a_far_one(user):
    user.set_up(grid(60), [homes("91303"), homes("91306"), homes("93243")])
    before = ok(user.loss(by="zip"))["zips"]
    heavy = {"sample_id": 1, "zip": "91303", "size": 200, "loss_ratio": 0.3, "cov_loss": 1, "cov_value": 0.3}
    after = ok(user.update(samples=[heavy], by="zip"))["zips"]
    own, near, far = (a["insured_loss"]["mean"] / b["insured_loss"]["mean"] for a, b in zip(after, before, strict=True))
    assert own > near > far > 1


def test_samples_narrow_what_claims_alone_say_and_still_fix_the_loss_ratio(user):
    claims = [claim(f"c{i}", loss=60_000 + 1000 * i, reported_at=day(i / 15)) for i in range(70)]
    sample = {"sample_id": 1, "zip": "91301", "size": 150, "loss_ratio": 0.15, "cov_loss": 1.3, "cov_value": 0}
    alone = ok(user.set_up().update(claims, as_of=day(5)))["loss_ratio"]
    both = ok(user.update(samples=[sample | {"status": "closed"}], as_of=day(5)))["loss_ratio"]
    assert both["upper"] / both["lower"] < alone["upper"] / alone["lower"]
    assert both["lower"] < 0.15 < both["upper"]


def test_open_claims_at_their_limit_cannot_grow(user):
    user.set_up(rows=[homes(policies=40, limit="$30,000")])
    answer = ok(user.update([claim(f"c{i}", loss=150_000) for i in range(30)], as_of=day(20), level=0.999))
    assert answer["explanation"]["development"] == pytest.approx(0, abs=1)
    assert answer["insured_loss"]["upper"] <= 40 * 30_000


@pytest.mark.parametrize(
    ("shakemap", "rows", "code"),
    [
        (grid(), [homes("10001")], "outside_map"),
        (grid(0), [homes()], "claim_in_unshaken_zip"),
        (grid(event_time=None), [homes()], "no_event_time"),
    ],
)
def test_claims_count_where_the_model_has_nothing_to_say(user, shakemap, rows, code):
    paid = claim(zip=rows[0]["zip"], status="closed", reported_at=day(2))
    answer = ok(user.set_up(shakemap, rows).update([paid], as_of=day(5), by="zip"))
    assert answer["insured_loss"]["lower"] >= 30_000
    assert code in codes(answer)


def test_exceedance_quantiles_and_layers_agree_with_each_other(user):
    loss = ok(user.set_up().loss())["insured_loss"]
    cut = round(loss["median"])
    answer = ok(user.loss(exceed=[loss["lower"], loss["upper"]], quantile=[0.05, 0.5], layer=[f"0:{cut}", str(cut)]))
    assert [row["probability"] for row in answer["exceedance"]] == pytest.approx([0.95, 0.05], abs=1e-3)
    assert [row["amount"] for row in answer["quantiles"]] == pytest.approx([loss["lower"], loss["median"]])
    kept, ceded = answer["layers"]
    assert kept["loss"]["mean"] + ceded["loss"]["mean"] == pytest.approx(loss["mean"], rel=0.02)
    assert (kept["exhaust_probability"], ceded["attach_probability"]) == pytest.approx((0.5, 0.5), abs=1e-3)
    assert kept["loss"]["upper"] == cut


def test_the_survey_goes_where_value_times_error_is_greatest(user):
    rows = [homes("91301", 5000), homes("93243", 500), homes("10001")]
    plan = ok(user.set_up(rows=rows).loss("/survey-plan", n=60))
    first = plan["plan"][0]
    assert first["zip"] == "91301"
    assert first["priority"] == pytest.approx(first["insured_value"] * first["standard_error"])
    assert sum(visit["inspections"] for visit in plan["plan"]) == sum(plan["inspections_by_mmi"].values()) == 60
    assert plan["expected_std"] < plan["insured_loss"]["std"]
    # Worden et al. (2012): SA(0.3 s) of 1 g is MMI 8.2.
    assert [(row["mmi"], row["zips"]) for row in plan["strata"]] == [("VIII", 2), ("not modelled", 1)]

    done = {"sample_id": 1, "zip": "91301", "size": 3000, "loss_ratio": 0.15, "cov_loss": 1, "cov_value": 0}
    ok(user.update(samples=[done | {"status": "closed"}]))
    assert ok(user.loss("/survey-plan", n=60))["plan"][0]["priority"] < first["priority"] / 3
