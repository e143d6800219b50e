"""Evidence as it streams in."""

import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from quakeloss.workflows import evidence
from tests.support import User, claim, codes, day, grid, homes, ok, refusal

ROWS = [homes("91301"), homes("91302", deductible="$10,000", limit="$30,000"), homes("91303")]


def counts(response):
    return tuple(ok(response)["received"][name] for name in ("new", "revised", "unchanged"))


def figures(answer):
    return {name: value for name, value in answer.items() if name not in ("event_id", "received")}


def batches():
    """Weekly updates in which claims are reported, revised, closed and withdrawn."""
    rng, made = random.Random(0), []
    for week in (1, 2, 3):
        for start in range(0, 20 * week, 10):
            rows = [
                claim(
                    f"c{number}",
                    ROWS[number % 3]["zip"],
                    loss=rng.choice([10_000, 50_000, 70_000.1]),
                    status=rng.choice(["open", "open", "closed", "withdrawn"]),
                    reported_at=day(number / 3) if number % 4 else None,
                )
                for number in range(start, start + 10)
            ]
            sample = {"sample_id": start, "zip": "91301", "insured_value": 2e5, "loss": rng.random() * 1e5}
            made.append({"claims": rows, "samples": [sample], "as_of": day(7 * week)})
    return made


@pytest.mark.slow
@pytest.mark.parametrize("method", ["spatial", "taylor", "classical"])
def test_order_retries_and_concurrent_writers_give_one_result(client, method):
    orderly, chaotic = (User(client).set_up(rows=ROWS) for _ in range(2))
    for batch in batches():
        ok(orderly.update(**batch, estimate=False))
    shuffled = random.Random(1).sample(batches() * 3, k=3 * len(batches()))
    with ThreadPoolExecutor(8) as pool:
        receipts = list(pool.map(lambda batch: counts(chaotic.update(**batch, estimate=False)), shuffled))

    assert sum(new for new, _, _ in receipts) == 60 + 6
    for moment in ({}, {"as_of": day(14)}, {"as_of": day(10)}):
        first, second = (figures(ok(u.loss(method=method, by="zip", **moment))) for u in (orderly, chaotic))
        assert first == second


@pytest.mark.slow
def test_a_feed_tallied_in_parts_gives_the_same_figures(client, monkeypatch):
    whole, parted = (User(client).set_up(rows=ROWS) for _ in range(2))
    for batch in batches():
        expected = ok(whole.update(**batch))
    monkeypatch.setattr(evidence, "_VALUATIONS_PER_SUMMARY", 20)
    for batch in batches():
        found = ok(parted.update(**batch))
    assert found["claims"] == pytest.approx(expected["claims"])
    assert found["insured_loss"] == pytest.approx(expected["insured_loss"])


def test_what_is_new_revised_and_unchanged(user):
    user.set_up()
    assert counts(user.update([claim("a"), claim("b"), claim("b")], as_of=day(7))) == (2, 0, 1)
    assert counts(user.update([claim("a"), claim("b")], as_of=day(7))) == (0, 0, 2)
    assert counts(user.update([claim("a"), claim("b", loss=60_000)], as_of=day(14))) == (0, 1, 1)
    history = [claim("c", valued_at=day(8)), claim("c", valued_at=day(9), status="closed")]
    assert counts(user.update(history, as_of=day(14))) == (1, 1, 0)
    assert ok(user.update([], as_of=day(15), estimate=False)).keys() == {"received"}
    assert counts(user.update([], as_of=day(15))) == (0, 0, 0)


def test_the_latest_valuation_stands_and_the_last_correction_of_it(user):
    def incurred(amount, valued):
        return ok(user.update([claim(incurred=amount, valued_at=day(valued))], as_of=day(9)))["claims"]["incurred"]

    user.set_up()
    assert [incurred(100, 1), incurred(100, 5), incurred(200, 3), incurred(300, 5)] == [100, 100, 100, 300]
    assert ok(user.loss(as_of=day(4)))["claims"]["incurred"] == 200
    twice = ok(user.update([claim(incurred=1), claim(incurred=2)], as_of=day(9)))
    assert twice["claims"]["incurred"] == 2
    assert "corrected_in_request" in codes(twice)


def test_a_claim_takes_its_own_terms_or_its_policys_or_its_zips(user):
    user.set_up(rows=[*ROWS, homes("91304", 1, deductible="5%", policy_id="p"), homes("91304", 1, deductible="25%")])
    total = 0
    for row, payment in [
        (claim("own", deductible="$1,000"), 49_000),
        (claim("zip"), 30_000),
        (claim("limit", "91302"), 30_000),
        (claim("policy", "91304", policy_id="p"), 40_000),
        (claim("mean", "91304"), 20_000),
        (claim("below", loss=19_000), 0),
        (claim("withdrawn", status="withdrawn"), 0),
    ]:
        total += payment
        assert ok(user.update([row], as_of=day(7)))["claims"]["incurred"] == pytest.approx(total), row


def test_awkward_ids_come_back_whole(user):
    rows = [claim(name) for name in ('a"b', "a,b", "\\N", "\\.", "NULL", "=1+1", "é🏠", "#x", "'; --")]
    user.set_up()
    assert counts(user.update(rows, as_of=day(7))) == (len(rows), 0, 0)
    assert counts(user.update(rows, as_of=day(7))) == (0, 0, len(rows))


def test_claims_as_a_table(user):
    table = b"claim_id,zip,insured_value,incurred,status\n1,91301,200000,5000,closed\n2,91301,200000,700,\n"
    assert ok(user.set_up().update(table, as_of=day(7)))["claims"]["open"] == 1
    assert counts(user.call("POST", "/update", params=user.ids, files={"claims": table})) == (0, 0, 2)


def test_rows_dated_after_as_of_wait_for_it(user):
    early = ok(user.set_up().update([claim("a"), claim("b", valued_at=day(9))], as_of=day(7)))
    assert early["claims"]["reported"] == 1
    assert "dated_after_as_of" in codes(early)
    assert ok(user.update([], as_of=day(10)))["claims"]["reported"] == 2


def test_as_of_before_the_event_or_in_the_future(user):
    assert "before the event" in refusal(user.set_up().update([], as_of=day(-30)))
    assert "as_of_in_future" in codes(ok(user.update([], as_of="2999-01-01")))


def test_homes_one_by_one_follow_equation_2_4(user):
    rng = np.random.default_rng(0)
    value, loss = rng.uniform(1e5, 3e5, 60), rng.exponential(3e4, 60) * (rng.random(60) < 0.7)
    samples = [{"sample_id": i, "zip": "91301", "insured_value": value[i], "loss": loss[i]} for i in range(60)]
    answer = ok(user.set_up(rows=ROWS).update(samples=samples, method="classical", by="zip"))

    ratio = loss.sum() / value.sum()
    error = ratio * np.sqrt((1 - 60 / 500) * (loss.var() / loss.mean() ** 2 + value.var() / value.mean() ** 2) / 60)
    sampled, *others = answer["zips"]
    assert (sampled["loss_ratio"]["mean"], sampled["loss_ratio"]["std"]) == pytest.approx((ratio, error))
    for row, before in zip(others, ok(user.loss(by="zip", as_of=day(0)))["zips"][1:], strict=True):
        assert row["insured_loss"]["mean"] == before["insured_loss"]["mean"]
    assert sum(row["insured_loss"]["mean"] for row in answer["zips"]) == pytest.approx(answer["insured_loss"]["mean"])


def test_one_undamaged_home_is_not_taken_for_certain(user):
    sample = {"sample_id": 1, "zip": "91301", "insured_value": 2e5, "loss": 0}
    answer = ok(user.set_up().update(samples=[sample], method="taylor"))
    assert answer["ground_up_loss"]["mean"] == pytest.approx(
        answer["prior"]["ground_up_loss"]["mean"] * 20 / 21, rel=0.01
    )


def test_taylors_method_warns_when_given_claims(user):
    assert "claims_as_sample" in codes(ok(user.set_up().update([claim()], as_of=day(7), method="taylor")))


@pytest.mark.parametrize("claim_id", ["x^1", "\ufeffc1", "#1"])
def test_a_lone_claim_is_read_back_whatever_its_id_starts_with(user, claim_id):
    answer = ok(user.set_up().update([claim(claim_id)], as_of=day(7), draws=100))
    assert (answer["claims"]["reported"], answer["claims"]["incurred"]) == (1, 50_000 - 20_000)


def test_claims_are_priced_again_when_a_recorded_map_follows_a_scenario(user):
    """A scenario meets the book as it last stood, and the recorded event meets the terms of its own date."""
    terms = [("1993-07-01", "1994-07-01", 0.05), ("1994-07-01", "1995-07-01", 0.25)]
    rows = [
        homes(policies=1, each=300_000, policy_id=f"p{n}", starts_at=start, ends_at=end, deductible=deductible)
        for n in range(200)
        for start, end, deductible in terms
    ]
    claims = [claim(f"c{n}", policy_id=f"p{n}", insured_value=300_000, loss=80_000, status="closed") for n in range(60)]
    user.set_up(grid(60, scenario=True), rows)
    assert ok(user.update(claims, as_of=day(30), draws=100))["claims"]["incurred"] == 60 * (80_000 - 75_000)
    ok(user.post_map(grid(60)))
    assert ok(user.loss(draws=100))["claims"]["incurred"] == 60 * (80_000 - 15_000)
