"""An `as_of` that is missing, mistyped, or past the evidence."""

from datetime import UTC, datetime, timedelta

import pytest

import quakeloss
from tests.support import User, claim, codes, day, grid, homes, ok, refusal

FILE = [claim(f"c{number}", reported_at=day(1 + number)) for number in range(7)]


def label(answer):
    return answer["as_of"] and datetime.fromisoformat(answer["as_of"]).isoformat()


def said(answer, code):
    (message,) = [warning["message"] for warning in answer["warnings"] if warning["code"] == code]
    return message


@pytest.mark.parametrize("blank", [{}, {"as_of": ""}])
def test_an_old_file_with_no_as_of_is_dated_by_its_rows(client, user, blank):
    answer = ok(user.set_up().update(FILE, draws=100, **blank))
    assert label(answer) == day(7)
    assert "as_of_assumed" in codes(answer)
    assert answer["insured_loss"] == ok(User(client).set_up().update(FILE, as_of=day(7), draws=100))["insured_loss"]
    local = quakeloss.estimate(grid(), [homes()], claims=FILE, draws=100, **blank)
    assert (local.insured_loss.model_dump(), "as_of_assumed" in codes(local)) == (answer["insured_loss"], True)


def test_with_no_date_an_empty_update_declares_no_silence_and_a_revision_stands(user):
    assert label(ok(user.set_up().update([], draws=100))) is None
    before = ok(user.update(FILE, as_of=day(9), draws=100))
    after = ok(user.update([], draws=100))
    assert (label(after), after["insured_loss"]) == (day(9), before["insured_loss"])
    revised = ok(user.update([FILE[0] | {"loss": 60_000}], draws=100))
    assert (label(revised), revised["claims"]["incurred"]) == (day(9), 7 * 30_000 + 10_000)


def test_while_an_event_is_being_handled_the_default_is_now(user):
    start = datetime.now(UTC)
    answer = ok(user.set_up(grid(event_time=(start - timedelta(days=3)).isoformat())).update([claim()], draws=100))
    assert start <= datetime.fromisoformat(answer["as_of"]) <= datetime.now(UTC)
    assert "as_of_assumed" not in codes(answer)


@pytest.mark.parametrize(("slip", "code"), [(day(372), "as_of_far_ahead"), ("2999-01-01", "as_of_in_future")])
def test_a_mistyped_as_of_is_named_until_it_is_undone(user, slip, code):
    answer = ok(user.set_up().update(FILE, as_of=slip, draws=100))
    route = f"/updates/{answer['received']['update_id']}"
    assert f"DELETE {route}" in said(answer, code)
    assert f"DELETE {route}" in said(ok(user.update(FILE, as_of=day(8), estimate=False)), "as_of_behind")
    assert code in codes(ok(user.loss(draws=100)))
    ok(user.call("DELETE", route))
    after = ok(user.loss(draws=100))
    assert (label(after), code in codes(after)) == (day(8), False)


def test_a_past_answer_is_labelled_with_the_moment_that_its_evidence_reached(user):
    assert label(ok(user.set_up().loss(as_of=day(5), draws=100))) is None
    ok(user.update([claim("a")], as_of=day(7), estimate=False))
    now = ok(user.update([claim("b")], as_of=day(14), draws=100))
    asked = {when: ok(user.loss(as_of=day(when), draws=100)) for when in (3, 7, 10, 14, 200)}
    assert list(map(label, asked.values())) == [None, day(7), day(7), day(14), day(14)]
    assert asked[200]["insured_loss"] == now["insured_loss"]


def test_totals_are_dated_by_their_own_rows_and_one_that_has_not_moved_is_kept(user):
    def post(**body):
        return user.call("POST", "/update", params=user.ids | {"draws": 100}, **body)

    user.set_up()
    first = ok(post(json={"totals": [{"as_of": day(when), "claims_reported": 20} for when in (7, 14)]}))
    assert (label(first), first["received"]["new"], "as_of_assumed" in codes(first)) == (day(14), 2, False)
    table = f"as_of,claims_reported\n{day(14)},21\n{day(7)},20\n{day(21)},21\n".encode()
    second = ok(post(files={"totals": table}))
    assert [second["received"][name] for name in ("new", "revised", "unchanged")] == [1, 1, 1]
    assert ok(post(content=table))["received"]["unchanged"] == 3
    assert (
        second["insured_loss"]
        == quakeloss.estimate(grid(), [homes()], totals=table, draws=100).insured_loss.model_dump()
    )
    assert [label(ok(user.loss(as_of=day(when), draws=100))) for when in (10, 30)] == [day(7), day(21)]
    assert "before the event" in refusal(post(json={"totals": [{"as_of": day(-9), "paid": 1}]}))
