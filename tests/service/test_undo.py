"""Taking an update back, and what a re-sent file costs to store."""

from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from uuid import uuid4

import pytest
from sqlalchemy import text

from quakeloss.store import histories
from quakeloss.store.tables import metadata
from tests.support import User, claim, codes, day, ok, refusal
from tests.support.alerts import sql


def send(user, claims, when=None, **params):
    dated = {} if when is None else {"as_of": day(when)}
    return ok(user.update(claims, estimate=False, **dated, **params))["received"]["update_id"]


def undo(user, update_id):
    return user.call("DELETE", f"/updates/{update_id}")


def answers(user):
    """Everything that can be asked, without what names the event or the time of day."""
    now, past = (ok(user.loss(draws=100, **moment)) for moment in ({}, {"as_of": day(10)}))
    steps = ok(user.loss("/loss/history", draws=100))["items"]
    return [answer | {"event_id": None, "received_at": None} for answer in (now, past, *steps)]


def row_counts(client):
    with client.app.state.service.engine.connect() as connection:
        return {name: connection.scalar(text(f"SELECT count(*) FROM {name}")) for name in metadata.tables}


WEEK_1 = [claim("a", incurred=1000, reported_at=day(2)), claim("b", incurred=2000, reported_at=day(3))]
WEEK_2 = [claim("a", incurred=1000, reported_at=day(2)), claim("c", incurred=4000, reported_at=day(9))]
WRONG = [claim("a", incurred=70_000), claim("x", incurred=90_000)]


@pytest.mark.parametrize(
    "slip",
    [
        {"claims": WRONG, "when": 7},
        {"claims": WEEK_2, "when": 379},
        {"claims": WRONG, "when": 10, "partial": True},
        {"claims": WEEK_2, "when": 10},
    ],
    ids=["overwrites", "wrong year", "partial", "repeated later"],
)
def test_every_answer_is_as_if_it_had_never_been_sent(client, slip):
    careful, careless = User(client).set_up(), User(client).set_up()
    for user in (careful, careless):
        send(user, WEEK_1, 7)
    mistake = send(careless, **slip)
    for user in (careful, careless):
        send(user, WEEK_2, 14)
    expected = answers(careful)
    assert answers(careless) != expected
    ok(undo(careless, mistake), 204)
    assert answers(careless) == expected


def test_an_update_that_took_its_date_from_the_undone_one_is_dated_again(user):
    send(user.set_up(), WEEK_1, 7)
    mistake = send(user, [], 379)
    send(user, [claim("a", incurred=1500)])
    ok(undo(user, mistake))
    answer = ok(user.loss(draws=100))
    assert (datetime.fromisoformat(answer["as_of"]).isoformat(), answer["claims"]["incurred"]) == (day(7), 3500)


def test_undoing_the_only_update_leaves_the_first_estimate_and_no_rows(client, user):
    before, rows = answers(user.set_up()), row_counts(client)
    sample = {"sample_id": 1, "zip": "91301", "insured_value": 2e5, "loss": 0}
    body = {"claims": WRONG, "samples": [sample], "totals": [{"claims_reported": 9}]}
    receipt = ok(user.call("POST", "/update", params=user.ids | {"as_of": day(7)}, json=body))["received"]
    ok(undo(user, receipt["update_id"]))
    assert answers(user) == before
    assert {name for name, count in row_counts(client).items() if count != rows[name]} == {"audit", "feeds"}


def test_the_list_and_the_audit_trail(user):
    first, second = send(user.set_up(), WEEK_1, 7), send(user, WEEK_2, 14, partial=True)
    assert ok(user.update(WRONG, as_of=day(7), dry_run=True))["received"].get("update_id") is None
    listed = ok(user.loss("/updates"))["items"]
    fields = "update_id", "key_id", "new", "revised", "unchanged", "partial"
    assert [tuple(item[name] for name in fields) for item in listed] == [
        (second, user.key_id, 1, 0, 1, True),
        (first, user.key_id, 2, 0, 0, False),
    ]
    ok(undo(user, first))
    assert [item["update_id"] for item in ok(user.loss("/updates"))["items"]] == [second]
    trail = [(entry["action"], entry["details"].get("update_id")) for entry in ok(user.call("GET", "/audit"))["items"]]
    assert trail[:3] == [("undo_update", first), ("update", second), ("update", first)]


def test_an_update_is_undone_once_and_only_by_its_own_organisation(client, user):
    update_id = send(user.set_up(), WEEK_1, 7)
    assert "no update" in refusal(undo(User(client), update_id), 404)
    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(lambda _: undo(user, update_id).status_code, range(4))) == [204, 404, 404, 404]


def test_requests_with_one_update_id_are_one_update(client, user):
    own = str(uuid4())
    send(user.set_up(), WEEK_1, 7)
    assert send(user, WRONG[:1], 14, update_id=own, partial=True) == own
    assert send(user, WRONG[1:], update_id=own) == send(user, WRONG[1:], update_id=own) == own
    assert ok(user.loss(draws=100))["claims"]["incurred"] == 162_000
    assert "all its requests" in refusal(user.update([], as_of=day(15), update_id=own))
    ok(undo(user, own))
    assert ok(user.loss(draws=100))["claims"]["incurred"] == 3000

    send(user, [], 8, update_id=own)
    user.ids["portfolio_id"] = "other"
    ok(user.put_exposure())
    assert "another update's" in refusal(user.update([], as_of=day(8), update_id=own))


@pytest.mark.parametrize("nights", [(8, 9, 10), (6, 5, 4)], ids=["in order", "backwards"])
def test_a_file_sent_again_costs_no_row_for_any_claim(client, user, nights):
    rows = [claim(f"c{number}", incurred=number) for number in range(300)]
    send(user.set_up(), rows, 7)
    before = row_counts(client)
    for night in nights:
        send(user, rows, night)
    grown = {name: count - before[name] for name, count in row_counts(client).items() if count != before[name]}
    assert grown == dict.fromkeys(("audit", "receipts", "rolls", "updates"), len(nights))


def test_a_repeat_stands_when_another_valuation_arrives_before_it(user):
    for when, amount in ((7, 100), (14, 100), (21, 100), (10, 500)):
        send(user.set_up(), [claim(incurred=amount)], when)
    replayed = [ok(user.loss(as_of=day(when), draws=100))["claims"]["incurred"] for when in (7, 10, 13, 14, 21)]
    assert replayed == [100, 500, 500, 100, 100]


def test_ids_match_across_uploads_unless_a_file_keeps_them_apart(user):
    def held():
        claims = ok(user.loss(draws=100))["claims"]
        return claims["reported"], claims["incurred"]

    send(user.set_up(), [claim("007301", incurred=100), claim("EQ - 9", incurred=10)], 7)
    answer = ok(user.update([claim("7301", incurred=200), claim("eq-9", incurred=10)], as_of=day(14), estimate=False))
    assert "ids_matched" in codes(answer)
    assert [answer["received"][name] for name in ("new", "revised", "unchanged")] == [0, 1, 1]
    assert held() == (2, 210)
    both = send(user, [claim("007301", incurred=100), claim("7301", "91302", incurred=200)], 21)
    assert held() == (3, 310)
    ok(undo(user, both))
    assert held() == (2, 210)


@pytest.mark.parametrize("same_update", [False, True])
def test_a_retry_does_not_undo_a_correction(user, same_update):
    first, mistaken = str(uuid4()), [claim("a", incurred=250_000), claim("b", incurred=1)]
    send(user.set_up(), mistaken, 7, update_id=first)
    send(user, [claim("a", incurred=25_000)], 7, update_id=first if same_update else str(uuid4()))
    listed = ok(user.loss("/updates"))
    again = ok(user.update(mistaken, as_of=day(7), update_id=first, draws=100))
    assert again["claims"]["incurred"] == 25_001
    assert again["received"] == {"new": 0, "revised": 0, "unchanged": 2, "update_id": first}
    assert ok(user.loss("/updates")) == listed
    send(user, mistaken, 7, update_id=str(uuid4()))  # under a new id it is meant
    assert ok(user.loss(draws=100))["claims"]["incurred"] == 250_001


def test_undoing_one_claim_reads_and_restamps_no_other(client, user, monkeypatch):
    many = send(user.set_up(), [claim(f"c{number}", incurred=1) for number in range(2100)], 7)
    one = send(user, [claim("c5", incurred=1001)], 7)
    read, rebuild, stamps = [], histories.rebuild, set(sql(client, "SELECT stamp FROM shards"))
    monkeypatch.setattr(histories, "rebuild", lambda held, *rest: read.append(len(held)) or rebuild(held, *rest))
    ok(undo(user, one))
    assert (read, len(set(sql(client, "SELECT stamp FROM shards")) - stamps)) == ([2], 1)
    assert ok(user.loss(draws=100))["claims"]["incurred"] == 2100

    send(user, [claim("c5", incurred=1001)], 7)
    ok(undo(user, many))  # a large roll does not say where its claims are filed
    held = ok(user.loss(draws=100))["claims"]
    assert (held["reported"], held["incurred"]) == (1, 1001)
