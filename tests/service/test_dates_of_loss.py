"""A claim's date of loss is stored, and is compared with every shock."""

from tests.support import claim, day, grid, ok, refusal, unique


def counts(response):
    received = ok(response)["received"]
    return received["new"], received["revised"], received["unchanged"]


def test_a_date_of_loss_revises_a_claim_only_where_it_had_another(user):
    user.set_up()
    sent = [{}, {"occurred_at": day(0)}, {"occurred_at": day(0)}, {"occurred_at": day(1)}, {}]
    outcomes = [counts(user.update([claim(**date)], as_of=day(5 + n), estimate=False)) for n, date in enumerate(sent)]
    assert outcomes == [(1, 0, 0), (0, 0, 1), (0, 0, 1), (0, 1, 0), (0, 0, 1)]


def test_a_claim_of_any_shock_counts_and_one_between_them_needs_the_users_word(user):
    user.set_up()
    first, second = user.ids["event_id"], unique()
    ok(user.call("POST", "/shakemaps", params={"event_id": second}, json=grid(event_time=day(40))))
    ok(user.call("PUT", "/sequences/both", json={"event_ids": [first, second]}))
    user.ids["event_id"] = "both"
    rows = [claim(f"c{n}", occurred_at=day(n)) for n in (0, 41, 25)]
    assert "1 claim (c25) is more than 15 days after the shock before it" in refusal(user.update(rows, as_of=day(50)))
    assert counts(user.update(rows, as_of=day(50), loss_days=15, estimate=False)) == (2, 0, 0)
